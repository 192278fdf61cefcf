"""The root's side of the tree: Newton's method on the price, and the decision to stop.

With g = b − ΣAw the mismatch and H the response, the step is H⁻¹g. The root has only the sums.
"""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from node.algorithm.tree.agents import TreeAgents
from node.algorithm.tree.line_search import LineSearch
from node.algorithm.tree.sweeps import LADDER, MOST_INERTIA, Ending, Question, Sums
from node.arrays import TINY, Array

# A full step is kept if the slope along it has fallen to this share, and any other at the second.
_KEEP_FULL, _KEEP_OTHER = 0.1, 0.5
# After so many tries along one step, the slope is only rounding.
_MOST_TRIES = 8
# Units at a limit count in H with this share of their slope, times the mismatch over the total
# power. So H can always be inverted, and the share vanishes as the mismatch does.
_IDLE_SHARE = 1e-3
# The anchors move once the mismatch is below this many σ of the furthest distance from one.
_BALANCED = 0.3
# A low σ magnifies the rounding of the price into the outputs. It falls no further than this, nor
# so far that rounding would take more than this share of the tolerance.
_LEAST_INERTIA, _MOST_ROUNDING = 1e-5, 0.1
# But between units whose costs all but tie, outputs would creep at such a σ. While they move by
# this many times the rounding and the tolerance, it falls on, as far as the second number.
_ON_THE_MOVE, _LEAST_ON_THE_MOVE = 100, 1e-11
# The mismatch aimed at, in tolerances. With one row, no output can be further off than that. With
# more it can, but Newton's method gains digits quickly at the end.
_AIM_OF_ONE_ROW, _AIM_OF_MANY_ROWS = 0.25, 1e-3
# A mismatch of this many tolerances will do, if no step makes it smaller.
_ENOUGH = 0.5
# What rounding leaves, as a share of the total power, and of the response to the price itself.
_ROUNDING = 4 * float(np.finfo(float).eps)
# The outputs have settled once they move by less than this share of the tolerance. At a σ above the
# second number they must move that much less, as a large inertia holds them back.
_STILL, _SMALL_INERTIA = 0.1, 1e-3
# Demand that a price of this many typical ones does not meet cannot be met.
_RUNAWAY = 1e12
# No step is longer than this many typical prices, or present ones.
_LONGEST_STEP = 1e4
# Where the optimum may not be unique, the relative cost gap is judged. To keep that gap, the
# tolerance shrinks in proportion to a total power below this.
_SMALL_POWER = 100

_Outcome = TypeVar("_Outcome")
_Asking = Generator[Question, Sums, _Outcome]


class _RunawayError(Exception):
    """No price meets the demand."""


class _Point(NamedTuple):
    """A price, and what the agents answered to it."""

    price: Array
    mismatch: Array
    sums: Sums

    @property
    def error(self) -> float:
        return float(abs(self.mismatch).max())


