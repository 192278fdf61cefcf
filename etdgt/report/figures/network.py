"""The communication graph, coloured by what each link carried."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from coordinator.results.result import Result
from etdgt.report.parts import style
from etdgt.report.parts.style import GREY, INK, label, short
from node.arrays import Array, Ints
from node.protocol.messages import BOTH, MISMATCH, PRICE

_SHADES = ListedColormap(colormaps["viridis_r"](np.linspace(0.1, 1, 256)))
_KINDS = {BOTH: ("both", "-"), PRICE: ("price", "--"), MISMATCH: ("mismatch", ":")}
_CELLS = 120
_MOST_NAMES = 40


def fits_ring(result: Result) -> bool:
    """Whether the links can be told apart as arrows. If not, they are drawn as a matrix."""
    return len(result.ids) <= 150 and len(result.links.sender) <= 1000


def network(figure: Figure, result: Result) -> None:
    """Bytes on each link, or messages if no bytes were measured."""
    links, axes = result.links, figure.subplots()
    style.resize(figure, height=4.6)
    load, unit = (links.messages, "messages") if links.bytes is None else (links.bytes, "bytes")
    shades = _ring(axes, result, load) if fits_ring(result) else _matrix(axes, result, load)
    if len(load):
        figure.colorbar(
            shades,
            ax=axes,
            shrink=0.7,
            label=f"{unit} per link",
            ticks=MaxNLocator(6, integer=True),
            format=FuncFormatter(lambda count, _: short(count)),
        )


def _scale(load: Ints | Array) -> ScalarMappable:
    """Spans the loads, but at least a tenth of the largest, so that noise does not look large."""
    most = max(float(load.max(initial=0)), 1)
    least = min(float(load.min(initial=int(most))), 0.9 * most, most - 1)
    return ScalarMappable(Normalize(least, most), _SHADES)


def _ring(axes: Axes, result: Result, load: Ints) -> ScalarMappable:
    """Agents clockwise in the case's order. Points are complex numbers."""
    size = len(result.ids)
    places = 1j * np.exp(-2j * np.pi * np.arange(size) / size)
    if size == 1:
        places[:] = 0  # A lone agent stands in the middle.
    radius = min(0.065, 2.2 / size)
    shades = _scale(load)
    if len(load):
        _arrows(axes, result, load, places, radius, shades)
    for name, chosen, fill in (
        ("generator", result.units > 0, INK),
        ("load", result.units == 0, "w"),
    ):
        x, y = places[chosen].real, places[chosen].imag
        axes.plot(x, y, "o", ms=230 * radius, mfc=fill, mec=INK, mew=0.7, label=name)
    if (result.links.carries != BOTH).any():
        for kind in np.unique(result.links.carries).tolist():
            name, dashes = _KINDS[kind]
            axes.plot([], [], color=GREY, label=name, ls=dashes)
    _name_agents(axes, result, places, radius)
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal")
    axes.set_axis_off()
    axes.figure.legend(loc="outside upper center", ncols=5, markerscale=0.03 / radius)
    return shades


def _arrows(
    axes: Axes,
    result: Result,
    load: Ints,
    places: np.ndarray,
    radius: float,
    shades: ScalarMappable,
) -> None:
    """A quadratic Bézier curve with a head for each link, the busiest on top."""
    links = result.links
    order = np.argsort(load, kind="stable")
    start, end = places[links.sender[order], None], places[links.receiver[order], None]
    # Each link bends inwards and to one side, which parts it from its opposite.
    bend = (start + end) * (0.48 - 0.1 * np.abs(end - start)) + 0.12j * (end - start)
    start, end = (tip + 1.25 * radius * _unit(bend - tip) for tip in (start, end))
    back = _unit(bend - end) * max(1.1 * radius, 0.035)
    t = np.linspace(0, 1, 20)
    paths = (1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * (end + back)
    heads = end + back * np.array([0, 1 + 0.35j, 1 - 0.35j])
    colours = shades.to_rgba(load[order])
    dashes = [_KINDS[kind][1] for kind in links.carries[order].tolist()]
    width = 1.4 if len(load) <= 100 else 0.5
    axes.add_collection(LineCollection(_xy(paths), colors=colours, ls=dashes, lw=width))
    axes.add_collection(PolyCollection(_xy(heads), facecolors=colours, lw=0))


def _name_agents(axes: Axes, result: Result, places: np.ndarray, radius: float) -> None:
    """Write ids outside the ring, evenly spaced if not all of them fit."""
    size = len(result.ids)
    stride = math.ceil(size / _MOST_NAMES)
    for agent in range(0, size - stride + 1, stride):
        spot = places[agent] * (1 + radius + 0.1) if size > 1 else 1j * (radius + 0.1)
        if len(result.ids[agent]) < 4 or abs(spot.real) < 0.01:
            align = "center"
        else:
            align = "left" if spot.real > 0 else "right"
        name = label(result.ids[agent])
        fontsize = "medium" if size <= 30 else "small"
        axes.text(spot.real, spot.imag, name, ha=align, va="center", fontsize=fontsize)


def _matrix(axes: Axes, result: Result, load: Ints) -> ScalarMappable:
    """A cell for each block of senders and block of receivers, with the mean of its links."""
    size, links = len(result.ids), result.links
    cells = min(size, _CELLS)
    row = links.sender * cells // size
    column = links.receiver * cells // size
    cell = row * cells + column
    mean = np.bincount(cell, load, cells**2) / np.bincount(cell, minlength=cells**2)
    shades = _scale(mean[np.isfinite(mean)])
    axes.imshow(
        mean.reshape(cells, cells),
        cmap=_SHADES,
        clim=shades.get_clim(),
        extent=(0.5, size + 0.5, size + 0.5, 0.5),
        interpolation="nearest",
    )
    axes.set(xlabel="receiver, by place in the case", ylabel="sender, by place in the case")
    axes.locator_params(nbins=4, integer=True)
    axes.grid(False)
    return shades


def _unit(points: np.ndarray) -> np.ndarray:
    return np.asarray(points / np.abs(points))


def _xy(points: np.ndarray) -> list[Array]:
    return list(np.stack([points.real, points.imag], axis=-1))
