"""Figures of a search: each unit's true cost, and the two bounds closing."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coordinator.results.result import Result
from coordinator.results.search_record import SearchRecord
from etdgt.report.parts import style
from etdgt.report.parts.style import BLUE, GREY, INK, ORANGE, RED, label

_ZONE = "#f3d9c6"


def true_costs(figure: Figure, result: Result, units: range) -> None:
    """A panel for each of these units, with its output marked and its zones shaded."""
    assert result.search is not None
    is_crowded = len(units) > 12
    columns = 8 if is_crowded else min(len(units), 3 if len(units) in (5, 6, 9) else 4)
    rows = math.ceil(len(units) / columns)
    style.resize(figure, 2 * style.WIDTH, 0.8 + rows * (1.35 if is_crowded else 2.3))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    names = _unit_names(result)
    key: dict[str, Artist] = {}
    for axes, unit in zip(panels, units, strict=False):
        _true_cost(axes, result.search, unit)
        size = "x-small" if is_crowded else "medium"
        axes.set_title(f"{names[unit]}: {result.search.outputs[unit]:,.5g}", fontsize=size)
        axes.tick_params(labelsize=size)
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(3 if is_crowded else 5, min_n_ticks=2))
        handles, labels = axes.get_legend_handles_labels()
        key |= dict(zip(labels, handles, strict=True))
    for axes in panels[len(units) :]:
        axes.remove()
    figure.supxlabel(f"output ({label(result.power_unit)})", fontsize="medium")
    figure.supylabel("cost", fontsize="medium")
    figure.legend(handles=key.values(), loc="outside upper center", ncols=4)


def _true_cost(axes: Axes, search: SearchRecord, unit: int) -> None:
    _, outputs, costs = search.curves[search.curves[:, 0] == unit].T
    # The dots show a range that is a single output.
    is_end = np.isnan(np.r_[np.nan, costs[:-1]] + np.r_[costs[1:], np.nan])[: len(costs)]
    axes.plot(outputs, costs, color=BLUE, lw=1.2, label="true cost")
    axes.plot(outputs[is_end], costs[is_end], ".", color=BLUE, ms=3)
    for row in np.flatnonzero(np.isnan(costs)):
        axes.axvspan(*outputs[row : row + 2], color=_ZONE, lw=0, zorder=0, label="prohibited")
    if search.is_optional[unit]:
        axes.plot(0, 0, "s", color=BLUE, mfc="white", ms=7, label="off")
    axes.plot(search.outputs[unit], search.costs[unit], "o", color=RED, ms=4.5, label="output")
    axes.margins(0.06, 0.08)
    axes.grid(False)
    if not outputs.size:  # A profile has left it nothing but to be off.
        axes.set(xlim=(-1, 1), ylim=(-1, 1))


def _unit_names(result: Result) -> list[str]:
    return [
        label(id_) + (f" ({place})" if count > 1 else "")
        for id_, count in zip(result.ids, result.units.tolist(), strict=True)
        for place in range(1, count + 1)
    ]


def bounds(figure: Figure, result: Result) -> None:
    """The two bounds by dispatch, above their relative distance."""
    assert result.search is not None
    rows = result.search.bounds
    rows = np.vstack([rows, [max(result.branches or 0, rows[-1, 0]), *rows[-1, 1:]]])
    dispatch, lower, upper = np.where(np.isfinite(rows), rows, np.nan).T
    style.resize(figure, height=4.6)
    costs, gaps = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    look = {"drawstyle": "steps-post", "marker": "o" if len(rows) < 40 else "", "ms": 3}
    costs.plot(dispatch, upper, color=ORANGE, label="best allowed cost", **look)
    costs.plot(dispatch, lower, color=BLUE, label="lower bound", **look)
    costs.axhline(result.reference.cost, color=INK, ls=":", lw=1, label="reference")
    costs.set_ylabel("cost")
    # Bounds that have met are drawn well below the gap that was asked for.
    wanted = result.settings.gap
    gap = np.maximum((upper - lower) / np.where(upper, abs(upper), 1.0), wanted / 100)
    gaps.plot(dispatch, np.log10(gap), color=INK, **look)
    gaps.axhline(math.log10(wanted), color=GREY, ls=":", lw=1)
    gaps.set_ylabel("relative gap")
    style.decades(gaps)
    style.counting(gaps, "dispatch")
    gaps.set_xlim(0, 1.03 * dispatch[-1])
    style.legend(figure, costs, 3)
