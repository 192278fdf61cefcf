"""From an agent's prices to its units' outputs, within one round."""

import numpy as np

from node.algorithm.problem.metric import Metric
from node.algorithm.problem.model import Problem
from node.arrays import TINY, Array

# Beside a flow's own inertia, this share of it is as good as none. It keeps divisors above zero.
_NO_INERTIA = 1e-12
# A unit's inertia in any resource is at least this share of its largest, or the quadratic program
# of a store or a ramp could not be solved.
_NARROWEST = 1e-4


class Dispatch:
    """Gives an algorithm its `now.answer`, and remembers the units' outputs behind the last one."""

    def __init__(self, problem: Problem, metric: Metric, output: Array) -> None:
        self._problem, self._fleet = problem, problem.fleet
        self._inertia_shape = _inertia_shape(problem, metric)
        self._own_inertia = _own_inertia(problem)
        self._nothing = np.zeros(problem.demand.shape)
        self.begin(output)

    def begin(self, output: Array) -> None:
        """Start a round from the units' present outputs."""
        self._previous = output
        self.output = output
        """By unit, the outputs of the last answer."""
        self._best_at: Array | None = None
        """The price to which `output` is the best answer, with no inertia."""

    def answer(self, price: Array, inertia: float = 0.0) -> Array:
        """See `node.algorithm.state.Answer`."""
        problem, fleet = self._problem, self._fleet
        if not fleet.size:
            return self._nothing
        by_unit = inertia * self._inertia_shape if inertia else self._own_inertia
        self.output = problem.respond(price, by_unit, self._previous)
        self._best_at = None if inertia else price
        return problem.allocation(self.output)

    def best_answer(self, price: Array) -> Array:
        """As `answer` with no inertia, but not solved again if it was the last one asked for."""
        if self._best_at is not None and np.array_equal(self._best_at, price):
            return self._problem.allocation(self.output)
        return self.answer(price)

    def follow(self, allocation: Array) -> None:
        """Move the outputs of the last answer until they add up to `allocation` in the balances.

        Each unit takes a share of its agent's difference, in proportion to its room that way.
        """
        problem, fleet = self._problem, self._fleet
        if not fleet.size:
            return
        by_agent = (allocation - problem.allocation(self.output))[:, : problem.resources]
        gap = fleet.spread(by_agent) * problem.is_real[:, None]
        if not gap.any():
            return
        low, high = fleet.limits()
        room = np.where(gap > 0, high - self.output, self.output - low)
        room = np.clip(room, 0, abs(gap)) + TINY
        self.output = self.output + gap * (room / fleet.spread(fleet.total(room)))


def _inertia_shape(problem: Problem, metric: Metric) -> Array:
    """By unit, k·aᵀQa. The k units of an agent that can move all act on the same mismatch."""
    fleet = problem.fleet
    if problem.is_plain:
        return fleet.spread(fleet.crowd()[:, None])
    low, high = fleet.limits()
    can_move = low < high
    can_move[problem.is_real] = can_move[problem.is_real].any(axis=1, keepdims=True)
    crowd = np.maximum(fleet.total(can_move.astype(float)), 1.0)
    reach = problem.by_resource(problem.matrix * metric.times(problem.matrix))
    floor = _NARROWEST * reach.max(axis=1, keepdims=True)
    return np.asarray(fleet.spread(crowd) * np.maximum(reach, floor))


def _own_inertia(problem: Problem) -> Array | None:
    """By unit, the inertia that holds when a rule asks for none. Only flows need any."""
    lines = problem.rows[problem.resources :]
    if not lines:
        return None
    inertia = np.full((problem.fleet.size, 1), _NO_INERTIA * lines[0].inertia)
    for number, unit in problem.flows.items():
        inertia[unit] = problem.rows[number].inertia
    return inertia
