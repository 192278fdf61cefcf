"""What rows spend against what that buys: one curve for each row, through its varied values."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox

from etdgt.report.comparison.study_rows import Goal, RowStyle, add_key, key_entry
from etdgt.report.parts import style
from etdgt.report.parts.looks import Look, cross_out
from etdgt.studies.comparison.results import Point, Spread, shown

Place = Callable[[Point], Spread | None]
"""Where a point lies along x. With None, it holds for every x."""

MOST_NOTES = 24


class Height(NamedTuple):
    """What the y axis shows of a point."""

    title: str
    of: Callable[[Point], Spread]


class _Mark(NamedTuple):
    """Where a point was drawn."""

    point: Point
    x: float
    y: float
    colour: str


class Tradeoff(NamedTuple):
    """What a figure shows. `title` is that of x. Curves follow the values of `along`, if any."""

    lines: Sequence[Point]
    methods: Mapping[str, RowStyle]
    goal: Goal
    place: Place
    title: str
    height: Height
    along: str

    def has_marks(self) -> bool:
        """Whether any point has a place in it."""
        drawn = (point for point in self.lines if _can_draw(point, self.place, self.height))
        return any(map(self.place, drawn))


def tradeoff(figure: Figure, plot: Tradeoff) -> None:
    """Each point's median and range."""
    lines, methods, goal, place, title, height, along = plot
    axes = figure.subplots()
    marks: list[_Mark] = []
    levels: list[tuple[Point, Look]] = []
    for row, (name, look) in methods.items():
        own = [point for point in lines if point.row == row]
        if not own:
            continue
        shown_points = [point for point in own if _can_draw(point, place, height)]
        label = key_entry(name, _row_failure(own, shown_points, goal))
        placed = [point for point in shown_points if place(point)]
        for point in shown_points:
            if point not in placed:
                _draw_level(axes, point, height, look, goal, label)
                levels.append((point, look))
                label = "_"  # A row stands in the key once.
        for curve in _curves(placed, along):
            curve.sort(key=lambda point: _order(point.values.get(_curve_key(point, along))))
            marks += _draw_curve(axes, curve, place, height, look, goal, label)
            label = "_"
        if not shown_points:
            axes.plot([], [], label=label, **look.line())
    axes.margins(0.1)
    axes.set(xlabel=title, ylabel=height.title)
    heights = [height.of(point).median for point, _ in levels]
    _scale(axes, "x", axes.xaxis, [mark.x for mark in marks])
    _scale(axes, "y", axes.yaxis, [*heights, *(mark.y for mark in marks)])
    left, right = axes.get_xlim()
    axes.set_xlim(left, right)  # A cross on a level must not move the axis.
    marks += [_Mark(point, left, height.of(point).median, look.colour) for point, look in levels]
    cross_out(axes, [(mark.x, mark.y) for mark in marks if goal.failure(mark.point)], goal.missed)
    add_key(figure, axes)
    if len(marks) <= MOST_NOTES:
        _annotate(figure, axes, marks, along)


def _can_draw(point: Point, place: Place, height: Height) -> bool:
    """Whether it has a result, a finite height, and either a finite place or none."""
    if not point.results:
        return False
    return all(map(math.isfinite, [*height.of(point), *(place(point) or ())]))


def _row_failure(own: Sequence[Point], shown_points: Sequence[Point], goal: Goal) -> str:
    """What the key says of a row: that it fails throughout, or has points that are not drawn."""
    failures = {goal.failure(point) for point in own}
    if "" not in failures:
        return failures.pop() if len(failures) == 1 else goal.missed
    missing = len(own) - len(shown_points)
    return f"no result at {missing} of {len(own)} values" if missing else ""


def _draw_level(
    axes: Axes, point: Point, height: Height, look: Look, goal: Goal, label: str
) -> None:
    """A line across the plot, for a point that holds for every x."""
    median, least, most = height.of(point)
    axes.axhline(median, 0, 0.98, label=label, **look.line())
    if least < most and not goal.failure(point):
        axes.axhspan(least, most, 0, 0.98, **look.band())


def _draw_curve(
    axes: Axes,
    curve: Sequence[Point],
    place: Place,
    height: Height,
    look: Look,
    goal: Goal,
    label: str,
) -> list[_Mark]:
    """A line through the medians, in a band of their ranges. A failed point stands apart."""
    x, x_low, x_high = np.array([place(point) for point in curve], float).T
    y, y_low, y_high = np.array([height.of(point) for point in curve], float).T
    good = np.array([not goal.failure(point) for point in curve])
    axes.plot(x, np.where(good, y, np.nan), label=label, **look.line())
    if not good.all():
        (apart,) = axes.plot(x[~good], y[~good], **look.line())
        apart.set_linestyle("")
    if (y_low < y_high).any():
        axes.fill_between(x, y_low, y_high, where=list(good), **look.band())
        axes.vlines(x, y_low, y_high, look.colour, lw=0.8, alpha=0.6)
    if (x_low < x_high).any():
        axes.hlines(y, x_low, x_high, look.colour, lw=0.8, alpha=0.6)
    return [_Mark(point, x[k], y[k], look.colour) for k, point in enumerate(curve)]


def _curves(lines: Sequence[Point], along: str) -> list[list[Point]]:
    """A row's points, parted by every value but the one that the curve follows."""
    found: dict[str, list[Point]] = {}
    for point in lines:
        key = _curve_key(point, along)
        found.setdefault(repr({**point.values, key: None}), []).append(point)
    return list(found.values())


def _order(value: object) -> float:
    return value if isinstance(value, int | float) else math.inf


def _curve_key(point: Point, along: str) -> str:
    """Which value a curve follows: `along`, or else a setting of the method, or of the problem."""
    if along in point.values:
        return along
    of_method = [key for key in point.values if key not in ("tolerance", "demand")]
    keys = of_method or list(point.values)
    return keys[0] if keys else ""


def _scale(axes: Axes, name: Literal["x", "y"], axis: Axis, values: Sequence[float]) -> None:
    """Logarithmic if the values span more than a decade, and otherwise from zero."""
    low, high = min(values, default=0), max(values, default=0)
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if low > 0 and high > 10 * low:
        axes.set(**{f"{name}scale": "log"})
        subs = (1, 2, 5) if high < 200 * low else (1,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=7))
        axis.set_minor_formatter(NullFormatter())
    elif low >= 0 and high:
        axes.set(**{f"{name}lim": (0, 1.08 * max(axis.get_data_interval()))})
    axis.set_major_formatter(
        FuncFormatter(lambda at, _: style.short(at) if 1e3 <= at < 1e12 else f"{at:g}")
    )


def _annotate(figure: Figure, axes: Axes, marks: Sequence[_Mark], along: str) -> None:
    """Write each point's values beside it, unless that would cover an earlier note."""
    style.freeze_layout(figure)
    taken: list[Bbox] = []
    for point, x, y, colour in marks:
        on_axis = along if isinstance(point.values.get(along), int | float) else ""
        values = [shown(value) for key, value in point.values.items() if key != on_axis]
        if not (values and math.isfinite(x)):
            continue
        note = axes.annotate(
            style.label(", ".join(values), 24),
            (x, y),
            (5, 4),
            textcoords="offset points",
            color=colour,
            fontsize="x-small",
            in_layout=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )
        if note.get_window_extent().x1 > figure.bbox.x1:
            note.set(ha="right", position=(0, 5))
        if (box := note.get_window_extent().padded(2 * figure.dpi / 100)).count_overlaps(taken):
            note.remove()
        else:
            taken.append(box)
