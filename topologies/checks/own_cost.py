"""Checks a cost that is code, by sampling it along lines through the unit's limits.

Sampling can refute a claim of convexity, and never prove one. So only a fault that is well beyond
rounding is refused, even in a gradient that is a finite difference.
"""

from collections.abc import Callable, Iterator

import numpy as np

from node.arrays import Array
from node.costs.units import ConvexCost
from node.errors import InputError
from topologies.checks.limits import MAX_MAGNITUDE
from topologies.checks.values import Limit, number, show

# The samples on the line from min to max, and on each of the other lines of several resources.
_FINE, _COARSE = 257, 9
_OTHER_LINES = 32
# Where there is no limit, the samples go out this far, at each scale in turn.
_REACHES = 1.0, 1e2, 1e4
# The error that is allowed in a slope, as a share of the slopes nearby and of the cost.
_SLOPE_ERROR, _COST_ERROR = 1e-6, 1e-7


def check_own_cost(cost: ConvexCost, low: Limit, high: Limit, resources: int) -> ConvexCost:
    """The cost, if it works within the limits and its slope rises as much as it claims."""
    curvature = number(cost.curvature, "curvature")
    if curvature < 0:
        raise InputError(f"curvature is {curvature:g}; give 0 or more.")
    checked = ConvexCost(cost.value, cost.gradient, curvature)
    least, most = np.full(resources, low), np.full(resources, high)
    # It must work close to the outputs nearest 0, on the side that has more room.
    near = np.clip(0.0, least, most)
    up, down = np.minimum(most - near, 1), np.minimum(near - least, 1)
    usual = near + np.where(up >= down, up, -down) / 2
    _call(cost.value, "value", usual, 1)
    _call(cost.gradient, "gradient", usual, resources)
    for points in _lines(least, most, near):
        _check_line(checked, points)
    return checked


def _lines(least: Array, most: Array, near: Array) -> Iterator[Array]:
    """The points of each line. None lies on a limit, where a slope may be infinite."""
    is_unlimited = np.isinf(least).any() or np.isinf(most).any()
    random = np.random.default_rng(0)
    for reach in _REACHES if is_unlimited else (0.0,):
        start = np.where(np.isinf(least), near - reach, least)
        end = np.where(np.isinf(most), near + reach, most)
        if (start == end).all():
            return
        yield _between(start, end, _FINE)
        for line in range(_OTHER_LINES if len(start) > 1 else 0):
            one, other = random.uniform(start, end, (2, len(start)))
            if line % 2:  # Along one resource, so that the others cannot hide a fault in it.
                resource = line // 2 % len(start)
                other = one.copy()
                one[resource], other[resource] = start[resource], end[resource]
            if (one != other).any():
                yield _between(one, other, _COARSE)


def _between(start: Array, end: Array, count: int) -> Array:
    """They lie closer near the ends, where a curvature is most often least."""
    shares = (1 - np.cos(np.linspace(0.01, np.pi - 0.01, count))) / 2
    points: Array = start + np.outer(shares, end - start)
    return points


def _check_line(cost: ConvexCost, points: Array) -> None:
    direction = points[-1] - points[0]
    if not (length := np.linalg.norm(direction)):
        return
    direction /= length
    samples = [(point, found) for point in points if (found := _sample(cost, point))]
    if len(samples) < 2:
        return
    points = np.array([point for point, _ in samples])
    values = np.array([value for _, (value, _) in samples])
    gradients = np.array([gradient for _, (_, gradient) in samples])
    slopes, distances = gradients @ direction, (points - points[0]) @ direction
    sizes = abs(gradients) @ abs(direction) + cost.curvature * (abs(points) @ abs(direction))
    errors = _SLOPE_ERROR * (sizes + np.median(sizes) / 10) + _COST_ERROR * abs(values)
    if fall := _worst_fall(slopes, errors):
        first, second = fall
        raise InputError(
            f"cost is not convex: its gradient falls between the outputs {_show(points[first])} "
            f"and {_show(points[second])}. Check the gradient, or narrow min and max. For valve "
            "points, give a Polynomial with a Valve."
        )
    if fall := _worst_fall(slopes - cost.curvature * distances, errors):
        first, second = fall
        found = (slopes[second] - slopes[first]) / (distances[second] - distances[first])
        raise InputError(
            f"curvature is {cost.curvature:g}, but between the outputs {_show(points[first])} and "
            f"{_show(points[second])} the second derivative averages {max(found, 0):.6g}. Give a "
            "lower bound on it, or 0."
        )


def _worst_fall(slopes: Array, errors: Array) -> tuple[int, int] | None:
    """The two samples between which the slope falls most, if it falls by more than their errors."""
    falls = np.maximum.accumulate(slopes - errors) - (slopes + errors)
    if falls[second := int(falls.argmax())] <= 0:
        return None
    return int((slopes - errors)[:second].argmax()), second


def _sample(cost: ConvexCost, point: Array) -> tuple[float, Array] | None:
    """The value and gradient, or None where they fail. A true cost may overflow far out."""
    try:
        value = _call(cost.value, "value", point, 1).item()
        gradient = _call(cost.gradient, "gradient", point, len(point))
    except InputError:
        return None
    return (value, gradient) if abs(gradient).max() < MAX_MAGNITUDE else None


def _call(function: Callable[[Array], object], name: str, outputs: Array, size: int) -> Array:
    try:
        with np.errstate(all="ignore"):
            result = np.array(function(outputs.copy()), dtype=float).ravel()
    except Exception as error:
        raise InputError(
            f"the cost's {name} failed on the outputs {show(outputs.tolist())}: {error!r}. "
            "Give a function of an array that works everywhere between min and max."
        ) from error
    if result.size != size or not np.isfinite(result).all():
        raise InputError(
            f"the cost's {name} gave {show(result.tolist())} for the outputs "
            f"{show(outputs.tolist())}; it must give {size} finite number(s)."
        )
    return result


def _show(outputs: Array) -> str:
    return show([float(f"{output:.6g}") for output in outputs])
