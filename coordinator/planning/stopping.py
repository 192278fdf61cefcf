"""How far the allocations can be from the optimum, judged from the agents' reports alone.

Every unit's output is its exact best answer to some price, and the reports bound how far apart
those prices are. With one resource, supply rises with price, so the optimal price either lies among
them, which limits how far each unit can be off, or lies to one side, in which case all errors have
one sign and add up to the imbalance.
"""

from functools import cached_property

import numpy as np
from msgspec import Struct

from coordinator.planning.scales import Scales
from node.algorithm.problem.model import Problem
from node.arrays import Array, column_sums, max_abs

_EPSILON = float(np.finfo(float).eps)
# Where no bound exists, a unit is assumed to cross its range within this share of the price.
_FLAT = 1e-3
# Several resources have no such ordering, so the estimate gets a margin. So does an interval that
# the next one starts from, as its error must not make that one infeasible.
_MARGIN = 4.0
# A line's imbalance takes more output than that to mend, as transfer factors are well below 1.
_MARGIN_FOR_LINES = 30.0
# Marginal costs this close, relative to their size, differ only by rounding.
_TIE = 1e-12
# What rounding alone leaves, relative to the size of the numbers. No tolerance is taken to be
# tighter than the first for prices, or the second for power. Prices within the third are equal.
_TIGHTEST_PRICE = 1024 * _EPSILON
_TIGHTEST_POWER = 16 * _EPSILON
_SAME_PRICE = 64 * _EPSILON
# Where the optimum may not be unique, the relative cost gap is judged. To keep that gap, the
# tolerance shrinks in proportion to a total demand below this.
_SMALL_DEMAND = 100


class Observation(Struct, frozen=True):
    """What the agents report at the start of a round."""

    round: int
    price: Array
    mismatch: Array
    allocation: Array
    residual: Array
    in_transit: Array | None = None
    """On imperfect links with repair: by agent, the mismatch given away less that taken."""
    output: Array | None = None
    """Unless the problem is plain: by unit and resource, the outputs."""
    ending: int = 0
    """Under the tree, the `Ending` that the root gave."""


class Stopping:
    """The stopping rule. It keeps nothing from one round to the next."""

    def __init__(self, problem: Problem, scales: Scales, tolerance: float) -> None:
        self._scales, self._demand = scales, problem.demand.sum(axis=0)
        self._is_ordered = len(problem.rows) == 1 and problem.own_losses is None
        """Whether all units are paid the same one price."""
        self._relative = max(tolerance, _TIGHTEST_PRICE)
        """The relative error that prices may have."""
        total, margin = scales.power * scales.fleet.agents, 1.0
        if len(problem.rows) > problem.resources:
            margin = _MARGIN_FOR_LINES
        elif problem.resources > 1 or problem.periods:
            margin = _MARGIN
        if not scales.strongly_convex:
            tolerance *= min(1.0, total / _SMALL_DEMAND)
        self._allowed = max(tolerance / margin, _TIGHTEST_POWER * total)
        """The error that an amount of power may have."""

    def distance(self, seen: Observation, inertia: float, *, whole: bool = False) -> float:
        """The error over the tolerance. Above 1, only the part that is cheap, unless `whole`."""
        imbalance = max_abs(column_sums(seen.allocation) - self._demand)
        if not (whole or imbalance <= self._allowed):
            return imbalance / self._allowed
        low, high = seen.price.min(axis=0), seen.price.max(axis=0)
        scale = max(self._scales.price, max_abs(high))
        if inertia:
            # A unit answered x − α·f·Δs + g·ρ·(s + its agent's Δw) − k·ρ·Δw, with g, α·f/ρ ≤ 1.
            offset = (self._crowd + 1) * seen.residual + abs(seen.mismatch).max(axis=1)
            low, high = low - inertia * offset.max(), high + inertia * offset.max()
        spread = max_abs(high - low)
        if not (whole or spread <= self._relative * scale):
            return spread / (self._relative * scale)
        if spread <= _SAME_PRICE * scale:
            return imbalance / self._allowed
        if not self._is_ordered:
            error = imbalance + spread * float(self._agent_response.max())
        else:
            error = self._single_error(float(low[0]), float(high[0]), imbalance)
        return max(error / self._allowed, spread / (self._relative * scale))

    def _single_error(self, low: float, high: float, imbalance: float) -> float:
        """The bound for one resource, when all units answer prices between `low` and `high`."""
        fleet = self._scales.fleet
        cheapest, dearest = self._marginal_range
        free = (cheapest <= high) & (dearest >= low)
        doubt = np.bincount(fleet.owners, self._response * free, fleet.agents) * (high - low)
        flats = self._slopes[(self._slopes >= low) & (self._slopes <= high)]
        if len(flats) and np.ptp(flats) > _TIE * abs(flats).max():
            return self._scales.power  # Two linear costs are in doubt, so any output may be wrong.
        if len(flats):  # units on this flat stretch take up whatever the others leave
            return imbalance + float(doubt.sum())
        most = float(doubt.max())
        return max(imbalance, min(most, imbalance + float(doubt.sum()) - most))

    @cached_property
    def _crowd(self) -> Array:
        return self._scales.fleet.crowd()

    @cached_property
    def _slopes(self) -> Array:
        return self._scales.fleet.slopes()

    @cached_property
    def _response(self) -> Array:
        """By unit, the most output per unit of price, apart from jumps at one of `_slopes`."""
        scales = self._scales
        response = scales.room / (_FLAT * scales.price)
        for rows, family in scales.fleet.families:
            if scales.fleet.resources == 1 and len(family.slopes()):
                response[rows] = 0
        return np.asarray(np.divide(1, scales.curvature, out=response, where=scales.curvature > 0))

    @cached_property
    def _agent_response(self) -> Array:
        fleet = self._scales.fleet
        return np.bincount(fleet.owners, self._response, fleet.agents).astype(float)

    @cached_property
    def _marginal_range(self) -> tuple[Array, Array]:
        """By unit, the prices below and above which it stays at a limit."""
        fleet = self._scales.fleet

        def price_at(limit: Array) -> Array:
            """The marginal cost there. An infinite limit is reached at an infinite price."""
            is_open = np.isinf(limit)
            marginal = fleet.marginal(np.where(is_open, 0, limit))
            return np.where(is_open, limit, marginal)[:, 0]

        low, high = fleet.limits()
        return price_at(low), price_at(high)
