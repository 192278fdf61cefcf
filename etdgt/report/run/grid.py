"""The power grid of a run under line limits: prices at the buses, and the lines that are full."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from coordinator.reference.solution import Flow, lines_in
from coordinator.results.nodal import full_lines, is_full
from coordinator.results.result import Result
from etdgt.report.figures.bus_positions import place_buses
from etdgt.report.parts import style
from etdgt.report.parts.page import Picture, Section
from etdgt.report.parts.style import GREY, INK, LARGEST, RED, label
from etdgt.report.parts.table import Table, number
from etdgt.report.run.run_tables import MOST_OPEN, MOST_ROWS, rest_is_in
from node.arrays import Array, Flags

# Up to this many buses, each has its id and its price written out.
_MOST_WRITTEN = 30
# An id of more characters does not fit on its bus, and stands beside the price.
_LONGEST_INSIDE = 2
# In a larger grid, the colours leave out this share of the prices at either end. A few buses beside
# a full line often have prices so far out that all others would look alike.
_OUTLIERS = 0.02
_HALO = [withStroke(linewidth=2.2, foreground="w")]


def sections(result: Result) -> list[Section]:
    """The section on the lines, if the run kept to their limits and ended with a dispatch."""
    result, when = _in_most_congested_interval(result)
    prices = result.prices
    if prices is None or not (abs(prices) < LARGEST).all():
        return []
    resource = _most_congested_resource(result)
    result = _in_resource(result, resource)
    several, prices = prices.shape[1] > 1, prices[:, resource - 1]
    full = full_lines(result.lines, result.settings.tolerance)
    text = (
        f"Full lines: {len(full):,} of {len(result.lines):,}. The prices at the buses range from "
        f"{number(prices.min())} to {number(prices.max())}. A line's price is the cost that one "
        f"more {result.power_unit} of rating would save."
    )
    if several:
        text += f" This shows resource {resource}, whose prices differ most."
    text += when
    caption = (
        "Buses are placed by how the lines join them, and not by geography. An arrow shows which "
        "way a full line carries power."
    )
    picture = Picture("grid", "Prices at the buses", caption, partial(draw, result=result))
    tables = [_lines_table(result, full), _prices_table(result, prices)]
    return [Section("Power lines", text, [table for table in tables if table.rows], [picture])]


def _in_most_congested_interval(result: Result) -> tuple[Result, str]:
    """A day's result with the prices and lines of one verified interval, and a sentence on it."""
    spreads = {
        each: float(np.ptp(each.prices, axis=0).max())
        for each in result.intervals
        if each.verified and each.prices is not None
    }
    if not spreads:
        return result, " All of this is for the last interval." if result.intervals else ""
    chosen = max(spreads, key=lambda each: spreads[each])
    if chosen is not result.intervals[-1]:  # Only the last interval's reference is kept.
        result = replace(result, reference=replace(result.reference, prices=None))
    when = f" All of this is for {chosen.time}, the verified interval whose prices differ most."
    return replace(result, prices=chosen.prices, lines=chosen.lines), when


def _most_congested_resource(result: Result) -> int:
    """The resource, from 1, whose prices are furthest apart."""
    assert result.prices is not None
    return int(np.ptp(result.prices, axis=0).argmax()) + 1


def _in_resource(result: Result, resource: int) -> Result:
    """The result with the lines and the prices by bus of just one resource."""

    def column(prices: Array | None) -> Array | None:
        return None if prices is None else prices[:, [resource - 1]]

    reference = replace(result.reference, prices=column(result.reference.prices))
    lines = lines_in(result.lines, resource)
    return replace(result, prices=column(result.prices), lines=lines, reference=reference)


def _lines_table(result: Result, full: list[Flow]) -> Table:
    unit = result.power_unit
    rows = [
        [line.start, line.end, number(line.flow), number(line.rating), number(line.price)]
        for line in full[:MOST_ROWS]
    ]
    header = "from", "to", f"flow ({unit})", f"rating ({unit})", "price"
    notes = rest_is_in(len(full), "result.json" if result.intervals else "lines.csv")
    return Table("Full lines", header, rows, left=2, notes=notes, folded=len(rows) > MOST_OPEN)


