"""A day of changing demand and capacity: a table with one row for each interval."""

import csv
import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from node.arrays import Array, Ints
from node.costs.units import Unit
from topologies.case import Case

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


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """Changes to `case`. `values` has a row for each of `times`, and no blanks.

    A total is met by scaling the demands that have no column of their own. `notice` holds the
    comments at the top of the file, such as its terms of use, which go with every copy.
    """

    case: Case
    times: tuple[str, ...]
    columns: tuple[Column, ...]
    values: Array
    notice: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Profile: {len(self)} intervals, {len(self.columns)} column(s)>"

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the headings, times and values, however the file spelt its numbers."""
        return hashlib.sha256(self._table().encode()).hexdigest()

    def demand(self, k: int) -> Array:
        """Each agent's demand in interval k, as agents by resources."""
        demand = self.case.demand.copy()
        rows, resources, source = self._cells["demand"]
        demand[rows, resources] = self.values[k, source]
        _, totalled, source = self._cells["total"]
        if len(source):
            free = self.free[:, totalled]
            shares = np.where(free, demand[:, totalled], 0.0)
            rest = self.values[k, source] - np.where(free, 0.0, demand[:, totalled]).sum(axis=0)
            demand[:, totalled] = np.where(free, share_out(shares, rest), demand[:, totalled])
        return demand

    def caps(self, k: int) -> Array:
        """What each unit can give in interval k, as units by resources."""
        caps = self._case_caps.copy()
        rows, resources, source = self._cells["max"]
        caps[rows, resources] = self.values[k, source]
        return caps

    def case_at(self, k: int) -> Case:
        """Interval k as a case with no profile. A cap below a unit's min lowers the min too."""
        demand, caps = self.demand(k), self.caps(k)
        agents = list(self.case.agents)
        for row in np.flatnonzero((demand != self.case.demand).any(axis=1)).tolist():
            agents[row] = replace(agents[row], demand=as_held(demand[row]))
        for row in np.flatnonzero((caps != self._case_caps).any(axis=1)).tolist():
            owner, position = self._units[row]
            units = list(agents[owner].units)
            units[position] = capped(units[position], caps[row])
            agents[owner] = replace(agents[owner], units=tuple(units))
        return replace(self.case, agents=tuple(agents), demand=demand, profile=None)

    def to_csv(self) -> str:
        """Text that `read_profile` reads back to the same times and values."""
        return "".join(f"{line}\n" for line in self.notice) + self._table()

    @cached_property
    def free(self) -> Array:
        """1 for each demand that has no column of its own, and else 0."""
        free = np.ones_like(self.case.demand)
        free[self._cells["demand"][:2]] = 0
        return free

    def _table(self) -> str:
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow(["time", *(column.heading for column in self.columns)])
        for time, row in zip(self.times, self.values, strict=True):
            writer.writerow([time, *(repr(value).removesuffix(".0") for value in row.tolist())])
        return text.getvalue()

    @cached_property
    def _cells(self) -> dict[Kind, tuple[Ints, Ints, Ints]]:
        """For each kind of column: the rows and resources that it sets, and from which column."""
        cells: dict[Kind, list[tuple[int, int, int]]] = {"demand": [], "max": [], "total": []}
        for source, column in enumerate(self.columns):
            cells[column.kind] += [(column.row, resource, source) for resource in column.resources]
        tables = {kind: np.array(found, np.int64).reshape(-1, 3).T for kind, found in cells.items()}
        return {kind: (table[0], table[1], table[2]) for kind, table in tables.items()}

    @cached_property
    def _units(self) -> list[tuple[int, int]]:
        agents = enumerate(self.case.agents)
        return [(owner, position) for owner, a in agents for position in range(len(a.units))]

    @cached_property
    def _case_caps(self) -> Array:
        caps = np.empty((len(self._units), self.case.resources))
        for row, (owner, position) in enumerate(self._units):
            caps[row] = self.case.agents[owner].units[position].max
        return caps


def capped(unit: Unit, cap: Array) -> Unit:
    """The unit with this max for each resource, and a min that is not above it."""
    low = unit.min if (cap >= unit.min).all() else as_held(np.minimum(unit.min, cap))
    return replace(unit, min=low, max=as_held(cap))


def share_out(demand: Array, totals: Array) -> Array:
    """Each column of `demand` scaled to its total. A column of zeros takes equal shares."""
    shares = np.where(demand.any(axis=0), demand, 1.0)
    return np.asarray(shares * (totals / shares.sum(axis=0)) + 0.0)


def as_held(values: Array) -> float | Sequence[float]:
    """One row in the form that a checked agent holds: a float, or a tuple of several."""
    return float(values[0]) if len(values) == 1 else tuple(values.tolist())
