"""The columns of a profile, and how one row of their values changes demands and capacities.

This module works on arrays alone. `topologies.case.Profile` applies it to a case.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from node.arrays import Array, Ints
from node.costs.envelope import with_fixed_shape
from node.costs.units import Unit

Kind = Literal["demand", "max", "total"]


@dataclass(frozen=True)
class Column:
    """What a column sets: these `resources` of an agent's demand, a unit's max, or the total.

    `row` counts agents for a demand, and units, in agent-then-unit order, for a max.
    """

    heading: str
    kind: Kind
    row: int
    resources: range


class _Cells(NamedTuple):
    """Entry e says that the column at `sources[e]` sets the cell [rows[e], resources[e]]."""

    rows: Ints
    resources: Ints
    sources: Ints


def _cells(columns: Sequence[Column], kind: Kind) -> _Cells:
    found = [
        (column.row, resource, source)
        for source, column in enumerate(columns)
        if column.kind == kind
        for resource in column.resources
    ]
    rows, resources, sources = np.array(found, np.int64).reshape(-1, 3).T
    return _Cells(rows, resources, sources)


class ColumnMap:
    """Where each value of a row goes. `base` is always the case's own array, and is not changed."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._demands = _cells(columns, "demand")
        self._caps = _cells(columns, "max")
        self._totals = _cells(columns, "total")

    def free(self, base: Array) -> Array:
        """1 for each demand that has no column of its own, and else 0."""
        free = np.ones_like(base)
        free[self._demands.rows, self._demands.resources] = 0
        return free

    def demand(self, base: Array, values: Array) -> Array:
        """Demands as agents by resources. A total is met by scaling the free ones."""
        demand = _filled(base, self._demands, values)
        totalled = self._totals.resources
        if len(totalled):
            given, free = demand[:, totalled], self.free(base)[:, totalled]
            rest = values[self._totals.sources] - np.where(free, 0.0, given).sum(axis=0)
            scaled = share_out(np.where(free, given, 0.0), rest)
            demand[:, totalled] = np.where(free, scaled, given)
        return demand

    def caps(self, base: Array, values: Array) -> Array:
        """What each unit can give, as units by resources."""
        return _filled(base, self._caps, values)


Layout = ColumnMap  # Days that users have pickled name it so.


def _filled(base: Array, cells: _Cells, values: Array) -> Array:
    filled = base.copy()
    filled[cells.rows, cells.resources] = values[cells.sources]
    return filled


def capped(unit: Unit, cap: Array) -> Unit:
    """The unit with this max for each resource, and a min that is not above it.

    An optional unit that cannot give its min is off. Valve points stay where they were.
    """
    if (cap >= unit.min).all():
        return replace(unit, max=as_held(cap))
    if unit.optional:
        return replace(with_fixed_shape(unit), max=0.0)
    unit = with_fixed_shape(unit)
    return replace(unit, min=as_held(np.minimum(unit.min, cap)), max=as_held(cap))


def share_out(demand: Array, totals: Array) -> Array:
    """Each column of `demand` scaled to its total. A column of zeros takes equal shares."""
    shares = np.where(demand.any(axis=0), demand, 1.0)
    return np.asarray(shares * (totals / shares.sum(axis=0)) + 0.0)  # Adding 0 turns -0 into 0.


def as_held(values: Array) -> float | Sequence[float]:
    """One row in the form that a checked agent holds: a float, or a tuple of several."""
    return float(values[0]) if len(values) == 1 else tuple(values.tolist())
