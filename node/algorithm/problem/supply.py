"""What each agent can supply, and at what cost: `now.min`, `now.cost` and their like."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from node.algorithm.problem.model import Problem
from node.algorithm.user_errors import PlainError
from node.arrays import TINY, Array
from node.costs.fleet import Fleet, is_tied
from node.costs.units import Piecewise, Polynomial

# Enough to reach the last bit of a price. The count is fixed, so both engines get the same bits.
_HALVINGS = 56
# A linear cost answers only with an inertia. This share of a typical slope is as good as none.
_NO_INERTIA = 1e-12
_REFUSAL = (
    "now.min, now.max, now.cost and now.marginal_cost need an allocation that is free within its "
    "limits, column by column, and here {}. Use now.answer, or {}"
)


class Supply:
    """The limits and the cost of each agent's allocation, with all its units taken together.

    Beyond the limits, the cost goes on along its tangent, so that it stays convex and finite.
    """

    def __init__(self, problem: Problem) -> None:
        _check_separable(problem)
        self.problem, self._fleet = problem, problem.fleet
        self._low, self._high = self._fleet.limits()
        self.min, self.max = self._fleet.total(self._low), self._fleet.total(self._high)

    def marginal_cost(self, allocation: ArrayLike) -> Array:
        """The price at which each agent's units would give its row of the allocation."""
        return self._dispatch(self._checked(allocation))[0]

    def cost(self, allocation: ArrayLike) -> Array:
        """The least cost of each agent's row of the allocation, in one column."""
        wanted = self._checked(allocation)
        price, output = self._dispatch(wanted)
        costs = (price * (wanted - self._fleet.total(output))).sum(axis=1, keepdims=True)
        first = self.problem.first_units
        for agent, fleet in self._fleets.items():
            costs[agent] += fleet.cost(output[first[agent] : first[agent + 1]])
        return np.asarray(costs)

    @cached_property
    def _fleets(self) -> dict[int, Fleet]:
        """One for each agent that has units, as a fleet tells only its total cost."""
        problem = self.problem
        owners = {agent: units for agent, units in enumerate(problem.units) if units}
        return {a: Fleet([own], problem.resources, problem.periods) for a, own in owners.items()}

    def _checked(self, allocation: ArrayLike) -> Array:
        given = np.asarray(allocation, float)
        if given.shape != self.min.shape:
            raise PlainError(f"an allocation has the shape {self.min.shape}, not {given.shape}")
        return given

    def _dispatch(self, allocation: Array) -> tuple[Array, Array]:
        """Each agent's marginal cost, and outputs that are a best answer to that price.

        However the allocation is shared, the price lies between the units' marginal costs. So an
        agent with one unit that can move needs no search.
        """
        fleet, wanted = self._fleet, np.clip(allocation, self.min, self.max)
        shared = self._shared(wanted)
        low, high = self._marginal_range(shared)
        is_open = low < high
        if not is_open.any():
            return low, shared
        steepness = np.where(is_open, high - low, 1.0) / (1 + fleet.total(abs(shared)))
        inertia = _NO_INERTIA * fleet.spread(steepness)
        for _ in range(_HALVINGS):
            price = (low + high) / 2
            output = fleet.respond(fleet.spread(price), inertia, shared)
            is_too_high = fleet.total(output) > wanted
            low, high = np.where(is_too_high, low, price), np.where(is_too_high, price, high)
        output = fleet.respond(fleet.spread(low), inertia, shared)
        return low, np.where(is_open[fleet.owners], output, shared)

    def _shared(self, allocation: Array) -> Array:
        """Some outputs within the limits that add up to the allocation."""
        fleet, start = self._fleet, np.clip(0.0, self._low, self._high)
        gap = fleet.spread(allocation - fleet.total(start))
        room = np.minimum(np.where(gap > 0, self._high - start, start - self._low), abs(gap))
        share = room / np.maximum(fleet.spread(fleet.total(room)), TINY)
        return np.asarray(np.clip(start + gap * share, self._low, self._high))

    def _marginal_range(self, output: Array) -> tuple[Array, Array]:
        """By agent, the least and greatest marginal cost of its units that can move, or zeros."""
        marginal, can_move = self._fleet.marginal(output), self._low < self._high
        least, greatest = np.full(self.min.shape, np.inf), np.full(self.min.shape, -np.inf)
        np.minimum.at(least, self._fleet.owners, np.where(can_move, marginal, np.inf))
        np.maximum.at(greatest, self._fleet.owners, np.where(can_move, marginal, -np.inf))
        has_any = least <= greatest
        return np.where(has_any, least, 0.0), np.where(has_any, greatest, 0.0)


def _check_separable(problem: Problem) -> None:
    if len(problem.rows) > problem.resources:
        cause = "a full line has a column that follows from the others"
        raise PlainError(_REFUSAL.format(cause, "leave out --line-limits"))
    if not problem.is_plain or problem.own_losses is not None:
        raise PlainError(_REFUSAL.format("it is net of losses", "a case without losses"))
    for unit in (unit for own in problem.units for unit in own if problem.resources > 1):
        if is_tied(unit, problem.resources) or not isinstance(unit.cost, Polynomial | Piecewise):
            cause = "a unit's cost, constraint, ramp or store ties the resources together"
            raise PlainError(_REFUSAL.format(cause, "a case with one resource"))
