"""`etdgt check` for a user's class: a long `Trial`, with a finding for each kind of fault."""

import time
from collections.abc import Mapping

import numpy as np

from coordinator.engines.trial import HIDDEN_STATE, LOST_MASS, NOT_LOCAL, Trial
from coordinator.planning.plan import make_plan
from coordinator.settings import Settings
from etdgt.studies.assumptions import Finding
from node.algorithm.user_errors import MethodError
from node.watchdog import watchdog
from topologies.case import Case

# The check should feel instant, so a large case stops after SECONDS, once it has had the fewest.
MOST_ROUNDS, FEWEST_ROUNDS, SECONDS = 150, 20, 1.0
# Each agent that runs alone costs as much as a small network. This many covers the paper's case.
MOST_ALONE = 14
_RUNS = "runs"
_PASSED = {
    _RUNS: "It ran for {} rounds, with finite values of the right shapes.",
    NOT_LOCAL: "An agent alone does what it does among the others.",
    HIDDEN_STATE: "A run that goes back to a snapshot carries on the same.",
    LOST_MASS: "Mismatch plus allocation stayed equal to demand.",
}


def try_method(case: Case, settings: Settings) -> list[Finding]:
    """One finding for each fault that was looked for. Raises InputError for an unfit pair."""
    faults: dict[str, str] = {}
    rounds = 0
    method = make_plan(case, settings).method
    with watchdog(lambda: settings.timeout), np.errstate(all="ignore"):
        try:
            trial = Trial(case, method, MOST_ALONE)
            deadline = time.process_time() + SECONDS
            while rounds < MOST_ROUNDS:
                if rounds >= FEWEST_ROUNDS and time.process_time() >= deadline:
                    break
                faults = dict(trial.round(rounds)) | faults  # The earliest of each kind is kept.
                rounds += 1
        except MethodError as error:
            faults[_RUNS] = str(error)
    if HIDDEN_STATE in faults:
        faults.pop(NOT_LOCAL, None)
    topics = [each for each in _PASSED if each != LOST_MASS or method.conserves_mass]
    return [_finding(topic, faults, rounds) for topic in topics]


def _finding(topic: str, faults: Mapping[str, str], rounds: int) -> Finding:
    title = f"your class: {topic}"
    if topic in faults:
        return Finding(title, False, faults[topic])
    if _RUNS in faults or (topic == NOT_LOCAL and HIDDEN_STATE in faults):
        return Finding(title, None, "Mend the other fault first.")
    return Finding(title, True, _PASSED[topic].format(rounds))
