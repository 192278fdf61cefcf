"""Carries a study out: the baseline first, as it sets the limits of the runs that follow."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

from coordinator.engines import launcher
from coordinator.engines.hooks import Hooks
from etdgt.studies.comparison.one_run import why_not
from etdgt.studies.comparison.out_folder import OutFolder
from etdgt.studies.comparison.plan import Study, plan_runs, varied
from etdgt.studies.comparison.results import Comparison, Run, rivals, seed_warning
from etdgt.studies.comparison.rows import LINK_KEYS
from etdgt.studies.comparison.run_queue import RunQueue, Tally
from node.errors import InputError

# Without --max-rounds, a row may take this many times the baseline's rounds, or else this many.
ROUND_LIMIT_FACTOR, LEAST_ROUND_LIMIT = 10, 5000
# The number of equal rounds when the baseline gives none, because it is not verified.
FALLBACK_ROUNDS = 250
ACCURACY, ROUNDS = "equal-accuracy", "equal-rounds"


def run_study(study: Study, hooks: Hooks, tally: Tally = lambda done, total: None) -> Comparison:
    """Make each run until it stops, and again for as many rounds as the baseline took.

    With `hooks.out`, each run is kept in a folder below it, and one that is there already is not
    made again. An interrupt ends the comparison with the runs that it has.
    """
    vary = varied(study)
    runs, slow = plan_runs(study, vary)
    _check_rows(runs, study.simulate, hooks)
    case = runs[0].case
    baselines = [run for run in runs if run.row == runs[0].row]
    others = runs[len(baselines) :]
    again = [] if case.profile else runs + slow  # A day has no equal rounds.
    folder = OutFolder(hooks.out, runs + slow, study.simulate, study.rounds) if hooks.out else None
    with folder or nullcontext():
        queue = RunQueue(study.simulate, hooks, folder, tally, len(runs) + len(again))
        baselines = queue.make({ACCURACY: baselines})[ACCURACY]
        rounds = study.rounds or _rounds_of(baselines) or FALLBACK_ROUNDS
        made = queue.make(
            {
                ACCURACY: [_limited(run, rivals(run, baselines)) for run in others],
                ROUNDS: [_for_exactly(run, rounds) for run in again],
            }
        )
    return Comparison(
        case=case,
        simulated=study.simulate,
        vary=vary,
        rounds=rounds if again else 0,
        equal_accuracy=baselines + made[ACCURACY],
        equal_rounds=made[ROUNDS],
        interruption=hooks.interrupts[0] if hooks.interrupts else "",
    )


def _check_rows(runs: Sequence[Run], simulate: bool, hooks: Hooks) -> None:
    """Refuse a study whose baseline cannot run, and warn of lesser faults before time is spent."""
    baseline = runs[0]
    if not simulate:
        launcher.check_room(len(baseline.case.agents))
    if refusal := why_not(baseline.case, baseline.settings, simulate):
        raise InputError(f"the first row, {baseline.row}, is the baseline, but {refusal}")
    first_of_row: dict[str, Run] = {}
    for run in runs:
        first_of_row.setdefault(run.row, run)
    for run in first_of_row.values():
        if run.settings.plugins and (refusal := why_not(run.case, run.settings, simulate)):
            hooks.log(f"row {run.row} will not run: {refusal}")
        for plugin in run.settings.plugins.values():
            for key in run.values.keys() & plugin.settings.keys() & set(LINK_KEYS):
                hooks.log(
                    f"--vary {key} sets the argument of {plugin.name}, and leaves the links alone. "
                    "To vary the links, give that argument another name."
                )
    if warning := seed_warning(runs):
        hooks.log(warning)


def _rounds_of(baselines: Sequence[Run]) -> int | None:
    """The rounds of the first that is verified."""
    for run in baselines:
        if run.result and run.verified:
            return run.result.rounds
    return None


def _for_exactly(run: Run, rounds: int) -> Run:
    return replace(run, settings=replace(run.settings, rounds=rounds, max_rounds=None))


def _limited(run: Run, baselines: Sequence[Run]) -> Run:
    """The run with a limit of rounds that suits its baselines, unless it has one."""
    needed = [
        part.rounds
        for other in baselines
        if other.result and other.verified
        for part in other.result.intervals or [other.result]  # The limit is on each interval.
    ]
    if run.settings.rounds or run.settings.max_rounds or not needed:
        return run
    limit = max(ROUND_LIMIT_FACTOR * max(needed), LEAST_ROUND_LIMIT)
    return replace(run, settings=replace(run.settings, max_rounds=limit))
