"""Tables of text, for the terminal and for pages alike."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.results.result import Result


@dataclass(frozen=True)
class Table:
    """The first `left` columns are text and the rest numbers. A page shows `folded` ones shut."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    notes: Sequence[str] = ()
    folded: bool = False


def number(value: float | None, decimals: int = 4) -> str:
    """A quantity, with fixed decimals unless they would hide it or swamp it."""
    if value is None:
        return "unknown"
    if not math.isfinite(value):
        return "not finite"
    plain = value == 0 or 0.01 <= abs(value) < 1e12
    value += 0.0  # This turns -0.0 into 0.0.
    return f"{value:,.{decimals}f}" if plain else f"{value:.4g}"


def small(value: float) -> str:
    """An error, to two figures."""
    if not math.isfinite(value):
        return "not finite"
    return f"{value:,.0f}" if 10 <= value < 1e6 else f"{value:.2g}"


def trigger_name(result: Result) -> str:
    """The trigger, with a threshold rounded. What counts in a decay is its distance from 1."""
    found = re.fullmatch(r"geometric:([\d.e+-]+),([\d.e+-]+)", result.trigger)
    if not found:
        return result.trigger
    start, decay = map(float, found.groups())
    nines = int(-math.log10(1 - decay)) if decay < 1 else 0
    return f"geometric:{start:.4g},{decay:.{nines + 3}g}"


def has_reference(result: Result) -> bool:
    """Sites have none, and nor has a day of which nothing can be met."""
    return bool(np.isfinite(result.reference.allocation).all())


def is_blank(result: Result) -> bool:
    """Whether there was never a problem to solve, as when sites did not join."""
    return not (result.rounds or has_reference(result))


def power_error(result: Result) -> tuple[str, float]:
    """The error that means something for this case, and its name.

    Where several allocations are optimal, the distance from the reference's does not.
    """
    with np.errstate(all="ignore"):
        if result.reference.unique:
            return "error", result.max_error
        return "imbalance", float(np.abs(result.imbalance).max())
