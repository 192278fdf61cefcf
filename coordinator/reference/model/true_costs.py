"""The units of a case for one resource as they really are: where they may run, and at what cost."""

import math
from collections.abc import Sequence

import numpy as np

from coordinator.reference.model.cost_terms import term_for
from coordinator.reference.model.costs import horner, interval_of
from node.arrays import Array, Ints
from node.costs.units import Piecewise, Polynomial, Unit, Valve, valve_of
from node.errors import InputError, UnmetError
from topologies.case import Case

# A cost that overflows counts as this.
_DEAREST = 1e100
_MOST_VALVE_POINTS = 100_000


class TrueCosts:
    """Methods take the numbers of some units, in the case's order, and an output for each.

    `ranges` has, for each unit, the closed ranges in which it may run when it is on.
    """

    def __init__(self, case: Case) -> None:
        self.units = [unit for agent in case.agents for unit in agent.units]
        self.owners = np.repeat(np.arange(len(case.agents)), [len(a.units) for a in case.agents])
        self.ids = [case.ids[owner] for owner in self.owners]
        self.all = np.arange(len(self.units))
        self.ranges = list(map(_ranges, self.units, self.ids))
        self.is_optional = np.array([unit.optional for unit in self.units], bool)
        self._starts, self._ends = _padded(self.ranges)
        valves = [valve_of(unit) or Valve(0.0, 0.0, 0.0) for unit in self.units]
        self._valves = np.array([(v.amplitude, v.frequency, v.origin) for v in valves], float)
        plain = list(map(_plain_coefficients, self.units))
        self._is_plain = np.array([bool(terms) for terms in plain], bool)
        self._coefficients = np.zeros((max(map(len, plain), default=0), len(plain)))
        for number, terms in enumerate(plain):
            self._coefficients[: len(terms), number] = terms
        self._terms = [term_for(unit.cost) for unit in self.units]

    def convex_part(self, numbers: Ints, outputs: Array) -> Array:
        """The cost of running, without valve points."""
        costs = horner(self._coefficients[:, numbers], outputs)
        for place in np.flatnonzero(~self._is_plain[numbers]):
            try:
                costs[place] = self._terms[numbers[place]].value(outputs[place : place + 1])
            except OverflowError:
                costs[place] = _DEAREST
        return np.minimum(costs, _DEAREST)

    def ripple(self, numbers: Ints, outputs: Array) -> Array:
        """What valve points add. It is concave from one of them to the next."""
        amplitude, frequency, origin = self._valves.reshape(-1, 3)[numbers].T
        return np.asarray(abs(amplitude * np.sin(frequency * (origin - outputs))))

    def running(self, numbers: Ints, outputs: Array) -> Array:
        """The cost of units that are on."""
        return self.convex_part(numbers, outputs) + self.ripple(numbers, outputs)

    def cost(self, numbers: Ints, outputs: Array) -> Array:
        """An optional unit with no output is off, unless it may idle and is paid for that."""
        is_idle = self.is_optional[numbers] & (outputs == 0)
        running = self._nearest_running(numbers, outputs) if is_idle.any() else outputs
        costs = self.running(numbers, np.where(is_idle & np.isfinite(running), running, outputs))
        return np.where(is_idle & ((running != 0) | (costs > 0)), 0.0, costs)

    def nearest_allowed(self, numbers: Ints, outputs: Array) -> Array:
        """The outputs, each moved by as little as makes it allowed."""
        running = self._nearest_running(numbers, outputs)
        is_off = self.is_optional[numbers] & (abs(outputs) < abs(outputs - running))
        return np.where(is_off, 0.0, running)

    def _nearest_running(self, numbers: Ints, outputs: Array) -> Array:
        options = np.clip(outputs[:, None], self._starts[numbers], self._ends[numbers])
        nearest = abs(options - outputs[:, None]).argmin(axis=1)
        return np.asarray(options[np.arange(len(outputs)), nearest])

    def corners(self, number: int, low: float, high: float) -> Array:
        """A finite range's ends, and the valve points and kinks between them, in order."""
        unit, inner = self.units[number], np.zeros(0)
        if isinstance(unit.cost, Piecewise):
            inner = np.array([output for output, _ in unit.cost.points])
        elif valve := valve_of(unit):
            origin, period = self._valves[number, 2], math.pi / abs(valve.frequency)
            if high - low > _MOST_VALVE_POINTS * period:
                raise InputError(
                    f"agent {self.ids[number]}: a unit has over {_MOST_VALVE_POINTS:,} valve "
                    "points. Check their frequency, and give the unit a max."
                )
            first, last = (math.floor((end - origin) / period) for end in (low, high))
            inner = origin + period * np.arange(first, last + 1)
        return np.array([low, *inner[(low < inner) & (inner < high)], high])


def _plain_coefficients(unit: Unit) -> Sequence[float]:
    """Those of a cost that is only a polynomial, or none."""
    cost = unit.cost
    return cost.coefficients if isinstance(cost, Polynomial) and not cost.exponential else ()


def _ranges(unit: Unit, agent: str) -> list[tuple[float, float]]:
    low, high = interval_of(unit, agent)
    if unit.optional and low == high == 0:
        return []
    ranges = []
    for start, end in sorted(unit.prohibited):
        if low <= min(start, high):
            ranges.append((low, min(start, high)))
        low = max(low, end)
    if low <= high and low < math.inf:
        ranges.append((low, high))
    if not (ranges or unit.optional):
        raise UnmetError(
            f"demand cannot be met: a unit of agent {agent} has no output within its limits that "
            "is not prohibited."
        )
    return ranges


def _padded(ranges: Sequence[Sequence[tuple[float, float]]]) -> tuple[Array, Array]:
    """The starts and the ends, with a row for each unit. Spare places are infinitely far off."""
    table = np.full((len(ranges), max([1, *map(len, ranges)]), 2), np.inf)
    for row, own in zip(table, ranges, strict=True):
        row[: len(own)] = np.reshape(own, (-1, 2))
    return table[:, :, 0], table[:, :, 1]
