"""Figures of what was sent: by whom, when, and in how many bytes."""

import math

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from coordinator.results.result import Result, Traffic
from etdgt.report.figures.convergence import recorded
from etdgt.report.parts import style
from etdgt.report.parts.style import BLUE, ORANGE, SKY, label
from node.arrays import Array, Ints

MOST_COLUMNS = 400
PARTS = {"payload": BLUE, "headers": SKY, "control": ORANGE}
_SHARES = LinearSegmentedColormap.from_list("shares", ["white", SKY, "#08457e"])


def split(traffic: Traffic) -> dict[str, int]:
    """The total in three parts. Headers are all that passes between agents besides payload."""
    sizes = traffic.payload, traffic.data - traffic.payload, traffic.control
    return dict(zip(PARTS, sizes, strict=True))


def firing_shares(result: Result) -> tuple[Ints, Array]:
    """Rounds that bound stretches, and the share of rounds with an event by stretch and agent."""
    history = recorded(result)
    stride = math.ceil((len(history.round) - 1) / MOST_COLUMNS)
    starts = np.arange(0, len(history.round) - 1, stride)
    edges = np.append(history.round[starts], history.round[-1])
    return edges, np.add.reduceat(history.fired[1:], starts) / np.diff(edges)[:, None, None]


def firing(figure: Figure, result: Result) -> None:
    """A row for each followed agent, dark where it sent. The run must have taken a round."""
    agents = recorded(result).agents
    edges, shares = firing_shares(result)
    style.resize(figure, height=4.6)
    panels = figure.subplots(2, sharex=True)
    rows = np.arange(len(agents) + 1) - 0.5
    stride = 1 if len(agents) <= 14 else math.ceil(len(agents) / 8)
    ticks = range(0, len(agents), stride)
    for variable, (axes, name) in enumerate(zip(panels, ("price", "mismatch"), strict=True)):
        mesh = axes.pcolormesh(
            edges, rows, shares[:, :, variable].T, cmap=_SHARES, vmin=0, vmax=1, rasterized=True
        )
        axes.set_yticks(ticks, [label(result.ids[agents[row]]) for row in ticks], fontsize="small")
        axes.set(title=f"{name}: {result.sent[:, variable].sum():,} events", ylabel="agent")
        axes.invert_yaxis()
        axes.grid(False)
    style.counting(panels[1], result.settings.round_name)
    if np.diff(edges).max() > 1:
        title = f"share of {result.settings.round_name}s with an event"
        figure.colorbar(mesh, ax=panels, shrink=0.7, label=title, format=PercentFormatter(1))


def byte_split(figure: Figure, traffic: Traffic) -> None:
    """One run's payload, headers and control."""
    axes, sizes = figure.subplots(), split(traffic)
    bars = axes.barh(list(sizes), list(sizes.values()), 0.6, color=list(PARTS.values()))
    notes = [f"{size:,}\n{size / max(traffic.total, 1):.1%}" for size in sizes.values()]
    axes.bar_label(bars, notes, padding=5)
    axes.set_xlim(0, 1.3 * max(*sizes.values(), 1))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    style.counting(axes, "bytes on the wire")
