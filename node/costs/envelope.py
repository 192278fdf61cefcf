"""The convex envelope of one unit's cost within its present limits, which never lies above it.

The unit must be in the form that `with_fixed_shape` gives. Its limits may then be narrowed freely.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from node.arrays import Array
from node.costs.units import (
    ConvexCost,
    Cost,
    Piecewise,
    Polynomial,
    Unit,
    Valve,
    is_convex,
    limits_of,
    valve_of,
)

Range = tuple[float, float]
# An optional unit whose min is 0 is on from this share of its max.
_BARELY_ON = 1e-9
# The cost between two valve points is sampled in so many cells. A narrower range gets as many, so
# the envelope comes as near as a search needs.
_CELLS = 16
# But a unit's whole range gets no more than this many, unless it has more valve points.
_MOST_CELLS = 256
# Enough for a ternary search to reach rounding.
_THIRDS = 90
_SLIVER = 1e-9


def with_fixed_shape(unit: Unit) -> Unit:
    """The same unit, with nothing that depends on its min.

    Its valve points get their origin. If it is optional, all between 0 and its min becomes a zone,
    and `optional` then only says that an output of 0 costs nothing.
    """
    if is_convex(unit):
        return unit
    if isinstance(unit.cost, Polynomial):
        unit = replace(unit, cost=replace(unit.cost, valve=valve_of(unit)))
    if not unit.optional:
        return unit
    low, high = limits_of(unit)
    on_from = max(low, _BARELY_ON * high)
    return replace(unit, min=0.0, prohibited=((0.0, on_from), *unit.prohibited))


def allowed_ranges(unit: Unit) -> list[Range]:
    """The outputs within a unit's limits and outside its zones, in order. Some may be points."""
    low, high = limits_of(unit)
    ranges = []
    for start, end in sorted(map(tuple, unit.prohibited)):
        if start >= end or end <= low:
            continue
        if low <= min(start, high):
            ranges.append((low, min(start, high)))
        low = end
    return [*ranges, (low, high)] if low <= high else ranges


def true_cost(unit: Unit, outputs: Array) -> Array:
    """What the unit really costs at each of these outputs."""
    costs, is_on = np.zeros(len(outputs)), (outputs != 0) | (not unit.optional)
    costs[is_on] = _smooth_cost(unit.cost, outputs[is_on])
    if valve := valve_of(unit):
        costs[is_on] += _ripple(valve, outputs[is_on])
    return costs


def envelope_pieces(unit: Unit) -> list[Unit]:
    """The envelope as convex units, each of which begins where the one before ends."""
    ranges = allowed_ranges(unit)
    if not ranges:
        raise ValueError("a unit with no output that is allowed")
    low, high = ranges[0][0], ranges[-1][1]
    if low == high:
        return [Unit(Polynomial((_cost_at(unit, low),)), low, high)]
    if valve := valve_of(unit):
        return [Unit(Piecewise(_lower_hull(_points_below(unit, valve, ranges))), low, high)]
    if unit.optional and low == 0:
        ranges = [(0.0, 0.0), *_from_cheapest_average(unit, ranges[1:])]
    pieces = [Unit(unit.cost, start, end) for start, end in ranges if start < end]
    pieces += [_chord(unit, before[1], after[0]) for before, after in pairwise(ranges)]
    return sorted(pieces, key=lambda piece: float(np.min(piece.min)))


def envelope_corners(unit: Unit) -> list[float]:
    """The outputs at which one part of the envelope ends, and another may begin."""
    corners: list[float] = []
    for piece in envelope_pieces(unit):
        corners += limits_of(piece)
        if valve_of(unit) and isinstance(piece.cost, Piecewise):
            corners += [output for output, _ in piece.cost.points]
    return corners


def _chord(unit: Unit, start: float, end: float) -> Unit:
    slope = (_cost_at(unit, end) - _cost_at(unit, start)) / (end - start)
    return Unit(Polynomial((_cost_at(unit, start) - slope * start, slope)), start, end)


