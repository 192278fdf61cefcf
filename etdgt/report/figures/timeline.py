"""The figure of a row of intervals, from a day or a live run: outputs, price and traffic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from coordinator.results.intervals import Interval
from etdgt.report.parts import style
from etdgt.report.parts.style import INK, label
from etdgt.report.parts.table import small
from node.arrays import Array, Ints

MOST_COLUMNS, MOST_LAYERS = 400, 7
OTHERS = "#b8c2cc"
# Inches: two ordinary figures side by side, so that the text is as large as theirs on the page.
_LAYERS = (style.BLUE, style.SKY, style.GREEN, style.ORANGE, style.PINK, style.PURPLE, style.BROWN)


@dataclass(frozen=True)
class Timeline:
    """Intervals along an axis. Where there are many, each column of a figure stands for several.

    Attributes:
        intervals: In order.
        bounds: Where on the axis each interval starts, and the last ends.
        producers: The ids of the agents whose outputs are drawn.
        outputs: By interval, producer and resource.
        power_unit: Empty if it is not known.
    """

    intervals: Sequence[Interval]
    bounds: Array
    producers: Sequence[str]
    outputs: Array
    power_unit: str

    @cached_property
    def edges(self) -> Ints:
        """The interval at which each column starts, and then the number of intervals."""
        count = len(self.intervals)
        return np.append(np.arange(0, count, math.ceil(count / MOST_COLUMNS)), count)

    @property
    def places(self) -> Array:
        """Where on the axis each column starts, and the last ends."""
        return self.bounds[self.edges]

    def means(self, values: Sequence[float | None] | Array) -> Array:
        """By column, the mean over time of the values that can be drawn."""
        values = np.array(values, float)
        known = np.abs(values) < style.LARGEST
        weights = np.where(known, np.diff(self.bounds), 0)
        total = np.add.reduceat(np.where(known, values, 0) * weights, self.edges[:-1])
        return np.asarray(total / np.add.reduceat(weights, self.edges[:-1]))

    def caption(self) -> str:
        """How to read the outputs."""
        text = "Each layer is the output of one agent's units."
        if (width := np.diff(self.edges).max()) > 1:
            text += f" A column averages up to {width:,} intervals, and is marked if any one is."
        return text


def make_panels(figure: Figure, lesser: int, *, is_wide: bool = False) -> list[Axes]:
    """A tall panel for the outputs, over some lesser ones with the same horizontal axis."""
    heights = [2.6] + [1] * lesser
    style.resize(figure, (2.1 if is_wide else 1.3) * style.WIDTH, sum(heights) + 0.9)
    return list(figure.subplots(len(heights), sharex=True, height_ratios=heights))


def _ranked(line: Timeline) -> tuple[Array, Ints, Ints]:
    """The outputs that can be drawn, the producers from the largest, and those with a layer."""
    outputs = line.outputs.copy()
    outputs[[each.status in ("aborted", "diverged") for each in line.intervals]] = np.nan
    order = np.argsort(-np.nansum(np.abs(outputs), axis=(0, 2)), kind="stable")
    if len(order) <= MOST_LAYERS:
        return outputs, order, order
    return outputs, order, order[: MOST_LAYERS - 1]  # The last layer is for all the others.


def colours(line: Timeline) -> dict[str, str]:
    """By id, the colour of each producer that has a layer of its own."""
    _, _, named = _ranked(line)
    return {line.producers[k]: colour for k, colour in zip(named, _LAYERS, strict=False)}


def draw_outputs(axes: Axes, line: Timeline, resource: int) -> None:
    """Under the demand, the largest producers from the axis outwards, and negative output below."""
    outputs, order, named = _ranked(line)
    layers = [
        (f"agent {label(line.producers[k])}", outputs[:, k, resource], colour)
        for k, colour in zip(named, _LAYERS, strict=False)
    ]
    rest = order[len(named) :]
    if len(rest):
        layers.append((f"{len(rest):,} others", outputs[:, rest, resource].sum(axis=1), OTHERS))
    places = line.places
    above = below = np.zeros(len(places) - 1)
    for name, series, colour in layers:
        height = np.nan_to_num(line.means(series))
        base = np.where(height < 0, below, above)
        axes.stairs(base + height, places, baseline=base, fill=True, color=colour, lw=0, label=name)
        above, below = above + height.clip(min=0), below + height.clip(max=0)
    demand = line.means([each.demand[resource] for each in line.intervals])
    axes.stairs(demand, places, baseline=None, color=INK, lw=1.2, label="demand", zorder=3)
    axes.set_ylabel(f"output ({label(line.power_unit)})" if line.power_unit else "output")


def draw_price(axes: Axes, line: Timeline, resource: int) -> None:
    """The price of the verified intervals."""
    prices = line.means(
        [each.price[resource] if each.verified else np.nan for each in line.intervals]
    )
    axes.stairs(prices, line.places, baseline=None, color=INK, lw=1.2)
    axes.set_ylabel("price")
    if np.isnan(prices).all():
        axes.set_yticks([])


def draw_traffic(axes: Axes, line: Timeline) -> None:
    """The bytes of each interval, or its broadcasts if it was simulated."""
    has_bytes = line.intervals[0].bytes is not None
    sent = [each.bytes if has_bytes else each.broadcasts for each in line.intervals]
    axes.stairs(line.means(sent), line.places, fill=True, color=style.GREY)
    axes.set_ylabel(f"{'bytes' if has_bytes else 'broadcasts'}\nper interval")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.locator_params("y", integer=True, nbins=3)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: style.short(y)))


def finish(figure: Figure, panels: Sequence[Axes], line: Timeline, resource: int) -> None:
    """Add the key, and a band through all panels where an interval is not verified."""
    intervals, places = line.intervals, line.places
    unmet = np.array([each.status == "infeasible" for each in intervals])
    other = np.array([not each.verified for each in intervals]) & ~unmet
    text = "cannot be met"
    shortfalls = np.nan_to_num([each.shortfall[resource] for each in intervals])
    if worst := max(shortfalls, key=abs):
        side = "short" if worst > 0 else "over"
        amount = f"{small(abs(worst))} {label(line.power_unit)}".rstrip()
        text += f": up to {amount} {side}"
    starts_and_widths = np.column_stack([places[:-1], np.diff(places)])
    for name, flags, colour in (text, unmet, style.RED), ("not verified", other, INK):
        spans = starts_and_widths[line.means(flags) > 0].tolist()
        if not spans:
            continue
        for axes in panels:
            band = partial(axes.broken_barh, spans, transform=axes.get_xaxis_transform())
            band((0, 1), color=colour, alpha=0.25, lw=0, zorder=0, label=name)
            band((0.97, 0.03), color=colour)
    figure.align_ylabels()
    style.legend(figure, panels[0], 4 if all(each.verified for each in intervals) else 3)
