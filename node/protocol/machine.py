"""A node's side of the protocol: joining, answering commands, and chasing what is overdue.

Messages and the time come in, and messages go out through a `Port`, so tests can drive it with no
sockets. Any message may be lost or come twice: the node pings when it is kept waiting, the
coordinator answers with its current command, and a repeated command gets the same report.
`node.protocol.phases` explains the phases.
"""

import math
from typing import Protocol

from node.algorithm.tree.sweeps import Tree
from node.algorithm.user_errors import MethodError
from node.errors import InputError, RunError
from node.protocol import messages
from node.protocol.appraisal import appraise_agent, appraise_site
from node.protocol.links.outbox import Outlet
from node.protocol.local_inputs import LocalInputs
from node.protocol.packing import unpack_method, unpack_unit
from node.protocol.phases import (
    DONE,
    GATHERING,
    READY,
    RESTING,
    SETTLING,
    TRANSITIONS,
    WIRING,
    Event,
)
from node.protocol.ping_timer import DEFAULT_TIMEOUT, PingTimer
from node.protocol.sites.site import Site
from node.protocol.sites.site_data import SET_POINT_STANDS
from node.protocol.tree_worker import TreeWorker
from node.protocol.worker import Worker

# A site's owner hears of a silent coordinator after this many pings, as one may simply be lost.
PINGS_BEFORE_NOTICE = 2
_IN_ROUNDS = READY, SETTLING
# The events of every round, looked up once as the phases are.
_COMMANDED, _REPORTED = Event.COMMANDED, Event.REPORTED


class Port(Outlet, Protocol):
    """The node's connections."""

    coordinator: str
    address: tuple[str, int]

    def tell(self, data: bytes) -> None:
        """Send to the coordinator."""

    def wire_up(self, assignment: messages.Assign, width: int) -> None:
        """Admit the assignment's receivers, and subscribe to its sources' `width` numbers."""

    def redial(self, link: int | None) -> None:
        """Replace the connection of an incoming link, or with None the coordinator's."""

    def probe(self, senders: list[messages.Address]) -> None:
        """Try to reach just these, and tell `StateMachine.reached` of each that answers."""

    def counters(self, junk: int) -> list[int]:
        """The byte counts so far, as `ByteLedger.read` takes them."""


