"""Finds out whether a user's class reads other agents' rows, which only the simulator lets it."""

import io
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import replace

import numpy as np

from coordinator.engines.trial import HIDDEN_STATE, NOT_LOCAL, Trial
from coordinator.job import Job
from coordinator.planning.stand_in import stand_in
from coordinator.results.result import Result
from node.algorithm.user_errors import MethodError
from node.protocol.messages import Summary, UnitSummary
from node.watchdog import watchdog
from topologies.case import Case

# Enough for values to differ between agents and be acted on, and a small cost beside any run.
# `etdgt check` tries more of both.
_ROUNDS, _ALONE = 10, 4


def locality_warning(job: Job) -> str:
    """Says so if a short trial shows that the job's classes are not local."""
    plugins = job.settings.plugins
    if not plugins:
        return ""
    case = _with_some_data(job.case) if job.case.sites else job.opening
    faults = _faults(job, case, twin=False)
    if NOT_LOCAL in faults:
        faults = _faults(job, case, twin=True)
    if NOT_LOCAL not in faults or HIDDEN_STATE in faults:
        return ""
    return f"{' or '.join(map(str, plugins.values()))}: {faults[NOT_LOCAL]}"


def with_locality(result: Result, job: Job) -> Result:
    """The result, warned if the class is not local. No network could repeat such a simulation.

    The trial comes after the run, so that it cannot disturb a class that keeps global state.
    """
    warning = "" if result.status == "aborted" else locality_warning(job)
    if not warning:
        return result
    result = replace(result, warnings=(*result.warnings, warning))
    if result.engine == "simulator" and result.verified:
        return replace(result, verified=False, reached=None, message=warning)
    return result


def _faults(job: Job, case: Case, *, twin: bool) -> dict[str, str]:
    """The earliest of each kind."""
    faults: dict[str, str] = {}
    with (
        watchdog(lambda: job.settings.timeout),
        np.errstate(all="ignore"),
        redirect_stdout(io.StringIO()),  # What the class prints belongs to the run itself.
        redirect_stderr(io.StringIO()),
        suppress(MethodError),  # So do its errors.
    ):
        trial = Trial(case, job.plan.method, _ALONE, twin=twin)
        for _ in range(_ROUNDS):
            faults = dict(trial.round()) | faults
    return faults


def _with_some_data(network: Case) -> Case:
    """Sites keep their data. Any will do for the trial, if it differs from agent to agent."""
    unit = UnitSummary(room=10, price=0, curvature=0)
    demands = ([1.0 + row % 5] * network.resources for row in range(len(network.agents)))
    return stand_in(network, [Summary(network.power_unit, own, [unit]) for own in demands])
