"""What the figures of a study share: each row's name and look, and the words for a failure."""

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etdgt.report.parts import style
from etdgt.report.parts.formulas import split_formulas
from etdgt.report.parts.looks import Look
from etdgt.studies.comparison.results import Comparison, Point, Run


class RowStyle(NamedTuple):
    """How a row appears in every figure."""

    name: str
    look: Look


class Goal(NamedTuple):
    """What the runs of a table must reach, and what is said of one that did not."""

    is_reached: Callable[[Run], bool]
    missed: str

    def failure(self, point: Point) -> str:
        """A few words on how the point falls short, or none if it does not."""
        failed = [run for run in point.runs if not self.is_reached(run)]
        if not failed:
            return ""
        if all(run.refusal for run in point.runs):
            return "does not apply"
        if len(failed) < len(point.runs):
            return f"{len(failed)} of {len(point.runs)} {self.missed}"
        return self.missed


VERIFIED = Goal(lambda run: run.verified, "not verified")
FINISHED = Goal(lambda run: run.finished, "broke off")


def methods(comparison: Comparison) -> dict[str, RowStyle]:
    """By row. A look follows from the row's place in the study, whichever rows a figure shows."""
    rows = [run.row for run in (*comparison.equal_accuracy, *comparison.equal_rounds)]
    names = short_names(rows)
    return {row: RowStyle(name, Look(number)) for number, (row, name) in enumerate(names.items())}


def with_values(lines: Sequence[Point], methods: Mapping[str, RowStyle]) -> dict[RowStyle, Point]:
    """Each point, named with its values. A row's first has its look, and the others new ones."""
    spare_looks = map(Look, count(len(methods)))
    styled: dict[RowStyle, Point] = {}
    for row, (name, look) in methods.items():
        own = [point for point in lines if point.row == row]
        for point in own:
            values = point.label.removeprefix(row)
            styled[RowStyle(name + values, look if point is own[0] else next(spare_looks))] = point
    return styled


def short_names(rows: Sequence[str]) -> dict[str, str]:
    """Names for a figure's key: without the flags and files that go without saying."""
    short = {}
    for row in rows:
        name = re.sub(r"\S+\.py:", "", row)
        name = re.sub(r"(?:^| )--(?:(?:algorithm|trigger|set|sync)[ =])?", ", ", name)
        short[row] = name.removeprefix(", ")
    return short if len(set(short.values())) == len(short) else {row: row for row in short}


def wrapped(name: str, width: int) -> str:
    """A name for a text with `parse_math`. Unless it has formulas, its lines fit the `width`."""
    parts = split_formulas(style.label(name, 180))
    if len(parts) == 1:
        parts = [textwrap.fill(parts[0], width, break_on_hyphens=False)]
    parts[::2] = (text.replace("$", r"\$") for text in parts[::2])
    return "".join(parts)


def key_entry(name: str, failure: str) -> str:
    """A row's label in a key."""
    label = wrapped(f"{name} ({failure})" if failure else name, 60)
    return f" {label}" if label.startswith("_") else label  # matplotlib would leave that out.


def add_key(figure: Figure, axes: Axes) -> None:
    """Put the key above the plot, and make the figure taller by as much as it takes."""
    labels = axes.get_legend_handles_labels()[1]
    columns = 1 if max(map(len, labels)) > 30 else 2
    lines = sum(len(label.splitlines()) for label in labels)
    style.resize(figure, height=3.3 + 0.2 * lines / columns)
    for text in style.legend(figure, axes, columns).get_texts():
        text.set_parse_math(True)
