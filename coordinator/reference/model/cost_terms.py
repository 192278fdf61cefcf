"""One unit's cost over several resources, with its derivatives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from coordinator.reference.model.costs import derivative, horner, own_gradient, own_value, slopes
from node.arrays import Array
from node.costs.units import ConvexCost, Cost, Piecewise, Polynomial, Quadratic, Unit


class Term(ABC):
    """Matrices are m by m, or just a diagonal. `size` is a typical output."""

    @abstractmethod
    def value(self, outputs: Array) -> float:
        """The cost."""

    def gradient(self, outputs: Array) -> Array:
        """The gradient of the smooth part."""
        return np.zeros_like(outputs)

    def hessian(self, outputs: Array, low: Array, high: Array, size: float) -> Array:
        """The second derivative of the smooth part."""
        return np.zeros_like(outputs)

    def curved(self, outputs: Array, low: Array, high: Array, size: float) -> Array:
        """The identity's diagonal if strictly convex, or else rows along which it is curved."""
        hessian = self.hessian(outputs, low, high, size)
        if hessian.ndim == 1:
            return (hessian > 0).astype(float)
        values, vectors = np.linalg.eigh(hessian)
        positive = values > 1e-10 * values[-1]
        if positive.all():
            return np.ones_like(outputs)
        return np.asarray(np.where(positive, vectors, 0.0).T)


class _Piecewise(Term):
    """All of it is in the program's constraints, so it has no smooth part."""

    def __init__(self, cost: Piecewise) -> None:
        starts = np.array(cost.points[:-1])  # These three are columns, with a row for each segment.
        self._x, self._y = starts[:, :1], starts[:, 1:]
        self._slopes = np.array(slopes(cost))[:, None]

    def value(self, outputs: Array) -> float:
        return float((self._y + self._slopes * (outputs - self._x)).max(axis=0).sum())


class _Polynomial(Term):
    def __init__(self, cost: Polynomial) -> None:
        terms = np.array(cost.coefficients)[:, None]
        first = derivative(terms)
        self._derivatives = terms, first, derivative(first)
        self._exponential = cost.exponential

    def _derivative(self, order: int, outputs: Array) -> Array:
        result = horner(self._derivatives[order], outputs)
        if self._exponential:
            scale, shift, width = self._exponential
            result += scale / width**order * np.exp((outputs + shift) / width)
        return result

    def value(self, outputs: Array) -> float:
        return float(self._derivative(0, outputs).sum())

    def gradient(self, outputs: Array) -> Array:
        return self._derivative(1, outputs)

    def hessian(self, outputs: Array, low: Array, high: Array, size: float) -> Array:
        return np.maximum(self._derivative(2, outputs), 0.0)

    def curved(self, outputs: Array, low: Array, high: Array, size: float) -> Array:
        is_linear = not self._exponential and len(self._derivatives[2]) == 0
        return np.zeros_like(outputs) if is_linear else np.ones_like(outputs)


class _Quadratic(Term):
    def __init__(self, cost: Quadratic) -> None:
        self._matrix, self._linear = np.array(cost.matrix), np.array(cost.linear)
        self._constant = cost.constant

    def value(self, outputs: Array) -> float:
        return float(outputs @ (self._matrix @ outputs + self._linear)) + self._constant

    def gradient(self, outputs: Array) -> Array:
        return np.asarray(2 * self._matrix @ outputs + self._linear)

    def hessian(self, outputs: Array, low: Array, high: Array, size: float) -> Array:
        return np.asarray(2 * self._matrix)


class _Own(Term):
    def __init__(self, cost: ConvexCost) -> None:
        self._cost = cost

    def value(self, outputs: Array) -> float:
        return own_value(self._cost, outputs)

    def gradient(self, outputs: Array) -> Array:
        return own_gradient(self._cost, outputs)

    def hessian(self, outputs: Array, low: Array, high: Array, size: float) -> Array:
        """Differences of the gradient, taken within the limits and made positive semidefinite."""
        step = 1e-7 * (abs(outputs) + 1e-3 * size)
        nudged = np.clip(outputs + np.where(high - outputs > outputs - low, step, -step), low, high)
        here = self.gradient(outputs)
        matrix = np.zeros((len(outputs), len(outputs)))
        for index in np.flatnonzero(nudged != outputs):
            there = outputs.copy()
            there[index] = nudged[index]
            matrix[index] = (self.gradient(there) - here) / (nudged - outputs)[index]
        matrix[:, nudged == outputs] = 0.0
        matrix = np.nan_to_num(matrix + matrix.T, posinf=1e100, neginf=0.0) / 2
        values, vectors = np.linalg.eigh(matrix)
        return np.asarray((vectors * np.maximum(values, 0.0)) @ vectors.T)

    def curved(self, outputs: Array, low: Array, high: Array, size: float) -> Array:
        if self._cost.curvature > 0:
            return np.ones_like(outputs)
        values, vectors = np.linalg.eigh(self.hessian(outputs, low, high, size))
        noise = 1e-6 * (values[-1] + abs(self.gradient(outputs)).max() / size)
        return np.asarray(np.where(values > noise, vectors, 0.0).T)


def term_for(cost: Cost) -> Term:
    """The evaluator for a cost."""
    if isinstance(cost, Polynomial):
        return _Polynomial(cost)
    if isinstance(cost, Piecewise):
        return _Piecewise(cost)
    return _Quadratic(cost) if isinstance(cost, Quadratic) else _Own(cost)


def first_rate(unit: Unit, resources: int) -> float:
    """The size of a unit's mean marginal cost over one unit of power, from its output nearest 0."""
    low, high = np.broadcast_to(unit.min, resources), np.broadcast_to(unit.max, resources)
    idle = np.clip(0.0, low, high)
    moved = np.clip(np.where(idle < high, idle + 1, idle - 1), low, high)
    distance = float(abs(moved - idle).sum())
    term = term_for(unit.cost)
    return abs(term.value(moved) - term.value(idle)) / distance if distance else 0.0


def costs_by_period(units: Sequence[Unit], outputs: Array) -> Array:
    """What all units cost in each period, where each cost is a sum over the periods."""
    terms = [term_for(unit.cost) for unit in units]
    return np.array(
        [
            math.fsum(term.value(own) for term, own in zip(terms, period[:, None], strict=True))
            for period in outputs.T
        ]
    )
