"""Where the course of a run goes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO

from coordinator.results.intervals import Interval, Journal
from coordinator.results.transcript import TranscriptWriter
from coordinator.revisers.reviser import Search

Progress = Callable[[int, int, float, Search | None], None]
"""Takes the round, the fixed number of rounds or 0, the estimated error over the tolerance, and the
search that is under way, if any."""


@dataclass(frozen=True)
class Records:
    """`rounds` gets a row for each round. `finished` is told of each interval once it is stored."""

    rounds: IO[bytes] | None = None
    progress: Progress | None = None
    journal: Journal = field(default_factory=Journal)
    finished: Callable[[Interval], None] = lambda interval: None
    time: Callable[[], str] = str
    """Labels a live interval."""
    transcript: TranscriptWriter | None = None
    keeps_memory: bool = True
    """Whether `rounds` gets the variables of users' classes, which cost a node bytes to report."""
