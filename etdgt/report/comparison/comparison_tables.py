"""A comparison's two tables, as text."""

from collections.abc import Callable, Iterable, Sequence

from coordinator.results.result import Result
from etdgt.report.parts.link_faults import link_faults
from etdgt.report.parts.table import Table, power_error, small
from etdgt.studies.comparison.results import (
    MEASURES,
    SEEDS,
    Comparison,
    Measure,
    Point,
    Run,
    Spread,
    points,
    ratio,
    seed_warning,
    shown,
    spent,
    spent_to_reach,
)
from etdgt.studies.comparison.rows import is_short_name

_TREE = (
    " The tree chooses its own steps, and its rounds are sweeps. Its messages are longer than the "
    "others', and at equal rounds it goes on asking for the price that it has settled on."
)
_REACHED = (
    "Reached is the broadcasts until the error stayed within the tolerance. The other counts go on "
    "until the stopping rule, which does not know the optimum, is sure of that."
)


def describe(comparison: Comparison) -> str:
    """What ran, and how to read the names of rows."""
    case = comparison.case
    rows = {run.row for run in comparison.equal_accuracy}
    engine = (
        "simulated, so the only bytes are payload" if comparison.simulated else "as real processes"
    )
    step = f"the case's step, {case.step:g}," if case.step else "the automatic step,"
    if "step" in comparison.vary:
        step = "the step shown,"
    exceptions = (
        "except for +auto (--step auto), +adaptive (--trigger adaptive) and +paced (--sync paced). "
        "NN-SURPLUS has a step of its own."
        if all(map(is_short_name, rows))
        else "unless their options say otherwise."
    )
    day = f"Counts are totals of {len(case.profile):,} intervals. " if case.profile else ""
    horizons = {run.settings.horizon for run in comparison.equal_accuracy}
    if len(horizons) == 1 and (horizon := horizons.pop()) > 1:
        day += f"All rows have a horizon of {horizon:,}. "
    rule = f"Rows run in lockstep with {step} {exceptions}"
    if any(run.settings.algorithm == "tree" for run in comparison.equal_accuracy):
        rule += _TREE
    return f"{len(case.agents):,} agents, {engine}. {day}{rule}{_shared_links(comparison)}"


def _shared_links(comparison: Comparison) -> str:
    """What is wrong with the links in every run, which no row's name would show."""
    each = [link_faults(run.settings) for run in comparison.equal_accuracy]
    if not each:
        return ""
    shared = [text for text in each[0] if all(text in others for others in each)]
    return f" All rows have {', '.join(shared)}." if shared else ""


def tables(comparison: Comparison) -> list[Table]:
    """Equal accuracy, then equal rounds."""
    return [accuracy_table(comparison), rounds_table(comparison)]


def ratio_text(point: Point, lines: Sequence[Point], measure: Measure = spent) -> str:
    """The ratio to the baseline among `lines`, or nothing if there is none."""
    share = ratio(point, lines, measure)
    if share is None:
        return ""
    if share < 0.1:
        return f"{share:.3f}×"
    return f"{share:.2f}×" if share < 10 else f"{share:,.1f}×"


def accuracy_table(comparison: Comparison) -> Table:
    """What each row spent to be verified. One that was not shows no count to mistake for that."""
    lines = points(comparison.equal_accuracy)
    keys = _keys(comparison)
    measure, *others = [*_measures(comparison), "rounds"]
    header = ["row", *keys, measure, "ratio", *others, "seconds"]
    # At equal accuracy all rows find the same cost, unless they look ahead by different lengths.
    shows_cost = len({run.settings.horizon for run in comparison.equal_accuracy}) > 1
    if shows_cost:
        header.append("total cost")
    shows_reached = any(point.has_reached for point in lines)
    if shows_reached:
        header += ["reached", "its ratio"]
    rows = []
    for point in lines:
        if point.verified:
            first, *rest = _counts(point, [measure, *others])
            seconds = _range(point.spread(MEASURES["seconds"]), small)
            cells = [first, ratio_text(point, lines), *rest, seconds]
            if shows_cost:
                cells.append(_total_cost(point))
            if point.has_reached:
                reached = _range(point.spread(spent_to_reach), "{:,.0f}".format)
                cells += [reached, ratio_text(point, lines, spent_to_reach)]
        elif all(run.refusal for run in point.runs):
            cells = ["does not apply"]
        else:
            good = sum(run.verified for run in point.runs)
            cells = [f"{good} of {len(point.runs)} verified" if good else "not verified"]
        rows.append(_line(point, keys, cells, len(header)))
    notes = _failures((point for point in lines if not point.verified), until_verified=True)
    notes.append("Payload is the bytes of the messages between agents, without any headers.")
    if shows_reached:
        notes.append(_REACHED)
    if lines:
        notes += _reading_notes(comparison, lines, measure)
    tolerances = {result.settings.tolerance for point in lines for result in point.results}
    goal = f"{min(tolerances):g} {comparison.case.power_unit}" if len(tolerances) == 1 else ""
    title = f"Equal accuracy: until verified at {goal or 'the tolerance'}"
    return Table(title, header, rows, notes=notes)


