"""The agents' side of the tree, for one agent or for all: their answers to the root's questions.

A unit whose cost is not strongly convex has no single best output. It answers with an inertia about
an *anchor*, of σ typical prices over its range. Each time that the anchors move to the outputs, σ
falls. That is the proximal point method, and once nothing moves, the inertia costs nothing.
"""

from collections.abc import Sequence

import numpy as np

from node.algorithm import snapshot
from node.algorithm.problem.change import Change, carried_over, changed, repriced
from node.algorithm.problem.model import Problem
from node.algorithm.state import State
from node.algorithm.tree.response import response_of
from node.algorithm.tree.sweeps import (
    EMPTY,
    LINES_AT_ONCE,
    NOTHING,
    Ending,
    Question,
    Sums,
    Tree,
)
from node.algorithm.tuning import Tuning
from node.arrays import Array, padded
from node.costs.units import Cost

# σ starts at the first of each pair, and is divided by the second. Quicker falls stall on congested
# grids, but a single row bears them.
_ONE_ROW, _MANY_ROWS = (0.1, 10.0), (10.0, 3.0)
# New lines move the outputs far, so σ goes back up to at least this.
_AFTER_NEW_LINES = 0.01
# A unit whose marginal cost rises by less than this share of the price counts as linear.
_NEARLY_LINEAR = 1e-3
# Derivatives are taken over a change of price that moves a unit by this share of its range.
_NUDGE = 1e-7
# A change below this share of the price itself would be lost in its rounding.
_LEAST_NUDGE = 1e-13


