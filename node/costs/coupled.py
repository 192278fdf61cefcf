"""One unit whose cost or constraints tie its resources together, or whose cost is user code."""

from abc import abstractmethod
from typing import cast

import numpy as np

from node.arrays import Array
from node.costs.curve import Curves
from node.costs.family import Family
from node.costs.region import Region
from node.costs.segments import Segments
from node.costs.units import ConvexCost, Periods, Quadratic, Unit

# A guard only. Newton's method starts from the last round's output, and takes a few steps.
_MOST_STEPS = 100
# A move this small, as a share of the output, is near the tolerance of the quadratic programs.
_SETTLED = 1e-11
# A step that has been halved to this share of itself is lost in rounding.
_SHORTEST = 1e-12
# For differences of a user's gradient, as a share of the output: far above rounding, yet local.
_NUDGE = 1e-6
# A little inertia on each piece makes a piecewise program definite, and moves no fixed point.
_PIECE_INERTIA = 1e-2


class Coupled(Family):
    """A family of one, solved by Newton steps that each are a quadratic program."""

    def __init__(self, unit: Unit, resources: int, periods: Periods) -> None:
        super().__init__([unit], resources)
        self.region = Region.of(unit, self.low[0], self.high[0], periods)
        self._identity = np.eye(resources)

    @abstractmethod
    def hessian(self, point: Array) -> Array:
        """The matrix of second derivatives at one feasible point."""

    def violation(self, output: Array) -> float:
        return float(np.maximum(self.region.excess(output[0]), super().violation(output)))

    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array:
        weight = 0.0 if inertia is None else inertia[0]

        def gradient(point: Array) -> Array:
            slope: Array = (self.marginal(point[None]) - price + weight * (point - previous))[0]
            return slope

        point = previous[0]
        if self.violation(previous) > _SETTLED * abs(point).max():
            point = self.region.minimise(self._identity, np.zeros_like(point), point)
        for _ in range(_MOST_STEPS):
            slope = gradient(point)
            target = self.region.minimise(
                self.hessian(point) + weight * self._identity, slope, point
            )
            move = target - point
            if not abs(move).max() > _SETTLED * abs(point).max():  # NaN ends the search too.
                return target[None]
            # Shorten a step that lands well up the far side. Slopes tell that long after
            # differences of cost have vanished in rounding.
            along = self.region.weigh(move)
            descent, length = abs((slope * along).sum()), 1.0
            while length > _SHORTEST and not (gradient(target) * along).sum() <= descent / 2:
                length /= 2
                target = point + length * move
            if length <= _SHORTEST:
                break
            point = target
        return np.asarray(point[None])

    def sensitivities(
        self, price: Array, inertia: Array, previous: Array, output: Array
    ) -> dict[int, Array]:
        if len(self._identity) == 1:
            return {}
        hessian = self.hessian(output[0]) + inertia * self._identity
        slope = self.marginal(output) - price + inertia * (output - previous)
        return {0: self.region.sensitivity(hessian, slope[0], output[0])}


class CoupledQuadratic(Coupled):
    """wᵀ·matrix·w + linearᵀ·w + constant."""

    def __init__(self, unit: Unit, resources: int, periods: Periods) -> None:
        super().__init__(unit, resources, periods)
        cost = cast(Quadratic, unit.cost)
        matrix = np.array(cost.matrix, float)
        self._hessian: Array = matrix + matrix.T
        self._linear, self._constant = np.array(cost.linear, float), cost.constant

    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array:
        hessian = self._hessian if inertia is None else self._hessian + inertia * self._identity
        slope = self.marginal(previous) - price
        return self.region.minimise(hessian, slope[0], previous[0])[None]

    def sensitivities(
        self, price: Array, inertia: Array, previous: Array, output: Array
    ) -> dict[int, Array]:
        hessian, slope = self._hessian + inertia * self._identity, self.marginal(previous) - price
        return {0: self.region.sensitivity(hessian, slope[0], previous[0])}

    def hessian(self, point: Array) -> Array:
        return self._hessian

    def value(self, output: Array) -> float:
        return float((output * (self.marginal(output) + self._linear)).sum() / 2 + self._constant)

    def marginal(self, output: Array) -> Array:
        slope: Array = (self._hessian * output).sum(axis=1) + self._linear
        return slope[None]

    def curvature(self) -> Array:
        spectrum = np.linalg.eigvalsh(self._hessian)
        least, greatest = spectrum[0], spectrum[-1]
        is_rounding = least <= 1e-12 * greatest
        return np.array([0.0 if is_rounding else least])

    def slopes(self) -> Array:
        return np.asarray(self._linear[self._hessian.diagonal() == 0])


