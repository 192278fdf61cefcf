"""Weighted means of dispatches, which is what a relaxation chooses in place of a real one.

With Kron's losses, the best centre for the next relaxation is the best mean of those so far. This
is simplicial decomposition. Moving the centre to the last one alone never settles if costs are
linear, as that has nearly every unit at a limit.
"""

from typing import NamedTuple

import numpy as np

from coordinator.reference.model.losses import LossFormula
from node.arrays import Array


class Mixture(NamedTuple):
    """For each unit, the mean and the variance of its outputs, and the mean of their costs."""

    outputs: Array
    variances: Array
    costs: Array


def mix(parts: list[Mixture], weights: Array) -> Mixture:
    """A unit that has one output in all the parts keeps it to the last bit."""
    outputs, variances, costs = np.array(parts).transpose(1, 0, 2)
    mean = outputs[0] + weights @ (outputs - outputs[0])
    return Mixture(mean, weights @ (variances + (outputs - mean) ** 2), weights @ costs)


class Lagrangian(NamedTuple):
    """Prices mixtures as a relaxation does that has this `price` and `curvature`."""

    losses: LossFormula
    demand: float
    price: float
    curvature: Array

    def lacking(self, mixture: Mixture) -> float:
        """The demand that it leaves unmet."""
        spread = float(self.curvature @ mixture.variances)
        return self.demand - self.losses.delivered(mixture.outputs) + spread

    def value(self, mixture: Mixture) -> float:
        """Its cost, and that of what it lacks. No centre gives a bound above this, at the price."""
        return float(mixture.costs.sum()) + self.price * self.lacking(mixture)

    def improve(
        self, parts: list[Mixture], weights: Array, new: Mixture
    ) -> tuple[list[Mixture], Array]:
        """The parts and weights of a mean of less value, with a new part to choose from."""
        kron = self.losses.kron
        if kron is None or not parts or not self.price:
            return [new], np.ones(1)
        parts, weights = [*parts, new], np.append(weights, 0.0)
        offsets = np.array([part.outputs for part in parts]) - new.outputs
        remainder = kron.b + np.diag(self.losses.own - self.curvature)
        quadratic = self.price * offsets @ remainder @ offsets.T
        linear = np.array(list(map(self.value, parts))) - np.diag(quadratic)
        weights = _least_on_simplex(quadratic, linear - linear.min(), weights)
        kept = np.flatnonzero(weights)
        return [parts[number] for number in kept], weights[kept]


def _least_on_simplex(quadratic: Array, linear: Array, weights: Array) -> Array:
    """Head for the least xᵀQx + lᵀx with Σx = 1, and give up each weight that falls to 0."""
    ridge = 1e-12 * (abs(quadratic).max() + linear.max()) or 1.0
    weights, free = weights.copy(), np.arange(len(weights))
    while True:
        hessian = 2 * quadratic[np.ix_(free, free)] + ridge * np.eye(len(free))
        system = np.pad(hessian, (0, 1), constant_values=1.0)
        system[-1, -1] = 0.0
        target = np.linalg.solve(system, np.append(-linear[free], 1.0))[:-1]
        if not (target < 0).any():
            weights[free] = target / target.sum()
            return weights
        reach = np.where(target < 0, weights[free] / (weights[free] - target), np.inf)
        first = reach.argmin()
        weights[free] = np.maximum(weights[free] + reach[first] * (target - weights[free]), 0.0)
        weights[free[first]], free = 0.0, np.delete(free, first)
