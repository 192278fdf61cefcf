"""The problem of one interval of a day.

Its *window* is that row of the profile and those that follow, as one case with a resource for each.
The window starts from what the units have *carried* out of the interval before. Where nothing ties
the intervals together, a window is just its row, and has no periods.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from msgspec import Struct

from node.arrays import Array
from node.costs.units import (
    ConvexCost,
    Cost,
    Periods,
    Polynomial,
    Quadratic,
    Ramp,
    Unit,
    ramp_of,
)
from node.errors import InputError
from topologies.case import Case
from topologies.checks.limits import MAX_NUMBERS, MAX_RESOURCES
from topologies.profile import as_held

# A ramp that misses a limit by this share of the output misses it by rounding.
_ROUNDING = 1e-9


class Carried(Struct, frozen=True):
    """What an interval leaves to the next.

    `plan` has each unit's outputs in all of the agents' resources, and `charge` has what each unit
    holds, which is 0 unless it is a store.
    """

    plan: list[list[float]]
    charge: list[float]


@dataclass(frozen=True)
class Window:
    """`case` has its periods in the order of time, and starts from what was `carried`.

    `clashes` lists the units whose limits in the first period are beyond the reach of their ramp
    or outside their constraints. The limits then hold, as a unit cannot give what it does not have.
    """

    row: int
    case: Case
    carried: Carried | None = None
    clashes: tuple[int, ...] = ()

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        """Those of all its agents."""
        return tuple(unit for agent in self.case.agents for unit in agent.units)


def is_tied(case: Case, horizon: int) -> bool:
    """Whether the case is a day whose intervals cannot be solved one by one.

    With several resources, each row is a whole schedule of its own, and ramps bind within it.
    """
    if case.profile is None or case.resources > 1:
        return False
    return case.remembers or (horizon > 1 and any(agent.units for agent in case.agents))


def as_held_by_agents(case: Case, horizon: int) -> Case:
    """A case with the units and the number of resources that the agents of a run will have."""
    return Horizon(case, horizon).opening() if is_tied(case, horizon) else case


def with_units(case: Case, units: Sequence[Unit], demand: Array) -> Case:
    """The case with other demands, and other units in agent order and then unit order."""
    remaining = iter(units)
    agents = tuple(
        replace(agent, demand=as_held(own), units=tuple(next(remaining) for _ in agent.units))
        for agent, own in zip(case.agents, demand, strict=True)
    )
    return replace(case, agents=agents, demand=demand, profile=None)


class Horizon:
    """Cuts a day into windows of `length` rows, or fewer towards its end.

    The agents keep row r in resource r mod `length`. So nothing that they hold has to move when
    the window does: not their prices, not a user's own variables, and not a message in flight.
    """

    def __init__(self, case: Case, length: int) -> None:
        assert case.profile is not None
        self.case, self.profile = case, case.profile
        self.is_tied = is_tied(case, length)
        self.length = min(length, len(self.profile)) if self.is_tied else 1
        self.units = [unit for agent in case.agents for unit in agent.units]
        self._hours = self.profile.hours
        if self.is_tied:
            self._check()

    @cached_property
    def mins(self) -> Array:
        """Each unit's own min."""
        return np.array([unit.min for unit in self.units], float)

    @cached_property
    def _stretched(self) -> list[Unit]:
        return [_for_any_periods(unit) for unit in self.units]

    @cached_property
    def _allowed(self) -> Array:
        return np.array([_allowed(unit) for unit in self.units]).reshape(-1, 2)

    def _check(self) -> None:
        is_hourly = any(isinstance(unit.ramp, Ramp) and unit.ramp.hourly for unit in self.units)
        if self._hours is None and (self.case.has_storage or is_hourly):
            what = "a store's charge" if self.case.has_storage else "a ramp for each hour"
            raise InputError(
                f"{what} depends on how long each interval is, and the profile's times do not "
                "tell. Give the length with --interval, as in --interval 1h."
            )
        # A ramp is a matrix with two rows for each period, and a store one four times that size.
        squares = sum(2 * (unit.ramp is not None) + 8 * bool(unit.storage) for unit in self.units)
        numbers = self.length * (len(self.case.agents) + squares * self.length)
        if self.length > MAX_RESOURCES or numbers > MAX_NUMBERS:
            raise InputError(
                f"a horizon of {self.length:,} intervals holds {numbers:,} numbers. The limits are "
                f"{MAX_RESOURCES:,} intervals and {MAX_NUMBERS:,} numbers. Shorten --horizon."
            )

    def opening(self, row: int = 0) -> Case:
        """What the agents hold before their first interval."""
        return self.for_agents(self.window(row, None))

    def typical(self, demand: Array) -> Case:
        """A window in which nothing has been used up, and every period has this demand."""
        if not self.is_tied:
            return replace(self.case, demand=demand)
        units = [
            replace(unit, min=max(low, least), max=min(high, most))
            for unit, (least, most), (low, high) in zip(
                self._stretched, self._allowed, self._own_limits(), strict=True
            )
        ]
        if self.length == 1:  # What a store can do in one period changes with its charge.
            units = [replace(unit, storage=None) for unit in units]
        return with_units(self.case, units, np.tile(demand, self.length))

    def window(self, row: int, carried: Carried | None, unramped: Sequence[int] = ()) -> Window:
        """The window that begins at a row. The `unramped` units may jump into its first period."""
        if not self.is_tied:
            return Window(row, self.profile.case_at(row))
        rows = range(row, min(row + self.length, len(self.profile)))
        caps = np.hstack([self.profile.caps(each) for each in rows])
        lows = np.maximum(np.minimum(self.mins[:, None], caps), self._allowed[:, :1])
        highs = np.minimum(caps, self._allowed[:, 1:])
        units, clashes = [], []
        for number, unit in enumerate(self._stretched):
            low, high = lows[number], highs[number]
            has_clash = low[0] > high[0] or number in unramped
            np.minimum(low, high, out=low)
            if ramp := ramp_of(unit):
                before = None if number in unramped else self.output_before(row, carried, number)
                has_clash |= _follow_ramp(low, high, self._steps(ramp, rows), before)
            storage = unit.storage
            if storage and carried:
                storage = replace(storage, start=carried.charge[number], end=storage.least_at_end)
            units.append(replace(unit, min=as_held(low), max=as_held(high), storage=storage))
            if has_clash:
                clashes.append(number)
        case = with_units(self.case, units, np.hstack([self.profile.demand(each) for each in rows]))
        periods = Periods(tuple(range(len(rows))), tuple(map(self._hours_at, rows)))
        return Window(row, replace(case, periods=periods), carried, tuple(clashes))

    def output_before(self, row: int, carried: Carried | None, unit: int) -> float | None:
        """What a unit gave in the interval before a row, if there was one."""
        return carried.plan[unit][(row - 1) % self.length] if carried else None

    def resources(self, window: Window) -> list[int]:
        """The agents' resource for each period of a window."""
        return [(window.row + period) % self.length for period in range(window.case.resources)]

    def for_agents(self, window: Window) -> Case:
        """The window in the agents' own order of resources.

        Towards the end of the day, a resource that has had its last row stays as it was dispatched.
        It is then at rest, and costs no rounds.
        """
        if window.case.periods is None:
            return window.case
        carried = window.carried
        ahead, shape = self.resources(window), (len(self.units), self.length)
        plan = np.reshape(carried.plan, shape) if carried else np.zeros(shape)
        demand = np.empty((len(self.case.agents), self.length))
        demand[:, ahead] = window.case.demand
        for row in range(len(self.profile) - self.length, window.row):
            past = self.profile.demand(row)[:, 0]
            surplus = plan[:, row % self.length].sum() - past.sum()
            demand[:, row % self.length] = past + surplus / len(past)
        units = []
        for unit, dispatched in zip(window.units, plan, strict=True):
            low, high = dispatched.copy(), dispatched.copy()
            low[ahead], high[ahead] = unit.min, unit.max
            units.append(replace(unit, min=as_held(low), max=as_held(high)))
        periods = Periods(tuple(ahead), window.case.periods.hours)
        return replace(with_units(self.case, units, demand), periods=periods)

    def _own_limits(self) -> Iterator[tuple[float, float]]:
        return ((np.asarray(unit.min).item(), np.asarray(unit.max).item()) for unit in self.units)

    def _hours_at(self, row: int) -> float:
        """Only ramps can do without lengths, and all intervals then count alike."""
        return 1.0 if self._hours is None else float(self._hours[row])

    def _steps(self, ramp: Ramp, rows: range) -> list[tuple[float, float]]:
        """The largest rise and fall into each of the rows."""
        return [ramp.after(self._hours_at(max(row - 1, 0))) for row in rows]


