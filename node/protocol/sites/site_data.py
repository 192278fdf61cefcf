"""A site's own agent: what it says of it, and the demand, limits and costs that it has now."""

import mmap
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from node.algorithm.problem.change import as_limit, with_costs, with_limits
from node.arrays import Array
from node.costs.fleet import Fleet, is_tied
from node.costs.units import ConvexCost, Cost, Piecewise, Polynomial, Quadratic, Unit
from node.errors import InputError, RunError
from node.protocol.messages import Limits, Summary, UnitSummary
from node.protocol.sites.limits import within
from node.protocol.sites.summary import summarise

# A feed's numbers are below this, so that one bad reading cannot drown the others in rounding.
_LARGEST = 1e12
# Shared memory begins with a checksum, by which a reader tells a write under way, with no lock,
# and the length of what follows.
_HEAD = struct.Struct("II")
# Bytes. Shared memory cannot grow, and its pages take no room until they are written.
_ROOM_FOR_COSTS = 2**22
# A reading that has moved by less than this share leaves an interval worth finishing.
_NEAR = 0.1
_KINDS_OF_COST: tuple[type[Cost], ...] = Polynomial, Piecewise, Quadratic
SET_POINT_STANDS = "The last set-point stands."


@dataclass(frozen=True)
class SetPoint:
    """A site's part of an interval: by resource, and in `units` for each unit too.

    `status` is `verified`; or `infeasible` if the whole network has a `shortfall`; or `clipped`
    if the site has had to cut the interval's set-point to limits that have moved since. `time` is
    when the site gave it out, in UTC and ISO 8601.
    """

    id: str
    interval: int
    allocation: list[float]
    price: list[float]
    units: list[list[float]]
    status: Literal["verified", "infeasible", "clipped"] = "verified"
    shortfall: list[float] = field(default_factory=list)
    time: str = field(default="", compare=False)


@dataclass(frozen=True)
class News:
    """A `set_point`, a `notice` or both. If it ends an interval, that was for these `values`."""

    set_point: SetPoint | None = None
    notice: str = ""
    values: bytes = b""


