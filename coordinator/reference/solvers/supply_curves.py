"""Supply curves for one resource: what each unit gives at a price.

Units are grouped by how that output is found, so that each group is solved on whole arrays.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.reference.model.costs import (
    derivative,
    horner,
    interval_of,
    own_gradient,
    own_value,
    segments,
)
from coordinator.reference.solvers.crossing import Sample, crossing
from node.arrays import Array
from node.costs.units import ConvexCost, Piecewise, Polynomial, Quadratic
from topologies.case import Case

_EPSILON = float(np.finfo(float).eps)
# A guard only: bisection alone would close the widest bracket in under half as many steps.
_MOST_STEPS = 400


class Group(ABC):
    """Units of one kind, from rows of (agent index, min, max) and then `terms` more numbers."""

    def __init__(self, rows: Sequence[Sequence[float]], terms: int) -> None:
        columns = np.array(rows, dtype=float).reshape(-1, 3 + terms).T.copy()
        self.owners = columns[0].astype(np.int64)
        self.low, self.high = columns[1:3]
        self._terms = columns[3:]

    @abstractmethod
    def cost(self, outputs: Array) -> float:
        """The total cost of these outputs."""

    @abstractmethod
    def marginal(self, outputs: Array) -> Array:
        """Each unit's marginal cost."""

    @abstractmethod
    def supply(self, price: float, low: Array, high: Array) -> Array:
        """Each unit's most profitable output between finite bounds."""

    def indifferent(self, price: float, low: Array, high: Array) -> tuple[Array, Array] | None:
        """The range of outputs that earn the same at this price. None if strictly convex."""
        return None


class Linear(Group):
    """Rows end with the slope."""

    def __init__(self, rows: Sequence[Sequence[float]]) -> None:
        super().__init__(rows, terms=1)
        self._slope = self._terms[0]

    def cost(self, outputs: Array) -> float:
        return math.fsum(self._slope * outputs)

    def marginal(self, outputs: Array) -> Array:
        return np.array(self._slope)

    def supply(self, price: float, low: Array, high: Array) -> Array:
        return np.where(self._slope <= price, high, low)

    def indifferent(self, price: float, low: Array, high: Array) -> tuple[Array, Array]:
        margin = 1e-9 * abs(price) + 1e-300  # Slopes worked out from points differ by rounding.
        return self.supply(price - margin, low, high), self.supply(price + margin, low, high)


class Parabolic(Group):
    """Rows end with the linear and the quadratic coefficient."""

    def __init__(self, rows: Sequence[Sequence[float]]) -> None:
        super().__init__(rows, terms=2)
        self._linear, self._quadratic = self._terms

    def cost(self, outputs: Array) -> float:
        return math.fsum((self._linear + self._quadratic * outputs) * outputs)

    def marginal(self, outputs: Array) -> Array:
        return np.asarray(self._linear + 2 * self._quadratic * outputs)

    def supply(self, price: float, low: Array, high: Array) -> Array:
        free: Array = (price - self._linear) / (2 * self._quadratic)
        return np.minimum(np.maximum(free, low), high)


class Curved(Group):
    """Rows end with the exponential's scale, shift and width, then the coefficients."""

    def __init__(self, rows: Sequence[Sequence[float]]) -> None:
        length = max(map(len, rows), default=6)
        padded = [list(row) + [0.0] * (length - len(row)) for row in rows]
        super().__init__(padded, terms=length - 3)
        self._scale, self._shift, self._width = self._terms[:3]
        self._coefficients = self._terms[3:]

    def _exponential(self, outputs: Array) -> Array:
        return np.asarray(self._scale * np.exp((outputs + self._shift) / self._width))

    def cost(self, outputs: Array) -> float:
        return math.fsum(horner(self._coefficients, outputs) + self._exponential(outputs))

    def marginal(self, outputs: Array) -> Array:
        exponential = self._exponential(outputs) / self._width
        return np.asarray(horner(derivative(self._coefficients), outputs) + exponential)

    def supply(self, price: float, low: Array, high: Array) -> Array:
        """Newton's method, which bisects whenever a step leaves the bracket or fails to halve."""
        high = np.where(self.marginal(low) >= price, low, high)
        low = np.where(self.marginal(high) <= price, high, low)
        second = derivative(derivative(self._coefficients))
        outputs, last = (low + high) / 2, high - low
        resolution = 4 * _EPSILON * np.minimum(last, 1.0)
        for _ in range(_MOST_STEPS):
            excess = self.marginal(outputs) - price
            low, high = np.where(excess < 0, outputs, low), np.where(excess > 0, outputs, high)
            curvature = horner(second, outputs) + self._exponential(outputs) / self._width**2
            newton = outputs - excess / curvature
            done = np.fmin(abs(newton - outputs), high - low) <= (
                resolution + 4 * _EPSILON * abs(outputs)
            )
            done |= abs(excess) <= 2 * _EPSILON * abs(price)
            if done.all():
                break
            useful = (low <= newton) & (newton <= high) & (abs(newton - outputs) < last / 2)
            moved = np.where(done, outputs, np.where(useful, newton, (low + high) / 2))
            outputs, last = moved, abs(moved - outputs)
        return outputs


