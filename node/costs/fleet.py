"""The units of one agent or of many, grouped so that like costs are solved together."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from node.arrays import Array, Ints
from node.costs.coupled import (
    ConstrainedCurve,
    ConstrainedSegments,
    Coupled,
    CoupledCustom,
    CoupledQuadratic,
)
from node.costs.curve import Curves
from node.costs.enveloped import Enveloped
from node.costs.family import Family
from node.costs.parabola import Parabolas, as_matrix
from node.costs.ramped import RampedParabolas
from node.costs.segments import Segments
from node.costs.store import within_one_period
from node.costs.units import Periods, Piecewise, Polynomial, Quadratic, Unit, is_convex, remembers


class Fleet:
    """Units in agent order, then unit order. `owners` gives each unit's agent.

    Ramps and stores follow `periods`, or else take each resource in turn as an hour.
    """

    def __init__(
        self, units: Sequence[Sequence[Unit]], resources: int, periods: Periods | None = None
    ) -> None:
        periods = periods or Periods.hourly(resources)
        flat = [_simplest(unit, resources, periods) for own in units for unit in own]
        self.agents, self.size, self.resources = len(units), len(flat), resources
        self.owners: Ints = np.repeat(np.arange(len(units)), [len(own) for own in units])
        self._one_each = np.array_equal(self.owners, np.arange(len(units)))
        # For each entry of a table by unit, its place in the flattened table by agent.
        self._cells = (self.owners[:, None] * resources + np.arange(resources)).ravel()
        self._is_store = np.array([unit.storage is not None for unit in flat], bool)
        self.families: list[tuple[Ints, Family]] = []
        alike: dict[type[Family], list[int]] = {}
        for row, unit in enumerate(flat):
            kind = _family(unit, resources)
            if issubclass(kind, Coupled):
                self.families.append((np.array([row]), kind(unit, resources, periods)))
            else:
                alike.setdefault(kind, []).append(row)
        for kind, rows in alike.items():
            own = [flat[row] for row in rows]
            if kind is RampedParabolas:
                self.families.append((np.array(rows), RampedParabolas(own, resources, periods)))
            elif kind is Enveloped:
                self.families.append((np.array(rows), Enveloped(own, Fleet)))
            else:
                self.families.append((np.array(rows), kind(own, resources)))

    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array:
        """Each unit's best output at its own row of `price`; see `node.costs`."""
        if len(self.families) == 1:
            _, only = self.families[0]
            return only.respond(price, inertia, previous)
        return self.collect(
            lambda rows, family: family.respond(
                price[rows], None if inertia is None else inertia[rows], previous[rows]
            )
        )

    def spread(self, values: Array) -> Array:
        """Rows by agent, repeated for each of the agent's units."""
        return values if self._one_each else values.take(self.owners, axis=0)

    def total(self, values: Array) -> Array:
        """Rows by unit, added up by agent in unit order."""
        if self._one_each:
            return values
        sums = np.bincount(self._cells, values.ravel(), self.agents * self.resources)
        return sums.astype(np.float64, copy=False).reshape(self.agents, self.resources)

    def collect(self, ask: Callable[[Ints, Family], Array]) -> Array:
        """Every family's answer about its own rows, as one table by unit and resource."""
        table = np.empty((self.size, self.resources))
        for rows, family in self.families:
            table[rows] = ask(rows, family)
        return table

    def limits(self) -> tuple[Array, Array]:
        """Every unit's least and greatest output."""
        low = self.collect(lambda _, family: family.low)
        high = self.collect(lambda _, family: family.high)
        return low, high

    def marginal(self, output: Array) -> Array:
        """Every unit's marginal cost."""
        return self.collect(lambda rows, family: family.marginal(output[rows]))

    def curvature(self) -> Array:
        """For each unit, a lower bound on its cost's second derivative.

        However curved its cost, a store over several periods has none, as it needs an inertia.
        """
        curvature = self.collect(lambda _, family: family.curvature()[:, None])[:, 0]
        return np.where(self._is_store, 0.0, curvature)

    def slopes(self) -> Array:
        """The marginal costs that stay the same over a stretch of some unit's output."""
        return np.concatenate([np.empty(0), *(family.slopes() for _, family in self.families)])

    def crowd(self) -> Array:
        """By agent, the number of its units that are free to move, and at least 1."""
        low, high = self.limits()
        free = (low < high).any(axis=1)
        return np.maximum(np.bincount(self.owners[free], minlength=self.agents), 1.0)

    def cost(self, output: Array) -> float:
        """The total cost, constants included."""
        return float(sum(family.value(output[rows]) for rows, family in self.families))

    def violation(self, output: Array) -> float:
        """The largest breach of any limit or constraint."""
        breaches = [family.violation(output[rows]) for rows, family in self.families]
        return float(np.max(breaches, initial=0.0))


def _simplest(unit: Unit, resources: int, periods: Periods) -> Unit:
    """The same unit, in the form that is quickest to solve."""
    if unit.storage and resources == 1:
        unit = within_one_period(unit, periods.hours[0])
    cost = unit.cost
    if isinstance(cost, Quadratic) and resources == 1:
        cost = Polynomial((cost.constant, cost.linear[0], cost.matrix[0][0]))
    elif isinstance(cost, Polynomial) and is_tied(unit, resources) and _parabolic(cost):
        if not (unit.constraints or unit.storage):
            return unit  # It has only a ramp.
        cost = as_matrix(cost, resources)
    else:
        return unit
    return replace(unit, cost=cost)


def is_tied(unit: Unit, resources: int) -> bool:
    """Whether the unit's limits tie one resource to another."""
    return resources > 1 and (len(unit.constraints) > 0 or remembers(unit))


def _parabolic(cost: Polynomial) -> bool:
    scale, _, _ = cost.exponential or (0, 0, 1)
    return scale == 0 and not any(cost.coefficients[3:])


def _family(unit: Unit, resources: int) -> type[Family]:
    if not is_convex(unit):
        return Enveloped
    cost, constrained = unit.cost, is_tied(unit, resources)
    if isinstance(cost, Polynomial):
        if constrained:
            return RampedParabolas if _parabolic(cost) else ConstrainedCurve
        return Parabolas if _parabolic(cost) else Curves
    if isinstance(cost, Piecewise):
        return ConstrainedSegments if constrained else Segments
    return CoupledQuadratic if isinstance(cost, Quadratic) else CoupledCustom
