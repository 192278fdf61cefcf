"""The error of a study's rows as they run: a line for each, and a band for its repeats."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coordinator.results.result import Result, error_by_round
from etdgt.report.comparison.study_rows import Goal, RowStyle, add_key, key_entry
from etdgt.report.figures import convergence
from etdgt.report.parts import style
from etdgt.report.parts.looks import Look, cross_out
from etdgt.studies.comparison.results import Point, spent
from node.arrays import Array

BAND_POINTS = 400
HEADROOM = 3
"""The decades by which the axis may exceed the first error. A run that diverges leaves it there."""


Series = Callable[[Result], Array]
"""A number for each row of a history, which is drawn on a logarithmic axis."""


def cost_gap(result: Result) -> Array:
    """How far the cost is from the optimum's, either way: unmet demand makes it too low."""
    history = convergence.recorded(result)
    if history.cost is None:
        return np.full(len(history.round), np.nan)
    return np.asarray(np.abs(history.cost - result.reference.cost))


def with_history(point: Point) -> list[Result]:
    """The results that kept a history, from the one that spent least."""
    return sorted((result for result in point.results if result.history), key=spent)


def errors(figure: Figure, drawn: Mapping[RowStyle, Point], goal: Goal, along: str) -> None:
    """Errors along "round" or "traffic". At least one point must have kept a history."""
    axes = figure.subplots()
    results = _histories(drawn)
    convergence.name_axes(axes, results[0], along)
    if len({result.settings.tolerance for result in results}) == 1:
        convergence.mark_tolerance(axes, results[0])
    start = max(float(error_by_round(result)[0]) for result in results)
    _draw(axes, drawn, goal, along, error_by_round, start)
    add_key(figure, axes)


def cost_gaps(figure: Figure, drawn: Mapping[RowStyle, Point], goal: Goal) -> None:
    """The same for `cost_gap`, along the rounds."""
    axes = figure.subplots()
    axes.set(xlabel="round", ylabel="|cost − optimal cost|")
    start = max(abs(result.reference.cost) for result in _histories(drawn))
    _draw(axes, drawn, goal, "round", cost_gap, start)
    add_key(figure, axes)


def _histories(drawn: Mapping[RowStyle, Point]) -> list[Result]:
    return [result for point in drawn.values() for result in with_history(point)]


def _draw(
    axes: Axes,
    drawn: Mapping[RowStyle, Point],
    goal: Goal,
    along: str,
    series: Series,
    start: float,
) -> None:
    """`start` is about where the series begins."""
    for method, point in drawn.items():
        label = key_entry(method.name, goal.failure(point))
        _draw_row(axes, with_history(point), method.look, label, along, series)
    ceiling = math.log10(start) + HEADROOM if 0 < start < math.inf else math.inf
    ends = [
        _last_seen(run.result, along, series, ceiling)
        for point in drawn.values()
        for run in point.runs
        if run.result and run.result.history and not goal.is_reached(run)
    ]
    cross_out(axes, [end for end in ends if end], goal.missed)
    if axes.dataLim.y1 > ceiling:
        axes.set_ylim(axes.dataLim.y0 - 0.5, ceiling + 0.5)
    if along == "traffic":
        axes.set_xlim(0, _axis_end(list(drawn.values())))
    style.decades(axes)
    style.counting(axes, axes.get_xlabel())


def _draw_row(
    axes: Axes, results: Sequence[Result], look: Look, label: str, along: str, series: Series
) -> None:
    if not results:
        axes.plot([], [], label=label, **look.line())
        return
    middle = results[len(results) // 2]
    x = convergence.abscissa(middle, along)[0]
    style.curve(axes, x, series(middle), log=True, label=label, **look.long_line())
    if len(results) > 1:
        axes.fill_between(*band(results, along, series), **look.band())


def band(
    results: Sequence[Result], along: str, series: Series = error_by_round
) -> tuple[Array, Array, Array]:
    """Places along x, with the least and the largest error there, in decades.

    A run that has stopped keeps its last error.
    """
    places = [convergence.abscissa(result, along)[0] for result in results]
    grid = np.linspace(min(x[0] for x in places), max(x[-1] for x in places), BAND_POINTS)
    decades = np.array(
        [
            np.interp(grid, x, _decades(series(result)))
            for x, result in zip(places, results, strict=True)
        ]
    )
    return grid, np.fmin.reduce(decades), np.fmax.reduce(decades)


def _decades(values: Array) -> Array:
    """Their logarithms, with NaN for one that a logarithmic axis cannot show."""
    decades = np.log10(values)
    return np.where(np.isfinite(decades), decades, np.nan)


def _last_seen(
    result: Result, along: str, series: Series, ceiling: float
) -> tuple[float, float] | None:
    """Where a run ends, or where it leaves through the top of the plot."""
    x, y = convergence.abscissa(result, along)[0], _decades(series(result))
    rows = np.flatnonzero(y <= ceiling)
    return (x[rows[-1]], y[rows[-1]]) if len(rows) else None


def _axis_end(lines: Sequence[Point]) -> float:
    """The end of the axis. Rows that spend far more than the first verified one run off it."""
    ends = {
        point: max(convergence.abscissa(result, "traffic")[0][-1] for result in with_history(point))
        for point in lines
        if with_history(point)
    }
    first = next((end for point, end in ends.items() if point.verified), math.inf)
    return float(max(1.03 * min(max(ends.values()), 2 * first), 1))
