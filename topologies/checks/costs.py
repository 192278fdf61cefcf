"""Checks that a cost is well formed and convex."""

import math
from itertools import pairwise

import numpy as np

from node.costs.units import ConvexCost, Cost, Piecewise, Polynomial, Quadratic
from node.errors import InputError
from topologies.checks.limits import MAX_DEGREE, MAX_MAGNITUDE
from topologies.checks.nonconvex import check_valve
from topologies.checks.own_cost import check_own_cost
from topologies.checks.values import Limit, items, number, numbers, show

Point = tuple[float, float]

# A point may lie this far above the convex hull, as a share of the curve's range of cost.
ROUNDING = 1e-4


def check_cost(cost: object, low: Limit, high: Limit, resources: int) -> Cost:
    """The cost in plain floats and tuples, convex but for its valve points. Idempotent."""
    if isinstance(cost, Polynomial):
        return _polynomial(cost, low, high)
    if isinstance(cost, Piecewise):
        return _piecewise(cost)
    if isinstance(cost, Quadratic):
        return _quadratic(cost, resources)
    if isinstance(cost, ConvexCost):
        return check_own_cost(cost, low, high, resources)
    raise InputError(
        f"cost is {show(cost)}; give a Polynomial, Piecewise, Quadratic or ConvexCost."
    )


def _polynomial(cost: Polynomial, low: Limit, high: Limit) -> Polynomial:
    terms = numbers(cost.coefficients, "a cost coefficient")
    if not terms:
        raise InputError("cost has no coefficients; give [0] for a unit that costs nothing.")
    degree = len(terms) - 1
    while degree and not terms[degree]:
        degree -= 1
    if degree > MAX_DEGREE:
        raise InputError(f"cost has degree {degree}; the limit is {MAX_DEGREE}.")
    terms = terms[: degree + 1]
    if degree == 2 and terms[2] < 0:
        raise InputError(
            f"cost is not convex: its quadratic coefficient is {terms[2]:g}. Give 0 or more."
        )
    if degree > 2:
        for start, end in set(np.broadcast(low, high)):
            _check_curvature(terms, float(start), float(end))
    return Polynomial(terms, _exponential(cost.exponential), valve=check_valve(cost.valve))


def _exponential(term: object) -> tuple[float, float, float] | None:
    if term is None:
        return None
    scale, shift, width = numbers(term, "exponential (scale, shift, width)", 3)
    if scale < 0:
        raise InputError(f"cost is not convex: its exponential scale is {scale:g}. Give 0 or more.")
    if abs(width) < 1 / MAX_MAGNITUDE:
        raise InputError(f"the exponential's width is {width:g}, and it divides. Give another.")
    return (scale, shift, width) if scale else None


def _check_curvature(terms: tuple[float, ...], low: float, high: float) -> None:
    """The second derivative is least at a limit or where the third is zero."""
    second = np.polyder(terms[::-1], 2)
    with np.errstate(all="ignore"):
        try:
            turns = np.roots(np.polyder(second)).real
        except np.linalg.LinAlgError:
            raise InputError("cost coefficients differ too much in size; drop the least.") from None
        for output in sorted([low, high, *np.clip(turns, low, high)]):
            if math.isinf(output):  # The highest power decides.
                concave = second[0] * np.sign(output) ** (len(second) - 1) < 0
            else:
                concave = np.polyval(second, output) < -1e-12 * np.polyval(abs(second), abs(output))
            if concave:
                raise InputError(
                    f"cost is not convex: its slope falls at output {output:g}. "
                    "Change the coefficients, or narrow min and max."
                )


def _slope(left: Point, right: Point) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _piecewise(cost: Piecewise) -> Piecewise:
    """Keep the lower convex hull, provided that it differs from the points only by rounding."""
    points: list[Point] = []
    for member in items(cost.points, "points", "a list of [output, cost] pairs"):
        output, value = numbers(member, "a cost point", 2)
        if not points or points[-1] != (output, value):
            points.append((output, value))
    if len(points) < 2:
        raise InputError("a piecewise cost needs two or more different [output, cost] points.")
    for left, right in pairwise(points):
        if right[0] <= left[0] or abs(_slope(left, right)) >= MAX_MAGNITUDE:
            raise InputError(
                f"cost points go from output {left[0]:g} to {right[0]:g}; "
                "list them by rising output, each output once."
            )
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) > _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    if len(hull) < len(points):
        outputs, values = np.transpose(points)
        excess = values - np.interp(outputs, *np.transpose(hull))
        if excess.max() > ROUNDING * np.ptp(values):
            raise InputError(
                f"cost is not convex: the point at output {outputs[excess.argmax()]:g} is "
                f"{excess.max():g} too high. Each segment must be at least as steep as the last."
            )
    return Piecewise(tuple(hull))


def _quadratic(cost: Quadratic, resources: int) -> Quadratic:
    wanted = f"{resources} row(s) of {resources} number(s), one for each resource"
    rows = items(cost.matrix, "the quadratic matrix", wanted, resources)
    matrix = np.array([numbers(row, "a row of the quadratic matrix", resources) for row in rows])
    matrix = (matrix + matrix.T) / 2 + 0.0  # Adding 0 turns -0 into 0.
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] < -1e-12 * abs(eigenvalues).max():
        raise InputError(
            f"cost is not convex: its quadratic matrix has the eigenvalue {eigenvalues[0]:g}. "
            "Give a positive semidefinite matrix."
        )
    return Quadratic(
        tuple(map(tuple, matrix.tolist())),
        numbers(cost.linear, "the linear cost", resources),
        number(cost.constant, "the constant cost"),
    )
