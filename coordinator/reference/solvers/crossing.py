"""Finds the two neighbouring floats between which a rising function reaches zero.

A supply curve jumps at each linear cost, and the reference needs the outputs on both sides of the
jump. scipy's `brentq` gives one point near it, so bisection would still have to follow. Importing
`scipy.optimize` also costs about as much CPU time again as numpy and `scipy.sparse` together,
which is far more than all the rounds of a small run.
"""

import math
import struct
from collections.abc import Callable
from typing import NamedTuple

# A smooth function needs about ten secant steps. One that outlasts this many has a jump or a flat
# stretch at its crossing. Halving the count of floats in the bracket then ends within 64 more.
_MOST_SECANT_STEPS = 20


class Sample(NamedTuple):
    """A point, and the function's value there."""

    x: float
    value: float


def crossing(function: Callable[[float], float], low: Sample, high: Sample) -> tuple[float, float]:
    """The last float at which `function` is negative, and the next one.

    It is taken to be negative at `low` and not at `high`. It is called only strictly inside the
    bracket that the calls so far have left.
    """
    below, above = low.x, high.x
    earlier, latest = low, high
    steps = 0
    while math.nextafter(below, math.inf) < above:
        if steps < _MOST_SECANT_STEPS:
            guess = _secant(earlier, latest)
            if not below <= guess <= above:
                guess = below / 2 + above / 2
            guess = min(max(guess, math.nextafter(below, above)), math.nextafter(above, below))
        else:
            guess = _unrank((_rank(below) + _rank(above)) // 2)
        earlier, latest = latest, Sample(guess, function(guess))
        if latest.value >= 0:
            above = guess
        else:
            below = guess
        steps += 1
    return below, above


def _secant(earlier: Sample, latest: Sample) -> float:
    """Where the line through two samples meets zero, or NaN if there is no telling."""
    rise = latest.value - earlier.value
    if rise == 0 or not math.isfinite(rise):
        return math.nan
    return latest.x - (latest.x - earlier.x) * (latest.value / rise)


def _rank(value: float) -> int:
    """A float's place in the order of all floats. For a positive one, that is its bits."""
    bits: int = struct.unpack("q", struct.pack("d", abs(value)))[0]
    return bits if value >= 0 else -bits


def _unrank(rank: int) -> float:
    size: float = struct.unpack("d", struct.pack("q", abs(rank)))[0]
    return size if rank >= 0 else -size
