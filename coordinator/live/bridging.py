"""Chooses the sites that work together, and the bridges among them. It learns which bridges fail.

It first tries the fewest bridges that will do. Finding that one does not connect takes a whole
timeout, so after that it holds a *trial* of many at once, and then chooses among those that did.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from coordinator.protocol.roster import Seat
from topologies.case import Case
from topologies.graphs.bridges import Gaps, Link

# In a trial, a site dials at most so many bridges, as hundreds may be possible.
MOST_DIALLED = 8
# Sites that were left out get a new trial after so many timeouts. One that fails holds up all the
# others for a timeout, so each wait is twice the last, up to the longest.
FIRST_RETRY, LONGEST_RETRY = 10, 160


@dataclass(frozen=True)
class Group:
    """`network` is the case of the `members` alone, with the `bridges` among its links."""

    members: list[int]
    bridges: list[Link]
    network: Case = field(compare=False)
    is_trial: bool = False


class Bridging:
    """`retry_at` is when `retry` is due."""

    def __init__(self, case: Case, seats: Mapping[int, Seat], timeout: float) -> None:
        self._case, self._seats, self._timeout = case, seats, timeout
        self._failed: dict[Link, list[int]] = {}
        """With the lives of both ends, as another process may be somewhere else."""
        self._wants_trial = False
        self._pause = FIRST_RETRY
        self.retry_at = math.inf

    def choose(self) -> Group:
        """The largest group of the seated sites that can work together. Someone must be seated."""
        failed = self._failed.items()
        self._failed = {link: lives for link, lives in failed if lives == self._lives(link)}
        gaps = Gaps(self._case, sorted(self._seats), self._failed)
        members = gaps.largest_group()
        bridges = needed = gaps.fewest(members)
        if needed and self._wants_trial:
            bridges = gaps.completed([*needed, *_thinned(gaps.useful(members))])
        return Group(members, bridges, gaps.bridged(members, bridges), is_trial=bridges != needed)

    def fail(self, group: Group, bridges: Collection[Link], now: float) -> None:
        """These of a group's bridges have brought nothing for a timeout."""
        self._failed |= {link: self._lives(link) for link in bridges}
        self._wants_trial = not group.is_trial
        self.retry_at = now + self._pause * self._timeout

    def succeed(self, group: Group) -> None:
        """All the links of a group have connected."""
        self._wants_trial = False
        if len(group.members) == len(self._seats):
            self._pause = FIRST_RETRY

    def retry(self, group: Group, now: float) -> bool:
        """If the group leaves anyone out, give all bridges another chance. Returns whether so."""
        is_worthwhile = not set(group.members).issuperset(self._seats)
        if is_worthwhile:
            self._failed, self._wants_trial = {}, True
            self._pause = min(2 * self._pause, LONGEST_RETRY)
        self.retry_at = now + self._pause * self._timeout
        return is_worthwhile

    def _lives(self, link: Link) -> list[int]:
        return [self._seats[end].hello.life for end in link if end in self._seats]


def _thinned(bridges: list[Link]) -> list[Link]:
    """The first few that lead to each receiver."""
    dialled: Counter[int] = Counter()
    kept = []
    for sender, receiver in bridges:
        dialled[receiver] += 1
        if dialled[receiver] <= MOST_DIALLED:
            kept.append((sender, receiver))
    return kept