class SiteData:
    """One thread changes it, and the node reads it, from another thread or a forked process.

    It holds only the latest values, so changes merge and take no memory. `listener` gets the news.
    The values are a table of the demand, each unit's max and each unit's min, with a column for
    each resource, and after that the costs that are no longer those of `units`.
    """

    def __init__(
        self,
        demand: float | Sequence[float],
        units: Sequence[Unit],
        power_unit: str,
        listener: Callable[[News], None],
    ) -> None:
        self.units, self.listener = units, listener
        self.listeners_delay: Callable[[], float] = lambda: 0.0
        """The seconds for which a set-point has been waiting for its reader."""
        first = np.atleast_1d(np.array(demand, float))
        self.resources = len(first)
        self.summary = Summary(power_unit, first.tolist(), summarise(units, self.resources))
        limits = [*(unit.max for unit in units), *(unit.min for unit in units)]
        self._table = np.vstack([first, *(np.zeros(self.resources) + each for each in limits)])
        self._costs: dict[int, Cost] = {}
        self.first = self._read = self._table.tobytes()
        self._shared = mmap.mmap(-1, _HEAD.size + len(self.first) + _ROOM_FOR_COSTS)
        self._write(self._table, self._costs)

    def change(
        self,
        demand: Any = None,
        max: Any = None,
        unit: Any = None,
        min: Any = None,
        cost: Cost | None = None,
    ) -> None:
        """Set the demand, or a unit's limits or cost. Raises InputError, and changes nothing.

        A cost must have been checked over the unit's `widest` limits.
        """
        table, costs = self._table.copy(), self._costs
        if demand is not None:
            table[0] = self._numbers("demand", demand)
        if max is not None or min is not None or cost is not None:
            row = self.find(unit)
            self._set_limits(table, row, min, max)
            if cost is not None:
                if _largest_in(astuple(cost)) >= _LARGEST:
                    raise InputError(f"cost has too large a number; keep them below {_LARGEST:g}.")
                costs = costs | {row: cost}
        elif demand is None:
            raise InputError('give "demand", "min", "max" or "cost", as in {"demand": 41.5}.')
        elif unit is not None:
            self._check_unit_of_demand(unit)
        self._write(table, costs)

    def values(self) -> bytes:
        """The present demand, limits and costs, packed. A write under way does not show yet."""
        checksum, length = _HEAD.unpack(self._shared[: _HEAD.size])
        data = self._shared[_HEAD.size : _HEAD.size + length]
        if data and checksum == zlib.crc32(data):
            self._read = data
        return self._read

    def is_far_from(self, values: bytes) -> bool:
        """Whether a cost, or by much the demand or a limit, is now other than in these values."""
        present, size = self.values(), len(self.first)
        is_near = np.allclose(self._table_in(present), self._table_in(values), _NEAR, atol=0)
        return not is_near or present[size:] != values[size:]

    def unpack(self, values: bytes) -> tuple[list[float], Limits]:
        """The demand, and each unit's limits. A max below a unit's min lowers the min too."""
        demand, highs, lows = self._parts(self._table_in(values))
        limits = zip(np.minimum(lows, highs).tolist(), highs.tolist(), strict=True)
        return demand.tolist(), list(limits)

    def costs_at(self, values: bytes) -> list[Cost]:
        """Each unit's cost."""
        costs = [unit.cost for unit in self.units]
        if packed := values[len(self.first) :]:
            for row, kind, fields in msgspec.msgpack.decode(packed):
                costs[row] = msgspec.convert(fields, _KINDS_OF_COST[kind])
        return costs

    def units_at(self, values: bytes) -> Sequence[Unit]:
        """The units, with the limits and costs in these values."""
        _, limits = self.unpack(values)
        return with_limits(with_costs(self.units, self.costs_at(values)), limits)

    def summary_at(self, values: bytes) -> list[UnitSummary]:
        """The units' scales. Limits that have narrowed may widen again, and so do not count."""
        _, _, lows = self._parts(self._table_in(values))
        _, highs, first_lows = self._parts(self._table_in(self.first))
        if len(values) == len(self.first) and (lows >= first_lows).all():
            return self.summary.units
        widest = list(zip(np.minimum(lows, first_lows).tolist(), highs.tolist(), strict=True))
        units = with_costs(self.units, self.costs_at(values))
        return summarise(with_limits(units, widest), self.resources)

    def widest(self, row: int) -> Unit:
        """A unit with the widest limits that it can be given.

        Its min can fall to 0, unless its own cost is known to be convex only within its own limits.
        """
        unit = self.units[row]
        is_cubic_or_more = isinstance(unit.cost, Polynomial) and any(unit.cost.coefficients[3:])
        if is_cubic_or_more or isinstance(unit.cost, ConvexCost):
            return unit
        return replace(unit, min=as_limit(np.minimum(np.atleast_1d(unit.min), 0.0).tolist()))

    def find(self, unit: Any) -> int:
        """The row of the unit that has this name, or this position from 1."""
        if not self.units:
            raise InputError("it has no unit.")
        positions = [str(row + 1) for row in range(len(self.units))]
        names = [each.name or positions[row] for row, each in enumerate(self.units)]
        if unit is None and len(names) == 1:
            return 0
        if str(unit) in names:
            return names.index(str(unit))
        if str(unit) in positions:
            return positions.index(str(unit))
        raise InputError(f'give "unit" as one of {", ".join(names)}.')

    def clip(self, point: SetPoint, values: bytes = b"") -> SetPoint:
        """A set-point within the limits in these values, or by default the present ones."""
        units = within(self.units_at(values or self.values()), point.units)
        if units == point.units:
            return point
        allocation = np.sum(units, axis=0).tolist()
        return replace(point, allocation=allocation, units=units, status="clipped")

    def _write(self, table: Array, costs: dict[int, Cost]) -> None:
        changed = [
            (row, _KINDS_OF_COST.index(type(cost)), cost)
            for row, cost in sorted(costs.items())
            if cost != self.units[row].cost
        ]
        data = table.tobytes() + (msgspec.msgpack.encode(changed) if changed else b"")
        if _HEAD.size + len(data) > len(self._shared):
            raise InputError(f"the new costs take more than {_ROOM_FOR_COSTS:,} bytes, the limit.")
        self._table, self._costs = table, costs
        self._shared[: _HEAD.size + len(data)] = _HEAD.pack(zlib.crc32(data), len(data)) + data

    def _table_in(self, values: bytes) -> Array:
        return np.frombuffer(values[: len(self.first)]).reshape(-1, self.resources)

    def _parts(self, table: Array) -> tuple[Array, Array, Array]:
        """Views of the demand, and by unit of the max and the min."""
        return table[0], table[1 : 1 + len(self.units)], table[1 + len(self.units) :]

    def _numbers(self, name: str, given: Any) -> Array:
        resources = self.resources
        numbers = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        if len(numbers) not in (1, resources) or not all(map(_is_reading, numbers)):
            wanted = f", or a list of {resources}" if resources > 1 else ""
            raise InputError(f"{name} is {given!r:.60}; give a number below {_LARGEST:g}{wanted}.")
        return np.full(resources, numbers, float)

    def _check_unit_of_demand(self, unit: Any) -> None:
        """A meter's "unit" is its unit of power."""
        if str(unit) != self.summary.power_unit:
            raise InputError(
                f"unit is {unit!r:.60}. Beside a demand it may only be {self.summary.power_unit}, "
                'as nothing is converted. For a unit of the site, give "min", "max" or "cost".'
            )

    def _set_limits(self, table: Array, row: int, new_min: Any, new_max: Any) -> None:
        unit = self.units[row]
        _, highs, lows = self._parts(table)
        if new_max is not None:
            highs[row] = self._limit("max", new_max, np.minimum(unit.min, 0), unit.max)
        if new_min is not None:
            most = unit.max if new_max is None else highs[row]
            lows[row] = self._limit("min", new_min, self.widest(row).min, most)
        is_constrained = unit.constraints or is_tied(unit, self.resources)
        if is_constrained and not _has_output(unit, np.minimum(lows[row], highs[row]), highs[row]):
            raise InputError(
                f"no output meets the unit's constraints at a min of {lows[row].tolist()} and a "
                f"max of {highs[row].tolist()}."
            )

    def _limit(self, name: str, given: Any, least: ArrayLike, most: ArrayLike) -> Array:
        limit = self._numbers(name, given)
        if np.greater(limit, most).any() or np.less(limit, least).any():
            span = f"{np.min(least):g} to {np.min(most):g}"
            raise InputError(f"{name} is {limit.tolist()}, and this unit's lies from {span}.")
        return limit


def _has_output(unit: Unit, low: Array, high: Array) -> bool:
    """Whether anything within these limits meets the unit's constraints."""
    zeros = np.zeros((1, len(high)))
    fleet = Fleet([[replace(unit, min=low.tolist(), max=high.tolist())]], len(high))
    try:
        breach = fleet.violation(fleet.respond(zeros, np.ones((1, 1)), zeros))
    except RunError:
        return False
    size = abs(high[np.isfinite(high)]).max(initial=1)
    return bool(breach <= 1e-9 * size)


def _largest_in(numbers: Any) -> float:
    if isinstance(numbers, list | tuple):
        return max(map(_largest_in, numbers), default=0.0)
    return float(abs(numbers or 0))


def _is_reading(value: Any) -> bool:
    is_number = isinstance(value, int | float | np.integer | np.floating)
    return is_number and not isinstance(value, bool) and abs(value) < _LARGEST
