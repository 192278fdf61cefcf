"""The global scales about a case from which steps, thresholds and stopping are scaled.

They come from costs, limits, demand and the graphs. None needs the optimum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coordinator.planning.spectrum import Network
from node.arrays import Array
from node.costs.envelope import with_fixed_shape
from node.costs.fleet import Fleet
from node.costs.units import Unit
from topologies.case import Case

# The typical price is read at no less than this share of the units' ranges, since a marginal cost
# may be 0 at the very bottom.
_LEAST_LOADING = 0.05


@dataclass(frozen=True, eq=False)
class Scales:
    """`power` is a typical agent's demand, and `price` a typical marginal cost.

    By unit: `curvature` bounds F'' from below and is infinite for a fixed unit, and `room` is its
    range of output, with the total demand standing in for a missing limit.
    """

    fleet: Fleet
    network: Network
    power: float
    price: float
    curvature: Array
    room: Array

    @property
    def strongly_convex(self) -> bool:
        """Whether every unit has one best output at each price, as the paper assumes."""
        return bool((self.curvature > 0).all())

    @cached_property
    def response(self) -> Array:
        """By agent, the most that its strongly convex units add per unit of price."""
        each = 1 / np.where(self.curvature > 0, self.curvature, np.inf)
        return np.bincount(self.fleet.owners, each, self.fleet.agents).astype(float)

    def within(self, fleet: Fleet) -> "Scales":
        """The same scales, for the same units within narrower limits."""
        low, high = fleet.limits()
        room = np.minimum((high - low).max(axis=1, initial=0.0), self.room)
        curvature = np.where(room > 0, fleet.curvature(), np.inf)
        return replace(self, fleet=fleet, curvature=curvature, room=room)

    def response_near(self, price: Array, width: float) -> Array:
        """Like `response`, for the units that move within `width` of `price`, where they move."""
        fleet = self.fleet
        start = np.zeros((fleet.size, fleet.resources))
        each = np.zeros(fleet.size)
        for move in width * np.eye(fleet.resources):
            less = fleet.respond(start + price - move, None, start)
            more = fleet.respond(start + price + move, None, start)
            slope = output_per_price(more - less, fleet.marginal(more) - fleet.marginal(less))
            each = np.maximum(each, slope)
        return np.bincount(fleet.owners, each, fleet.agents).astype(float)


def output_per_price(output_change: Array, price_change: Array) -> Array:
    """By row, the output that was added per unit of price, or 0 if it did not follow the price."""
    rise = (output_change * price_change).sum(axis=1)
    squared = (output_change * output_change).sum(axis=1)
    return np.asarray(squared / np.where(rise > 0, rise, np.inf))


def measure_scales(case: Case) -> Scales:
    """Measure a case."""
    units: Sequence[Sequence[Unit]] = [agent.units for agent in case.agents]
    if not case.is_convex:
        units = [[with_fixed_shape(unit) for unit in own] for own in units]
    fleet = Fleet(units, case.resources, case.periods)
    low, high = fleet.limits()
    total = _total_power(case, low, high)
    low = np.maximum(low, np.minimum(high, 0) - total)
    high = np.minimum(high, np.maximum(low, 0) + total)
    room = (high - low).max(axis=1)

    # Marginal costs when every unit takes the same fraction of its range.
    needed = case.demand.sum(axis=0) - low.sum(axis=0)
    offered = (high - low).sum(axis=0)
    loading = np.clip(needed / np.where(offered > 0, offered, 1), _LEAST_LOADING, 1)
    even = low + (high - low) * loading
    marginal = abs(fleet.marginal(even)).max(axis=1)
    priced = (marginal > 0) & (room > 0) & np.isfinite(marginal)
    price = _weighted_median(marginal[priced], room[priced]) if priced.any() else 1.0

    curvature = np.where(room > 0, fleet.curvature(), np.inf)
    return Scales(fleet, Network(case), total / fleet.agents, price, curvature, room)


def _total_power(case: Case, low: Array, high: Array) -> float:
    """The total demand, or what the limits force if that is more. Failing both, any limit."""
    forced = abs(np.clip(0, low, high)).sum(axis=0)
    total = float(np.maximum(abs(case.demand).sum(axis=0), forced).max())
    if total:
        return total
    limits = abs(np.concatenate([low, high]))
    return float(limits[np.isfinite(limits)].max(initial=0.0)) or 1.0


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values, kind="stable")
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]])
