"""Figures of how runs approach the optimum."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coordinator.results.result import History, Result, error_by_round, imbalance_by_round
from etdgt.report.parts import style
from etdgt.report.parts.looks import Look
from etdgt.report.parts.style import BLUE, COLOURS, GREY, INK, ORANGE, curve, label
from etdgt.report.parts.table import has_reference
from node.arrays import Ints

MOST_RESOURCES = 6


def recorded(result: Result) -> History:
    """The history of a run that was asked to keep one."""
    assert result.history is not None
    return result.history


def balance(figure: Figure, runs: Mapping[str, Result]) -> None:
    """The total output of each run of one case, and the total demand."""
    first = next(iter(runs.values()))
    panels = make_panels(figure, first, f"total ({label(first.power_unit)})")
    for resource, axes in enumerate(panels):
        for number, (name, result) in enumerate(runs.items()):
            history = recorded(result)
            supply = history.supply[:, resource]
            curve(axes, history.round, supply, label=name, **Look(number).long_line())
        demand = first.demand[:, resource].sum()
        axes.axhline(demand, color=INK, ls=":", lw=1, label="demand")
    finish_panels(figure, panels, first)


def error(figure: Figure, result: Result, along: str) -> None:
    """One run's two errors, along "round" or "traffic"."""
    axes = figure.subplots()
    x, title = abscissa(result, along)
    optimum = "the reference" if result.reference.unique else "one optimum"
    name = f"largest distance from {optimum}"
    imbalance = np.abs(imbalance_by_round(result)).max(axis=1)
    curve(axes, x, imbalance, log=True, color=ORANGE, lw=1, label="|supply − demand|")
    if has_reference(result):
        curve(axes, x, recorded(result).max_error, log=True, color=BLUE, label=name)
    mark_tolerance(axes, result)
    axes.set_ylabel(f"error ({label(result.power_unit)})")
    style.decades(axes)
    style.counting(axes, title)
    style.legend(figure, axes, 2)


def errors(figure: Figure, runs: Mapping[str, Result], along: str) -> Axes:
    """The error of several runs of one case. Call `close_errors` once all else is drawn."""
    axes = figure.subplots()
    for number, (name, result) in enumerate(runs.items()):
        x = abscissa(result, along)[0]
        curve(axes, x, error_by_round(result), log=True, label=name, **Look(number).long_line())
        name_axes(axes, result, along)
    return axes


def name_axes(axes: Axes, result: Result, along: str) -> None:
    """Name the axes of a plot of `error_by_round`."""
    what = "largest error" if result.reference.unique else "|supply − demand|"
    axes.set(xlabel=abscissa(result, along)[1], ylabel=f"{what} ({label(result.power_unit)})")


def close_errors(figure: Figure, axes: Axes, columns: int) -> None:
    """Scale and label what `errors` began."""
    style.decades(axes)
    style.counting(axes, axes.get_xlabel())
    style.legend(figure, axes, columns)


def mark_tolerance(axes: Axes, result: Result) -> None:
    """Mark the tolerance on an axis of decades."""
    level = math.log10(result.settings.tolerance)
    axes.axhline(level, color=GREY, ls=":", lw=1)
    axes.annotate(
        "tolerance",
        (0.01, level),
        (0, 2),
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        color=GREY,
        fontsize="small",
    )


def agreement(figure: Figure, result: Result) -> None:
    """Consensus error above tracking error."""
    history = recorded(result)
    series = {
        "consensus error (price)": history.consensus_error,
        f"tracking error ({label(result.power_unit)})": history.tracking_error,
    }
    panels = figure.subplots(2, sharex=True)
    for axes, colour, (title, y) in zip(panels, COLOURS, series.items(), strict=False):
        curve(axes, history.round, y, log=True, color=colour, lw=1.1)
        if not y.any():
            axes.tick_params(left=False, labelleft=False)
            axes.text(0.5, 0.5, "zero throughout", transform=axes.transAxes, ha="center")
        axes.set_title(title)
        style.decades(axes)
    style.counting(panels[1])


def abscissa(result: Result, along: str) -> tuple[Ints, str]:
    """Where each row of the history lies along "round" or "traffic", and what that axis is."""
    history = recorded(result)
    if along == "round":
        return history.round, result.settings.round_name
    if history.bytes is None:
        return history.messages, "messages delivered" if history.lost is None else "messages sent"
    return history.bytes, "bytes on the wire"


def make_panels(figure: Figure, result: Result, title: str) -> list[Axes]:
    """Axes for each resource, up to MOST_RESOURCES."""
    count = min(result.demand.shape[1], MOST_RESOURCES)
    rows = math.ceil(count / 2)
    style.resize(figure, height=max(style.HEIGHT, 1.5 * rows + 0.9))
    panels = [figure.add_subplot(rows, min(count, 2), k + 1) for k in range(count)]
    if count == 1:
        panels[0].set_ylabel(title)
        return panels
    figure.supylabel(title, fontsize="medium")
    for number, axes in enumerate(panels, 1):
        axes.set_title(f"resource {number}")
    return panels


def finish_panels(figure: Figure, panels: list[Axes], result: Result) -> None:
    """Give the panels their axes of rounds, and the figure its key."""
    for number, axes in enumerate(panels):
        title = result.settings.round_name if number >= len(panels) - 2 else ""
        style.counting(axes, title, 6 if len(panels) == 1 else 4)
    style.legend(figure, panels[0], 3)