def _prices_table(result: Result, prices: Array) -> Table:
    columns = {"price": prices}
    if result.reference.prices is not None:
        columns["reference"] = result.reference.prices[:, 0]
    rows = [
        [id_, *(number(column[bus]) for column in columns.values())]
        for bus, id_ in enumerate(result.ids[:MOST_ROWS])
    ]
    notes = rest_is_in(len(prices), "intervals.csv" if result.intervals else "agents.csv")
    return Table("Prices by bus", ("agent", *columns), rows, notes=notes, folded=True)


def draw(figure: Figure, result: Result) -> None:
    """The grid, with each bus coloured by its price."""
    assert result.prices is not None
    prices, axes = result.prices[:, 0], figure.subplots()
    style.resize(figure, height=4.6)
    rows = {id_: row for row, id_ in enumerate(result.ids)}
    ends = np.array([(rows[line.start], rows[line.end]) for line in result.lines])
    places = place_buses(ends[:, 0], ends[:, 1], len(rows))
    size = float(np.clip(42 / len(rows) ** 0.38, 1.0, 15.0))  # Of a bus, in points.
    full = np.array([is_full(line, result.settings.tolerance) for line in result.lines])
    axes.add_collection(LineCollection(list(places[ends]), colors=GREY, lw=min(size / 7, 1.2)))
    shades, extend = _shades(prices)
    for name, chosen, marker in (
        ("generator", result.units > 0, "s"),
        ("load", result.units == 0, "o"),
    ):
        colours = shades.to_rgba(prices[chosen])
        x, y = places[chosen].T
        axes.scatter(x, y, s=size**2, c=colours, marker=marker, lw=0, zorder=2)
        axes.plot([], [], marker, color=GREY, label=name)
    _mark_full(axes, result, places[ends], full, size)
    if len(rows) <= _MOST_WRITTEN:
        _write_buses(axes, result, places, shades, size)
    axes.set_aspect("equal", adjustable="datalim")
    has_names = len(rows) <= _MOST_WRITTEN and max(map(len, rows)) > _LONGEST_INSIDE
    axes.margins(0.16 if has_names else 0.07)
    axes.set_axis_off()
    figure.legend(loc="outside upper center", ncols=3)
    figure.colorbar(shades, ax=axes, shrink=0.7, label="price", extend=extend)


def _shades(prices: Array) -> tuple[ScalarMappable, str]:
    """The colours, and at which ends there are prices beyond them. Rounding shows as one colour."""
    outliers = _OUTLIERS if len(prices) > _MOST_WRITTEN else 0.0
    low, high = np.quantile(prices, [outliers, 1 - outliers]).tolist()
    least_span = 0.01 * (max(abs(low), abs(high)) or 1.0)
    missing = max(least_span - (high - low), 0.0)
    low, high = low - missing / 2, high + missing / 2
    if prices.min() < low:
        extend = "both" if prices.max() > high else "min"
    else:
        extend = "max" if prices.max() > high else "neither"
    return ScalarMappable(Normalize(low, high), colormaps["viridis"]), extend


def _mark_full(axes: Axes, result: Result, segments: Array, full: Flags, size: float) -> None:
    """An arrow along each full line."""
    if full.any():
        axes.plot([], [], color=RED, lw=2, label="full line")
    gap = 0.7 * size if len(result.ids) <= _MOST_WRITTEN else 0.0
    width = float(np.clip(size / 5, 1.3, 2.2))
    look = {"arrowstyle": "-|>", "color": RED, "lw": width, "shrinkA": gap, "shrinkB": gap}
    for row in np.flatnonzero(full).tolist():
        tail, head = segments[row] if result.lines[row].flow > 0 else segments[row][::-1]
        axes.annotate("", head, tail, arrowprops=look | {"mutation_scale": 5 * width}, zorder=3)


def _write_buses(
    axes: Axes, result: Result, places: Array, shades: ScalarMappable, size: float
) -> None:
    """Each id on its bus, and the price above it."""
    assert result.prices is not None
    for id_, (x, y), price in zip(result.ids, places, result.prices[:, 0].tolist(), strict=True):
        text = f"{price:.4g}"
        if len(id_) <= _LONGEST_INSIDE:
            colour = INK if price > np.mean(shades.get_clim()) else "w"
            axes.text(
                x, y, id_, ha="center", va="center_baseline", fontsize="x-small", color=colour
            )
        else:
            text = f"{label(id_)}: {text}"
        axes.annotate(
            text,
            (x, y),
            (0, 0.5 * size + 2),
            textcoords="offset points",
            ha="center",
            fontsize="small",
            path_effects=_HALO,
            zorder=4,
        )
