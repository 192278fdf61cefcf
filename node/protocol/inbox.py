"""What an agent has heard from its neighbours, in order, and their weighted sums."""

from collections import deque
from collections.abc import Container
from itertools import product
from typing import Any

import numpy as np

from node.algorithm import quantise
from node.arrays import Array
from node.protocol.messages import MISMATCH, PRICE, Assign, JunkError, Update

MOST_HELD = 1024


class Inbox:
    """Holds each source's last values. Updates wait here until the agent reaches their round."""

    def __init__(
        self, assignment: Assign, widths: tuple[int, int], scales: tuple[float, float] | None
    ) -> None:
        """`widths` counts the numbers sent on the pull graph, and on the push graph."""
        sources = assignment.sources
        if any(not -1 <= link < len(sources) for link, _ in assignment.pull + assignment.push):
            raise ValueError("a weight names no source")
        self._generation = assignment.generation
        pull, push = widths
        self._shapes = [
            set(
                product({0, pull * bool(s.carries & PRICE)}, {0, push * bool(s.carries & MISMATCH)})
            )
            for s in sources
        ]
        self._push_weight = dict(assignment.push)
        self._scales = scales or (0.0, 0.0)
        # One entry per source, and a last one for the agent itself.
        self._price = [[0.0] * pull] * (len(sources) + 1)
        self._mismatch = [[0.0] * push] * (len(sources) + 1)
        self._mixed = pulled, pushed = np.zeros((1, pull)), np.zeros((1, push))
        self._sums: list[tuple[Any, int, list[tuple[int, float]], list[list[float]]]] = [
            *((pulled.data, column, assignment.pull, self._price) for column in range(pull)),
            *((pushed.data, column, assignment.push, self._mismatch) for column in range(push)),
        ]
        self._latest = [assignment.round - 1] * len(sources)
        self._queues: list[deque[Update]] = [deque() for _ in sources]
        self._ahead: list[dict[int, Update]] = [{} for _ in sources]
        self.unproven = set(range(len(sources)))
        self.received = [0] * len(sources)
        self.applied = 0
        self.lateness = 0

    def put(self, link: int, update: Update) -> None:
        """Take an update. A repeat is ignored, and one that follows a gap waits for it to fill."""
        if update.generation != self._generation:
            return
        price, mismatch, gap = update.price, update.mismatch, update.gap
        if (len(price), len(mismatch)) not in self._shapes[link]:
            raise JunkError("values that this link does not carry")
        if not gap:
            if link in self.unproven:
                self.unproven.remove(link)
                self._price[link] = price or self._price[link]
                self._mismatch[link] = mismatch or self._mismatch[link]
            return
        if self._scales[0] and not all(map(quantise.is_code, price + mismatch)):
            raise JunkError("values that are not codes")
        ahead, queue, previous = self._ahead[link], self._queues[link], update.round - gap
        if previous < self._latest[link]:
            return
        if len(ahead) + len(queue) > MOST_HELD:
            raise JunkError("more updates than an epoch has rounds")
        if previous > self._latest[link]:
            ahead[previous] = update
            return
        following: Update | None = update
        while following:
            self._latest[link] = following.round
            queue.append(following)
            self.received[link] += 1
            following = ahead.pop(following.round, None)

    def lacking(self, round_: int, silent: Container[int] = ()) -> list[int]:
        """The links whose update for this round has not come, but for the `silent`."""
        links = []
        for link, latest in enumerate(self._latest):
            if latest < round_ and link not in silent:
                links.append(link)
        return links

    def catch_up(self, round_: int) -> Array | None:
        """Apply every update up to this round. Returns the mass owed for late ones, if any.

        An update that is n rounds late means n steps were taken on the old value, while its sender
        was giving away the new one. The difference is owed to this agent.
        """
        owed = None
        price_scale, mismatch_scale = self._scales
        for link, queue in enumerate(self._queues):
            while queue and queue[0].round <= round_:
                update = queue.popleft()
                before = self._mismatch[link]
                if price_scale:
                    self._price[link] = _moved(self._price[link], update.price, price_scale)
                    self._mismatch[link] = _moved(before, update.mismatch, mismatch_scale)
                else:
                    self._price[link] = update.price or self._price[link]
                    self._mismatch[link] = update.mismatch or before
                self.applied += 1
                if lateness := round_ - update.round:
                    self.lateness += lateness
                    change = np.subtract([self._mismatch[link]], [before])
                    amount = self._push_weight.get(link, 0.0) * lateness * change
                    owed = amount if owed is None else owed + amount
        return owed

    def mix(self, own_price: list[float], own_mismatch: list[float]) -> tuple[Array, Array]:
        """This agent's rows of R·x̂ and C·ŝ, added in the order that the simulator uses."""
        self._price[-1], self._mismatch[-1] = own_price, own_mismatch
        for cells, column, row, values in self._sums:
            total = 0.0  # Not sum(): from Python 3.12 it compensates, and scipy does not.
            for link, weight in row:
                total += weight * values[link][column]
            cells[0, column] = total
        return self._mixed


def _moved(held: list[float], sent: list[float], scale: float) -> list[float]:
    """A neighbour's value after a quantised difference."""
    if not sent:
        return held
    moved: list[float] = (held + quantise.decode(np.array(sent, np.int64), scale)).tolist()
    return moved
