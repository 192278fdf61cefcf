"""Puts each neighbour's updates in order, and hands them to the exchange when their round comes."""

from collections import deque
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from node.algorithm.iteration import Iteration
from node.algorithm.links.exchange import Exchange, InArrays, OneAgentsWeights
from node.algorithm.links.imperfect import ImperfectLinks
from node.algorithm.links.perfect import IncomingLinks, PerfectLinks
from node.algorithm.links.quantise import is_code
from node.algorithm.links.tables import Layout
from node.algorithm.links.variables import PULL, PUSH, Variable, Variables
from node.arrays import Array, Ints
from node.protocol.links.layout import loss_schedule_of
from node.protocol.links.narrow import Packing
from node.protocol.messages import MISMATCH, PRICE, Assign, JunkError, Update

# A sender is at most one epoch ahead, and none is this long. The bound keeps memory finite.
MOST_HELD = 1024


@dataclass(slots=True)
class Link:
    """The updates of one incoming link. What it holds now is in the exchange, at its `slot`."""

    slot: int
    carries: int
    latest: int
    """The round of the last update that came with none missing before it."""
    heard: Update
    """The last update that was handed to the exchange."""
    sizes: Container[tuple[int, int]] = ()
    """How many numbers an update may have for the pull graph, and with them for the push graph."""
    received: int = 0
    """How many such updates there have been."""
    queue: deque[Update] = field(default_factory=deque)
    """Those of them whose round the agent has not reached."""
    ahead: dict[int, Update] = field(default_factory=dict)
    """Updates that follow a gap, by the round of the update that each waits for."""


