"""What every figure shares: its look, its axes, and how it becomes a file."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from etdgt.report.parts.style_file import Style, matplotlibrc
from node.arrays import Array, Ints

MARK = "Made by etdgt"
"""In every page and figure, so that we know which files we may replace."""

# The first six are Okabe and Ito's, which stay apart for colour-blind readers.
BLUE, RED, GREEN = "#0072b2", "#d55e00", "#009e73"
ORANGE, PINK, SKY = "#e69f00", "#cc79a7", "#56b4e9"
PURPLE, BROWN, INK, GREY = "#5d3a9b", "#8c510a", "#1f2933", "#7b8794"
COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY, PURPLE, BROWN, INK)
WIDTH, HEIGHT = 5.4, 3.5
MOST_POINTS = 2000
LARGEST = 1e100

_LOOK: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "etdgt",
    "pdf.fonttype": 42,  # Embedded TrueType. Publishers refuse matplotlib's default, Type 3.
    "font.size": 10,
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "axes.formatter.useoffset": False,
    "grid.color": "#e9ecef",
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.8,  # Long enough to show a pattern of dashes beside a marker.
    "legend.handletextpad": 0.5,
    "figure.figsize": (WIDTH, HEIGHT),
    "figure.dpi": 300,
}
# No style changes these, as a dollar sign in an id or a unit is a dollar sign.
_PLAIN_TEXT = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": MARK},
    "svg": {"Creator": MARK, "Date": None},
    "pdf": {"Creator": MARK, "CreationDate": None},
}
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def render(
    draw: Callable[[Figure], None], kinds: Iterable[str], style: Style | None = None
) -> dict[str, bytes]:
    """Draw on a new figure, and return it as a file of each kind. None of them holds a date."""
    files = {}
    with warnings.catch_warnings(), matplotlib.rc_context(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Style includes a parameter")  # Such as the backend.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.style.use(["default", _LOOK, matplotlibrc(), style or {}, _PLAIN_TEXT])
        figure = Figure(layout="constrained")
        FigureCanvasAgg(figure)  # With one canvas, each text is measured only once.
        draw(figure)
        freeze_layout(figure)
        for kind in kinds:
            file = io.BytesIO()
            figure.savefig(file, format=kind, metadata=_METADATA[kind])
            files[kind] = file.getvalue()
    return files


def resize(figure: Figure, width: float = WIDTH, height: float = HEIGHT) -> None:
    """Give a figure this size in inches, or that in proportion to a style's usual size."""
    usual_width, usual_height = matplotlib.rcParams["figure.figsize"]
    figure.set_size_inches(width * usual_width / WIDTH, height * usual_height / HEIGHT)


def colour(number: int, ours: Sequence[str] = COLOURS) -> str:
    """That of a series, from the style's cycle if it has one."""
    cycle = matplotlib.rcParams["axes.prop_cycle"]
    is_default = cycle == matplotlib.rcParamsDefault["axes.prop_cycle"]
    colours = ours if is_default else cycle.by_key().get("color", ours)
    return to_hex(colours[number % len(colours)])


def freeze_layout(figure: Figure) -> None:
    """Lay a figure out for good. While its layout is open, matplotlib draws it twice to save it."""
    if figure.axes and (engine := figure.get_layout_engine()):
        engine.execute(figure)
        figure.set_layout_engine(None)


def label(text: str, most: int = 10) -> str:
    """A user's text, cut to fit a figure, without characters that XML cannot hold."""
    text = "".join(character if character.isprintable() else " " for character in text)
    # The end stays, as that is where numbered names differ.
    return text if len(text) <= most else f"{text[: most - 4]}…{text[-3:]}"


def curve(axes: Axes, x: Ints | Array, y: Array, *, log: bool = False, **look: Any) -> None:
    """Plot a series. What the axis cannot show is left as a gap; `log` plots decades."""
    y = np.log10(y) if log else np.where(np.abs(y) < LARGEST, y, np.nan)
    y = np.where(np.isfinite(y), y, np.nan)
    kept = _outline(y)
    if np.isfinite(y).sum() <= 30:  # Too few for a line to tell where they are.
        look = {"marker": "o", "markersize": 3} | look | {"markevery": None}
    axes.plot(x[kept], y[kept], **look)
    if len(x):  # The axis reaches the series' end, even if that is a gap.
        axes.update_datalim([(x[-1], 0)], updatey=False)


def _outline(y: Array) -> Ints:
    """Rows that draw the same picture as all of them: each stretch's lowest and highest."""
    if len(y) <= MOST_POINTS:
        return np.arange(len(y))
    length = math.ceil(2 * len(y) / MOST_POINTS)
    missing = -len(y) % length  # From the last stretch.
    stretches = np.pad(np.nan_to_num(y), (0, missing), "edge").reshape(-1, length)
    starts = length * np.arange(len(stretches))
    ends = [0, len(y) - 1]
    lowest = starts + stretches.argmin(axis=1)
    highest = starts + stretches.argmax(axis=1)
    return np.unique(np.concatenate([ends, lowest, highest]))


def decades(axes: Axes) -> None:
    """Label a y axis that was drawn with `log`, once everything is on it."""
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, math.floor(high) - 1), max(high, math.ceil(low) + 1))
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 3, 5, 10]))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda y, _: f"10{str(round(y)).translate(_SUPERSCRIPT)}")
    )


def counting(axes: Axes, title: str = "round", bins: int = 6) -> None:
    """Make x an axis of whole numbers from zero."""
    axes.set_xlim(0, max(axes.get_xlim()[1], 1))
    axes.xaxis.set_major_locator(MaxNLocator(bins, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: short(x)))
    axes.set_xlabel(title)


def short(count: float) -> str:
    """A count for an axis: 250, 40k, 1.5M."""
    for size, prefix in (1e9, "G"), (1e6, "M"), (1e3, "k"):
        if count >= size:
            return f"{count / size:.4g}{prefix}"
    return f"{count:,.0f}"


def legend(figure: Figure, axes: Axes, columns: int = 4) -> Legend:
    """Put the key above the plot, where it hides nothing."""
    handles, labels = axes.get_legend_handles_labels()
    return figure.legend(handles, labels, loc="outside upper center", ncols=columns)
