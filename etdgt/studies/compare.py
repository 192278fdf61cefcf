"""Ways of solving one case, side by side: until each is verified, and for equal rounds."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

from coordinator.engines import launcher
from coordinator.engines.hooks import Hooks
from etdgt.studies.comparison import Comparison, Run, rivals, seed_warning
from etdgt.studies.runner import Runner, Tally, why_not
from etdgt.studies.store import Store
from etdgt.studies.study import Study, plan_runs, varied
from node.errors import InputError

# Without --max-rounds, a row may take this many times the baseline's rounds, or else this many.
PATIENCE, LEAST_PATIENCE = 10, 5000
# The number of equal rounds when the baseline gives none, because it is not verified.
FALLBACK_ROUNDS = 250
ACCURACY, ROUNDS = "equal-accuracy", "equal-rounds"


def compare(study: Study, hooks: Hooks, tally: Tally = lambda done, total: None) -> Comparison:
    """Make each run until it stops, and again for as many rounds as the baseline took.

    With `hooks.out`, each run is kept in a folder below it, and one that is there already is not
    made again. An interrupt ends the comparison with the runs that it has.
    """
    vary = varied(study)
    runs, slow = plan_runs(study, vary)
    case, first = runs[0].case, [run for run in runs if run.row == runs[0].row]
    if not study.simulate:
        launcher.check_room(len(case.agents))
    if refusal := why_not(case, runs[0].settings, study.simulate):
        raise InputError(f"the first row, {runs[0].row}, is the baseline, but {refusal}")
    for run in {run.row: run for run in reversed(runs) if run.settings.plugins}.values():
        if refusal := why_not(run.case, run.settings, study.simulate):
            hooks.log(f"row {run.row} will not run: {refusal}")
    if warning := seed_warning(runs):
        hooks.log(warning)
    store = Store(hooks.out, runs + slow, study.simulate, study.rounds) if hooks.out else None
    again = [] if case.profile else runs + slow  # A day has no equal rounds.
    with store or nullcontext():
        runner = Runner(study.simulate, hooks, store, tally, len(runs) + len(again))
        baselines = runner.make({ACCURACY: first})[ACCURACY]
        needed = (run.result.rounds for run in baselines if run.result and run.verified)
        rounds = study.rounds or next(needed, 0) or FALLBACK_ROUNDS
        others = [_limited(run, rivals(run, baselines)) for run in runs[len(first) :]]
        counted = [
            replace(run, settings=replace(run.settings, rounds=rounds, max_rounds=None))
            for run in again
        ]
        made = runner.make({ACCURACY: others, ROUNDS: counted})
    return Comparison(
        case=case,
        simulated=study.simulate,
        vary=vary,
        rounds=rounds if again else 0,
        equal_accuracy=baselines + made[ACCURACY],
        equal_rounds=made[ROUNDS],
        interruption="".join(hooks.interrupts[:1]),
    )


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
    limit = max(PATIENCE * max(needed), LEAST_PATIENCE)
    return replace(run, settings=replace(run.settings, max_rounds=limit))
