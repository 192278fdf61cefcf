"""The reference's own evaluation of costs, kept apart from the code that it judges."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from node.arrays import Array
from node.costs.units import ConvexCost, Piecewise, Unit
from node.errors import InputError


def slopes(cost: Piecewise) -> list[float]:
    """The slope of each segment."""
    return [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(cost.points)]


def segments(cost: Piecewise, low: float, high: float) -> tuple[float, float, Sequence[Array]]:
    """Split a unit into linear ones, whose outputs add to an anchor between its limits.

    Gives the anchor, the cost there, and each segment's (slope, min, max). By convexity an optimum
    fills the segments in order, outwards from the anchor.
    """
    outputs = [point[0] for point in cost.points]
    rates = slopes(cost)
    anchor = min(max(0.0, low), high)
    home = min(max(bisect_right(outputs, anchor) - 1, 0), len(rates) - 1)
    value = cost.points[home][1] + rates[home] * (anchor - outputs[home])
    edges = np.clip([low, *outputs[1:-1], high], low, high) - anchor
    nearest = np.clip(0.0, edges[:-1], edges[1:])
    table = np.column_stack([rates, edges[:-1] - nearest, edges[1:] - nearest])
    return anchor, value, list(table[table[:, 1] < table[:, 2]])


def horner(coefficients: Array, outputs: Array) -> Array:
    """Evaluate one polynomial for each output. Row k holds the coefficients of w^k."""
    total = np.zeros_like(outputs)
    for row in coefficients[::-1]:
        total = total * outputs + row
    return total


def derivative(coefficients: Array) -> Array:
    """The coefficients of the derivatives, in the same layout."""
    return coefficients[1:] * np.arange(1.0, len(coefficients))[:, None]


def own_value(cost: ConvexCost, outputs: Array) -> float:
    """The user's cost as a float."""
    return float(np.asarray(cost.value(outputs.copy())).item())


def own_gradient(cost: ConvexCost, outputs: Array) -> Array:
    """The user's gradient. Overflow, far from any optimum, counts as infinitely steep."""
    try:
        gradient = np.asarray(cost.gradient(outputs.copy()), dtype=float).reshape(outputs.shape)
    except OverflowError:
        return np.copysign(np.inf, outputs)
    if np.isnan(gradient).any():
        raise InputError(
            f"a ConvexCost's gradient is NaN at the outputs {outputs.tolist()}. "
            "Narrow the unit's min and max to where its cost is defined."
        )
    return gradient


def interval_of(unit: Unit, agent: str | int) -> tuple[float, float]:
    """With one resource, a constraint is one more limit."""
    low = unit.min[0] if isinstance(unit.min, tuple) else unit.min
    high = unit.max[0] if isinstance(unit.max, tuple) else unit.max
    assert isinstance(low, float)
    assert isinstance(high, float)
    for (coefficient,), bound in unit.constraints:
        if coefficient > 0:
            high = min(high, bound / coefficient)
        else:
            low = max(low, bound / coefficient)
    if low > high and not math.isclose(low, high, rel_tol=1e-12):
        raise InputError(
            f"agent {agent}: no output meets a unit's limits and constraints together. Relax them."
        )
    return min(low, high), high