class Root:
    """Leads the sweeps of one command, of which there may be at most so many.

    It aims at the tolerance times `strictness`. If it `uses_all` its sweeps, it goes on asking for
    the settled price.
    """

    def __init__(
        self, agents: TreeAgents, sweeps: int, strictness: float = 1.0, uses_all: bool = False
    ) -> None:
        self._tree, self._weights, self._fall = agents.tree, agents.weights, agents.fall
        self._price, self._inertia = agents.state.price[0], agents.inertia
        self._left, self._uses_all = sweeps, uses_all
        share = min(1.0, self._tree.power / _SMALL_POWER)
        self._tolerance = strictness * share * self._tree.tolerance
        self._questions: _Asking[Question] | None = None
        self._last: Question | None = None
        self._demand = np.zeros_like(self._price)

    def next_question(self, sums: Sums) -> Question:
        """What follows the sums of a sweep. The first sums are those of `TreeAgents.open`."""
        self._left -= 1
        try:
            if self._last:
                question = self._last
            elif self._questions:
                question = self._questions.send(sums)
            else:
                self._questions = self._settle(sums)
                question = next(self._questions)
        except StopIteration as stop:
            question = self._last = stop.value
        except _RunawayError:
            question = Question(self._price, inertia=self._inertia, ending=Ending.RUNAWAY)
        if question.ending is Ending.SETTLED and self._uses_all and self._left:
            return Question(question.price, np.zeros_like(question.price), probes=())
        if not (question.ending or self._left):
            return Question(self._price, ending=Ending.OUT_OF_SWEEPS)
        self._price = question.price
        return question

    def _settle(self, sums: Sums) -> _Asking[Question]:
        """Balance the rows and move the anchors, in turn, until nothing moves."""
        self._demand = sums.demand
        while True:
            point = yield from self._balance(self._point(self._price, sums))
            # What still moves at the least σ only creeps along a tie, and gains nothing by it.
            lower = self._lower_inertia(point)
            if self._is_rough(point) or (lower < self._inertia and not self._is_still(point)):
                self._inertia = lower
            elif (exact := self._inertia_to_end_at(point)) > self._inertia:
                self._inertia = exact
            else:
                return Question(point.price, inertia=self._inertia, ending=Ending.SETTLED)
            if self._tree.has_reviews:
                return Question(point.price, inertia=self._inertia, ending=Ending.REVIEW)
            if point.price is not self._price:  # The anchors must move to the outputs at it.
                yield Question(point.price, np.zeros_like(point.price), probes=())
            sums = yield Question(point.price, inertia=self._inertia)

    def _lower_inertia(self, point: _Point) -> float:
        """The next σ. Outputs that still have far to go bear more rounding than the answer does."""
        lower, rounding = self._inertia / self._fall, self._fall * self._price_rounding(point)
        if rounding < _MOST_ROUNDING * self._tolerance and self._inertia > _LEAST_INERTIA:
            return max(lower, _LEAST_INERTIA)
        is_on_the_move = point.sums.movement > _ON_THE_MOVE * max(rounding, self._tolerance)
        return max(lower, _LEAST_ON_THE_MOVE) if is_on_the_move else self._inertia

    def _inertia_to_end_at(self, point: _Point) -> float:
        """A σ at which the rounding of the price leaves the outputs within the tolerance."""
        excess = self._price_rounding(point) / (_MOST_ROUNDING * self._tolerance)
        if excess <= 1:
            return self._inertia
        dearness = max(float(abs(point.price).max()) / self._tree.price, 1.0)
        return min(self._inertia * excess * self._fall, _SMALL_INERTIA * dearness, MOST_INERTIA)

    def _balance(self, point: _Point) -> _Asking[_Point]:
        """Take Newton steps, until the mismatch is small or no step helps."""
        free_response = point.sums.free_response
        while point.error > self._aim(point):
            better = yield from self._step(point, self._direction(point, free_response))
            if better.error > point.error / 2 and not self._is_rough(point):
                return min(point, better, key=lambda each: each.error)
            point = better
        return point

    def _direction(self, point: _Point, free_response: Array) -> Array:
        """H⁻¹g. Rows in which nothing can move keep their price."""
        idle = max(_IDLE_SHARE * point.error / self._tree.power, _ROUNDING)
        movable = np.flatnonzero(free_response > 0)
        scale = np.sqrt(free_response[movable])
        response = point.sums.response[np.ix_(movable, movable)] / np.outer(scale, scale)
        values, vectors = np.linalg.eigh(response)
        pull = vectors.T @ ((self._weights * point.mismatch)[movable] / scale)
        direction = np.zeros_like(point.price)
        direction[movable] = vectors @ (pull / (np.maximum(values, 0.0) + idle)) / scale
        longest = _LONGEST_STEP * max(self._tree.price, float(abs(point.price).max()))
        return direction * min(longest / (float(abs(direction).max()) + TINY), 1.0)

    def _step(self, start: _Point, direction: Array) -> _Asking[_Point]:
        """Go along a direction until the slope has fallen enough."""
        weighted = self._weights * direction
        search = LineSearch(float(weighted @ start.mismatch))
        if not search.first_slope > TINY:  # The mismatch is in rows in which nothing can move.
            if self._is_rough(start):
                raise _RunawayError
            return start
        length, probes, enough = 1.0, LADDER, _KEEP_FULL
        for _ in range(_MOST_TRIES):
            price = start.price + length * direction
            point = self._point(price, (yield Question(price, direction, probes)))
            slope = float(weighted @ point.mismatch)
            if abs(slope) <= enough * search.first_slope or point.error <= self._aim(point):
                break
            slopes = float(weighted @ self._demand) - point.sums.along
            search.note([length, *np.add(length, probes)], [slope, *slopes])
            if search.is_open and not self._is_rough(start):
                break
            if search.is_open and abs(price).max() > _RUNAWAY * self._tree.price:
                raise _RunawayError
            length, lengths = search.next_lengths()
            probes, enough = tuple(each - length for each in lengths), _KEEP_OTHER
        return point

    def _point(self, price: Array, sums: Sums) -> _Point:
        if not sums.supply.size:  # Nobody has a unit.
            zeros = np.zeros_like(price)
            sums = sums._replace(supply=zeros, response=np.diag(zeros), free_response=zeros)
        return _Point(price, self._demand - sums.supply, sums)

    def _aim(self, point: _Point) -> float:
        """The mismatch at which a point counts as balanced."""
        if self._is_still(point):
            return self._final_aim(point)
        rough = _BALANCED * min(self._inertia, 1.0) * point.sums.movement
        return max(rough, self._final_aim(point))

    def _final_aim(self, point: _Point) -> float:
        aim = _AIM_OF_ONE_ROW if len(point.price) == 1 else _AIM_OF_MANY_ROWS
        aim *= self._tolerance
        if point.sums.movement:  # Units that take up a mismatch must not seem to be on the move.
            aim = min(aim, self._stillness() / 4)
        return max(aim, self._rounding(point))

    def _is_rough(self, point: _Point) -> bool:
        """Whether the mismatch is too large to stop at, even if no step helps."""
        return point.error > max(_ENOUGH * self._tolerance, 100 * self._rounding(point))

    def _is_still(self, point: _Point) -> bool:
        return point.sums.movement <= max(self._stillness(), 4 * self._rounding(point))

    def _stillness(self) -> float:
        return _STILL * self._tolerance * min(_SMALL_INERTIA / self._inertia, 1.0)

    def _rounding(self, point: _Point) -> float:
        return _ROUNDING * self._tree.power + self._price_rounding(point)

    def _price_rounding(self, point: _Point) -> float:
        return _ROUNDING * float((abs(point.sums.response) @ abs(point.price)).max())
