"""Learns which of a live network's links are dead, and when they have healed.

A stall shows that some link has failed, but only after a whole timeout, and not which others have.
So it is followed by a *trial*, in which the sites probe at once all the links that they would use
next. Those that do not answer are dead. Their receivers go on probing them beside their other work,
so that waiting for a link to heal holds nobody up.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable

from coordinator.live.bridging import Group
from coordinator.protocol.policy import LinkState
from coordinator.protocol.roster import Roster
from node.protocol.messages import Address
from node.protocol.sites.probes import probe_pause
from topologies.case import Case
from topologies.checks.values import listing
from topologies.graphs.members import Link, links_of

# A trial ends once no link has answered for this share of the timeout, or for these seconds.
QUIET_SHARE, LONGEST_QUIET = 0.5, 10.0
# It ends within this share in any case, as it would otherwise count as a stall itself.
TRIAL_SHARE = 0.9
# A site tries at most so many spare bridges in one trial, as hundreds may be possible.
MOST_SPARES = 64
# Each failure holds everyone up for a timeout. So a link that fails again stays out for a timeout,
# and then for twice as long each time, up to so many. One that lasts as long starts afresh.
LONGEST_BAN = 128
# A link that answers probes, and yet carries nothing, starts at so many timeouts.
BAN_OF_A_MUTE = 8


class LinkHealth:
    """`dead` has each dead link, with the time from which an answer counts as healing."""

    def __init__(
        self, case: Case, roster: Roster, clock: Callable[[], float], log: Callable[[str], None]
    ) -> None:
        self._roster, self._clock, self._log = roster, clock, log
        self._timeout, self._own = roster.timeout, links_of(case)
        self.dead: dict[Link, float] = {}
        self._bans: dict[Link, tuple[int, float]] = {}
        """The timeouts of each link's next ban, and when that lapses."""
        self._proven: set[Link] = set()
        self._is_wary = False
        """Whether the next generation may use only links that are proven."""
        self._is_unexplained = False
        """Whether no dead link has been found since the last stall, nor an interval finished."""
        self._is_split = False
        self._needed: set[Link] = set()
        self._asked: set[Link] = set()
        """The links that have yet to answer in the trial: those `_needed`, and spare bridges."""
        self._trial_ends = self._trial_limit = math.inf
        self._take_back_at = math.inf

    @property
    def deadline(self) -> float:
        """When `expire` is due."""
        return min(self._trial_ends, self._take_back_at)

    def expire(self) -> bool:
        """End a trial whose time is up. Returns whether it is time to take back healed links."""
        now = self._clock()
        if now >= self._trial_ends:
            self._end_trial()
        if now < self._take_back_at:
            return False
        self._take_back_at = math.inf
        return True

    @property
    def is_on_trial(self) -> bool:
        """Whether a trial is under way."""
        return self._trial_ends < math.inf

    def states(self) -> dict[Link, LinkState]:
        """The links that are known or feared not to work."""
        silent: dict[Link, LinkState] = dict.fromkeys(self._needed, "silent")
        return silent | dict.fromkeys(self.dead, "dead")

    def suspect(self, links: Collection[Link]) -> None:
        """A stall is blamed on these. If the last trial found no fault, the blame stands."""
        if self._is_unexplained:
            self._bury(links, least_ban=BAN_OF_A_MUTE)
        else:
            self._is_unexplained = True
        self._proven, self._is_wary = set(), True

    def begin_trial(self, group: Group) -> bool:
        """Try out the links of a group, if there is reason to. Returns whether there is."""
        self._needed = group.links - self._proven if self._is_wary else set()
        if self._needed:
            spares = _thinned(link for link in group.spares if link not in self._proven)
            self._asked = self._needed | spares
            self._trial_limit = self._clock() + TRIAL_SHARE * self._timeout
            self._prolong_trial()
        return bool(self._needed)

    def to_probe(self, receiver: int) -> list[Address]:
        """The senders that a site should probe. A dead bridge matters only if some are left out."""
        dead = (link for link in self.dead if self._is_split or link in self._own)
        links = [link for link in (*self._asked, *dead) if link[1] == receiver]
        senders = sorted(link[0] for link in links if self._is_seated(link))
        hellos = {self._roster.ids[sender]: self._roster.seats[sender].hello for sender in senders}
        return [Address(id_, hello.host, hello.port) for id_, hello in hellos.items()]

    def hear(self, link: Link) -> None:
        """A link has answered a probe."""
        if link in self._asked:
            self._asked.remove(link)
            self._needed.discard(link)
            self._proven.add(link)
            self._prolong_trial()
        if self._clock() < self.dead.get(link, math.inf):
            return
        del self.dead[link]
        self._proven.add(link)
        self._is_wary = True
        if link in self._own:
            self._log(f"the link {self.name([link])} works again")
        # Links often heal together, and by then each of them has been probed again.
        after_all = self._clock() + 1.5 * probe_pause(self._timeout)
        self._take_back_at = min(self._take_back_at, after_all)

    def note_group(self, group: Group) -> None:
        """This group has been chosen among those who are seated."""
        self._is_split = bool(group.left_out)
        if not (self._is_split or group.bridges):  # By the next gap, they may well work.
            self.dead = {link: time for link, time in self.dead.items() if link in self._own}

    def note_link_up(self, group: Group) -> None:
        """A generation has begun."""
        self._proven, self._is_wary = set(group.links), False

    def note_rest(self) -> None:
        """An interval has been finished."""
        self._is_unexplained = False

    def name(self, links: Collection[Link]) -> str:
        """Some links, in words."""
        ids = self._roster.ids
        return listing([f"{ids[sender]} → {ids[receiver]}" for sender, receiver in sorted(links)])

    def _prolong_trial(self) -> None:
        seconds = min(QUIET_SHARE * self._timeout, LONGEST_QUIET) if self._needed else 0
        self._trial_ends = min(self._clock() + seconds, self._trial_limit)

    def _end_trial(self) -> None:
        """If all the needed links have answered, the spares go unjudged."""
        if self._needed:
            self._bury([link for link in self._asked if self._is_seated(link)])
        self._needed, self._asked, self._trial_ends = set(), set(), math.inf

    def _bury(self, links: Collection[Link], least_ban: int = 0) -> None:
        now = self._clock()
        for link in links:
            ban, lapses = self._bans.get(link, (0, math.inf))
            ban = max(ban if now < lapses else 0, least_ban)
            self.dead[link] = until = now + ban * self._timeout
            self._bans[link] = min(2 * ban or 1, LONGEST_BAN), until + LONGEST_BAN * self._timeout
            self._is_unexplained = False
        if own := self._own.intersection(links):
            self._log(f"going on without the dead link{'s' * (len(own) > 1)} {self.name(own)}")
        if bridges := set(links) - own:
            self._log(f"the bridge {self.name(bridges)} does not connect")

    def _is_seated(self, link: Link) -> bool:
        return all(end in self._roster.seats for end in link)


def _thinned(bridges: Iterable[Link]) -> set[Link]:
    """The first few that lead to each receiver."""
    dialled: Counter[int] = Counter()
    kept = set()
    for sender, receiver in bridges:
        dialled[receiver] += 1
        if dialled[receiver] <= MOST_SPARES:
            kept.add((sender, receiver))
    return kept
