"""A case in memory: agents, the two graphs, power lines, default settings, and a profile.

A case holds its profile, and a profile gives a case for each interval, so both are defined here.
"""

import csv
import hashlib
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from node.arrays import Array, Ints
from node.costs.units import Periods, Unit, is_convex
from topologies.formulas import guarded, guarded_comment
from topologies.notes import Notes
from topologies.profile import Column, ColumnMap, as_held, capped

# The power that reactances in per unit refer to, unless a case says otherwise.
BASE_POWER = 100.0

WeightRule = Literal["uniform", "metropolis"]


@dataclass(frozen=True)
class Geometric:
    """The trigger threshold start·decay^k in round k."""

    start: float
    decay: float

    def __str__(self) -> str:
        return f"geometric:{self.start!r},{self.decay!r}"


@dataclass(frozen=True)
class Agent:
    """One bus. Without units it is a pure load.

    `demand` is a number, or one for each resource. A threshold given here replaces the case's
    for this agent and variable.
    """

    id: str | int
    demand: float | Sequence[float] = 0.0
    units: Sequence[Unit] = ()
    _: KW_ONLY
    name: str = ""
    price_threshold: Geometric | None = None
    mismatch_threshold: Geometric | None = None


@dataclass(frozen=True)
class Line:
    """A power line or transformer between two agents, by id. Its flow counts from start to end.

    `reactance` is in per unit. `rating` is the most that it may carry either way, and 0 means no
    limit. A transformer may have a `tap` ratio, and a phase `shift` in degrees.
    """

    start: str | int
    end: str | int
    reactance: float
    rating: float = math.inf
    _: KW_ONLY
    tap: float = 1.0
    shift: float = 0.0


@dataclass(frozen=True, eq=False)
class Grid:
    """The power lines in service. Each array has an entry for each, and the ends are agents' rows.

    With angles in radians, flow = susceptance · (angle[start] − angle[end]) + shift_flow. A line
    with no limit has an infinite rating. `fault` says why no flows can be worked out, if so.

    `angle_limits` has the least and the most of that difference for each line, in degrees. They
    limit no dispatch, and only give a warning.
    """

    start: Ints
    end: Ints
    reactance: Array
    rating: Array
    tap: Array
    shift: Array
    base_power: float = BASE_POWER
    fault: str = ""
    angle_limits: Array | None = None

    @classmethod
    def unread(cls, fault: str) -> "Grid":
        """What stands for the lines of a file, if they could not be read."""
        nowhere, nothing = np.zeros(0, dtype=np.int64), np.zeros(0)
        return cls(nowhere, nowhere, nothing, nothing, nothing, nothing, fault=fault)

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def susceptance(self) -> Array:
        """The power that each line carries per radian. A series capacitor's is negative."""
        return self.base_power / (self.reactance * self.tap)

    @cached_property
    def shift_flow(self) -> Array:
        """What each line carries when its two ends are at the same angle."""
        return -self.susceptance * np.radians(self.shift)

    def label(self, line: int, ids: Sequence[str]) -> str:
        """A line by its two ends, for a message."""
        return f"{ids[self.start[line]]}→{ids[self.end[line]]}"


@dataclass(frozen=True, eq=False)
class Losses:
    """Kron's formula for the transmission losses: wᵀ·b·w + b0ᵀ·w + b00.

    w has the outputs of all units, in the case's order and in its unit of power. `b` is symmetric.
    """

    b: Array
    b0: Array
    b00: float = 0.0


