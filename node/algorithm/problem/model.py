"""The one problem that every run solves:

    minimise Σ Fᵤ(wᵤ)   subject to   Σ Aᵤwᵤ = b,   with each wᵤ within unit u's own limits

A unit has an output for each *resource*, which is a commodity or a period. Each *row* of A is about
one resource. The first rows are the resources' balances. Any others are power lines, and each of
those has a further unit, its *flow*, which costs nothing and has −1 in that row alone.

Prices, mismatches and allocations have a column for each row. So an update rule never sees a line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from node.arrays import LARGEST, Array, Flags, Ints, Number
from node.costs.envelope import with_fixed_shape
from node.costs.fleet import Fleet
from node.costs.units import Periods, Unit, is_convex

# The most of a unit's curvature and inertia that a negative price on its losses may cancel.
_MOST_CANCELLED = 0.9
# Keeps a fixed unit's divisor above zero.
_NEXT_TO_NOTHING = 1e-75

Index = Annotated[int, Meta(ge=0)]


class Row(Struct, frozen=True, array_like=True):
    """The balance of a `resource`, or else the grid's `line` in that resource.

    A line's flow is a unit of the agent `holder`, if that is among the problem's agents. It starts
    at `first_flow`, and every agent's mismatch in the row starts at `first_mismatch`. The flow has
    no curvature, so it moves against its own `inertia` under a rule that gives units none.
    """

    resource: Index
    line: Index | None = None
    holder: Index | None = None
    first_flow: Number = 0
    first_mismatch: Number = 0
    inertia: Annotated[float, Meta(gt=0, le=LARGEST)] = 1


@dataclass(frozen=True, eq=False)
class Problem:
    """Some agents' part of the problem: one agent's on a node, and everyone's elsewhere.

    `demand` is each agent's share of b. `units` are by agent, with any flows last and in the order
    of their rows. `coefficients` has each unit's entry in each row, which multiplies its output of
    that row's resource. It is None in the usual case: only balances, and a 1 throughout.

    A unit with `own_losses` B adds B·w² less to the balance. A unit whose cost is not convex stands
    for the envelope of that cost within its limits.
    """

    rows: tuple[Row, ...]
    demand: Array
    units: Sequence[Sequence[Unit]]
    coefficients: Array | None = None
    periods: Periods | None = None
    own_losses: Array | None = None

    @classmethod
    def of_balances(
        cls, demand: Array, units: Sequence[Sequence[Unit]], periods: Periods | None = None
    ) -> "Problem":
        """The problem in which supply must only meet the demand for each resource."""
        rows = tuple(Row(resource) for resource in range(demand.shape[1]))
        flat = [unit for own in units for unit in own]
        if not all(map(is_convex, flat)):
            units = [[with_fixed_shape(unit) for unit in own] for own in units]
        losses = np.array([[unit.loss_coefficient] for unit in flat], float)
        demand = np.array(demand, float, order="C")
        return cls(rows, demand, units, None, periods, losses if losses.any() else None)

    @property
    def is_plain(self) -> bool:
        """Whether there are only balances, to which every unit adds just its output."""
        return self.coefficients is None

    @cached_property
    def resources(self) -> int:
        """How many there are. As many rows are balances."""
        return sum(row.line is None for row in self.rows)

    @cached_property
    def resource_of_row(self) -> Ints:
        """The resource that each row is about."""
        return np.array([row.resource for row in self.rows], np.int64)

    @cached_property
    def fleet(self) -> Fleet:
        """The units, ready to answer prices."""
        return Fleet(self.units, self.resources, self.periods)

    @cached_property
    def first_units(self) -> Ints:
        """The number of each agent's first unit, and lastly the number of all units."""
        return np.cumsum([0, *map(len, self.units)])

    @cached_property
    def flows(self) -> dict[int, int]:
        """The number of the unit that is the flow of each row that these agents hold."""
        ends, found = self.first_units[1:].copy(), {}
        for number, row in reversed(list(enumerate(self.rows))):
            if row.holder is not None:
                ends[row.holder] -= 1
                found[number] = int(ends[row.holder])
        return found

    @cached_property
    def is_real(self) -> Flags:
        """By unit, whether it is one of the case's, and not a flow."""
        flags = np.ones(self.first_units[-1], bool)
        flags[list(self.flows.values())] = False
        return flags

    @cached_property
    def matrix(self) -> Array:
        """The `coefficients`, spelt out even where they are all 1."""
        if self.coefficients is None:
            return np.ones((self.first_units[-1], len(self.rows)))
        return self.coefficients

    def real_outputs(self, outputs: Sequence[float] | Array) -> list[float]:
        """The outputs of all units, unit after unit, without those of the flows."""
        by_unit = np.reshape(outputs, (-1, self.resources))
        real: list[float] = by_unit[self.is_real].ravel().tolist()
        return real

    def use_fleet(self, fleet: Fleet) -> None:
        """Take a fleet that is already built for these units."""
        vars(self)["fleet"] = fleet

    def places_in(self, later: "Problem") -> Ints:
        """The number that each unit has in a later problem, which may have more flows."""
        shifts = later.first_units[:-1] - self.first_units[:-1]
        by_unit = np.repeat(shifts, np.diff(self.first_units))
        return np.asarray(np.arange(len(by_unit)) + by_unit)

    def unit_prices(self, price: Array) -> Array:
        """Aᵤᵀx: what each unit is paid for each resource, at its agent's prices of the rows."""
        if self.coefficients is None:
            return self.fleet.spread(price)
        return self.by_resource(self.coefficients * self.fleet.spread(price))

    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array:
        """Each unit's best output at its agent's prices of the rows; see `node.costs`."""
        prices = self.unit_prices(price)
        if self.own_losses is not None:
            prices, inertia = self.with_own_losses(
                prices, self.fleet.spread(price), inertia, previous
            )
        return self.fleet.respond(prices, inertia, previous)

    def with_own_losses(
        self, prices: Array, balance_price: Array, inertia: Array | None, previous: Array
    ) -> tuple[Array, Array]:
        """The units' prices and inertia, changed so that they also pay for what they lose.

        The payment x·B·w² is a parabola, as an inertia is. At a negative price it is concave, and
        counts in the inertia only so far as the whole stays convex.
        """
        inertia = np.zeros_like(previous) if inertia is None else inertia
        if self.own_losses is None:
            return prices, inertia
        bend = 2 * self.own_losses * balance_price
        least = -_MOST_CANCELLED * (self._curvature + inertia)
        return prices - bend * previous, inertia + np.maximum(bend, least) + _NEXT_TO_NOTHING

    def marginal_coefficients(self, output: Array) -> Array:
        """What one more unit of output adds to each row."""
        return (
            self.matrix if self.own_losses is None else self.matrix - 2 * self.own_losses * output
        )

    def allocation(self, output: Array) -> Array:
        """ΣAᵤwᵤ: what each agent adds to each row, given its units' outputs."""
        if self.own_losses is not None:
            return self.fleet.total((self.matrix - self.own_losses * output) * output)
        if self.coefficients is None:
            return self.fleet.total(output)
        by_unit = self.coefficients * output.take(self.resource_of_row, axis=1)
        return _sums(self._cells_by_agent, by_unit, self.demand.shape)

    def by_resource(self, by_row: Array) -> Array:
        """A table of units and rows, with the rows of each resource added up."""
        return _sums(self._cells_by_resource, by_row, (len(by_row), self.resources))

    @cached_property
    def _curvature(self) -> Array:
        return self.fleet.curvature()[:, None]

    @cached_property
    def _cells_by_agent(self) -> Ints:
        width = len(self.rows)
        return (self.fleet.owners[:, None] * width + np.arange(width)).ravel()

    @cached_property
    def _cells_by_resource(self) -> Ints:
        units = np.arange(self.first_units[-1])
        return np.asarray(units[:, None] * self.resources + self.resource_of_row).ravel()


def _sums(cells: Ints, values: Array, shape: tuple[int, ...]) -> Array:
    """Add each value to its cell of a table. They go in order, so both engines round alike."""
    sums = np.bincount(cells, values.ravel(), shape[0] * shape[1])
    return sums.astype(np.float64, copy=False).reshape(shape)
