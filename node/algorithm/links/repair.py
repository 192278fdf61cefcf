"""Repair: makes up for push messages that came late or never, so that no mass is made or lost.

In each round a sender gives away a share of the value that it last sent, and a receiver takes that
share of the value that it holds. The two differ while a message is late or lost. So when a newer
message comes, the receiver is credited with all that was given *before that message's round*, less
all that it has taken. What has been given since is still in transit.

The receiver then stays as many rounds behind as the message was late, and a steady delay needs no
credit at all. To credit up to the present instead would count each change of a value once more for
every round of its delay, and a few rounds of that make the iteration diverge.

A paced node repairs the lateness of real messages with this class, and `ImperfectLinks` what its
loss schedule does.
"""

import numpy as np

from node.algorithm.links.exchange import Exchange
from node.algorithm.links.variables import PUSH
from node.arrays import Array, Ints


class Repair:
    """The accounts of an exchange's incoming `links`, with the push variables side by side."""

    def __init__(self, exchange: Exchange, links: int) -> None:
        self._exchange = exchange
        self.lags = np.zeros(links, np.int64)
        """By link, how many rounds late the message came whose values it holds."""
        self.is_open = False
        """Whether any link may lag."""
        self._owed: Array | None = None

    def account(self, links: Ints, lateness: Ints, unheard: Array | float = 0.0) -> None:
        """Enter a message on each of `links`, before the exchange hears it.

        `unheard` is how much more the sender gave away, between the last message heard and this
        one, than if it had sent none between them.
        """
        held = self._exchange.held_on(PUSH)
        if self._owed is None:
            self._owed = np.zeros(held.shape)
        self._owed[links] += unheard + (self.lags[links] - lateness)[:, None] * held[links]
        self.lags[links] = lateness
        self.is_open = True

    def close(self) -> None:
        """Credit every link up to the present, so that nothing is left in transit."""
        if self.is_open:
            lagging = np.flatnonzero(self.lags)
            self.account(lagging, np.zeros_like(lagging))
            self.is_open = False

    def add_to(self, mixed: dict[str, Array]) -> None:
        """Pay what is owed as a part of this round's weighted sums."""
        for name, amount in self.take_owed().items():
            mixed[name] = mixed[name] + amount

    def take_owed(self) -> dict[str, Array]:
        """By variable, what each agent has been credited with since the last call."""
        owed, self._owed = self._owed, None
        return {} if owed is None else self._exchange.shares_of(owed)