class StateMachine:
    """One agent in the run. `timeout=None` adopts the coordinator's.

    `agents` is how many there are known to be, until an assignment tells.
    """

    def __init__(
        self,
        id_: str,
        life: int,
        port: Port,
        now: float,
        timeout: float | None = None,
        local_inputs: LocalInputs | None = None,
        agents: int = 1,
    ) -> None:
        self.id, self._life, self._port = id_, life, port
        self._local_inputs = local_inputs or LocalInputs()
        self._own_timeout = timeout
        self._ping_timer = PingTimer(timeout or DEFAULT_TIMEOUT, agents, now)
        data = self._local_inputs.site
        self.site = Site(id_, data, port.probe) if data else None
        self.phase = GATHERING
        self._worker: Worker | TreeWorker | None = None
        self._issuer = self._generation = 0
        self._serial = 0
        """That of the latest command, or 0 if this generation has had none."""
        self.answer = b""
        """The reply to the assignment or the latest command, once there is one."""
        self._has_asked = False
        """Whether a resting site has asked for a new interval."""
        self.junk = 0
        self._hello()

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self.phase is DONE

    @property
    def timeout(self) -> float:
        """The seconds that any one wait may last."""
        return self._ping_timer.timeout

    @property
    def waiting(self) -> list[int]:
        """The incoming links that the node is waiting for."""
        if self._worker and self.phase is WIRING:
            return sorted(self._worker.inbox.unproven)
        if self._worker and self.phase is SETTLING:
            return self._worker.waiting
        return []

    def due_next(self) -> list[int] | None:
        """The links that hold up a round; or None unless rounds go on as messages arrive."""
        worker = self._worker
        if worker is None or not self._serial or self.phase not in _IN_ROUNDS:
            return None
        return worker.waiting if worker.needs_all_it_waits_for and worker.tick == math.inf else None

    @property
    def tick(self) -> float:
        """When the current round ends, if a clock paces it."""
        if self._worker and self.phase is SETTLING:
            return self._worker.tick
        return math.inf

    @property
    def alarm(self) -> float:
        """When `advance` must next be called, even if nothing arrives."""
        tick = self.tick
        if tick < math.inf:
            return tick
        alarm = min(self._ping_timer.ping_at, self._ping_timer.lost_at)
        return min(alarm, self.site.alarm) if self.site else alarm

    @property
    def is_resting(self) -> bool:
        """Whether it expects nothing of the coordinator, and so would be slow to miss it."""
        return self.phase is RESTING

    def lose_contact(self, now: float) -> None:
        """The connection to the coordinator has broken. A successor must not wait a heartbeat."""
        self._ping_timer.ping_soon(now)

    def from_coordinator(self, data: bytes, now: float) -> None:
        """Take a control message. Raises InputError if refused, RunError if the run is aborted."""
        try:
            message = messages.decode(messages.DOWNWARD, data)
            self._ping_timer.hear(now)
            if isinstance(message, messages.Command):  # In every round, so not in the slower match.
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
                    self._ping(now)
                    raise RunError(f"node {self.id}: the run was aborted: {message.cause}")
                case messages.Bye():
                    self._move(Event.DISMISSED, now)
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

    def feed_changed(self, now: float) -> None:
        """The site's owner has changed its demand or limits."""
        if self.site:
            self.site.note_change(now, self._progress)

    def reached(self, sender: str, now: float) -> None:
        """A sender has answered a probe."""
        self._ping(now, reached=sender)

    def leave(self) -> None:
        """The node has been stopped. A live network goes on without it at once, if it hears."""
        if self.site and self.site.is_live:
            self._hello(is_leaving=True)

    def advance(self, now: float) -> None:
        """Do whatever has become possible or due. Raises RunError if the coordinator is lost."""
        phase, worker = self.phase, self._worker
        if self.site:
            self._attend(self.site, now)
        if worker is not None and phase is SETTLING:
            self._work(worker, now)
        elif worker and phase is WIRING and not worker.inbox.unproven:
            ready = messages.Ready(self._generation, self._issuer, self._counters())
            self._reply(ready, Event.WELCOMED, now)
        elif phase is RESTING and not self._has_asked and self._wants_interval():
            self._has_asked = True
            self._ping_timer.ping_at = now
        has_answered = self.phase is not phase
        if has_answered or now < self.alarm or self.done:
            return
        if now >= self._ping_timer.lost_at:
            advice = "Restart it" if self._issuer else "Check the address and the keys"
            raise RunError(
                f"node {self.id}: no word from the coordinator ({self._port.coordinator}) "
                f"for {self.timeout:g} s. {advice}, or raise --timeout."
            )
        self._chase(now)

    @property
    def _progress(self) -> tuple[int, int, int]:
        """Differs whenever the run has moved on."""
        return self._generation, self._serial, self._worker.round if self._worker else 0

    def _attend(self, site: Site, now: float) -> None:
        if now >= site.alarm:
            site.review(now, self._progress)
        if site.has_news:
            site.has_news = False
            self._ping(now)

    def _move(self, event: Event, now: float) -> None:
        """Enter the next phase. That is progress, so the waiting starts again."""
        self.phase = TRANSITIONS[self.phase][event]
        if self.phase is RESTING:
            self._rest(now)
        else:
            self._ping_timer.restart(now)

    def _reply(self, message: messages.Upward, event: Event, now: float) -> None:
        self.answer = messages.encode_briefly(message)
        self._port.tell(self.answer)
        self._move(event, now)

    def _join(self, assignment: messages.Assign, now: float) -> None:
        if assignment.generation <= self._generation:
            if assignment.issuer != self._issuer:
                self._hello()  # A new coordinator has reused a generation, and must be told.
            elif assignment.generation == self._generation and not self._serial and self.answer:
                self._port.tell(self.answer)
            return
        if self.site:
            self.site.fill_in(assignment)
        worker = self._make_worker(assignment)
        if worker is None:
            return
        self._worker, self._serial, self.answer = worker, 0, b""
        self._issuer, self._generation = assignment.issuer, assignment.generation
        self._ping_timer.agents = assignment.agents
        self._ping_timer.set_timeout(self._own_timeout or assignment.timeout)
        self._port.wire_up(assignment, worker.width)
        for sink in assignment.sinks:
            self.subscribed(sink.id)
        self._move(Event.ASSIGNED, now)
        if assignment.live:
            self._wait(assignment.live, now)

    def _make_worker(self, assignment: messages.Assign) -> Worker | TreeWorker | None:
        """The worker for an assignment, or None once the coordinator has been told why not."""
        units = self._local_inputs.units
        if assignment.units is None and units is None:
            raise InputError(f"node {self.id}: its cost is Python code, which it was not given.")
        try:
            if units is None:
                units = [unpack_unit(unit) for unit in assignment.units or ()]
            method = unpack_method(assignment, self._local_inputs)
            appraise = appraise_site if self.site else appraise_agent
            if isinstance(method.algorithm, Tree):
                return TreeWorker(assignment, method.algorithm, units, self._port, appraise)
            return Worker(assignment, method, units, self._port, appraise)
        except (InputError, MethodError) as error:
            cause = str(error)[: messages.LONGEST_CAUSE]
            self._port.tell(messages.encode(messages.Fault(assignment.generation, "other", cause)))
            return None
        except (ValueError, LookupError, TypeError) as error:
            raise messages.JunkError(str(error)) from None

    def _obey(self, command: messages.Command, now: float) -> None:
        worker = self._worker
        if worker is None or command.generation != self._generation:
            return
        if command.serial == self._serial and self.answer:
            self._port.tell(self.answer)
        if command.serial <= self._serial or self.phase not in (READY, RESTING):
            return
        try:
            if self.site:
                self.site.prepare(command, worker.agents)
            worker.begin(command, now)
        except messages.JunkError:  # That is no fault of the agent's.
            raise
        except Exception as error:
            self._fail(error, now)
        else:
            self.answer, self._ping_timer.shown_at = b"", now
            self._move(_COMMANDED, now)
        self._serial = command.serial

    def _work(self, worker: Worker | TreeWorker, now: float) -> None:
        round_before = worker.round
        try:
            report = worker.advance(now)
            if self.site and report:
                self.site.complete(report, worker.command, worker.agents, now)
        except Exception as error:  # A cost that is the user's code may raise anything.
            self._fail(error, now)
            return
        if report is None:
            if worker.round != round_before:
                self._ping_timer.restart(now)
                if worker.is_root and self._ping_timer.is_progress_due(now):
                    self._ping(now)
            return
        if report.state:
            report.counters = self._counters()
        if self.site and self.site.is_live and isinstance(worker.command, messages.Announce):
            self._reply(report, Event.ANNOUNCED, now)
        else:
            self._reply(report, _REPORTED, now)

    def _fail(self, error: Exception, now: float) -> None:
        fault = messages.Fault(self._generation, "other", f"{type(error).__name__}: {error}")
        if isinstance(error, MethodError):
            fault.kind, fault.cause = "method", str(error)
        elif isinstance(error, messages.BlowUpError):
            fault.kind = "overflow"
        fault.cause = fault.cause[: messages.LONGEST_CAUSE]
        self._reply(fault, Event.FAILED, now)

    def _wait(self, message: messages.Wait, now: float) -> None:
        """Once a site knows that the coordinator is live, it waits however long that is away."""
        if not (self.site and message.live):
            return
        self.site.is_live = self._ping_timer.is_endless = True
        self._ping_timer.set_timeout(message.live)
        self.site.probes.aim(message.probe, message.live, now)
        if message.notice:
            self.site.tell(message.notice)
            self._ping_timer.hurry(now)
        elif self.phase is RESTING and not self._wants_interval():
            self.site.withdraw_notice()
            self._rest(now)

    def _rest(self, now: float) -> None:
        """Wait for the next heartbeat, unless the site has already changed again."""
        self._ping_timer.rest(now)
        self._has_asked = self._wants_interval()
        if self._has_asked:
            self._ping_timer.ping_at = now

    def _wants_interval(self) -> bool:
        """Whether this is a resting site that needs a new interval."""
        return self.site is not None and self.phase is RESTING and self.site.has_changed()

    def _chase(self, now: float) -> None:
        """Ping. From the second time on, also replace the connections that have stayed silent."""
        ping_timer = self._ping_timer
        if self.site and self.site.is_live and ping_timer.unanswered >= PINGS_BEFORE_NOTICE:
            self.site.tell(
                f"no word from the coordinator ({self._port.coordinator}). {SET_POINT_STANDS}"
            )
        # In a live network, a source may have turned us away before it knew that we belong.
        if ping_timer.pings or (ping_timer.is_endless and self.phase is WIRING):
            for link in self.waiting:
                self._port.redial(link)
        if ping_timer.unanswered:
            self._port.redial(None)
        has_proposal = self.site is not None and self.site.propose_again()
        if self.phase is GATHERING or ping_timer.unanswered or has_proposal:
            self._hello()
        if self.phase is not GATHERING:
            self._ping(now)
        ping_timer.count_ping(now)

    def _hello(self, echo: int = 0, *, is_leaving: bool = False) -> None:
        host, port = self._port.address
        hello = messages.Hello(
            messages.PROTOCOL, self.id, self._life, host, port, self._issuer, self._generation, echo
        )
        hello.plugins = self._local_inputs.hashes
        if self.site:
            hello.summary, hello.memory = self.site.summary, self.site.memory
            hello.leaving = is_leaving
        self._port.tell(messages.encode(hello))

    def _ping(self, now: float, reached: str | None = None) -> None:
        ping = messages.Ping(self._generation, self._serial, self.waiting, self._counters())
        ping.changed = self._wants_interval()
        ping.round = self._worker.round if self._worker else 0
        if isinstance(self._worker, TreeWorker):
            ping.heard, ping.sent = self._worker.inbox.heard, self._worker.outbox.sent
        if self.site and self.site.is_live:
            ping.waited, ping.overtaken = self.site.waited(now), self.site.is_overtaken
            ping.reached = reached
        self._port.tell(messages.encode_briefly(ping))

    def _counters(self) -> list[int]:
        return self._port.counters(self.junk)
