"""A node's side of the protocol: joining, answering commands, and chasing what is overdue.

Messages and the time come in, and messages go out through a `Port`, so tests can drive it with no
sockets. Any message may be lost or come twice: the node pings when it is kept waiting, the
coordinator answers with its current command, and a repeated command gets the same report.
"""

import math
from typing import Protocol

from node.algorithm.faults import MethodError
from node.errors import InputError, RunError
from node.protocol import messages
from node.protocol.holdings import Holdings
from node.protocol.packing import unpack_method, unpack_unit
from node.protocol.worker import BlowUpError, Worker

FIRST_PING = 1.0
SLOWEST_PING = 4.0
DEFAULT_TIMEOUT = 120.0
# Rounds and start-up lengthen with the network, so pings wait a second for each so many agents.
AGENTS_A_SECOND = 40


def ping_pause(pings: int, agents: int) -> float:
    """The seconds that a node waits after so many pings with no progress."""
    return max(min(FIRST_PING * 2.0 ** min(pings, 8), SLOWEST_PING), agents / AGENTS_A_SECOND)


class Port(Protocol):
    """The node's connections."""

    coordinator: str
    address: tuple[str, int]

    def tell(self, data: bytes) -> None:
        """Send to the coordinator."""

    def publish(self, carries: int, data: bytes) -> None:
        """Send on every outgoing link of one kind."""

    def whisper(self, receiver: str, data: bytes) -> None:
        """Send on one outgoing link."""

    def wire_up(self, assignment: messages.Assign, width: int) -> None:
        """Admit the assignment's receivers, and subscribe to its sources' `width` numbers."""

    def redial(self, link: int | None) -> None:
        """Replace the connection of an incoming link, or with None the coordinator's."""

    def counters(self, junk: int) -> list[int]:
        """The byte counts so far, as `ByteLedger.read` takes them."""


