"""The interface of a reviser, and the record of what all of them have decided."""

from typing import Protocol

from msgspec import Struct

from coordinator.planning.stopping import Observation
from node.algorithm.problem.model import Problem, Row


class Revisions(Struct, frozen=True):
    """With the case, this fixes the problem. Checkpoints hold it, as revisers keep nothing.

    `lines` are the rows that follow the balances.
    """

    lines: tuple[Row, ...] = ()


class Reviser(Protocol):
    """One is made for each interval's case."""

    @property
    def most_rows(self) -> int:
        """How many rows it may come to add."""

    def pose(self, problem: Problem, revisions: Revisions) -> Problem:
        """The problem, with this reviser's part of the revisions made."""

    def review(
        self, revisions: Revisions, seen: Observation, *, is_settled: bool
    ) -> Revisions | None:
        """Further revisions, or None if it is content. An interval ends only once all are."""
