"""Where the course of a run goes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO

from coordinator.results.intervals import Interval, Journal

Progress = Callable[[int, int, float], None]
"""Takes the round, the fixed number of rounds or 0, and the estimated error over the tolerance."""


@dataclass(frozen=True)
class Records:
    """`rounds` gets a row for each round. `finished` is told of each interval once it is stored."""

    rounds: IO[bytes] | None = None
    progress: Progress | None = None
    journal: Journal = field(default_factory=Journal)
    finished: Callable[[Interval], None] = lambda interval: None
    time: Callable[[], str] = str
    """Labels a live interval."""
    keeps_memory: bool = True
    """Whether `rounds` gets the variables of users' classes, which cost a node bytes to report."""
