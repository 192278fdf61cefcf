"""What an iteration asks of its incoming links, and the links that lose nothing."""

from collections.abc import Mapping
from typing import Protocol

from node.algorithm.links.exchange import Exchange
from node.algorithm.links.repair import Repair
from node.algorithm.links.tables import Hearing
from node.algorithm.links.variables import Variable, Variables
from node.arrays import Array, Ints


class IncomingLinks(Hearing, Protocol):
    """An engine delivers a round's messages to these, and the iteration then mixes them."""

    def mix(self, sent: Mapping[str, Array]) -> dict[str, Array]:
        """End the round: R x̂ or C ŝ for each variable, given what our own agents last `sent`."""

    def widen(self, variables: Variables) -> None:
        """Go on with wider variables. Nothing has been sent of their new columns."""

    def in_transit(self) -> Array | None:
        """By agent, the mismatch that it has given away less all that it has taken, if known."""

    def save(self) -> bytes:
        """What the links hold that the senders' own snapshots do not tell."""

    def load(self, data: bytes) -> None:
        """Go back to what `save` gave in this round. Raises ValueError if it does not fit."""


class PerfectLinks:
    """`IncomingLinks` on which every message arrives. In a paced run, some come late."""

    def __init__(self, exchange: Exchange, hearing: Hearing, links: int = 0) -> None:
        self.exchange, self._hearing = exchange, hearing
        self.repair = Repair(exchange, links)
        """The accounts of updates that a paced agent did not wait for."""

    def mix(self, sent: Mapping[str, Array]) -> dict[str, Array]:
        mixed = self.exchange.mix(sent)
        if self.repair.is_open:
            self.repair.add_to(mixed)
        return mixed

    def widen(self, variables: Variables) -> None:
        self.exchange.widen(variables)

    def in_transit(self) -> None:
        """There is none at a barrier."""

    def save(self) -> bytes:
        return b""

    def load(self, data: bytes) -> None:
        """Each sender's welcome tells what its link holds."""

    def heard(self, variable: Variable) -> Array:
        return self._hearing.heard(variable)

    def heard_at(self) -> Ints:
        return self._hearing.heard_at()

    def arrivals(self, graph: int, round_: int) -> tuple[Ints, Ints]:
        return self._hearing.arrivals(graph, round_)
