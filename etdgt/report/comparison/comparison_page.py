"""The page of a comparison."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from etdgt.report.comparison import study_rows
from etdgt.report.comparison.comparison_tables import accuracy_table, describe, rounds_table
from etdgt.report.comparison.study_errors import cost_gap, cost_gaps, errors, with_history
from etdgt.report.comparison.study_rows import FINISHED, VERIFIED, Goal, RowStyle
from etdgt.report.comparison.study_totals import totals
from etdgt.report.comparison.tradeoffs import Height, Place, Tradeoff, tradeoff
from etdgt.report.parts import style
from etdgt.report.parts.page import Page, Picture, Section
from etdgt.report.parts.table import power_error
from etdgt.report.run.run_page import APPORTIONED, PARTS
from etdgt.studies.comparison.results import (
    MEASURES,
    MOST_CURVES,
    SEEDS,
    Comparison,
    Point,
    Spread,
    points,
    spent,
)

_AFTER_EQUAL_ROUNDS = "After equal rounds. No error is drawn below 1e-16."
_LEVELS = "A line across the plot is a row that has no number there."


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
    views = _views(lines, methods)
    pictures = []
    for view in views:
        if not any(point.verified for point in view.drawn.values()):
            continue
        title = "Broadcasts until verified" if comparison.simulated else "Bytes until verified"
        caption = "A row that is not verified has no bar, and one with an arrow runs off the scale."
        if any(len(point.runs) > 1 for point in lines):
            caption += " A bar is its row's middle run, and its whisker the range of all."
        if not comparison.simulated:
            caption += f" {PARTS}"
        pictures.append(view.picture("compare-totals", title, caption, totals, lines=lines))
    measure = "messages" if comparison.simulated else "bytes"
    for view in _with_histories(views):
        caption = (
            "A broadcast counts once for each receiver." if comparison.simulated else APPORTIONED
        )
        caption += _which_runs(view)
        if not all(point.verified for point in view.drawn.values()):
            caption += " A cross is where a run that is not verified ends, or leaves the plot."
        name, title = f"compare-error-by-{measure}", f"Error by {measure}"
        pictures.append(view.picture(name, title, caption, errors, goal=VERIFIED, along="traffic"))
    return Section("Cost of an answer", "", [accuracy_table(comparison)], pictures)


def _round_section(comparison: Comparison, methods: Mapping[str, RowStyle]) -> Section:
    lines = points(comparison.equal_rounds)
    pictures, text = [], ""
    for view in _with_histories(_views(lines, methods)):
        caption = "Paced runs, and the tree as processes, are seen only at points that lines join."
        caption += _which_runs(view)
        name, title = "compare-error-by-round", "Error by round"
        pictures.append(view.picture(name, title, caption, errors, goal=FINISHED, along="round"))
        results = (result for point in view.drawn.values() for result in with_history(point))
        if any(np.isfinite(cost_gap(result)).any() for result in results):
            caption = "A dip is where the cost crosses the optimum's, as supply passes demand."
            caption += _which_runs(view)
            name, title = "compare-cost-gap", "Cost gap by round"
            pictures.append(view.picture(name, title, caption, cost_gaps, goal=FINISHED))
        elif not comparison.simulated:
            text = "These runs did not report their cost by round. With --simulate, it is drawn."
    pictures += _final_errors(comparison, lines, methods)
    return Section("Cost of a round", text, [rounds_table(comparison)], pictures)


class _View(NamedTuple):
    """The points that share a figure, and what sets that figure's name and caption apart."""

    drawn: Mapping[RowStyle, Point]
    suffix: str = ""
    note: str = ""

    def picture(
        self, name: str, title: str, caption: str, draw: Callable[..., None], **options: object
    ) -> Picture:
        """`draw` takes the figure, `drawn` and the options."""
        drawing = partial(draw, drawn=self.drawn, **options)
        return Picture(name + self.suffix, title, caption + self.note, drawing)


