"""`etdgt check` for a user's class: a long `Trial`, with a finding for each kind of fault.

A class that passes is then tried in a new interval, and under line limits with a new row.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from coordinator.engines.trial import HIDDEN_STATE, LOST_MASS, NOT_LOCAL, Trial
from coordinator.planning.plan import make_plan
from coordinator.revisers.lines import LineLimits
from coordinator.revisers.posing import balances_of
from coordinator.revisers.reviser import Revisions
from coordinator.settings import Settings
from etdgt.studies.assumptions import Finding
from node.algorithm.problem.model import Problem
from node.algorithm.user_errors import MethodError
from node.watchdog import watchdog
from topologies.case import Case

# The check should feel instant, so a large case stops after SECONDS, once it has had the fewest.
MOST_ROUNDS, FEWEST_ROUNDS, SECONDS = 150, 20, 1.0
# Each agent that runs alone costs as much as a small network. This many covers the paper's case.
MOST_ALONE = 14
# A class that mishandles a change shows it at once, so few rounds follow one.
_ROUNDS_AFTER_CHANGE = 5
# In the new interval, each agent's demand is higher by this share of a typical one.
_RISE = 0.01
_RUNS, _INTERVAL, _ROW = "runs", "a new interval", "a new row"
_PASSED = {
    _RUNS: "It ran for {} rounds, with finite values of the right shapes.",
    NOT_LOCAL: "An agent alone does what it does among the others.",
    HIDDEN_STATE: "A run that goes back to a snapshot carries on the same.",
    LOST_MASS: "Mismatch plus allocation stayed equal to demand.",
    _INTERVAL: "All of that still holds after a change of demand.",
    _ROW: "All of that still holds once a power line has added a column.",
}
_WHAT_CHANGES = {
    _INTERVAL: "A new interval adds its change of demand to now.mismatch, counts now.round from 0 "
    "again, and leaves now.memory alone. Build the new mismatch on now.mismatch or now.demand.",
    _ROW: "A full line adds a column to the price, mismatch, demand and allocation, and start is "
    "called again for the new entries of now.memory.",
}


def try_method(case: Case, settings: Settings) -> list[Finding]:
    """One finding for each fault that was looked for. Raises InputError for an unfit pair."""
    faults: dict[str, str] = {}
    rounds, stage = 0, _RUNS
    plan = make_plan(case, settings)
    later = replace(case, demand=case.demand + _RISE * plan.scales.power)
    changes: dict[str, Callable[[Trial], Problem | None]] = {
        _INTERVAL: lambda trial: trial.begin(balances_of(later))
    }
    if settings.line_limits:
        lines = LineLimits(later, plan, settings.tolerance)
        changes[_ROW] = lambda trial: lines.pose(
            trial.problem, Revisions((lines.fullest(trial.seen),))
        )
    with watchdog(lambda: settings.timeout), np.errstate(all="ignore"):
        try:
            trial = Trial(case, plan.method, MOST_ALONE)
            deadline = time.process_time() + SECONDS
            while rounds < MOST_ROUNDS:
                if rounds >= FEWEST_ROUNDS and time.process_time() >= deadline:
                    break
                faults = dict(trial.round()) | faults  # The earliest of each kind is kept.
                rounds += 1
            for stage, change in changes.items():
                if not faults and (fault := _first_fault(trial, change(trial))):
                    faults[stage] = f"{_WHAT_CHANGES[stage]} {fault}"
        except MethodError as error:
            faults[stage] = str(error)
    if HIDDEN_STATE in faults:
        faults.pop(NOT_LOCAL, None)
    mass = [LOST_MASS] if plan.method.conserves_mass else []
    topics = [_RUNS, NOT_LOCAL, HIDDEN_STATE, *mass, *changes]
    return [_finding(topic, faults, rounds) for topic in topics]


def _first_fault(trial: Trial, revised: Problem | None) -> str:
    """Of the next few rounds, in the first of which the problem may be `revised`."""
    for problem in revised, *[None] * _ROUNDS_AFTER_CHANGE:
        for _, fault in trial.round(problem):
            return fault
    return ""


def _finding(topic: str, faults: Mapping[str, str], rounds: int) -> Finding:
    title = f"your class: {topic}"
    if topic in faults:
        return Finding(title, False, faults[topic])
    is_untried = topic in _WHAT_CHANGES and bool(faults.keys() - {_ROW})
    if is_untried or _RUNS in faults or (topic == NOT_LOCAL and HIDDEN_STATE in faults):
        return Finding(title, None, "Mend the other fault first.")
    return Finding(title, True, _PASSED[topic].format(rounds))