def _follow_ramp(
    low: Array, high: Array, steps: list[tuple[float, float]], before: float | None
) -> bool:
    """Fit a unit's limits, in place, to what its ramp can reach from the output `before`.

    A unit that comes back from an outage climbs to its min at its ramp. One that cannot get down
    to a later cap in time gets as near as it can. Returns whether that is so in the first period.
    """
    floor, ceiling = (-math.inf, math.inf) if before is None else (before, before)
    has_clash = False
    for period, (up, down) in enumerate(steps):
        floor, ceiling = floor - down, min(ceiling + up, high[period])
        if period == 0 and floor > ceiling:
            has_clash = floor - ceiling > _ROUNDING * abs(floor)
            floor = ceiling
        ceiling = max(ceiling, floor)
        low[period], high[period] = min(low[period], ceiling), max(high[period], floor)
        floor = max(floor, low[period])
        if period == 0:
            low[0], high[0] = floor, ceiling
    return has_clash


def _allowed(unit: Unit) -> tuple[float, float]:
    """With one resource, a unit's constraints are only more limits."""
    lows = [bound / factor for (factor,), bound in unit.constraints if factor < 0]
    highs = [bound / factor for (factor,), bound in unit.constraints if factor > 0]
    return max(lows, default=-math.inf), min(highs, default=math.inf)


def _for_any_periods(unit: Unit) -> Unit:
    """A unit of one resource, with its cost summed over however many periods it is given."""
    cost: Cost = unit.cost
    if isinstance(cost, Quadratic):
        cost = Polynomial((cost.constant, cost.linear[0], cost.matrix[0][0]))
    elif isinstance(cost, ConvexCost):
        cost = ConvexCost(partial(_total, cost), partial(_gradients, cost), cost.curvature)
    return replace(unit, cost=cost, constraints=())


def _total(cost: ConvexCost, outputs: Array) -> float:
    return math.fsum(np.asarray(cost.value(each)).item() for each in outputs[:, None])


def _gradients(cost: ConvexCost, outputs: Array) -> Array:
    return np.array([np.asarray(cost.gradient(each)).item() for each in outputs[:, None]])