def _views(lines: Sequence[Point], methods: Mapping[str, RowStyle]) -> list[_View]:
    """All points at once. If they are too many, each row's first, and then each row on its own."""
    styled = study_rows.with_values(lines, methods)
    by_row = [[each for each in styled.items() if each[1].row == row] for row in methods]
    if len(styled) <= MOST_CURVES or all(len(own) < 2 for own in by_row):
        return [_View(styled)]
    firsts = dict(own[0] for own in by_row if own)
    views = [_View(firsts, note=" Each row is drawn at its first values.")]
    for number, own in enumerate(by_row, 1):
        if len(own) > 1:
            cut = f" These are its first {MOST_CURVES} values." if len(own) > MOST_CURVES else ""
            note = f" This is row {number} alone.{cut}"
            views.append(_View(dict(own[:MOST_CURVES]), f"-row-{number}", note))
    return views


def _with_histories(views: Sequence[_View]) -> list[_View]:
    return [view for view in views if any(map(with_history, view.drawn.values()))]


def _which_runs(view: _View) -> str:
    if all(len(with_history(point)) < 2 for point in view.drawn.values()):
        return ""
    return (
        " A line is its row's middle run, and its band the range of all, in which a run that has "
        "stopped keeps its last value."
    )


def _tradeoffs(comparison: Comparison, methods: Mapping[str, RowStyle]) -> list[Picture]:
    solved, counted = points(comparison.equal_accuracy), points(comparison.equal_rounds)
    measure = "broadcasts" if comparison.simulated else "bytes"
    height = Height(measure if comparison.simulated else "bytes on the wire", _spent)
    pictures = []

    def add(
        name: str, place: Place, title: str, caption: str, along: str = "", goal: Goal = VERIFIED
    ) -> None:
        lines = solved if goal is VERIFIED else counted
        plot = Tradeoff(lines, methods, goal, place, title, height, along)
        if plot.has_marks():
            draw = partial(tradeoff, plot=plot)
            heading = f"{measure.capitalize()} against {name.removeprefix('by-')}"
            pictures.append(Picture(f"tradeoff-{name}", heading, caption.strip(), draw))

    crosses = ""
    if not all(point.verified for point in solved):
        crosses = "A crossed mark has a run that was given up, so it is not the cost of an answer."
    add("rounds", lambda p: p.spread(MEASURES["rounds"]), "rounds until verified", crosses)
    clock = " These are the simulator's seconds, not a network's." if comparison.simulated else ""
    add("time", lambda p: p.spread(MEASURES["seconds"]), "seconds to solve", crosses + clock)
    if "tolerance" in comparison.vary:
        unit = style.label(comparison.case.power_unit)
        add("accuracy", _tolerance, f"tolerance ({unit})", crosses, "tolerance")
    elif error := _final_error(comparison, counted):
        add("accuracy", error.of, error.title, _AFTER_EQUAL_ROUNDS, goal=FINISHED)
    for key in _settings(comparison):
        add(f"by-{key}", partial(_value, key=key), key, f"{_LEVELS} {crosses}", key)
    return pictures


def _final_errors(
    comparison: Comparison, lines: Sequence[Point], methods: Mapping[str, RowStyle]
) -> list[Picture]:
    """The error after equal rounds, against each varied setting."""
    if not (error := _final_error(comparison, lines)):
        return []
    pictures, caption = [], f"{_AFTER_EQUAL_ROUNDS} {_LEVELS}"
    for key in _settings(comparison):
        plot = Tradeoff(lines, methods, FINISHED, partial(_value, key=key), key, error, key)
        if plot.has_marks():
            name, title = f"final-error-by-{key}", f"Final error against {key}"
            pictures.append(Picture(name, title, caption, partial(tradeoff, plot=plot)))
    return pictures


def _settings(comparison: Comparison) -> list[str]:
    """What is varied and makes an axis. The tolerance has a figure of its own."""
    keys = (key for key, values in comparison.vary.items() if len(values) > 1)
    return [key for key in keys if key not in (*SEEDS, "tolerance")]


def _final_error(comparison: Comparison, lines: Sequence[Point]) -> Height | None:
    finished = [point for point in lines if point.finished]
    if not finished:
        return None
    name, unit = power_error(finished[0].results[0])[0], style.label(comparison.case.power_unit)
    return Height(f"{name} after {comparison.rounds:,} rounds ({unit})", _error)


def _spent(point: Point) -> Spread:
    return point.spread(spent)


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
