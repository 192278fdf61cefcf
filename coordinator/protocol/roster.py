"""Who has joined: one process for each agent, and the refusal of any other."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from msgspec import structs

from coordinator.job import Job
from coordinator.protocol.sizes import too_large
from node.protocol import endpoints, messages
from topologies.checks.values import listing

# How long a node that is asked may stay silent before a newcomer with its id replaces it.
SECONDS_TO_ANSWER = 2.5

Send = Callable[[bytes, bytes], bool]
"""Takes a route and a message; false if the route's connection is known to be gone."""


@dataclass
class Seat:
    """The process that plays an agent, and the last that was heard from it.

    `owed_since` and `changed_at` are for `Staleness`.
    """

    route: bytes
    hello: messages.Hello
    heard: float
    owed_since: float
    changed_at: float = math.inf
    waiting: list[int] = field(default_factory=list)
    round: int = 0
    heard_by_source: list[int] = field(default_factory=list)
    sent_by_sink: list[int] = field(default_factory=list)
    """In a tree, the counts of messages in its last ping."""
    rivals: dict[int, tuple[bytes, float]] = field(default_factory=dict)
    nonce: int = 0

    @property
    def address(self) -> str:
        """Where its neighbours are told to find it."""
        return endpoints.join(self.hello.host, self.hello.port)


class Roster:
    """Seats by agent index. A second process with a seated id is a restart only if the first,
    when asked, does not answer."""

    def __init__(self, job: Job, send: Send, log: Callable[[str], None]) -> None:
        self._job, self._send, self._log = job, send, log
        self.ids = ids = job.case.ids
        self.timeout = job.settings.timeout
        self.index = {messages.by_rank(index): index for index in range(len(ids))}
        self.index |= {id_: index for index, id_ in enumerate(ids)}
        self._replaced: set[tuple[int, int]] = set()
        self._banned: dict[int, tuple[int, str]] = {}
        self._nonce = 0
        self.seats: dict[int, Seat] = {}
        self.routes: dict[bytes, int] = {}

    def vet(self, route: bytes, greeting: messages.Greeting, user: str | None) -> bool:
        """Whether a greeting is from a known agent that speaks our protocol; refuses it if not."""
        if greeting.protocol != messages.PROTOCOL:
            cause = (
                f"it speaks protocol {greeting.protocol} and the coordinator speaks "
                f"{messages.PROTOCOL}. Install the same etdgt on both."
            )
        elif user is not None and user != greeting.id:
            cause = f"it holds the key of node {user}."
        elif greeting.id not in self.index:
            cause = f"the case has no such agent. Its {len(self.ids)} are {listing(self.ids, 16)}."
        else:
            cause = self._unfit(greeting)
        if cause:
            self._refuse(route, greeting.id, cause)
        return not cause

    def _unfit(self, hello: messages.Greeting) -> str:
        """What a node lacks, or brings in vain."""
        if not isinstance(hello, messages.Hello):
            return ""
        if self._job.case.sites and not hello.summary:
            return (
                "the coordinator holds only the network. Give the node its own data with --agent."
            )
        if hello.summary and not self._job.case.sites:
            return (
                "the coordinator holds the whole case. Drop --agent, or give the coordinator the "
                "network.toml from `etdgt split`."
            )
        summary = hello.summary
        if summary and (cause := too_large(len(summary.units), len(summary.demand))):
            return cause
        for plugin in self._job.settings.plugins.values():
            if plugin.sha256 not in hello.plugins:
                fault = "it was not given"
                if hello.plugins:
                    fault = "none of its --plugin files is the same as"
                return (
                    f"{fault} the coordinator's {plugin.source} (SHA-256 {plugin.sha256[:12]}…). "
                    f"Copy that file, and start the node with --plugin {plugin.source}."
                )
        return ""

    def seat(self, route: bytes, hello: messages.Hello, now: float) -> int | None:
        """Take a vetted hello. Returns the agent's index if this process holds its seat."""
        index = self.index[hello.id]
        seat = self.seats.get(index)
        if (index, hello.life) in self._replaced:
            self._refuse(route, hello.id, "another process has taken its place.")
            return None
        banned_life, cause = self._banned.get(index, (None, ""))
        if banned_life == hello.life:
            self._refuse(route, hello.id, cause)
            return None
        if seat and seat.hello.life != hello.life:
            if self._is_contested(seat, route, hello.life, now):
                return None
            self._replaced.add((index, seat.hello.life))
        if seat:
            self.routes.pop(seat.route, None)
        if seat and seat.hello.life == hello.life:
            seat.route, seat.hello, seat.heard = route, hello, now
            if hello.echo == seat.nonce:
                for rival, _ in seat.rivals.values():
                    self._refuse(rival, hello.id, f"this id is already in use at {seat.address}.")
                seat.rivals.clear()
        else:
            self.seats[index] = Seat(route, hello, heard=now, owed_since=now)
        self.routes[route] = index
        return index

    def _is_contested(self, seat: Seat, route: bytes, life: int, now: float) -> bool:
        """Whether the seated process may yet answer for its seat."""
        if life not in seat.rivals:
            self._nonce += 1
            seat.nonce = self._nonce
        _, since = seat.rivals.get(life, (route, now))
        seat.rivals[life] = route, since
        asked = self._send(seat.route, messages.encode(messages.Who(seat.nonce)))
        if asked and now - since < SECONDS_TO_ANSWER:
            self._send(route, messages.encode(messages.Wait()))
            return True
        return False

    def release(self, hello: messages.Hello) -> int | None:
        """Take a vetted hello that is `leaving`. Returns the agent, unless another plays it now."""
        index = self.index[hello.id]
        seat = self.seats.get(index)
        if (index, hello.life) in self._replaced or (seat and seat.hello.life != hello.life):
            return None
        self._replaced.add((index, hello.life))  # An earlier hello may still be on its way.
        if seat:
            self.drop(index)
        return index

    def drop(self, index: int, cause: str = "") -> None:
        """Free a seat. With a `cause`, its process is refused; without, it may come back."""
        seat = self.seats.pop(index)
        self.routes.pop(seat.route, None)
        if cause:
            self._banned[index] = seat.hello.life, cause
            self._refuse(seat.route, self.ids[index], cause)

    def _refuse(self, route: bytes, id_: str, cause: str) -> None:
        self._log(f"refused node {id_!r}: {cause}")
        self._send(route, messages.encode(messages.Refuse(cause)))

    def revise(self, index: int, units: list[messages.UnitSummary]) -> None:
        """Take a seated site's new summary of its units."""
        summary = self.seats[index].hello.summary
        if summary is None or len(units) != len(summary.units):
            raise messages.JunkError("a summary of other units")
        self.seats[index].hello.summary = structs.replace(summary, units=units)

    def summaries(self, indices: Iterable[int]) -> list[messages.Summary]:
        """What these seated agents said of themselves, if they are sites."""
        hellos = [self.seats[index].hello for index in indices]
        return [hello.summary for hello in hellos if hello.summary]

    def describe(self, index: int) -> str:
        """A node's id, and its address if it has one."""
        seat = self.seats.get(index)
        return f"{self.ids[index]} ({seat.address})" if seat else self.ids[index]
