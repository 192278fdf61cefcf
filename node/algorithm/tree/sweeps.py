"""What all agents of a tree know beforehand, and what travels in a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from node.arrays import Array

LADDER = tuple(4.0**power - 1 for power in (-6, -5, -4, -3, -2, -1, 1))
"""The usual probes of a Newton step. With the step itself, they span 4⁻⁶ to 4 of its length."""
LINES_AT_ONCE = 16
"""The most lines that one review adds for each resource."""
MOST_INERTIA = 1e9
"""No σ is larger."""


@dataclass(frozen=True)
class Tree:
    """The method's constants: a typical `price`, the total `power`, and the run's `tolerance`.

    If it `has_reviews`, the root pauses now and then, so that the coordinator can add rows.
    """

    price: float
    power: float
    tolerance: float
    has_reviews: bool

    name = "tree-newton"
    pull, push = ("question",), ("sums",)
    conserves_mass = True


class Ending(IntEnum):
    """Why the root has stopped asking, if it has."""

    NONE = 0
    SETTLED = 1
    REVIEW = 2
    OUT_OF_SWEEPS = 3
    RUNAWAY = 4
    """No price meets the demand."""


class Question(NamedTuple):
    """What would the units give at this `price`, and at price + t·`direction` for each probe t?

    With no direction, each unit's anchor first moves to its last output, and σ is `inertia` from
    then on. With an `ending`, the answer is kept instead of sent, and the anchors move afterwards.
    """

    price: Array
    direction: Array | None = None
    probes: Sequence[float] = LADDER
    inertia: float = 0.0
    ending: Ending = Ending.NONE


class Sums(NamedTuple):
    """What some agents answer together. A part that was not asked for is empty.

    `supply` is ΣAw, and `response` is its derivative by the price, with each row weighted by the
    length of its period. `movement` is the furthest that any unit with an inertia is from its
    anchor. `along` has the weighted supply in the direction at each probe. A question with no
    direction also gets the diagonal that the response would have if no unit were at a limit, as
    `free_response`, and the first of each command gets the `demand`.
    """

    supply: Array
    response: Array
    movement: float
    along: Array
    free_response: Array
    demand: Array

    def plus(self, other: "Sums") -> "Sums":
        """The answer of both groups of agents. Raises ValueError if they do not fit together."""
        return Sums(
            supply=_added(self.supply, other.supply),
            response=_added(self.response, other.response),
            movement=max(self.movement, other.movement),
            along=_added(self.along, other.along),
            free_response=_added(self.free_response, other.free_response),
            demand=_added(self.demand, other.demand),
        )


EMPTY = np.zeros(0)
NOTHING = Sums(EMPTY, EMPTY, 0.0, EMPTY, EMPTY, EMPTY)
"""The answer of agents that have no units."""


def _added(one: Array, other: Array) -> Array:
    if not (one.size and other.size):
        return one if one.size else other
    if one.shape != other.shape:
        raise ValueError("sums of different shapes")
    return one + other