class TreeAgents:
    """The `state` of the agents of a `problem`. All hold the same price, and σ as their inertia.

    `weights` has the relative length of each row's period.
    """

    def __init__(self, tree: Tree, problem: Problem) -> None:
        self.tree, self.problem = tree, problem
        self.state = State.first(problem, Tuning(1.0))
        self.weights = np.ones(len(problem.rows))
        self._set_inertia(self._schedule[0])

    @property
    def inertia(self) -> float:
        """σ."""
        return self.state.tuning.inertia

    @property
    def fall(self) -> float:
        """What σ is divided by when the anchors move."""
        return self._schedule[1]

    def apply(self, changes: Sequence[Change]) -> None:
        """Take one change for each agent, which begins an interval or revises it."""
        before, state = self.problem, self.state
        self.problem = changed(before, changes)
        rows = len(self.problem.rows)
        state.output = carried_over(state.output, before, self.problem)
        self._hold(padded(state.price[0], rows), state.output)
        added = rows - len(before.rows)
        if not added:
            self._set_inertia(self._schedule[0])
        elif added >= LINES_AT_ONCE:  # More are to come, so the last fall was too early.
            self._set_inertia(max(self.inertia * self.fall, _AFTER_NEW_LINES))
        else:
            self._set_inertia(max(self.inertia, _AFTER_NEW_LINES))

    def open(self, hours: Sequence[float]) -> Sums:
        """The answer to the last price, which needs no question. Any `hours` are by resource."""
        lengths = np.divide(hours, np.mean(hours)) if hours else np.ones(self.problem.resources)
        self.weights = lengths[self.problem.resource_of_row]
        sums = self.answer(Question(self.state.price[0], inertia=self.inertia))
        return sums._replace(demand=self.problem.demand.sum(axis=0))

    def answer(self, question: Question) -> Sums:
        """Take the question's price, and say what the units give at it."""
        problem, direction = self.problem, question.direction
        if direction is None and not question.ending:
            self._move_anchors(question.inertia)
        if not problem.fleet.size:
            self._hold(question.price, self.state.output)
            return self._end(question) if question.ending else NOTHING
        prices, inertia = self._terms(self._unit_prices(question.price), question.price)
        output = problem.fleet.respond(prices, inertia, self._anchors)
        self._hold(question.price, output)
        if question.ending:
            return self._end(question)
        nudges = np.maximum(_NUDGE * self._range * self._stiffness, _LEAST_NUDGE * abs(prices))
        response = response_of(problem, prices, inertia, self._anchors, output, nudges)
        response = self.weights[:, None] * response
        return Sums(
            supply=self.state.allocation.sum(axis=0),
            response=(response + response.T) / 2,
            movement=float(abs(output - self._anchors)[self._is_anchored].max(initial=0.0)),
            along=EMPTY
            if direction is None
            else self._probe(question.price, direction, question.probes),
            free_response=self._free_response() if direction is None else EMPTY,
            demand=EMPTY,
        )

    def reprice(self, costs: Sequence[Sequence[Cost]]) -> None:
        """Give each agent's units these costs."""
        self.problem = repriced(self.problem, costs)

    def save(self) -> bytes:
        """The state between two commands, when each anchor is at its output."""
        return snapshot.save_dispatch(self.state)

    def load(self, data: bytes) -> None:
        """Go back to a state that was saved under the present problem. May raise ValueError."""
        price, output, tuning = snapshot.load_dispatch(data, self.state)
        self._hold(price[0], output)
        self._set_inertia(tuning.inertia)

    def rejoin(self, data: bytes) -> None:
        """Start among other members from the saved outputs. The price of 0 is common to all."""
        _, output, _ = snapshot.load_dispatch(data, self.state)
        self._hold(self.state.price[0], output)

    @property
    def _schedule(self) -> tuple[float, float]:
        return _MANY_ROWS if self.tree.has_reviews or len(self.problem.rows) > 1 else _ONE_ROW

    def _hold(self, price: Array, output: Array) -> None:
        state, problem = self.state, self.problem
        state.price = np.broadcast_to(price, problem.demand.shape)
        state.output, state.allocation = output, problem.allocation(output)
        state.mismatch = problem.demand - state.allocation

    def _end(self, question: Question) -> Sums:
        if question.ending is not Ending.OUT_OF_SWEEPS:
            self._set_inertia(question.inertia)
        return NOTHING

    def _set_inertia(self, inertia: float) -> None:
        self.state.tuning = Tuning(1, inertia, 1, 0)

    def _move_anchors(self, inertia: float) -> None:
        self._set_inertia(inertia)
        self._anchors, fleet, price = self.state.output, self.problem.fleet, self.tree.price
        low, high = fleet.limits()
        self._can_move = low < high
        widest = np.minimum((high - low).max(axis=1, initial=0.0), self.tree.power)
        # Outputs are known only to rounding, and a fixed unit gives the same at any inertia.
        self._range = np.maximum(widest, self.tree.tolerance)[:, None]
        curvature = fleet.curvature()[:, None]
        is_linear = curvature * self._range < _NEARLY_LINEAR * price
        self._is_anchored = (is_linear & self._can_move).any(axis=1)
        self._inertia = np.where(is_linear, inertia * price / self._range, 0.0)
        self._stiffness = curvature + self._inertia

    def _unit_prices(self, price: Array) -> Array:
        """As `Problem.unit_prices`, where all agents have the same price."""
        return self.problem.by_resource(self.problem.matrix * price)

    def _terms(self, prices: Array, price: Array) -> tuple[Array, Array]:
        """The units' `prices` and inertia, with their own losses at the `price` of the rows."""
        return self.problem.with_own_losses(prices, price, self._inertia, self._anchors)

    def _probe(self, price: Array, direction: Array, probes: Sequence[float]) -> Array:
        problem, prices, moves = (
            self.problem,
            self._unit_prices(price),
            self._unit_prices(direction),
        )
        weighted = self._unit_prices(self.weights * direction)
        along = []
        for length in probes:
            terms = self._terms(prices + length * moves, price + length * direction)
            output = problem.fleet.respond(*terms, self._anchors)
            lost = 0.0 if problem.own_losses is None else direction * problem.own_losses * output
            along.append(((weighted - lost) * output).sum())
        return np.array(along)

    def _free_response(self) -> Array:
        slopes = (self._can_move / self._stiffness)[:, self.problem.resource_of_row]
        return np.asarray(self.weights * (np.square(self.problem.matrix) * slopes).sum(axis=0))
