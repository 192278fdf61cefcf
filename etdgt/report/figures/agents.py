"""Figures with a line for each agent that a history follows."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coordinator.results.result import Result
from etdgt.report.figures.convergence import finish_panels, make_panels, recorded
from etdgt.report.parts import style
from etdgt.report.parts.style import COLOURS, GREY, INK, curve, label
from etdgt.report.parts.table import has_reference
from node.arrays import Array, Ints


def allocations(figure: Figure, result: Result) -> None:
    """Each generator's output, and the reference's if there is one."""
    history, columns = recorded(result), generators(result)
    named = len(columns) <= len(COLOURS)
    mark: dict[str, Any] = {"ls": ":", "lw": 1} if named else {"ls": "", "marker": "<", "ms": 4}
    panels = make_panels(figure, result, f"output ({label(result.power_unit)})")
    for resource, axes in enumerate(panels):
        draw_generators(axes, result, history.round, history.allocation[:, :, resource])
        for number, agent in enumerate(history.agents[columns]):
            optimum, colour = result.reference.allocation[agent, resource], style.colour(number)
            if named:
                axes.axhline(optimum, color=colour, **mark)
            else:
                axes.plot(1.02 * history.round[-1], optimum, color=colour, **mark)
    if has_reference(result):
        panels[0].plot([], [], color=INK, label="reference", **mark)
    finish_panels(figure, panels, result)


def prices(figure: Figure, result: Result) -> None:
    """Each agent's price, and the reference's. Under line limits, that is another quantity."""
    history, panels = recorded(result), make_panels(figure, result, "price")
    assert history.prices is not None
    for resource, axes in enumerate(panels):
        draw_everyone(axes, result, history.round, history.prices[:, :, resource])
        if has_reference(result) and not result.settings.line_limits:
            optimum = result.reference.price[resource]
            axes.axhline(optimum, color=INK, ls=":", lw=1, label="reference")
    finish_panels(figure, panels, result)


def mismatches(figure: Figure, result: Result) -> None:
    """Each agent's mismatch."""
    history = recorded(result)
    assert history.mismatches is not None
    panels = make_panels(figure, result, f"mismatch ({label(result.power_unit)})")
    for resource, axes in enumerate(panels):
        draw_everyone(axes, result, history.round, history.mismatches[:, :, resource])
    finish_panels(figure, panels, result)


def generators(result: Result) -> Ints:
    """The history's columns of agents that have units."""
    return np.flatnonzero(result.units[recorded(result).agents])


def draw_generators(axes: Axes, result: Result, rounds: Ints, values: Array) -> None:
    """From a column for each followed agent. A generator has the same colour in every figure."""
    columns, agents = generators(result), recorded(result).agents
    for number, column in enumerate(columns):
        look: dict[str, Any] = {"lw": 0.7}
        if len(columns) <= len(COLOURS):
            look = {"label": f"agent {label(result.ids[agents[column]])}"}
        curve(axes, rounds, values[:, column], color=style.colour(number), **look)


def draw_everyone(axes: Axes, result: Result, rounds: Ints, values: Array) -> None:
    """The same, with the agents that have no units behind them in grey."""
    draw_generators(axes, result, rounds, values)
    loads = np.flatnonzero(result.units[recorded(result).agents] == 0)
    for column in loads:
        name = "loads" if column == loads[0] else "_"  # They stand in the key once.
        curve(axes, rounds, values[:, column], color=GREY, lw=0.6, zorder=1.9, label=name)
