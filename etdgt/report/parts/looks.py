"""How methods are told apart where a figure shows several, and how a failure is marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from etdgt.report.parts import style
from etdgt.report.parts.style import BLUE, BROWN, GREEN, INK, ORANGE, PINK, PURPLE, RED, SKY

# The lengths have no common factor. So even without colour, 77 methods differ in dashes or marker.
_COLOURS = (BLUE, RED, GREEN, INK, ORANGE, PURPLE, PINK, BROWN, SKY)
_MARKERS = "os^Dv<p>*hd"
_DASHES = ((), (4, 2), (1, 1.5), (6, 1.5, 1, 1.5), (8, 2), (2, 2), (4, 1.5, 1, 1.5, 1, 1.5))
_MARKER_GAP = 0.16  # Along a long curve, as a share of the plot's diagonal.


@dataclass(frozen=True)
class Look:
    """The look of the method that has this place, from zero, among those that are compared."""

    number: int

    @property
    def colour(self) -> str:
        """That of its lines and bars."""
        return style.colour(self.number, _COLOURS)

    def line(self) -> dict[str, Any]:
        """Keywords for a line with a marker at each point."""
        lap, marker = divmod(self.number, len(_MARKERS))
        return {
            "color": self.colour,
            "linestyle": (0, _DASHES[self.number % len(_DASHES)]),
            "marker": _MARKERS[marker],
            "markersize": 5,
            "markerfacecolor": self.colour if lap % 2 else "none",
        }

    def long_line(self) -> dict[str, Any]:
        """Keywords for a line of many points. Runs often coincide, so their markers take turns."""
        first = _MARKER_GAP * (self.number % 5 + 1) / 5
        return self.line() | {"markevery": (first, _MARKER_GAP)}

    def band(self) -> dict[str, Any]:
        """Keywords for the range of its repeats."""
        return {"color": self.colour, "alpha": 0.2, "linewidth": 0}


def tint(colour: str, strength: float) -> tuple[float, float, float]:
    """The colour, mixed with white."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def cross_out(axes: Axes, places: Sequence[tuple[float, float]], meaning: str) -> None:
    """Put a cross at each place, behind any marker, and one in the key."""
    if places:
        x, y = zip(*places, strict=True)
        axes.plot(x, y, "x", color="black", ms=11, mew=0.9, zorder=1.9, label=meaning)