def _total_cost(point: Point) -> str:
    """A day's, which is unknown if its intervals' lengths are."""
    if any(result.total_cost is None for result in point.results):
        return ""
    return _range(point.spread(lambda result: result.total_cost or 0.0), "{:,.6g}".format)


def rounds_table(comparison: Comparison) -> Table:
    """What each row spent in the same rounds, and how far that got it."""
    lines = points(comparison.equal_rounds)
    keys = _keys(comparison)
    measures = _measures(comparison)
    rows = []
    error_name = "error"
    for point in lines:
        if point.finished:
            error_name = power_error(point.results[0])[0]
            error = _range(point.spread(lambda result: power_error(result)[1]), small)
            cells = [*_counts(point, measures), error]
        else:
            run = next(run for run in point.runs if not run.finished)
            cells = ["does not apply" if run.refusal else run.to_dict()["status"]]
        rows.append(_line(point, keys, cells, len(keys) + len(measures) + 2))
    solved = points(comparison.equal_accuracy)
    said = _failures(solved, until_verified=True)
    notes = [note for note in _failures(lines, until_verified=False) if note not in said]
    names = {point.row for point in solved}
    slow = dict.fromkeys(p.row for p in lines if p.results and p.row not in names)
    if slow and not comparison.interruption:
        notes.append(f"{' and '.join(slow)} are slow to verify; --row runs them until they are.")
    header = ["row", *keys, *measures, f"{error_name} ({comparison.case.power_unit})"]
    return Table(f"Equal rounds: after {comparison.rounds:,}", header, rows, notes=notes)


def _reading_notes(comparison: Comparison, lines: Sequence[Point], measure: str) -> list[str]:
    baselines = [point for point in lines if point.row == lines[0].row]
    if any(point.verified for point in baselines):
        where = (
            " at the same values, or at its best for a row without them" if lines[0].values else ""
        )
        notes = [f"The ratio is of {measure}, to {lines[0].row}{where}."]
        if any(point.verified and not ratio_text(point, lines) for point in lines):
            notes.append(
                "There is none where that is not verified, or differs in tolerance or line limits."
            )
    else:
        notes = [f"There are no ratios, as the baseline, {lines[0].row}, is not verified."]
    if (most := max(len(point.runs) for point in lines)) > 1:
        has_fewer = any(len(point.runs) < most for point in lines)
        runs = f"up to {most}" if has_fewer else str(most)
        notes.append(f"Each is the median of {runs} runs, with their range where they differ.")
    if warning := seed_warning(comparison.equal_accuracy):
        notes.append(warning)
    if sent := [result.bytes for point in lines for result in point.results if result.bytes]:
        estimated = any(traffic.estimated for traffic in sent)
        source = "estimated, as the kernel gave no counters" if estimated else "measured"
        notes.append(
            f"Bytes are {source}: all IP bytes of one run, with control and start-up. "
            "They can vary by a tenth on a busy machine. Seconds leave out start-up."
        )
    return notes


def _keys(comparison: Comparison) -> list[str]:
    return [key for key in comparison.vary if key not in SEEDS]


def _measures(comparison: Comparison) -> list[str]:
    counts = ["broadcasts", "events"]
    runs = [*comparison.equal_accuracy, *comparison.equal_rounds]
    if any(_may_choose_links(run.result) for run in runs if run.result):
        counts.append("messages")
    counts.append("payload")
    return counts if comparison.simulated else ["bytes", *counts]


def _may_choose_links(result: Result) -> bool:
    """Whether a user's trigger has left some link out of a broadcast."""
    broadcasts = result.sent[result.links.sender, 2]
    return "trigger" in result.settings.plugins and bool((result.links.messages < broadcasts).any())


def _line(point: Point, keys: Sequence[str], cells: Sequence[str], width: int) -> list[str]:
    values = (shown(point.values.get(key, "")) for key in keys)
    line = [point.row, *values, *cells]
    return line + [""] * (width - len(line))


def _counts(point: Point, measures: Iterable[str]) -> list[str]:
    return [
        _range(point.spread(MEASURES[name]), "{:,.0f}".format) if point.knows(name) else ""
        for name in measures
    ]


def _range(spread: Spread, text: Callable[[float], str]) -> str:
    middle, low, high = map(text, spread)
    return middle if low == high else f"{middle} ({low}–{high})"


def _failures(lines: Iterable[Point], *, until_verified: bool) -> list[str]:
    """Why the first run of each line that fell short did so. A row's refusal stands once."""
    notes = []
    for point in lines:
        if until_verified:
            failed = [run for run in point.runs if not run.verified]
        else:
            failed = [run for run in point.runs if not run.finished]
        if failed:
            notes.append(_failure(failed[0]))
    return list(dict.fromkeys(notes))


def _failure(run: Run) -> str:
    if result := run.result:
        return f"{run.label}: {result.status} after {result.rounds:,} rounds. {result.message}"
    return f"{run.label}: {run.fault}" if run.fault else f"{run.row}: {run.refusal}"
