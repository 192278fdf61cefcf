"""What a site gives away of its units: each one's scales, to a power of two."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from node.costs.fleet import Fleet, is_tied
from node.costs.units import Unit
from node.protocol.messages import NO_BOUND, UnitSummary


def summarise(units: Sequence[Unit], resources: int) -> list[UnitSummary]:
    """All that the coordinator needs of them to choose a step."""
    if not units:
        return []
    fleet = Fleet([units], resources)
    low, high = fleet.limits()
    curvature = fleet.curvature()
    # Where a cost curves, the curvature tells how its price rises from the start.
    start = np.clip(0, low, high)
    with np.errstate(invalid="ignore"):
        middle = np.where(np.isinf(high - low), start, (low + high) / 2)
    priced_at = np.where(curvature[:, None] > 0, start, middle)
    prices = abs(fleet.marginal(priced_at)).max(axis=1)
    rooms = (high - low).max(axis=1)
    return [
        UnitSummary(
            room=exponent(rooms[row]),
            price=exponent(prices[row]),
            curvature=exponent(curvature[row], math.floor),
            coupled=is_tied(unit, fleet.resources),
        )
        for row, unit in enumerate(units)
    ]


def exponent(value: float, rounding: Callable[[float], int] = round) -> int:
    """That of the nearest power of two, which is all that a site gives away of a figure."""
    if not 0 < value < math.inf:
        return NO_BOUND if value > 0 else -NO_BOUND
    return min(max(rounding(math.log2(value)), -NO_BOUND), NO_BOUND)


def magnitude(exponent: int) -> float:
    """The power of two again."""
    if exponent == NO_BOUND:
        return math.inf
    if exponent == -NO_BOUND:
        return 0.0
    return 2.0**exponent