class Own(Group):
    """The user's own costs, one call at a time."""

    def __init__(self, rows: Sequence[Sequence[float]], costs: Sequence[ConvexCost]) -> None:
        super().__init__(rows, terms=0)
        self._costs = costs

    def cost(self, outputs: Array) -> float:
        return math.fsum(map(own_value, self._costs, outputs[:, None]))

    def marginal(self, outputs: Array) -> Array:
        return np.concatenate(list(map(own_gradient, self._costs, outputs[:, None])))

    def supply(self, price: float, low: Array, high: Array) -> Array:
        return np.array([_invert(price, *row) for row in zip(self._costs, low, high, strict=True)])

    def indifferent(self, price: float, low: Array, high: Array) -> tuple[Array, Array]:
        # A cost is flat where a change of price by mere rounding moves the output visibly.
        margin = 1e-13 * abs(price) + 1e-300
        least, most = self.supply(price - margin, low, high), self.supply(price + margin, low, high)
        flat = most - least > 1e-4 * (abs(least) + abs(most)) + 1e-9
        return least, np.where(flat, most, least)


def _invert(price: float, cost: ConvexCost, low: float, high: float) -> float:
    """The greatest output whose marginal cost is at most the price."""

    def excess(output: float) -> float:
        """Negative up to the answer, even where the marginal cost equals the price."""
        gap = float(own_gradient(cost, np.array([output]))[0]) - price
        return -1e-300 if gap == 0 else gap

    most = Sample(float(high), excess(high))
    if most.value < 0:
        return high
    least = Sample(float(low), excess(low))
    if least.value > 0:
        return low
    return crossing(excess, least, most)[0]


@dataclass(frozen=True)
class SupplyCurves:
    """A case's units. `base` is each agent's output apart from the groups, at `base_cost`."""

    groups: list[Group]
    base: Array
    base_cost: float


def gather(case: Case) -> SupplyCurves:
    """Sort the units of a one-resource case into groups."""
    linear: list[Sequence[float]] = []
    parabolic: list[Sequence[float]] = []
    curved: list[Sequence[float]] = []
    own: list[Sequence[float]] = []
    own_costs: list[ConvexCost] = []
    base = np.zeros(len(case.agents))
    constants: list[float] = []
    for owner, agent in enumerate(case.agents):
        for unit in agent.units:
            low, high = interval_of(unit, agent.id)
            cost = unit.cost
            if isinstance(cost, Quadratic):
                cost = Polynomial((cost.constant, cost.linear[0], cost.matrix[0][0]))
            if isinstance(cost, Polynomial):
                if cost.exponential or len(cost.coefficients) > 3:
                    exponential = cost.exponential or (0.0, 0.0, math.inf)
                    curved.append((owner, low, high, *exponential, *cost.coefficients))
                    continue
                constant, slope, quadratic = (*cost.coefficients, 0.0, 0.0)[:3]
                constants.append(constant)
                if quadratic > 0:
                    parabolic.append((owner, low, high, slope, quadratic))
                else:
                    linear.append((owner, low, high, slope))
            elif isinstance(cost, Piecewise):
                anchor, value, parts = segments(cost, low, high)
                base[owner] += anchor
                constants.append(value)
                linear += [(owner, least, most, slope) for slope, least, most in parts]
            else:
                own.append((owner, low, high))
                own_costs.append(cost)
    groups = [Linear(linear), Parabolic(parabolic), Curved(curved), Own(own, own_costs)]
    return SupplyCurves(
        [group for group in groups if len(group.owners)], base, math.fsum(constants)
    )
