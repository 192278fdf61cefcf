"""What becomes of each message on imperfect links: it is lost, or it comes so many rounds late.

A fate is a function of the seed, the ids at the link's two ends and the round of the run, and of
nothing else. So a node, the coordinator and the simulator each work out the same one with no word
between them, a restart repeats it, and two methods with one seed meet the same network.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct, structs

from node.algorithm.links.draws import Keys, key_of, keys_of, scrambled
from node.arrays import Flags, Ints

LOST = -1
"""In place of a delay."""
# Rounds. Each link keeps a place for every round of its longest delay.
LONGEST_DELAY = 1000
NEVER = 2**53
"""The end of an outage that has none."""

_Round = Annotated[int, Meta(ge=0, le=NEVER)]
_Delay = Annotated[int, Meta(ge=0, le=LONGEST_DELAY)]

# One 64-bit number serves a message: the upper half decides its loss, and the lower its delay.
_HALF = np.uint64(32)
_LOWER_HALF = np.uint64(2**32 - 1)
# After a restart, the state of a burst is first looked for this many rounds back.
_FIRST_LOOK_BACK = 64


class Outage(Struct, frozen=True, array_like=True):
    """All that is sent from round `start` up to `end` is lost, and again `every` so many rounds.

    An empty `sender` or `receiver` means anyone. With `every` 0, it happens once.
    """

    sender: str
    receiver: str
    start: _Round
    end: _Round
    every: _Round = 0

    @property
    def is_for_good(self) -> bool:
        """Whether the links never work again."""
        return self.end == NEVER or self.every == self.end - self.start


class Imperfections(Struct, frozen=True, array_like=True):
    """What is wrong with the links, and whether receivers `repair` the harm to the invariant.

    `loss` is the share of rounds in which a link loses what is sent. They come in bursts of the
    mean length `burst`, or independently if that is 0. `delays` are the least and the most.
    `damping` is the most that agents may use on such links, whatever their trigger's.
    """

    loss: Annotated[float, Meta(ge=0, le=1)] = 0.0
    burst: Annotated[float, Meta(ge=0)] = 0.0
    delays: tuple[_Delay, _Delay] = (0, 0)
    outages: tuple[Outage, ...] = ()
    repair: bool = True
    damping: Annotated[float, Meta(gt=0, le=1)] = 1.0

    def into(self, receiver: str) -> "Imperfections":
        """The same, without the outages of links that end at another agent."""
        ours = tuple(outage for outage in self.outages if outage.receiver in ("", receiver))
        return structs.replace(self, outages=ours)


class LossSchedule:
    """The fates on some links, whose `senders` and `receivers` are positions in `ids`."""

    def __init__(
        self,
        imperfections: Imperfections,
        seed: int,
        ids: Sequence[str],
        senders: Ints,
        receivers: Ints,
    ) -> None:
        self.imperfections = imperfections
        self._seed, keys = seed, keys_of(ids)
        self._keys = scrambled(scrambled(keys)[senders] ^ keys[receivers])
        self._schedule = OutageSchedule(imperfections.outages, ids, senders, receivers)
        self._latest: tuple[int, Flags] | None = None
        """A round, and the links that were in a burst then. It only saves working that out."""

    def delays(self, round: int) -> Ints:
        """By link, how many rounds late a message of this round comes, or LOST."""
        bits = self._bits(round)
        least, most = self.imperfections.delays
        spread = np.uint64(most - least + 1)
        delays = least + (((bits & _LOWER_HALF) * spread) >> _HALF).astype(np.int64)
        if self.imperfections.burst:
            delays[self._in_burst(round)] = LOST
        elif self.imperfections.loss:
            delays[_happens(bits, self.imperfections.loss)] = LOST
        if self.imperfections.outages:
            delays[self._schedule.out(round)] = LOST
        return delays

    def _bits(self, round: int) -> Keys:
        return scrambled(self._keys ^ np.uint64(key_of(f"{self._seed} {round} fates")))

    def _in_burst(self, round: int) -> Flags:
        """Gilbert's channel: a chain of two states for each link, one of which loses everything."""
        if self._latest and self._latest[0] == round - 1:
            bursting = self._next_state(self._latest[1], round)
        else:
            bursting = self._state_from_afar(round)
        self._latest = round, bursting
        return bursting

    def _next_state(self, bursting: Flags, round: int) -> Flags:
        loss, burst = self.imperfections.loss, self.imperfections.burst
        bits = self._bits(round)
        goes_on, begins = 1 - 1 / burst, loss / (burst * (1 - loss))
        return np.where(bursting, _happens(bits, goes_on), _happens(bits, begins))

    def _state_from_afar(self, round: int) -> Flags:
        """Chains that begin in either state soon merge, so a long run need not be gone through."""
        look_back = _FIRST_LOOK_BACK
        while look_back < round:
            both = np.array([[False], [True]])
            for earlier in range(round - look_back, round + 1):
                both = self._next_state(both, earlier)
            if np.array_equal(*both):
                return np.asarray(both[0])
            look_back *= 4
        bursting = _happens(self._bits(0), self.imperfections.loss)
        for earlier in range(1, round + 1):
            bursting = self._next_state(bursting, earlier)
        return bursting


class OutageSchedule:
    """Which of some links are out in a round. An outage that touches none of them is left out."""

    def __init__(
        self, outages: Sequence[Outage], ids: Sequence[str], senders: Ints, receivers: Ints
    ) -> None:
        # Each outage switches one target off: a link, all from an agent, all to one, or all links.
        links, agents = len(senders), len(ids)
        self._from, self._to = links + senders, links + agents + receivers
        self._all = links + 2 * agents
        targets = {("", ""): self._all}
        for position, id_ in enumerate(ids if outages else ()):
            targets[id_, ""] = links + position
            targets["", id_] = links + agents + position
        if any(outage.sender and outage.receiver for outage in outages):
            ends = zip(senders.tolist(), receivers.tolist(), strict=True)
            for link, (sender, receiver) in enumerate(ends):
                targets[ids[sender], ids[receiver]] = link
        rows = [
            (targets[outage.sender, outage.receiver], outage.start, outage.end, outage.every)
            for outage in outages
            if (outage.sender, outage.receiver) in targets
        ]
        self._target, self._start, end, every = np.array(rows, np.int64).reshape(-1, 4).T
        self._length = end - self._start
        self._every = np.where(every > 0, every, NEVER)

    def out(self, round: int) -> Flags:
        """By link, whether what is sent in this round is lost."""
        since = round - self._start
        is_on = (since >= 0) & (since % self._every < self._length)
        off = np.zeros(self._all + 1, bool)
        off[self._target[is_on]] = True
        return np.asarray(off[: len(self._from)] | off[self._from] | off[self._to] | off[self._all])


def _happens(bits: Keys, chance: float) -> Flags:
    return (bits >> _HALF) < np.uint64(chance * 2**32)
