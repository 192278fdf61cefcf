"""The whole network in one process: the nodes' own iteration, mixed by sparse products."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from coordinator.engines.hooks import Hooks
from coordinator.job import make_job
from coordinator.monitor import Monitor
from coordinator.planning.stopping import Observation
from coordinator.reference.solve import need_whole
from coordinator.results.result import Result, Seconds
from coordinator.settings import Settings
from node.algorithm.faults import MethodError
from node.algorithm.iteration import Iteration
from node.costs.units import Unit
from node.protocol.messages import Appraisal
from node.watchdog import watchdog
from topologies.case import Case, Graph


def simulate(case: Case, settings: Settings, hooks: Hooks | None = None) -> Result:
    """Run the lockstep iteration to its end."""
    hooks = hooks or Hooks()
    began = time.monotonic()
    need_whole(case)
    job = make_job(case, settings)
    with (
        hooks.keeping(job, resumable=False) as (folder, monitor),
        watchdog(lambda: settings.timeout, needed=bool(settings.plugins)),
        np.errstate(all="ignore"),
    ):
        state = Iteration(job.plan.method, monitor.case.demand, _units(monitor.case), case.ids)
        matrices = as_matrix(case.pull), as_matrix(case.push)
        started = time.monotonic()
        while monitor.advance():
            if monitor.before:
                units = _units(monitor.case)
                state.change(
                    monitor.case.demand, None if units == _units(monitor.before) else units
                )
                state.retune(monitor.state.tuning)
            try:
                _settle(state, monitor, matrices, hooks.interrupts)
            except MethodError as error:
                monitor.stop("aborted", str(error))
            monitor.judge(Appraisal(state.cost(), state.violation()))
        result = monitor.result(Seconds(started - began, time.monotonic() - started))
        if folder:
            folder.finish(result)
    return result


def _units(case: Case) -> list[Sequence[Unit]]:
    return [agent.units for agent in case.agents]


def _settle(
    state: Iteration, monitor: Monitor, matrices: tuple[Any, Any], interrupts: list[str]
) -> None:
    """Run rounds until the monitor ends them."""
    pull, push = matrices
    pulls, pushes, broadcasts = monitor.state.sent.T
    if not (round_ := monitor.state.seen.round):
        monitor.observe(monitor.state.seen)
    while not monitor.status:
        if interrupts:
            monitor.stop("aborted", interrupts[0])
            return
        pulled, pushed = state.fire(round_)
        pulls += pulled
        pushes += pushed
        broadcasts += pulled | pushed
        if monitor.state.tuning:
            state.retune(monitor.state.tuning)
        on_pull, on_push = state.sent
        state.step(pull @ on_pull, push @ on_push)
        round_ += 1
        monitor.observe(
            Observation(round_, state.price, state.mismatch, state.allocation, state.residual)
        )


def as_matrix(graph: Graph) -> Any:
    """A graph's weights as a sparse matrix, which adds in the order that a node does."""
    from scipy.sparse import csr_array  # Not at the top, where it would hold up `run`.

    values, columns, starts = graph.rows()
    size = len(graph.own)
    return csr_array((values, columns.astype(np.int32), starts.astype(np.int32)), (size, size))