class Inbox:
    """A node's incoming links, in the order of its assignment's sources.

    Variables widen as the problem gains rows. A neighbour's update may then be from before the last
    growth, or from after one that we have yet to hear of.
    """

    def __init__(self, assignment: Assign, iteration: Iteration, layout: Layout | None) -> None:
        variables = iteration.variables
        sources = assignment.sources
        if any(not -1 <= link < len(sources) for link, _ in assignment.pull + assignment.push):
            raise ValueError("a weight names no source")
        graphs = assignment.pull, assignment.push
        weights = [OneAgentsWeights(terms, len(sources)) for terms in graphs]
        self.imperfect: ImperfectLinks | None = None
        """What stands between the updates and the exchange, if links lose or delay them."""
        if layout and (schedule := loss_schedule_of(assignment)):
            self.exchange = Exchange(variables, [InArrays(each) for each in weights], agents=1)
            self.imperfect = ImperfectLinks(
                iteration, layout, self.exchange, schedule, assignment.round
            )
        else:
            self.exchange = Exchange(variables, weights, agents=1)
        perfect = PerfectLinks(self.exchange, self, len(sources))
        self.incoming: IncomingLinks = self.imperfect or perfect
        self.repair = perfect.repair
        self.links = [
            Link(slot, source.carries, latest=assignment.round - 1, heard=Update(0, 0, 0))
            for slot, source in enumerate(sources)
        ]
        self.unproven = set(range(len(sources)))
        """The links whose welcome has not come."""
        self.applied = 0
        """How many updates have been handed to the exchange."""
        self.lateness = 0
        """The rounds by which they came late, added up."""
        self._generation = assignment.generation
        self._may_widen = assignment.most_rows > 0
        self._early: list[tuple[int, Update]] = []
        """Updates that fit none of our variables yet."""
        self._forms: list[Variables] = []
        """The present variables, and then those before the last growth."""
        self.widen(variables)

    def widen(self, variables: Variables) -> None:
        """From now on, expect these variables."""
        if variables in self._forms:
            return
        self._forms = [variables, *self._forms[:1]]
        self._packings = [[Packing(form, graph) for graph in (PULL, PUSH)] for form in self._forms]
        self._variables = variables.travelling
        self._is_quantised = any(variable.scale for variable in variables.travelling)
        for link in self.links:
            link.sizes = _sizes(link.carries, variables)
            for update in (*link.queue, *link.ahead.values()):
                self._conform(link, update)
        early, self._early = self._early, []
        for slot, update in early:
            with suppress(JunkError):
                self.put(slot, update)

    def put(self, slot: int, update: Update) -> None:
        """Take an update. A repeat is ignored, and one that follows a gap waits for it to fill."""
        link, previous = self.links[slot], update.round - update.gap
        is_repeat = previous < link.latest if update.gap else slot not in self.unproven
        if is_repeat or update.generation != self._generation:
            return
        is_plain = type(update.price) is type(update.mismatch) is list
        fits = is_plain and (len(update.price), len(update.mismatch)) in link.sizes
        if not (fits or self._conform(link, update)):
            if not self._may_widen or len(self._early) > MOST_HELD:
                raise JunkError("values that this link does not carry")
            self._early.append((slot, update))
            return
        if not update.gap:
            self._welcome(slot, update)
            return
        if self._is_quantised and not all(map(is_code, (*update.price, *update.mismatch))):
            raise JunkError("values that are not codes")
        if (link.ahead or link.queue) and len(link.ahead) + len(link.queue) > MOST_HELD:
            raise JunkError("more updates than an epoch has rounds")
        if previous > link.latest:
            link.ahead[previous] = update
            return
        following: Update | None = update
        while following is not None:
            link.latest = following.round
            link.queue.append(following)
            link.received += 1
            following = link.ahead.pop(following.round, None) if link.ahead else None

    def _conform(self, link: Link, update: Update) -> bool:
        """Unpack an update, and widen one from before the last growth. Returns whether it fits."""
        for form, (pull, push) in zip(self._forms, self._packings, strict=True):
            with suppress(JunkError):
                numbers = [pull.unpack(update.price), push.unpack(update.mismatch)]
                if (len(numbers[PULL]), len(numbers[PUSH])) in _sizes(link.carries, form):
                    update.price = self._widened(PULL, numbers[PULL], form)
                    update.mismatch = self._widened(PUSH, numbers[PUSH], form)
                    return True
        return False

    def _widened(self, graph: int, numbers: list[float], form: Variables) -> list[float]:
        """Zero is also the code of no difference, so this suits quantised variables too."""
        if form is self._forms[0] or not numbers:
            return numbers
        wider: list[float] = self._forms[0].widened(graph, np.array(numbers), form).tolist()
        return wider

    def _welcome(self, slot: int, update: Update) -> None:
        self.unproven.remove(slot)
        self.links[slot].heard = update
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

    def deliver(self, round_: int) -> None:
        """Hand over every update up to this round."""
        if self.imperfect:
            self._post_to(self.imperfect)
            return
        hear, repair = self.exchange.hear, self.repair
        for link in self.links:
            queue = link.queue
            while queue and queue[0].round <= round_:
                update = queue.popleft()
                if update.round < round_ or repair.is_open:
                    self._account(link, update, lateness=round_ - update.round)
                hear(link.slot, (update.price, update.mismatch))
                link.heard = update
                self.applied += 1

    def _account(self, link: Link, update: Update, lateness: int) -> None:
        """Note how late an update is, before the exchange hears it."""
        self.lateness += lateness
        if update.mismatch and lateness != self.repair.lags[link.slot]:
            self.repair.account(np.array([link.slot]), np.array([lateness]))

    def _post_to(self, links: ImperfectLinks) -> None:
        """Give this round's updates to links that lose or delay them."""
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
        return np.array([link.heard.round for link in self.links], np.int64)

    def arrivals(self, graph: int, round_: int) -> tuple[Ints, Ints]:
        """See `node.algorithm.links.tables.Hearing`. In lockstep, none is late."""
        slots = []
        for link in self.links:
            update = link.heard
            numbers = update.mismatch if graph == PUSH else update.price
            if numbers and update.round == round_:
                slots.append(link.slot)
        return np.array(slots, np.int64), np.full(len(slots), round_)


def _sizes(carries: int, variables: Variables) -> set[tuple[int, int]]:
    """An update has all the numbers of a graph that its link carries, or none of them."""
    pull, push = variables.message_widths
    pulls, pushes = {0, pull if carries & PRICE else 0}, {0, push if carries & MISMATCH else 0}
    return set(product(pulls, pushes))
