"""The page of a comparison."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from etdgt.report.comparison import study_rows
from etdgt.report.comparison.comparison_tables import accuracy_table, describe, rounds_table
from etdgt.report.comparison.study_errors import errors, with_history
from etdgt.report.comparison.study_rows import FINISHED, VERIFIED, Goal, RowStyle
from etdgt.report.comparison.study_totals import totals
from etdgt.report.comparison.tradeoffs import Place, can_draw, tradeoff
from etdgt.report.parts import style
from etdgt.report.parts.page import Page, Picture, Section
from etdgt.report.parts.table import power_error
from etdgt.report.run.run_page import APPORTIONED, PARTS
from etdgt.studies.comparison.results import MEASURES, SEEDS, Comparison, Point, Spread, points


def comparison_page(comparison: Comparison) -> Page:
    """Both tables, each with its figures. Errors are drawn for the runs that kept a history."""
    methods = study_rows.methods(comparison)
    sections = [_answer_section(comparison, methods)]
    if curves := _tradeoffs(comparison, methods):
        text = "A mark is a median of repeats and seeds, and its bars and band are their range."
        if keys := [key for key in comparison.vary if key not in SEEDS]:
            text += f" Numbers beside it are values of {', '.join(keys)}."
        sections.append(Section("Trade-offs", text, pictures=curves))
    if comparison.equal_rounds:
        sections.append(_round_section(comparison, methods))
    return Page(
        name="compare",
        title=f"{comparison.case.name}: methods side by side",
        subtitle=describe(comparison),
        verdict=f"Incomplete: {comparison.interruption}" if comparison.interruption else "",
        good=False,
        warnings=comparison.warnings,
        read=comparison.case.all_notes.read,
        sections=sections,
    )


def _answer_section(comparison: Comparison, methods: Mapping[str, RowStyle]) -> Section:
    lines = points(comparison.equal_accuracy)
    firsts = _firsts(lines, methods)
    pictures = []
    if any(point.verified for point in firsts.values()):
        title = "Broadcasts until verified" if comparison.simulated else "Bytes until verified"
        caption = "A row that is not verified has no bar, and one with an arrow runs off the scale."
        caption += _which_values(comparison)
        if any(len(point.runs) > 1 for point in lines):
            caption += " A bar is its row's middle run, and its whisker the range of all."
        if not comparison.simulated:
            caption += f" {PARTS}"
        draw = partial(totals, drawn=firsts, lines=lines)
        pictures.append(Picture("compare-totals", title, caption, draw))
    if any(map(with_history, firsts.values())):
        if comparison.simulated:
            measure, caption = "messages", "A broadcast counts once for each receiver."
        else:
            measure, caption = "bytes", APPORTIONED
        caption += _which_values(comparison) + _which_runs(firsts)
        if not all(point.verified for point in firsts.values()):
            caption += " A cross is where a run that is not verified ends, or leaves the plot."
        draw = partial(errors, drawn=firsts, goal=VERIFIED, along="traffic")
        pictures.append(
            Picture(f"compare-error-by-{measure}", f"Error by {measure}", caption, draw)
        )
    return Section("Cost of an answer", "", [accuracy_table(comparison)], pictures)


def _round_section(comparison: Comparison, methods: Mapping[str, RowStyle]) -> Section:
    firsts = _firsts(points(comparison.equal_rounds), methods)
    pictures = []
    if any(map(with_history, firsts.values())):
        caption = "A paced run is seen only at its barriers, which its line joins."
        caption += _which_values(comparison) + _which_runs(firsts)
        draw = partial(errors, drawn=firsts, goal=FINISHED, along="round")
        pictures.append(Picture("compare-error-by-round", "Error by round", caption, draw))
    return Section("Cost of a round", "", [rounds_table(comparison)], pictures)


def _which_values(comparison: Comparison) -> str:
    return " Each row is drawn at its first values." if comparison.vary.keys() - set(SEEDS) else ""


def _which_runs(firsts: Mapping[RowStyle, Point]) -> str:
    if all(len(with_history(point)) < 2 for point in firsts.values()):
        return ""
    return (
        " A line is its row's middle run, and its band the range of all, in which a run that has "
        "stopped keeps its last error."
    )


def _tradeoffs(comparison: Comparison, methods: Mapping[str, RowStyle]) -> list[Picture]:
    solved, counted = points(comparison.equal_accuracy), points(comparison.equal_rounds)
    measure = "broadcasts" if comparison.simulated else "bytes"
    pictures = []
    unit = style.label(comparison.case.power_unit)

    def add(
        name: str, place: Place, title: str, caption: str, along: str = "", goal: Goal = VERIFIED
    ) -> None:
        lines = solved if goal is VERIFIED else counted
        if any(can_draw(point, place) and place(point) for point in lines):
            draw = partial(
                tradeoff,
                lines=lines,
                methods=methods,
                goal=goal,
                place=place,
                title=title,
                along=along,
            )
            heading = f"{measure.capitalize()} against {name.removeprefix('by-')}"
            pictures.append(Picture(f"tradeoff-{name}", heading, caption.strip(), draw))

    crosses = ""
    if not all(point.verified for point in solved):
        crosses = "A crossed mark has a run that was given up, so it is not the cost of an answer."
    add("rounds", lambda p: p.spread(MEASURES["rounds"]), "rounds until verified", crosses)
    clock = " These are the simulator's seconds, not a network's." if comparison.simulated else ""
    add("time", lambda p: p.spread(MEASURES["seconds"]), "seconds to solve", crosses + clock)
    if "tolerance" in comparison.vary:
        add("accuracy", _tolerance, f"tolerance ({unit})", crosses, "tolerance")
    elif finished := [point for point in counted if point.finished]:
        error = power_error(finished[0].results[0])[0]
        title = f"{error} after {comparison.rounds:,} rounds ({unit})"
        caption = "After equal rounds. No error is drawn below 1e-16."
        add("accuracy", _error, title, caption, goal=FINISHED)
    for key, values in comparison.vary.items():
        if key not in (*SEEDS, "tolerance") and len(values) > 1:
            caption = f"A line across the plot is a row that has no number there. {crosses}"
            add(f"by-{key}", partial(_value, key=key), key, caption, key)
    return pictures


def _tolerance(point: Point) -> Spread:
    return point.spread(lambda result: result.settings.tolerance)


def _error(point: Point) -> Spread:
    if not point.finished:  # It has no error after those rounds.
        return Spread(math.nan, math.nan, math.nan)
    return point.spread(lambda result: max(power_error(result)[1], 1e-16))


def _value(point: Point, key: str) -> Spread | None:
    value = point.values.get(key, "")
    finite = isinstance(value, int | float) and math.isfinite(value)
    return Spread(value, value, value) if finite else None


def _firsts(lines: Sequence[Point], methods: Mapping[str, RowStyle]) -> dict[RowStyle, Point]:
    """Each row's first point, named with its values."""
    firsts = {}
    for row, (name, look) in methods.items():
        if own := [point for point in lines if point.row == row]:
            values = own[0].label.removeprefix(row)
            firsts[RowStyle(name + values, look)] = own[0]
    return firsts
