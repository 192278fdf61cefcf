"""What an agent has published, kept until every neighbour is known to have it."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from node.algorithm.links.variables import PULL, PUSH, Variables
from node.protocol.links.narrow import Packing
from node.protocol.messages import MISMATCH, PRICE, Assign, Update, encode


class Outlet(Protocol):
    """A node's outgoing connections."""

    def publish(self, carries: int, data: bytes) -> None:
        """Send on every outgoing link of one kind."""

    def whisper(self, receiver: str, data: bytes) -> None:
        """Send on one outgoing link."""


class Held(NamedTuple):
    """The values that a link was last sent on each graph, and the round of its last message."""

    round: int
    price: list[float]
    mismatch: list[float]


class Outbox:
    """Builds one message a round for each kind of outgoing link, and replays them on demand.

    A kind of link is what it carries: PRICE, MISMATCH or BOTH. Once a trigger has chosen links,
    each gets messages of its own instead, for the rest of the generation.
    """

    def __init__(
        self, assignment: Assign, variables: Variables, held: Sequence[Held], outlet: Outlet
    ) -> None:
        """`held` has what each sink was sent before the assignment's round."""
        self._generation = assignment.generation
        self._publish, self._whisper = outlet.publish, outlet.whisper
        self._carries = {sink.id: sink.carries for sink in assignment.sinks}
        self.widen(variables)
        self._latest = dict.fromkeys(sorted(set(self._carries.values())), assignment.round - 1)
        self._latest_to: dict[str, int] = {}
        self._log: deque[tuple[int, int | str, bytes]] = deque()
        """The round, kind or receiver, and bytes of each update since the last barrier."""
        # Receivers start from zeros; or, on imperfect links, from what they themselves have saved.
        if assignment.round == 0 or assignment.imperfections:
            held = [Held(0, [], [])] * len(held)
        self._welcome = {
            sink.id: self._encode(sink.carries, last.round, 0, last.price, last.mismatch)
            for sink, last in zip(assignment.sinks, held, strict=True)
        }

    def widen(self, variables: Variables) -> None:
        """From now on, send these variables."""
        packings = [Packing(variables, graph) for graph in (PULL, PUSH)]
        self._packings = packings if any(packing.is_narrow for packing in packings) else None

    def post(self, round_: int, price: list[float], mismatch: list[float]) -> None:
        """Publish a round's values to the links that carry them. An empty list did not fire."""
        fired = (PRICE if price else 0) | (MISMATCH if mismatch else 0)
        for kind, latest in self._latest.items():
            if kind & fired:
                data = self._encode(kind, round_, round_ - latest, price, mismatch)
                self._latest[kind] = round_
                self._log.append((round_, kind, data))
                self._publish(kind, data)

    def post_to(
        self, receiver: str, round_: int, price: list[float], mismatch: list[float]
    ) -> None:
        """Send a round's values on one link, which must carry some of them."""
        kind = self._carries[receiver]
        latest = self._latest_to.get(receiver, self._latest[kind])
        data = self._encode(kind, round_, round_ - latest, price, mismatch)
        self._latest_to[receiver] = round_
        self._log.append((round_, receiver, data))
        self._whisper(receiver, data)

    def replay(self, receiver: str) -> list[bytes]:
        """What a neighbour that has just subscribed may lack: the welcome, then the updates."""
        addresses = self._carries[receiver], receiver
        updates = [data for _, address, data in self._log if address in addresses]
        return [self._welcome[receiver], *updates]

    def forget(self, round_: int) -> None:
        """Drop the updates before a round that every agent has reached."""
        while self._log and self._log[0][0] < round_:
            self._log.popleft()

    def _encode(
        self, kind: int, round_: int, gap: int, price: list[float], mismatch: list[float]
    ) -> bytes:
        price = price if kind & PRICE else []
        mismatch = mismatch if kind & MISMATCH else []
        update = Update(self._generation, round_, gap, price, mismatch)
        if self._packings:
            pull, push = self._packings
            update.price, update.mismatch = pull.pack(price), push.pack(mismatch)
        return encode(update)
