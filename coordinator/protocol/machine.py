"""The coordinator's state machine. Messages and the time come in; there are no sockets.

`phases` explains its course. Any message may be lost or come twice, so each names its generation
and the serial number of its command. A node that is kept waiting pings, and is sent again whatever
it has yet to answer.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from coordinator.loop.interval_loop import IntervalLoop
from coordinator.protocol.assignments import make_assignments
from coordinator.protocol.barrier import Barrier
from coordinator.protocol.byte_ledger import ByteLedger
from coordinator.protocol.checkpoint_writer import CheckpointWriter
from coordinator.protocol.phases import TIMED, TRANSITIONS, Event, Phase
from coordinator.protocol.policy import Begin, Decision, End, Gather, Halt, MakePolicy
from coordinator.protocol.roster import Roster, Send
from coordinator.protocol.rounds import Rounds
from coordinator.protocol.staleness import Staleness
from coordinator.protocol.stall import FIRST_NOTICE, Stall
from coordinator.protocol.status import Status, link_statuses, site_statuses
from coordinator.results.checkpoint import Checkpoint
from coordinator.results.result import Result
from node.protocol import messages


class Coordinator:
    """Drives one run through its phases.

    `life` tells it from its predecessors, `own_counters` gives the bytes on its own connections,
    `keys` has the nodes' public keys by id, and `store` is given each checkpoint.
    """

    def __init__(
        self,
        loop: IntervalLoop,
        make_policy: MakePolicy,
        life: int,
        send: Send,
        own_counters: Callable[[], list[int]],
        now: float,
        *,
        log: Callable[[str], None],
        keys: Mapping[str, str] | None = None,
        store: Callable[[Checkpoint], None] | None = None,
    ) -> None:
        job = loop.monitor.job
        self.phase = Phase.GATHERING
        self.timeout = job.settings.timeout
        self._life, self._send, self._log, self._keys = life, send, log, keys or {}
        self._now = now
        self.moved = now
        """When the run last made progress."""
        self.roster = Roster(job, send, log)
        self._barrier = Barrier(self.roster, send)
        first = Checkpoint([b""] * len(job.case.agents), loop.monitor.save())
        ledger = ByteLedger(loop.monitor.wiring, own_counters)
        self._checkpoints = CheckpointWriter(first, ledger, lambda: self._now, store)
        self._policy = make_policy(loop, self.roster, self._checkpoints, lambda: self._now, log)
        self._case, self._staleness = job.case, Staleness(self.roster, now)
        self._rounds: Rounds | None = None
        """Those of the present generation, once its links are up."""
        self.junk = 0
        self._strangers = 0

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self.phase is Phase.DONE

    @property
    def has_begun(self) -> bool:
        """Whether every link is up."""
        return self._rounds is not None

    @property
    def place(self) -> str:
        """How far the run has come, in words."""
        return self._policy.loop.source.place

    @property
    def deadline(self) -> float:
        """When `expire` must be called, unless something arrives first."""
        return min(self._due + self.timeout, self._policy.deadline)

    def overdue(self, now: float) -> float:
        """For how long the run has been held up."""
        return max(now - self._due, 0.0)

    def stall(self, now: float) -> Stall:
        """Who or what the run is waiting for."""
        monitor, members = self._policy.loop.monitor, self._policy.members
        round_ = monitor.state.seen.round if self.has_begun else None
        owing = self._barrier.owing
        return Stall(self.roster, monitor.wiring, members, owing, round_, self.moved, now)

    def status(self, now: float) -> Status:
        """What there is to show. It takes time by the links, so it is not for every round."""
        policy, ledger = self._policy, self._checkpoints.ledger
        stall = self.stall(now) if self.overdue(now) > FIRST_NOTICE else None
        summaries = self.roster.summaries(self.roster.seats.keys() & set(policy.members))
        return Status(
            self._case.name,
            self.phase.name.lower(),
            summaries[0].power_unit if summaries else "",
            ledger.count(),
            site_statuses(self.phase, policy, self.roster, self._staleness, now),
            link_statuses(self.phase, policy, self._case, ledger, stall),
            stall=str(stall or ""),
            waiting_seconds=round(self._staleness.longest(now), 1),
        )

    def resume(self, checkpoint: Checkpoint) -> None:
        """Carry on from a predecessor's last checkpoint. Raises ValueError if it does not fit."""
        self._policy.resume(checkpoint)

    def result(self) -> Result:
        """The outcome, once the run is done."""
        checkpoints = self._checkpoints
        result = self._policy.loop.result(checkpoints.seconds(), checkpoints.traffic())
        payload, data, _ = checkpoints.ledger.totals()
        return replace(
            result,
            links=replace(result.links, payload=payload, bytes=data),
            recoveries=max(self._generation - 1, 0),
            junk=checkpoints.ledger.junk + self.junk + self._strangers,
        )

    # What comes in.

    def receive(self, route: bytes, data: bytes, user: str | None, now: float) -> int | None:
        """Take a message that came under `user`'s key. Returns the agent, if it said hello."""
        self._now = now
        try:
            message = messages.decode_upward(data)
            # Reports are most of the traffic, and the first test is the quicker.
            if not isinstance(message, messages.Report) and isinstance(message, messages.Greeting):
                return self._on_hello(route, message, user)
            agent = self.roster.routes.get(route)
            if agent is None or user not in (None, self.roster.ids[agent]):
                self._tell(route, self._policy.farewell() if self.done else messages.Who())
                return None
            self.roster.seats[agent].heard = now
            if isinstance(message, messages.Report):
                self._on_report(agent, message)
            elif isinstance(message, messages.Ready):
                self._on_ready(agent, message)
            elif isinstance(message, messages.Ping):
                self._on_ping(agent, message)
            else:
                self._on_fault(agent, message)
        except messages.JunkError:
            self.junk += 1
        return None

    def turn_away(self, connections: int) -> None:
        """Count connections that showed an unknown key. Only the first is worth a line."""
        if connections and not self._strangers:
            self._log("turned away a connection whose key is not one of this run's")
        self._strangers += connections

    def expire(self, now: float) -> None:
        """Act on the deadline, if it has passed."""
        if self.done or now < self.deadline:
            return
        self._now = now
        stall = self.stall(now) if now >= self._due + self.timeout else None
        self._follow(self._policy.expire(self.phase, now, stall))

    def abort(self, cause: str, now: float) -> None:
        """End the run where it stands."""
        self._now = now
        self._follow(self._policy.interrupt(cause))

    def _on_hello(self, route: bytes, hello: messages.Greeting, user: str | None) -> int | None:
        if not self.roster.vet(route, hello, user):
            return None
        if not isinstance(hello, messages.Hello):
            raise messages.JunkError("a hello that is cut short")
        if self.done:
            self._tell(route, self._policy.farewell())
            return None
        if hello.leaving:
            if (agent := self.roster.release(hello)) is not None:
                self._follow(self._policy.leave(self.phase, agent, self._now))
            return None
        agent = self.roster.seat(route, hello, self._now)
        if agent is None:
            return None
        if self._checkpoints.note_life(agent, hello.life):
            self._log(f"node {self.roster.describe(agent)} was restarted")
            self._enter(Event.BREAK)
        # A predecessor got further than its checkpoint, and a node takes only a later generation.
        if hello.issuer != self._life and hello.generation >= self._generation:
            self._checkpoints.checkpoint.generation = hello.generation
            self._enter(Event.BREAK)
        if decision := self._policy.regroup(self.phase):
            self._follow(decision)
        else:
            self._remind(route, agent)
        return agent

    def _on_ready(self, agent: int, ready: messages.Ready) -> None:
        self._tally(agent, ready.generation, ready.counters)
        is_ours = (ready.generation, ready.issuer) == (self._generation, self._life)
        is_owed = self.phase is Phase.WIRING and agent in self._barrier.owing
        if is_ours and is_owed and self._barrier.arrive(agent):
            self._start_rounds()

    def _on_report(self, agent: int, report: messages.Report) -> None:
        if report.counters:
            self._tally(agent, report.generation, report.counters)
        command = self._barrier.command_of(agent)
        if command and report.serial == command.serial and report.generation == command.generation:
            assert self._rounds is not None
            self._rounds.check(agent, command, report)
            if report.span and report.span.units is not None:
                self.roster.revise(agent, report.span.units)
            if isinstance(command, messages.Announce):
                self._staleness.announce(agent, command)
                self._staleness.hear(agent, report.waited, self._now)
            if not self._barrier.arrive(agent, report):
                return
            if report.span and (decision := self._policy.resurvey()):
                self._follow(decision)
            else:
                self._proceed()

    def _on_ping(self, agent: int, ping: messages.Ping) -> None:
        seat, rounds = self.roster.seats[agent], self._rounds
        self._tally(agent, ping.generation, ping.counters)
        if ping.generation == self._generation:
            seat.heard_by_source, seat.sent_by_sink = ping.heard, ping.sent
        self._staleness.hear(agent, ping.waited, self._now)
        self._policy.hear(self.phase, agent, ping)
        if ping.changed and rounds:
            rounds.note_change(ping)
            self._wake_if_wanted()
        if self.done:
            self._tell(seat.route, self._policy.farewell())
        elif ping.generation > self._generation:
            self._tell(seat.route, messages.Who())
        elif links := self._links_awaited(agent, ping):
            seat.waiting, seat.round = links, ping.round
            if self._rounds and self._rounds.has_advanced(self._barrier.command_of(agent), ping):
                self.moved = self._now
            self._tell_to_wait(seat.route, agent)
        else:
            self._remind(seat.route, agent)

    def _on_fault(self, agent: int, fault: messages.Fault) -> None:
        if fault.generation != self._generation or agent not in self._barrier.owing:
            return
        if fault.kind != "overflow":
            self._follow(self._policy.lose(self.phase, agent, fault))
            return
        monitor = self._policy.loop.monitor
        monitor.stop(
            "diverged",
            f"round {monitor.state.seen.round}: node {self.roster.describe(agent)} overflowed. "
            f"The step {monitor.job.plan.step:g} is too large; try a smaller --step, or "
            "--step auto.",
        )
        self._follow(self._policy.finish())

    # The changes of phase.

    def _enter(self, event: Event) -> None:
        self.phase = TRANSITIONS[self.phase][event]
        if event in (Event.BREAK, Event.END):
            self._barrier.clear()
            self._rounds = None
        if event in (Event.BREAK, Event.WAKE):
            self._staleness.owe_all(self._now)
        self._policy.enter(event)

    def _follow(self, decision: Decision) -> None:
        match decision:
            case Begin(is_progress):
                self._enter(Event.BREAK)
                self._enter(Event.ASSIGN)
                if is_progress:
                    self.moved = self._now
                self._assign()
            case Gather(has_news):
                was_halted = self.phase is Phase.HALTED
                self._enter(Event.BREAK)
                self.moved = self._now
                if was_halted or has_news:
                    self._tell_all_to_wait()
            case Halt():
                self._enter(Event.BREAK)
                self._enter(Event.HALT)
                self._tell_all_to_wait()
            case End():
                self._enter(Event.END)
                self._checkpoints.stop_clock()
                for seat in self.roster.seats.values():
                    self._tell(seat.route, self._policy.farewell())

    def _assign(self) -> None:
        """Begin a generation."""
        checkpoint, members = self._checkpoints.checkpoint, self._policy.members
        checkpoint.generation += 1
        seats = [self.roster.seats[agent] for agent in members]
        assignments = make_assignments(self._policy.loop.monitor, seats, self._keys)
        for agent, assignment in zip(members, assignments, strict=True):
            assignment.generation, assignment.issuer = checkpoint.generation, self._life
            assignment.state = checkpoint.states[agent]
            assignment.live = self._policy.notice_for(self.phase, agent)
            self._barrier.assign(agent, assignment)

    def _start_rounds(self) -> None:
        checkpoints, loop, members = self._checkpoints, self._policy.loop, self._policy.members
        self._enter(Event.LINK_UP)
        checkpoints.ledger.reconcile()
        if checkpoints.end_startup():
            self._log(
                f"all {len(members)} nodes and {len(loop.monitor.wiring.sender)} links are up"
            )
        checkpoints.write()
        self._rounds = Rounds(loop, members, checkpoints, lambda: self._now)
        self._proceed()

    def _proceed(self) -> None:
        """Everyone has answered: give the next commands."""
        assert self._rounds is not None
        self.moved = self._now
        commands = self._rounds.next_commands(self._barrier.release())
        if commands is None:
            self._follow(self._policy.finish())
        elif commands:
            self._barrier.command(commands)
        else:
            self._enter(Event.REST)
            self._wake_if_wanted()

    def _wake_if_wanted(self) -> None:
        if self.phase is Phase.RESTING and self._rounds and self._rounds.has_change:
            self._enter(Event.WAKE)
            self._proceed()

    # Small parts of the above.

    @property
    def _generation(self) -> int:
        return self._checkpoints.checkpoint.generation

    @property
    def _due(self) -> float:
        """When the run should have moved on. The timeout counts from then."""
        if self.phase not in TIMED:
            return math.inf
        return self.moved + (self._rounds.allowance if self._rounds else 0)

    def _links_awaited(self, agent: int, ping: messages.Ping) -> list[int]:
        """The incoming links that keep an agent from answering what it was last sent."""
        if agent not in self._barrier.owing:
            return []
        command = self._barrier.command_of(agent)
        serial = command.serial if command else 0
        if ping.generation != self._generation or ping.serial != serial:
            return []
        wiring, row = self._policy.loop.monitor.wiring, self._policy.members.index(agent)
        return [link for link in ping.waiting if link < len(wiring.incoming(row))]

    def _tally(self, agent: int, generation: int, counters: list[int]) -> None:
        if self._policy.takes_counters(self.phase, agent, generation):
            self._checkpoints.ledger.read(agent, counters)

    def _remind(self, route: bytes, agent: int) -> None:
        """Send again what an agent has yet to answer, or else tell it to wait."""
        if agent in self._barrier.owing:
            _, data = self._barrier.owing[agent]
            self._send(route, data)
        else:
            self._tell_to_wait(route, agent)

    def _tell_all_to_wait(self) -> None:
        for agent, seat in self.roster.seats.items():
            self._tell_to_wait(seat.route, agent)

    def _tell_to_wait(self, route: bytes, agent: int) -> None:
        self._tell(route, self._policy.notice_for(self.phase, agent) or messages.Wait())

    def _tell(self, route: bytes, message: messages.Downward) -> None:
        self._send(route, messages.encode(message))