@dataclass(frozen=True, eq=False)
class Graph:
    """Directed links by agent index, sorted by receiver and then sender, without self-loops.

    `weights[e]` is the matrix entry [receivers[e], senders[e]], and `own` is the diagonal. Rows sum
    to 1 in a pull graph and columns do in a push graph. The `rule` made the weights, and makes them
    again when the links change. There is none if they were given link by link.
    """

    senders: Ints
    receivers: Ints
    weights: Array
    own: Array
    rule: WeightRule | None = "uniform"

    @property
    def uniform(self) -> bool:
        """Whether it has the default weights."""
        return self.rule == "uniform"

    def matrix(self) -> Array:
        """The weights as a square array, with a row for each receiver."""
        matrix = np.diag(self.own)
        matrix[self.receivers, self.senders] = self.weights
        return matrix

    def rows(self) -> tuple[Array, Ints, Ints]:
        """The whole matrix as CSR (values, columns, row starts), each row in column order.

        Both engines add neighbours in this order, which makes them agree to the last bit.
        """
        everyone = np.arange(len(self.own))
        rows = np.concatenate([self.receivers, everyone])
        columns = np.concatenate([self.senders, everyone])
        order = np.argsort(rows * len(everyone) + columns, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(len(everyone) + 1))
        return np.concatenate([self.weights, self.own])[order], columns[order], starts


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Case:
    """A checked problem. Get one from `build_case` or `load_case`.

    Prices travel on `pull` and mismatch on `push`, and `pull.matrix()` and `push.matrix()` are the
    paper's R and C. `step`, `threshold` (for ET-DGT), `surplus_threshold` (for ET-NN-SURPLUS),
    `tolerance` and `profile` are defaults that options override.
    With `sites`, it is only a network: each agent's demand and units stay at its site.
    `grid` holds the power lines, which limit the dispatch only if a run asks for that. `peak` is
    the total demand that the user asked for, if any, to which a profile is scaled.
    `periods` is set in the case of an interval that ramps, stores or a horizon tie to others.
    """

    name: str
    agents: tuple[Agent, ...]
    demand: Array
    pull: Graph
    push: Graph
    step: float | None = None
    threshold: Geometric | None = None
    surplus_threshold: Geometric | None = None
    power_unit: str = "MW"
    description: str = ""
    tolerance: float | None = None
    profile: "Profile | None" = None
    sites: bool = False
    grid: Grid | None = None
    losses: Losses | None = None
    periods: Periods | None = None
    peak: tuple[float, ...] | None = None
    notes: Notes = field(default_factory=Notes)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """Agent ids, in the order of the rows of every array."""
        return tuple(str(agent.id) for agent in self.agents)

    @cached_property
    def has_storage(self) -> bool:
        """Whether any unit is a store."""
        return any(unit.storage for agent in self.agents for unit in agent.units)

    @cached_property
    def has_ramps(self) -> bool:
        """Whether any unit has a ramp from one interval to the next."""
        return any(unit.ramp is not None for agent in self.agents for unit in agent.units)

    @cached_property
    def remembers(self) -> bool:
        """Whether any unit has a ramp or a store, which tie an interval to the one before."""
        return self.has_ramps or self.has_storage

    @cached_property
    def has_losses(self) -> bool:
        """Whether some output is lost, by Kron's `losses` or by a unit's own coefficient."""
        units = (unit for agent in self.agents for unit in agent.units)
        return self.losses is not None or any(unit.loss_coefficient for unit in units)

    @cached_property
    def is_convex(self) -> bool:
        """Whether no unit has valve points or prohibited zones, and none is optional."""
        return all(is_convex(unit) for agent in self.agents for unit in agent.units)

    @property
    def all_notes(self) -> Notes:
        """What was said on reading the case, and then on reading its profile."""
        return self.notes + self.profile.notes if self.profile else self.notes

    @property
    def resources(self) -> int:
        """m, the number of columns of `demand`."""
        return int(self.demand.shape[1])

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {len(self.agents)} agents, {self.resources} resource(s)>"


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A day of changes to `case`. `values` has a row for each of `times`, and no blanks.

    A total is met by scaling the demands that have no column of their own. `notice` holds the
    comments at the top of the file, such as its terms of use, which go with every copy.

    `hours` has the length of each interval, or is None if that is unknown. `interval` is the length
    that the user gave, as --interval spells it.
    """

    case: Case
    times: tuple[str, ...]
    columns: tuple[Column, ...]
    values: Array
    notice: tuple[str, ...] = ()
    hours: Array | None = None
    interval: str = ""
    notes: Notes = field(default_factory=Notes)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Profile: {len(self)} intervals, {len(self.columns)} column(s)>"

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the headings, times, values and `interval`, however the file spelt them."""
        return hashlib.sha256((self._table() + self.interval).encode()).hexdigest()

    def hours_at(self, k: int) -> float | None:
        """The length of interval k, if it is known."""
        return None if self.hours is None else float(self.hours[k])

    @cached_property
    def free(self) -> Array:
        """1 for each demand that has no column of its own, and else 0."""
        return self._column_map.free(self.case.demand)

    def demand(self, k: int) -> Array:
        """Each agent's demand in interval k, as agents by resources."""
        return self._column_map.demand(self.case.demand, self.values[k])

    def caps(self, k: int) -> Array:
        """What each unit can give in interval k, as units by resources."""
        return self._column_map.caps(self._case_caps, self.values[k])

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
        return "".join(f"{guarded_comment(line)}\n" for line in self.notice) + self._table(guarded)

    @property
    def plain_text(self) -> str:
        """`to_csv` with no guard against formulas. Stored checkpoints hold a hash of it."""
        return "".join(f"{line}\n" for line in self.notice) + self._table()

    def _table(self, written: Callable[[str], object] = str) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["time", *(written(column.heading) for column in self.columns)])
        for time, row in zip(self.times, self.values, strict=True):
            numbers = (repr(value).removesuffix(".0") for value in row.tolist())
            writer.writerow([written(time), *numbers])
        return text.getvalue()

    @cached_property
    def _column_map(self) -> ColumnMap:
        return ColumnMap(self.columns)

    @cached_property
    def _units(self) -> list[tuple[int, int]]:
        """For each unit, its agent's row and its position among that agent's units."""
        return [
            (owner, position)
            for owner, agent in enumerate(self.case.agents)
            for position in range(len(agent.units))
        ]

    @cached_property
    def _case_caps(self) -> Array:
        caps = np.empty((len(self._units), self.case.resources))
        for row, (owner, position) in enumerate(self._units):
            caps[row] = self.case.agents[owner].units[position].max
        return caps
