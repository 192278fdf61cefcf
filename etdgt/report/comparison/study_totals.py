"""What each row of a study spent until it was verified, as bars."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from coordinator.results.result import Result
from coordinator.settings import title_of
from etdgt.report.comparison.comparison_tables import ratio_text
from etdgt.report.comparison.study_rows import VERIFIED, RowStyle, wrapped
from etdgt.report.figures import traffic
from etdgt.report.parts import style
from etdgt.report.parts.looks import tint
from etdgt.studies.comparison.results import Point, spent
from etdgt.studies.comparison.rows import is_short_name

_STRENGTHS = {"payload": 1.0, "headers": 0.55, "control": 0.2}
"""The parts of a bar are shades of its row's colour."""
_ROOM = 1.45
"""The axis is this many times as long as a bar that has its amount beside it."""


def totals(figure: Figure, drawn: Mapping[RowStyle, Point], lines: Sequence[Point]) -> None:
    """Bytes, or broadcasts if simulated, with ratios among `lines`. One point must be verified.

    A bar of more than twice the first may run off the edge, to leave room for the rest. A row
    that is not verified gets words in place of a bar, which could be mistaken for its cost.
    """
    axes = figure.subplots()
    if all(is_short_name(method.name) for method in drawn):
        names = [_in_words(method.name) for method in drawn]
    else:
        names = [wrapped(method.name, 34) for method in drawn]
    depth = max(len(name.splitlines()) for name in names)
    style.resize(figure, 1.3 * style.WIDTH, 1.05 + max(0.34, 0.17 * depth) * len(drawn))
    verified = [point for point in drawn.values() if point.verified]
    first = _middle_run(verified[0])
    fitting = [point for point in verified if spent(_middle_run(point)) <= 2 * spent(first)]
    edge = _ROOM * max(*(point.spread(spent).max for point in fitting), 1)
    for row, (method, point) in enumerate(drawn.items()):
        if point.verified:
            _draw_bar(axes, row, point, method.look.colour)
            _write_amount(axes, row, point, lines, edge)
        else:
            axes.text(0.015 * edge, row, f"× {VERIFIED.failure(point)}", va="center", size="small")
    axes.set(xlim=(0, edge), ylim=(len(drawn) - 0.5, -0.5))
    axes.grid(False, axis="y")
    axes.set_yticks(range(len(drawn)), names, parse_math=True)
    axes.tick_params(axis="y", length=0)
    goal = f"{first.settings.tolerance:g} {style.label(first.power_unit)}"
    measure = "bytes" if first.bytes else "broadcasts"
    style.counting(axes, f"{measure} to solve {style.label(first.case, 16)} to {goal}", 5)
    if first.bytes:
        key = [Patch(color=tint(style.INK, _STRENGTHS[part]), label=part) for part in _STRENGTHS]
        figure.legend(handles=key, loc="outside upper center", ncols=len(key))


def _draw_bar(axes: Axes, row: int, point: Point, colour: str) -> None:
    """The middle run in its parts, and a whisker for the range of all runs."""
    middle = _middle_run(point)
    parts = traffic.split(middle.bytes) if middle.bytes else {"broadcasts": middle.broadcasts}
    start = 0
    for part, size in parts.items():
        axes.barh(row, size, 0.66, start, color=tint(colour, _STRENGTHS.get(part, 1)))
        start += size
    _, least, most = point.spread(spent)
    if least < most:
        axes.plot([least, most], [row, row], color="black", linewidth=1, marker="|")


def _middle_run(point: Point) -> Result:
    return sorted(point.results, key=spent)[len(point.results) // 2]


def _write_amount(axes: Axes, row: int, point: Point, lines: Sequence[Point], edge: float) -> None:
    """Beside the bar, or on it if there is no room."""
    middle, ratio = _middle_run(point), ratio_text(point, lines)
    text = _size(middle.bytes.total) if middle.bytes else f"{middle.broadcasts:,}"
    if ratio:
        text += f" ({ratio})"
    _, least, most = point.spread(spent)
    if _ROOM * most <= edge:
        axes.text(most + 0.015 * edge, row, text, va="center", size="small")
        return
    if spent(middle) > edge:
        text += " →"
    white = {"facecolor": "white", "linewidth": 0, "pad": 1}
    axes.text(0.98 * min(least, edge), row, text, ha="right", va="center", size="small", bbox=white)


def _size(count: float) -> str:
    return f"{count / 1e6:.2f} MB" if count >= 999_500 else f"{count / 1e3:.0f} kB"


def _in_words(name: str) -> str:
    algorithm, *changes = name.replace("+auto", "+auto step").split("+")
    return ", ".join([title_of(algorithm), *changes])