def _from_cheapest_average(unit: Unit, ranges: list[Range]) -> list[Range]:
    """The ranges from the output on whose cost a line from the origin first touches."""

    def average(output: float) -> float:
        return _cost_at(unit, output) / output

    start, end = ranges[0][0], ranges[-1][1]
    for _ in range(_THIRDS):  # The average of a convex cost has only one valley.
        left, right = start + (end - start) / 3, end - (end - start) / 3
        start, end = (start, right) if average(left) <= average(right) else (left, end)
    nearest = [min(max(start, low), high) for low, high in ranges]
    touch = min(nearest, key=average)
    # A sliver before a corner, left over by rounding, would be less steep than the line itself.
    corners = [high for _, high in ranges]
    if isinstance(unit.cost, Piecewise):
        corners += [output for output, _ in unit.cost.points]
    touch = next((each for each in corners if 0 <= each - touch <= _SLIVER * each), touch)
    return [(max(low, touch), high) for low, high in ranges if high >= touch]


def _points_below(unit: Unit, valve: Valve, ranges: list[Range]) -> list[tuple[float, float]]:
    """Points whose lower hull lies below the cost, and meets it at the ends of every range.

    Where the cost may be convex between two samples, a chord would pass above it. So a point is
    added where the tangents of the most curved parabola through those samples cross.
    """
    assert isinstance(unit.cost, Polynomial)
    points: list[tuple[float, float]] = []
    for start, end in ranges:
        samples = _samples(valve, start, end)
        costs = true_cost(unit, samples)
        ripple = _ripple(valve, samples)
        bend = _greatest_bend(unit.cost, samples[:-1], samples[1:])
        bend -= valve.frequency**2 * np.minimum(ripple[:-1], ripple[1:])
        middles = (samples[:-1] + samples[1:]) / 2
        lowered = (costs[:-1] + costs[1:]) / 2 - bend * np.square(np.diff(samples)) / 4
        points += zip(samples.tolist(), costs.tolist(), strict=True)
        points += zip(middles[bend > 0].tolist(), lowered[bend > 0].tolist(), strict=True)
    return sorted(points)


def _samples(valve: Valve, start: float, end: float) -> Array:
    """A range's ends, the valve points within it, and even steps between those."""
    period, origin = math.pi / abs(valve.frequency), valve.origin or 0.0
    numbers = np.arange(math.floor((start - origin) / period), math.ceil((end - origin) / period))
    cusps = [cusp for cusp in (origin + period * numbers).tolist() if start < cusp < end]
    cells = max(min(_CELLS, _MOST_CELLS // (len(cusps) + 1)), 2)
    steps = [np.linspace(*pair, cells + 1) for pair in pairwise([start, *cusps, end])]
    return np.unique(np.concatenate(steps))


def _lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Andrew's monotone chain, on points that are in order."""
    hull: list[tuple[float, float]] = []
    for x, y in points:
        if hull and hull[-1][0] == x:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x1) < (y - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull


def _greatest_bend(cost: Polynomial, starts: Array, ends: Array) -> Array:
    """On each cell, a bound from above on the second derivative of the cost without its ripple."""
    bend = np.zeros(len(starts))
    for power, coefficient in enumerate(cost.coefficients):
        if power >= 2:
            factor = coefficient * power * (power - 1)
            bend += np.maximum(factor * starts ** (power - 2), factor * ends ** (power - 2))
    if cost.exponential:
        scale, shift, width = cost.exponential
        steepest = np.maximum((starts + shift) / width, (ends + shift) / width)
        bend += abs(scale) / width**2 * np.exp(steepest)
    return bend


def _ripple(valve: Valve, outputs: Array) -> Array:
    angles = valve.frequency * ((valve.origin or 0.0) - outputs)
    return np.asarray(abs(valve.amplitude * np.sin(angles)))


def _cost_at(unit: Unit, output: float) -> float:
    return float(true_cost(unit, np.array([output]))[0])


def _smooth_cost(cost: Cost, outputs: Array) -> Array:
    if isinstance(cost, Polynomial):
        scale, shift, width = cost.exponential or (0.0, 0.0, math.inf)
        polynomial = np.polyval(np.flip(cost.coefficients), outputs)
        return np.asarray(polynomial + scale * np.exp((outputs + shift) / width))
    if isinstance(cost, Piecewise):
        x, y = np.array(cost.points, float).T[:, :, None]
        lines = y[:-1] + np.diff(y, axis=0) / np.diff(x, axis=0) * (outputs - x[:-1])
        return np.asarray(lines.max(axis=0))
    if isinstance(cost, ConvexCost):
        return np.array([np.asarray(cost.value(each)).item() for each in outputs[:, None]])
    return np.asarray(cost.constant + outputs * (cost.linear[0] + outputs * cost.matrix[0][0]))
