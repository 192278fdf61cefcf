"""Puts each neighbour's updates in order, and hands them to the exchange when their round comes."""

from collections import deque
from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np

from node.algorithm.links.exchange import Exchange, InArrays, OneAgentsWeights
from node.algorithm.links.imperfect import ImperfectLinks
from node.algorithm.links.quantise import is_code
from node.algorithm.links.repair import Repair
from node.algorithm.links.variables import PULL, PUSH, Variable, Variables
from node.arrays import Array, Ints
from node.protocol.links.narrow import Packing
from node.protocol.messages import MISMATCH, PRICE, Assign, JunkError, Update

# A sender is at most one epoch ahead, and none is this long. The bound keeps memory finite.
MOST_HELD = 1024


@dataclass(slots=True)
class Link:
    """The updates of one incoming link. What it holds now is in the exchange, at its `slot`."""

    slot: int
    sizes: tuple[Container[int], Container[int]]
    """How many numbers an update may have for the pull graph, and for the push graph."""
    latest: int
    """The round of the last update that came with none missing before it."""
    received: int = 0
    """How many such updates there have been."""
    heard_at: int = 0
    """The round of the last update that was handed to the exchange."""
    queue: deque[Update] = field(default_factory=deque)
    """Those of them whose round the agent has not reached."""
    ahead: dict[int, Update] = field(default_factory=dict)
    """Updates that follow a gap, by the round of the update that each waits for."""


class Inbox:
    """A node's incoming links, in the order of its assignment's sources.

    Under line limits, variables grow up to the `widest`. A neighbour's update may then be from
    before the last growth, or from after one that we have yet to hear of.
    """

    def __init__(self, assignment: Assign, variables: Variables, widest: int = 0) -> None:
        sources = assignment.sources
        if any(not -1 <= link < len(sources) for link, _ in assignment.pull + assignment.push):
            raise ValueError("a weight names no source")
        graphs = assignment.pull, assignment.push
        weights = [OneAgentsWeights(terms, len(sources)) for terms in graphs]
        if assignment.imperfections:
            self.exchange = Exchange(variables, [InArrays(each) for each in weights], agents=1)
        else:
            self.exchange = Exchange(variables, weights, agents=1)
        self.repair = Repair(self.exchange, len(sources))
        """The accounts of updates that a paced agent did not wait for."""
        self._grows = widest > 0
        self.most_numbers = variables.message_widths
        """How many an update may have, for each graph."""
        if widest:
            self.most_numbers = widest, (2 * widest if variables.totals else widest)
        self.links = [
            Link(slot, self._sizes(source.carries), latest=assignment.round - 1)
            for slot, source in enumerate(sources)
        ]
        self.unproven = set(range(len(sources)))
        """The links whose welcome has not come."""
        self.applied = 0
        """How many updates have been handed to the exchange."""
        self.lateness = 0
        """The rounds by which they came late, added up."""
        self._generation = assignment.generation
        self._variables = variables.travelling
        self._packings = [Packing(variables, graph) for graph in (PULL, PUSH)]
        self._quantised = [variable for variable in variables.travelling if variable.scale]

    def put(self, slot: int, update: Update) -> None:
        """Take an update. A repeat is ignored, and one that follows a gap waits for it to fill."""
        if update.generation != self._generation:
            return
        link = self.links[slot]
        if type(update.price) is bytes or type(update.mismatch) is bytes:
            update.price = self._packings[PULL].unpack(update.price)
            update.mismatch = self._packings[PUSH].unpack(update.mismatch)
        pull_sizes, push_sizes = link.sizes
        if len(update.price) not in pull_sizes or len(update.mismatch) not in push_sizes:
            raise JunkError("values that this link does not carry")
        if not update.gap:
            self._welcome(slot, update)
            return
        for variable in self._quantised:
            numbers = update.mismatch if variable.graph == PUSH else update.price
            if not all(map(is_code, numbers)):
                raise JunkError("values that are not codes")
        previous = update.round - update.gap
        if previous < link.latest:
            return
        if len(link.ahead) + len(link.queue) > MOST_HELD:
            raise JunkError("more updates than an epoch has rounds")
        if previous > link.latest:
            link.ahead[previous] = update
            return
        following: Update | None = update
        while following:
            link.latest = following.round
            link.queue.append(following)
            link.received += 1
            following = link.ahead.pop(following.round, None)

    def _welcome(self, slot: int, update: Update) -> None:
        if slot not in self.unproven:
            return
        self.unproven.remove(slot)
        self.links[slot].heard_at = update.round
        for variable in self._variables:
            numbers = update.mismatch if variable.graph == PUSH else update.price
            if numbers:
                self.exchange.hold(variable, slot, numbers[variable.columns])

    def lacking(self, round_: int, silent: Container[int] = ()) -> list[int]:
        """The links whose update for this round has not come, but for the `silent`."""
        slots = []
        for link in self.links:
            if link.latest < round_ and link.slot not in silent:
                slots.append(link.slot)
        return slots

    def catch_up(self, round_: int) -> None:
        """Hand the exchange every update up to this round."""
        hear, repair = self.exchange.hear, self.repair
        for link in self.links:
            queue = link.queue
            while queue and queue[0].round <= round_:
                update = queue.popleft()
                if update.round < round_ or repair.is_open:
                    self._account(link, update, lateness=round_ - update.round)
                for variable in self._variables:
                    numbers = update.mismatch if variable.graph == PUSH else update.price
                    if numbers:
                        assert isinstance(numbers, list)  # `put` has unpacked any bytes.
                        if self._grows:  # Zero is also the code of no difference.
                            numbers = numbers + [0.0] * (variable.width - len(numbers))
                        hear(variable, link.slot, numbers[variable.columns])
                link.heard_at = update.round
                self.applied += 1

    def _account(self, link: Link, update: Update, lateness: int) -> None:
        """Note how late an update is, before the exchange hears it."""
        self.lateness += lateness
        if update.mismatch and lateness != self.repair.lags[link.slot]:
            self.repair.account(np.array([link.slot]), np.array([lateness]))

    def hand_over(self, links: ImperfectLinks) -> None:
        """In place of `catch_up`, give this round's updates to links that lose or delay them."""
        arrived = {
            link.slot: link.queue.popleft()
            for link in self.links
            if link.queue and link.queue[0].round == links.round
        }
        for graph in PULL, PUSH:
            numbers = {
                slot: update.mismatch if graph == PUSH else update.price
                for slot, update in arrived.items()
            }
            if slots := [slot for slot in numbers if numbers[slot]]:
                links.post(graph, np.array(slots), np.array([numbers[slot] for slot in slots]))

    def heard(self, variable: Variable) -> Array:
        """See `node.algorithm.links.tables.Hearing`."""
        return self.exchange.held(variable)

    def heard_at(self) -> Ints:
        """See `node.algorithm.links.tables.Hearing`."""
        return np.array([link.heard_at for link in self.links], np.int64)

    def _sizes(self, carries: int) -> tuple[Container[int], Container[int]]:
        """An update has all the numbers of a graph that its link carries, or none of them."""
        pull, push = (range(most + 1) if self._grows else (0, most) for most in self.most_numbers)
        return pull if carries & PRICE else (0,), push if carries & MISMATCH else (0,)
