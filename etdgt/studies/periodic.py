"""What a periodic method needs to be as accurate as a given run: DDGT, simulated."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coordinator.engines.hooks import Hooks
from coordinator.engines.simulator import simulate
from coordinator.reference.solve import solve_reference
from coordinator.results.archive import CASE, PROFILE
from coordinator.results.result import Result, error_by_round
from coordinator.settings import Settings, Step
from etdgt.studies.comparison.rows import LINK_KEYS
from node.arrays import Array
from node.errors import InputError, RunError
from topologies.case import Case
from topologies.load import load_case

# CPU time for the rounds of each step that is tried.
SECONDS = 10.0
# An error below this share of the largest allocation is rounding, which no method need match.
ROUNDING = 1e-11


class NoRivalError(Exception):
    """Why a run cannot be compared, as a clause."""


@dataclass(frozen=True)
class Attempt:
    """DDGT at one step. Unless it `arrived`, it was stopped and needs more than `rounds`."""

    step: Step
    rounds: int
    arrived: bool
    errors: Array


@dataclass(frozen=True)
class Rival:
    """Attempts to reach `accuracy`, shortest first. `by_rule` if the stopping rule ended them."""

    accuracy: float
    by_rule: bool
    attempts: list[Attempt]

    @property
    def best(self) -> Attempt:
        """No step that was tried needs fewer rounds."""
        return self.attempts[0]


def find_rival(result: Result, folder: Path | None) -> Rival:
    """Try DDGT on the case in a run's folder: at the automatic step, the case's, and the run's.

    It has the run's links, faults and all. Only numbers are taken from the run's settings, so
    no code that they name is run.
    """
    if result.verdict == "certificate":
        raise NoRivalError("the sites kept their data, so there is no case to simulate")
    if result.settings.attack:
        raise NoRivalError("a report runs none of your code, so it cannot repeat the attack")
    if result.intervals:
        raise NoRivalError(
            "a report does not simulate a day again. To measure one, run `etdgt compare "
            f"{CASE} --profile {PROFILE}` in the run's folder"
        )
    by_rule = result.verified and result.settings.rounds is None
    accuracy = result.settings.tolerance if by_rule else _accuracy(result)
    if result.reference.bound is not None and not by_rule:
        raise NoRivalError("a search that was cut short has no accuracy for another to match")
    if result.settings.algorithm == "ddgt":
        raise NoRivalError("this run is periodic DDGT itself")
    if result.rounds == 0 or not (by_rule or accuracy < error_by_round(result)[0]):
        raise NoRivalError("the run ended no closer to the optimum than it began")
    case = _case_of(result, folder)
    line_limits = result.settings.line_limits
    steps: list[Step | None] = ["auto", None if line_limits else case.step]
    if result.settings.step not in (None, "auto") and "surplus" not in result.method:
        steps.append(float(result.step))  # That of NN-SURPLUS means something else.
    attempts: list[Attempt] = []
    for step in dict.fromkeys(filter(None, steps)):
        # Going on for a while shows how a slower step compares.
        most = min((2 * len(each.errors) for each in attempts if each.arrived), default=None)
        with suppress(InputError, RunError):
            settings = Settings(
                algorithm="ddgt",
                step=step,
                tolerance=accuracy,
                gap=result.settings.gap,
                max_rounds=most,
                line_limits=line_limits,
                **{key: getattr(result.settings, key) for key in LINK_KEYS},
            )
            if attempt := _attempt(case, settings, by_rule):
                attempts.append(attempt)
    if not attempts:
        raise NoRivalError("DDGT failed on this case at every step that was tried")
    attempts.sort(key=lambda attempt: (attempt.rounds, not attempt.arrived))
    return Rival(accuracy, by_rule, attempts)


def _accuracy(result: Result) -> float:
    """The least tolerance that the run's answer meets, as the verdict judges it."""
    reference, error = result.reference, result.max_error
    if not reference.unique:
        error = float(np.abs(result.imbalance).max())
        if result.cost is not None:
            error = max(error, abs(result.cost - reference.cost) / (abs(reference.cost) or 1.0))
    return max(error, ROUNDING * (float(np.abs(reference.allocation).max()) or 1.0))


def _case_of(result: Result, folder: Path | None) -> Case:
    if folder is None or not (folder / CASE).is_file():
        raise NoRivalError(f"there is no {CASE} to simulate, as when a cost is code")
    try:
        case = load_case(folder / CASE)
        cost = solve_reference(case, result.settings.line_limits, result.settings.gap).cost
        same = (
            case.ids == result.ids
            and np.array_equal(case.demand, result.demand)
            and np.isclose(cost, result.reference.cost, rtol=1e-7)
        )
    except (InputError, RunError) as error:
        cause = str(error).replace(str(folder / CASE), CASE).rstrip(".")
        raise NoRivalError(f"the folder's case cannot be used ({cause})") from None
    if not same:
        raise NoRivalError(f"{CASE} is no longer the case that was run")
    return case


def _attempt(case: Case, settings: Settings, by_rule: bool) -> Attempt | None:
    """None if no number of rounds would do."""
    step, accuracy = settings.step or "auto", settings.tolerance
    late: list[str] = []
    deadline = 0.0

    def stop_when_late(round_: int, *_: object) -> None:
        nonlocal deadline
        if round_ == 0:
            deadline = time.process_time() + SECONDS
        elif time.process_time() > deadline:
            late.append("out of time.")

    run = simulate(case, settings, Hooks(history=True, progress=stop_when_late, interrupts=late))
    series = error_by_round(run)
    if run.status == "diverged":
        return None
    if run.verified and by_rule:
        return Attempt(step, run.rounds, True, series)
    if series[-1] <= accuracy and not by_rule:
        # The run was not asked to know that it had arrived, so neither is its rival.
        rounds = int(np.flatnonzero(series > accuracy).max(initial=0)) + 1
        return Attempt(step, rounds, True, series[: rounds + 1])
    stopped = late or run.status == "round-limit"
    return Attempt(step, run.rounds, False, series) if stopped else None