class StateMachine:
    """One agent in the run. `timeout=None` adopts the coordinator's.

    `agents` is how many there are known to be, until an assignment tells.
    """

    _WORKER = Worker
    _summary: messages.Summary | None = None
    _patience = 1.0
    """The timeouts of silence after which the coordinator counts as lost."""

    def __init__(
        self,
        id_: str,
        life: int,
        port: Port,
        now: float,
        timeout: float | None = None,
        holdings: Holdings | None = None,
        agents: int = 1,
    ) -> None:
        self.id, self._life, self._port = id_, life, port
        self._holdings = holdings or Holdings()
        self._own_timeout, self._agents = timeout, agents
        self._set_timeout(timeout or DEFAULT_TIMEOUT)
        self._issuer = self._generation = self._serial = 0
        self._worker: Worker | None = None
        self.answer = b""
        """The reply to the current command, once it is done."""
        self._heard = self._ping_at = now
        self._pings = self._unanswered = 0
        self.junk = 0
        self.done = False
        self._hello()
        self._moved(now)

    @property
    def waiting(self) -> list[int]:
        """The incoming links that the node is waiting for."""
        if self._worker is None or self.answer:
            return []
        return self._worker.waiting or sorted(self._worker.inbox.unproven)

    def due_next(self) -> list[int] | None:
        """The links that hold up a round; or None unless rounds go on as messages arrive."""
        worker = self._worker
        if self._serial and worker and worker.tick == math.inf and not self.done:
            return worker.waiting
        return None

    @property
    def tick(self) -> float:
        """When the current round ends, if a clock paces it."""
        return self._worker.tick if self._worker and not self.answer else math.inf

    @property
    def alarm(self) -> float:
        """When `advance` must next be called, even if nothing arrives."""
        tick = self.tick
        return tick if tick < math.inf else min(self._ping_at, self._lost_at)

    @property
    def _lost_at(self) -> float:
        return self._heard + self._patience * self.timeout

    def from_coordinator(self, data: bytes, now: float) -> None:
        """Take a control message. Raises InputError if refused, RunError if the run is aborted."""
        try:
            message = messages.decode(messages.DOWNWARD, data)
            self._heard, self._unanswered = now, 0
            if isinstance(message, messages.Command):
                self._obey(message, now)
                return
            match message:
                case messages.Assign():
                    self._join(message, now)
                case messages.Wait():
                    self._wait(message, now)
                case messages.Who():
                    self._hello(message.nonce)
                case messages.Refuse():
                    raise InputError(f"node {self.id} was refused: {message.cause}")
                case messages.Bye() if message.cause:
                    self._ping()
                    raise RunError(f"node {self.id}: the run was aborted: {message.cause}")
                case messages.Bye():
                    self.done = True
        except messages.JunkError:
            self.junk += 1

    def from_source(self, link: int, data: bytes) -> None:
        """Take a message from an incoming link."""
        assert self._worker is not None
        try:
            self._worker.inbox.put(link, messages.decode(messages.UPDATES, data))
        except messages.JunkError:
            self.junk += 1

    def subscribed(self, receiver: str) -> None:
        """A neighbour has subscribed, perhaps again: give it all that it may have missed."""
        assert self._worker is not None
        for data in self._worker.outbox.replay(receiver):
            self._port.whisper(receiver, data)

    def advance(self, now: float) -> None:
        """Do whatever has become possible or due. Raises RunError if the coordinator is lost."""
        if self._worker and not self.answer:
            self._work(self._worker, now)
            if self.answer:
                return
        if now < self.alarm or self.done:
            return
        if now >= self._lost_at:
            advice = "Restart it" if self._issuer else "Check the address and the keys"
            raise RunError(
                f"node {self.id}: no word from the coordinator ({self._port.coordinator}) "
                f"for {self.timeout:g} s. {advice}, or raise --timeout."
            )
        self._chase(now)

    def _work(self, worker: Worker, now: float) -> None:
        if not self._serial:
            if not worker.inbox.unproven:
                self._reply(messages.Ready(self._generation, self._issuer, self._counters()), now)
            return
        before = worker.round
        try:
            report = worker.advance(now)
        except Exception as error:  # A cost that is the user's code may raise anything.
            self._fail(error, now)
            return
        if report:
            if report.state:
                report.counters = self._counters()
            self._reply(report, now)
        elif worker.round != before:
            self._moved(now)

    def _obey(self, command: messages.Command, now: float) -> None:
        if self._worker is None or command.generation != self._generation or not self.answer:
            return
        if command.serial == self._serial:
            self._port.tell(self.answer)
        elif command.serial > self._serial:
            try:
                self._start(command, now)
                self.answer = b""
                self._moved(now)
            except (messages.JunkError, BrokenPipeError):
                raise
            except Exception as error:
                self._fail(error, now)
            self._serial = command.serial

    def _start(self, command: messages.Command, now: float) -> None:
        assert self._worker is not None
        self._worker.begin(command, now)

    def _wait(self, news: messages.Wait, now: float) -> None:
        """Only a site has any use for what a `Wait` says."""

    def _has_changed(self) -> bool:
        return False

    def _join(self, assignment: messages.Assign, now: float) -> None:
        if assignment.generation <= self._generation:
            if assignment.issuer != self._issuer:
                self._hello()  # A new coordinator has reused a generation, and must be told.
            elif assignment.generation == self._generation and not self._serial and self.answer:
                self._port.tell(self.answer)
            return
        units = self._holdings.units
        if assignment.units is None and units is None:
            raise InputError(f"node {self.id}: its cost is Python code, which it was not given.")
        try:
            if units is None:
                units = [unpack_unit(unit) for unit in assignment.units or ()]
            method = unpack_method(assignment, self._holdings)
            self._worker = self._WORKER(assignment, method, units, self._port.publish)
        except (InputError, MethodError) as error:
            cause = str(error)[: messages.LONGEST_CAUSE]
            self._port.tell(messages.encode(messages.Fault(assignment.generation, "other", cause)))
            return
        except (ValueError, LookupError, TypeError) as error:
            raise messages.JunkError(str(error)) from None
        self._issuer, self._generation = assignment.issuer, assignment.generation
        self._serial, self.answer, self._agents = 0, b"", assignment.agents
        self._set_timeout(self._own_timeout or assignment.timeout)
        self._port.wire_up(assignment, self._worker.width)
        for sink in assignment.sinks:
            self.subscribed(sink.id)
        self._moved(now)

    def _fail(self, error: Exception, now: float) -> None:
        fault = messages.Fault(self._generation, "other", f"{type(error).__name__}: {error}")
        if isinstance(error, MethodError):
            fault.kind, fault.cause = "method", str(error)
        elif isinstance(error, BlowUpError):
            fault.kind = "overflow"
        fault.cause = fault.cause[: messages.LONGEST_CAUSE]
        self._reply(fault, now)

    def _reply(self, message: messages.Upward, now: float) -> None:
        self.answer = messages.encode(message)
        self._port.tell(self.answer)
        self._moved(now)

    def _set_timeout(self, timeout: float) -> None:
        self.timeout, self._first_ping = timeout, min(ping_pause(0, self._agents), timeout / 5)

    def _moved(self, now: float) -> None:
        """The run has made progress, so the waiting starts again."""
        self._heard, self._pings = now, 0
        self._ping_at = now + self._first_ping

    def _chase(self, now: float) -> None:
        """Ping. From the second time on, also replace the connections that have stayed silent."""
        if self._pings:
            for link in self.waiting:
                self._port.redial(link)
        if self._unanswered:
            self._port.redial(None)
        if self._worker is None or self._unanswered:
            self._hello()
        if self._worker is not None:
            self._ping()
        self._pings += 1
        self._unanswered += 1
        self._ping_at = now + min(ping_pause(self._pings, self._agents), self.timeout / 5)

    def _hello(self, echo: int = 0) -> None:
        host, port = self._port.address
        hello = messages.Hello(
            messages.PROTOCOL, self.id, self._life, host, port, self._issuer, self._generation, echo
        )
        hello.plugins, hello.summary = self._holdings.hashes, self._summary
        self._port.tell(messages.encode(hello))

    def _ping(self) -> None:
        ping = messages.Ping(self._generation, self._serial, self.waiting, self._counters())
        ping.changed, ping.round = self._has_changed(), self._worker.round if self._worker else 0
        self._port.tell(messages.encode(ping))

    def _counters(self) -> list[int]:
        return self._port.counters(self.junk)
