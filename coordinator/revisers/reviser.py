"""The interface of a reviser, and the record of what all of them have decided."""

import math
from typing import Literal, Protocol

from msgspec import Struct, structs

from coordinator.planning.stopping import Observation
from node.algorithm.problem.model import Problem, Row

Cuts = tuple[tuple[int, float, float], ...]
"""A branch of the search: the number, min and max of each unit whose limits it narrows."""


class Linearisation(Struct, frozen=True):
    """The `outputs` about which losses are linear. They came by a `share` of the last `move`."""

    outputs: list[float]
    move: list[float]
    share: float


class Dispatched(Struct, frozen=True):
    """A branch's dispatch. Its `cost` is the true one, and infinite if an output is not allowed."""

    cuts: Cuts
    outputs: list[float]
    price: float
    cost: float


class Search(Struct, frozen=True):
    """A branch and bound, whose agents hold the branch `cuts`, of the bound `inherited`.

    `waiting` has the branches still to be dispatched, by their bound from below. `least_closed` is
    the least such bound of those that are done with. `bounds` has the number of each dispatch that
    moved the bounds of the whole, and then those from below and from above. A `trial` comes next,
    only in the hope of a better dispatch.
    """

    phase: Literal["searching", "trying", "returning", "pinned"] = "searching"
    cuts: Cuts = ()
    inherited: float = -math.inf
    waiting: tuple[tuple[float, Cuts], ...] = ()
    least_closed: float = math.inf
    best: Dispatched | None = None
    trial: Cuts | None = None
    dispatches: int = 0
    bounds: tuple[tuple[int, float, float], ...] = ()

    @property
    def upper_bound(self) -> float:
        """The cost of the best dispatch that is allowed."""
        return self.best.cost if self.best else math.inf


class Revisions(Struct, frozen=True):
    """With the case, this fixes the problem. Checkpoints hold it, as revisers keep nothing.

    `lines` are the rows that follow the balances.
    """

    lines: tuple[Row, ...] = ()
    losses: Linearisation | None = None
    search: Search | None = None

    def for_next_interval(self) -> "Revisions":
        """Lines and losses are a good start for other demand, but a search begins anew."""
        return structs.replace(self, search=None)


class Reviser(Protocol):
    """One is made for each interval's case."""

    @property
    def most_rows(self) -> int:
        """How many rows it may come to add."""

    def pose(self, problem: Problem, revisions: Revisions) -> Problem:
        """The problem, with this reviser's part of the revisions made."""

    def review(
        self, problem: Problem, revisions: Revisions, seen: Observation, *, is_settled: bool
    ) -> Revisions | None:
        """Further revisions of the posed `problem`, or None if the reviser is content."""
