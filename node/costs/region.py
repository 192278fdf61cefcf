"""What one unit may do over several resources: its limits, constraints, ramp and store."""

from itertools import pairwise

import numpy as np

from node.arrays import Array
from node.costs.polytope import Polytope
from node.costs.store import Store
from node.costs.units import Periods, Unit, ramp_of, remembers

# A store's intake has no cost of its own, so it gets this share of the outputs' curvature as an
# inertia. That makes the program definite, and moves no fixed point.
_INTAKE_INERTIA = 1e-2


class Region:
    """Quadratic programs over a unit's outputs, or over so many `pieces` of each.

    Periods of unequal length count in proportion to it. Cost, revenue and inertia are all weighted
    alike, so a price stays one for each hour, and units that do not link periods need no weights.
    """

    def __init__(
        self, polytope: Polytope, periods: Periods, store: Store | None, pieces: int = 1
    ) -> None:
        self._polytope, self._periods, self._store = polytope, periods, store
        self._order, self._pieces = np.array(periods.order), pieces
        self._weights: Array | None = None
        if len(set(periods.hours)) > 1:
            weights = np.ones(len(polytope.low) // pieces)
            weights[self._order] = np.divide(periods.hours, np.mean(periods.hours))
            self._weights = np.repeat(weights, pieces)
        self._with_intake = self._add_intake(store) if store else polytope

    @classmethod
    def of(cls, unit: Unit, low: Array, high: Array, periods: Periods) -> "Region":
        """The region of a unit that has these limits."""
        resources = len(low)
        if resources == 1:  # All else has become limits.
            return cls(_scaled(low, high, np.zeros((0, 1)), np.zeros(0)), periods, None)
        pairs = [*unit.constraints, *_ramp_rows(unit, resources, periods)]
        rows = np.array([row for row, _ in pairs], float).reshape(-1, resources)
        polytope = _scaled(low, high, rows, np.array([bound for _, bound in pairs], float))
        store, order = None, list(periods.order)
        if unit.storage:
            store = Store(unit.storage, low[order], high[order], np.array(periods.hours))
        return cls(polytope, periods if remembers(unit) else Periods.hourly(resources), store)

    def in_pieces(self, low: Array, high: Array) -> "Region":
        """The same region, where each output is the sum of pieces that have these limits."""
        whole, count = self._polytope, len(low)
        resources = len(whole.low)
        rows = np.vstack([whole.rows, np.eye(resources), -np.eye(resources)])
        bounds = np.concatenate([whole.bounds, whole.high, -whole.low])
        polytope = Polytope(
            np.tile(low, resources), np.tile(high, resources), np.repeat(rows, count, 1), bounds
        )
        return Region(polytope, self._periods, self._store, count)

    def clip(self, point: Array) -> Array:
        """The nearest point within the limits of each variable."""
        return np.clip(point, self._polytope.low, self._polytope.high)

    def weigh(self, values: Array) -> Array:
        """Each variable's value, times the relative length of its period."""
        return values if self._weights is None else values * self._weights

    def excess(self, output: Array) -> float:
        """The largest breach of a constraint, a ramp or a limit on the charge, or else 0."""
        polytope = self._polytope
        breaches = (polytope.rows * output).sum(axis=1) - polytope.bounds
        of_store = self._store.excess(output[self._order]) if self._store else 0.0
        return float(breaches.max(initial=max(of_store, 0.0)))

    def minimise(self, hessian: Array, gradient: Array, centre: Array) -> Array:
        """As `Polytope.minimise`. Where periods are unequal, no cost ties two of them together."""
        return self._with_intake.minimise(*self._program(hessian, gradient, centre))[: len(centre)]

    def sensitivity(self, hessian: Array, gradient: Array, centre: Array) -> Array:
        """As `Polytope.sensitivity`."""
        whole = self._with_intake.sensitivity(*self._program(hessian, gradient, centre))
        return self.weigh(whole[: len(centre), : len(centre)])

    def _program(
        self, hessian: Array, gradient: Array, centre: Array
    ) -> tuple[Array, Array, Array]:
        """The same three, weighted, and with the intake of any store."""
        hessian, gradient = self.weigh(hessian), self.weigh(gradient)
        if self._store is None:
            return hessian, gradient, centre
        outputs = centre.reshape(-1, self._pieces).sum(axis=1)
        intake = self._store.intake(outputs[self._order])
        size = len(centre)
        whole = np.eye(size + len(intake)) * (_INTAKE_INERTIA * hessian.diagonal().min())
        whole[:size, :size] = hessian
        return whole, np.append(gradient, np.zeros_like(intake)), np.append(centre, intake)

    def _add_intake(self, store: Store) -> Polytope:
        """The polytope with one more variable for each period: the power taken in."""
        own, count = self._polytope, len(self._order)
        in_time, on_intake, bounds = store.rows()
        on_output = np.zeros((len(bounds), len(own.low) // self._pieces))
        on_output[:, self._order] = in_time
        rows = np.block(
            [
                [own.rows, np.zeros((len(own.bounds), count))],
                [np.repeat(on_output, self._pieces, axis=1), on_intake],
            ]
        )
        low, high = np.append(own.low, np.zeros(count)), np.append(own.high, store.most_in)
        return _scaled(low, high, rows, np.append(own.bounds, bounds))


def _scaled(low: Array, high: Array, rows: Array, bounds: Array) -> Polytope:
    size = abs(rows).max(axis=1)
    return Polytope(low, high, rows / size[:, None], bounds / size)


def _ramp_rows(unit: Unit, resources: int, periods: Periods) -> list[tuple[Array, float]]:
    """The unit's ramp as constraints between each period and the next."""
    ramp = ramp_of(unit)
    if ramp is None:
        return []
    rows = []
    for (earlier, later), hours in zip(pairwise(periods.order), periods.hours, strict=False):
        rise = np.zeros(resources)
        rise[earlier], rise[later] = -1.0, 1.0
        up, down = ramp.after(hours)
        rows += [(rise, up), (-rise, down)]
    return [(row, bound) for row, bound in rows if bound < np.inf]