class CoupledCustom(Coupled):
    """The user's own functions, which are only ever called within the unit's limits."""

    def __init__(self, unit: Unit, resources: int, periods: Periods) -> None:
        super().__init__(unit, resources, periods)
        self._cost = cast(ConvexCost, unit.cost)

    def hessian(self, point: Array) -> Array:
        """Differences of the gradient, each on the side with more room, made definite."""
        slope = self.marginal(point[None])[0]
        nudge = _NUDGE * (abs(point).max() or 1.0)
        up = np.minimum(self.high[0] - point, nudge)
        down = np.maximum(self.low[0] - point, -nudge)
        matrix = np.zeros_like(self._identity)
        for axis, change in enumerate(np.where(up >= -down, up, down)):
            if change:
                moved = point + change * self._identity[axis]
                matrix[axis] = (self.marginal(moved[None])[0] - slope) / change
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        floor = max(self._cost.curvature, 1e-9 * values[-1])
        convex: Array = (vectors * np.maximum(values, floor)) @ vectors.T
        return convex

    def value(self, output: Array) -> float:
        return float(self._cost.value(self.clip(output)[0]))

    def marginal(self, output: Array) -> Array:
        return np.array(self._cost.gradient(self.clip(output)[0]), float).reshape(output.shape)

    def curvature(self) -> Array:
        return np.array([float(self._cost.curvature)])


class ConstrainedCurve(Coupled):
    """A polynomial or exponential cost under linear constraints."""

    def __init__(self, unit: Unit, resources: int, periods: Periods) -> None:
        super().__init__(unit, resources, periods)
        self._curve = Curves([unit], resources)

    def hessian(self, point: Array) -> Array:
        return np.diag(self._curve.bend(point[None])[0])

    def value(self, output: Array) -> float:
        return self._curve.value(output)

    def marginal(self, output: Array) -> Array:
        return self._curve.marginal(output)

    def curvature(self) -> Array:
        return self._curve.curvature()


class ConstrainedSegments(Coupled):
    """A piecewise-linear cost under linear constraints, with one variable for each segment."""

    def __init__(self, unit: Unit, resources: int, periods: Periods) -> None:
        super().__init__(unit, resources, periods)
        self._curve = Segments([unit], resources)
        starts = self._curve.starts[:, 0, 0]
        count = len(starts)
        # The first variable is the output up to the first kink; the others add to it.
        self._offsets = np.array([0.0, *starts[1:]])
        low = np.array([-np.inf] + [0.0] * (count - 1))
        high = np.array([*starts[1:], np.inf]) - self._offsets
        # `_total` adds up each resource's pieces.
        self._total = np.kron(self._identity, np.ones(count))
        self._pieces = self.region.in_pieces(low, high)
        self._shape = self._total.T @ self._total + _PIECE_INERTIA * np.eye(count * resources)
        self._resource_of_piece = np.repeat(np.arange(resources), count)

    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array:
        if inertia is None:  # only fixed units come without inertia
            return self.clip(previous)
        best = self._pieces.minimise(*self._program(price, inertia, previous))
        return self.clip((self._total * best).sum(axis=1)[None])

    def sensitivities(
        self, price: Array, inertia: Array, previous: Array, output: Array
    ) -> dict[int, Array]:
        by_piece = self._pieces.sensitivity(*self._program(price, inertia, previous))
        return {0: self._total @ by_piece @ self._total.T}

    def _program(self, price: Array, inertia: Array, previous: Array) -> tuple[Array, Array, Array]:
        """The Hessian, the gradient and the centre, all by piece."""
        pieces = self._pieces.clip((previous.T - self._offsets).ravel())
        slope = (self._curve.rates[:, 0, 0] - price.T).ravel()
        by_piece = np.broadcast_to(inertia, price.shape)[0, self._resource_of_piece]
        return by_piece * self._shape, slope, pieces

    def hessian(self, point: Array) -> Array:
        return np.zeros_like(self._identity)

    def value(self, output: Array) -> float:
        return self._curve.value(output)

    def marginal(self, output: Array) -> Array:
        return self._curve.marginal(output)

    def curvature(self) -> Array:
        return self._curve.curvature()

    def slopes(self) -> Array:
        return self._curve.slopes()
