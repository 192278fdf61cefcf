"""The coordinator's side of the protocol. Messages and the time come in; there are no sockets.

When every agent is seated, a generation begins: all go back to the last snapshot (at first, the
start), prove their links, and follow the commands of `Rounds`. A restart of any process begins a
new generation. The iteration is deterministic, so a lockstep run ends as an undisturbed one would.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from coordinator.monitor import Monitor
from coordinator.protocol.assignments import make_assignments
from coordinator.protocol.byte_ledger import ByteLedger
from coordinator.protocol.roster import Roster, Send
from coordinator.protocol.rounds import Reports, Rounds, Script
from coordinator.protocol.stall import Stall
from coordinator.results.checkpoint import Checkpoint
from coordinator.results.result import Result, Seconds, Traffic
from node.protocol import messages

_PACED = messages.Run, messages.Settle


class Barrier:
    """Drives one run. `store` is given each checkpoint."""

    _ROUNDS = Rounds

    def __init__(
        self,
        monitor: Monitor,
        life: int,
        send: Send,
        own_counters: Callable[[], list[int]],
        now: float,
        *,
        log: Callable[[str], None],
        keys: Mapping[str, str] | None = None,
        store: Callable[[Checkpoint], None] | None = None,
    ) -> None:
        self._monitor, self._life, self._send, self._log = monitor, life, send, log
        self._keys, self._store = keys or {}, store
        self._network = case = monitor.job.case
        self._size, self.timeout = len(case.agents), monitor.job.settings.timeout
        self._members: Sequence[int] = range(self._size)
        """The roster's number for each of the monitor's agents."""
        self.roster = Roster(monitor.job, send, log)
        self._ledger = ByteLedger(monitor.wiring, own_counters)
        self._kept = Checkpoint([b""] * self._size, monitor.save())
        self._now = self._timed = self.moved = now
        self._rounds: Rounds | None = None
        self._script: Script | None = None
        self._is_set_up, self._reached = False, 0
        # Each agent that owes an answer, with its command and that command's bytes.
        self._pending: dict[int, tuple[messages.Command | None, bytes]] = {}
        self._reports: Reports = {}
        self.junk = self._strangers = 0
        self.done = False

    def resume(self, checkpoint: Checkpoint) -> None:
        """Carry on from a predecessor's last checkpoint. Raises ValueError if it does not fit."""
        if len(checkpoint.states) != self._size:
            raise ValueError("the checkpoint has another number of agents")
        self._monitor.load(checkpoint.monitor)
        self._ledger.load(checkpoint.ledger)
        self._kept = checkpoint

    @property
    def place(self) -> str:
        """How far the run has come, in words."""
        return self._monitor.place

    @property
    def has_begun(self) -> bool:
        """Whether every link is up and rounds are under way."""
        return self._script is not None

    @property
    def deadline(self) -> float:
        """When the run is given up, unless it moves on first."""
        return self.moved + self.timeout + (self._rounds.allowance if self._rounds else 0)

    def stall(self, now: float) -> Stall:
        """Who or what the run is waiting for."""
        round_ = self._monitor.state.seen.round if self._script else None
        wiring, members = self._monitor.wiring, self._members
        return Stall(self.roster, wiring, members, self._pending, round_, self.moved, now)

    def overdue(self, now: float) -> float:
        """For how long the run has been held up."""
        return now - self.moved - (self._rounds.allowance if self._rounds else 0)

    def receive(self, route: bytes, data: bytes, user: str | None, now: float) -> int | None:
        """Take a message that came under `user`'s key. Returns the agent, if it said hello."""
        self._now = now
        try:
            message = messages.decode_upward(data)
            if not isinstance(message, messages.Report) and isinstance(message, messages.Greeting):
                return self._greet(route, message, user)
            agent = self.roster.routes.get(route)
            if agent is None or user not in (None, self.roster.ids[agent]):
                self._send(
                    route, self._farewell() if self.done else messages.encode(messages.Who())
                )
            else:
                self._take(agent, message)
        except messages.JunkError:
            self.junk += 1
        return None

    def turn_away(self, connections: int) -> None:
        """Count connections that showed an unknown key. Only the first is worth a line."""
        if connections and not self._strangers:
            self._log("turned away a connection whose key is not one of this run's")
        self._strangers += connections

    def expire(self, now: float) -> None:
        """End the run if it has been held up for too long."""
        if now >= self.deadline and not self.done:
            self.abort(self.stall(now).complaint(self.timeout), now)

    def abort(self, cause: str, now: float) -> None:
        """End the run where it stands."""
        self._now = now
        self._monitor.stop("aborted", cause)
        self._end()

    def _greet(self, route: bytes, hello: messages.Greeting, user: str | None) -> int | None:
        if not self.roster.vet(route, hello, user):
            return None
        if not isinstance(hello, messages.Hello):
            raise messages.JunkError("a hello that is cut short")
        if self.done:
            self._send(route, self._farewell())
            return None
        agent = self.roster.seat(route, hello, self._now)
        if agent is None:
            return None
        kept = self._kept
        if kept.lives.setdefault(agent, hello.life) != hello.life:
            self._log(f"node {self.roster.describe(agent)} was restarted")
            kept.lives[agent] = hello.life
            self._ledger.retire(agent)
            self._is_set_up = False
        if hello.issuer != self._life and hello.generation >= kept.generation:
            kept.generation = hello.generation
            self._is_set_up = False
        if not self._regroup():
            self._send(
                route, self._pending[agent][1] if agent in self._pending else self._wait(agent)
            )
        return agent

    def _regroup(self) -> bool:
        """Begin a generation, if one is due and all are there."""
        if is_due := not self._is_set_up and len(self.roster.seats) == self._size:
            self._begin()
        return is_due

    def _wait(self, agent: int) -> bytes:
        return messages.encode(self._news(agent) or messages.Wait())

    def _news(self, agent: int) -> messages.Wait | None:
        """What a live run has to tell an agent."""
        return None

    def _begin(self) -> None:
        kept, monitor = self._kept, self._monitor
        kept.generation += 1
        monitor.load(kept.monitor)
        if kept.generation > 1 and not monitor.job.live:
            self._log(f"going back to {monitor.place}")
        self._is_set_up, self._rounds, self._script = True, None, None
        self._pending, self._reports = {}, {}
        seats = [self.roster.seats[agent] for agent in self._members]
        for agent, assign in zip(
            self._members, make_assignments(monitor, seats, self._keys), strict=True
        ):
            assign.generation, assign.issuer = kept.generation, self._life
            assign.state, assign.live = kept.states[agent], self._news(agent)
            self._order(agent, None, messages.encode(assign))

    def _order(self, agent: int, command: messages.Command | None, data: bytes) -> None:
        self._pending[agent] = command, data
        seat = self.roster.seats[agent]
        seat.waiting = []
        self._send(seat.route, data)

    def _take(
        self, agent: int, message: messages.Ready | messages.Report | messages.Ping | messages.Fault
    ) -> None:
        seat = self.roster.seats[agent]
        seat.heard = self._now
        pending = self._pending.get(agent) if message.generation == self._kept.generation else None
        match message:
            case messages.Report():
                if message.counters:
                    self._tally(agent, message.generation, message.counters)
                if not (pending and pending[0] and message.serial == pending[0].serial):
                    return
                self._check(pending[0], message)
                self._reports[agent] = message
            case messages.Ready():
                self._tally(agent, message.generation, message.counters)
                if not (pending and pending[0] is None and message.issuer == self._life):
                    return
            case messages.Ping():
                self._tally(agent, message.generation, message.counters)
                self._send(seat.route, self._answer(agent, message))
                return
            case _:
                if pending:
                    self._give_up(agent, message)
                return
        del self._pending[agent]
        if not self._pending:
            self._proceed()

    def _tally(self, agent: int, generation: int, counters: list[int]) -> None:
        self._ledger.read(agent, counters)

    def _answer(self, agent: int, ping: messages.Ping) -> bytes:
        if self.done:
            return self._farewell()
        if ping.generation > self._kept.generation:
            return messages.encode(messages.Who())
        if agent not in self._pending:
            return self._wait(agent)
        command, data = self._pending[agent]
        stamp = self._kept.generation, command.serial if command else 0
        links = len(self._monitor.wiring.incoming(self._members.index(agent)))
        waiting = [link for link in ping.waiting if link < links]
        if waiting and (ping.generation, ping.serial) == stamp:
            if isinstance(command, messages.Run) and self._reached < ping.round < command.until:
                self._reached, self.moved = ping.round, self._now  # A slow epoch is no stall.
            seat = self.roster.seats[agent]
            seat.waiting, seat.round = waiting, ping.round
            return self._wait(agent)
        return data

    def _check(self, command: messages.Command, report: messages.Report) -> None:
        if (
            len(report.values) != 3 * self._monitor.case.resources + 1
            or (isinstance(command, _PACED) and not report.timing)
            or (getattr(command, "save", isinstance(command, messages.Finish)) and not report.state)
        ):
            raise messages.JunkError("a report that does not fit its command")

    def _proceed(self) -> None:
        """Everyone has answered: issue the next commands."""
        self.moved = self._now
        reports, self._reports = self._reports, {}
        try:
            commands = self._script.send(reports) if self._script else next(self._start())
        except StopIteration:
            self._end()
            return
        self._reached = self._monitor.round
        for agent, command in commands.items():
            self._order(agent, command, messages.encode(command))

    def _start(self) -> Script:
        kept = self._kept
        self._ledger.reconcile()
        self._clock_in()
        if kept.startup_bytes is None:
            kept.startup_bytes = self._ledger.count()
            links = len(self._monitor.wiring.sender)
            self._log(f"all {len(self._members)} nodes and {links} links are up")
        self._write()
        ports = kept.generation, lambda: self._now, self._ledger.count, self._keep
        self._rounds = self._ROUNDS(self._monitor, self._members, *ports)
        self._script = self._rounds.script()
        return self._script

    def _keep(self, states: list[bytes]) -> None:
        for agent, state in zip(self._members, states, strict=True):
            self._kept.states[agent] = state
        self._kept.monitor = self._monitor.save()
        self._write()

    def _write(self) -> None:
        if self._store:
            self._clock_in()
            self._kept.ledger = self._ledger.save()
            self._store(self._kept)

    def _clock_in(self) -> None:
        passed, self._timed = self._now - self._timed, self._now
        if self._kept.startup_bytes is None:
            self._kept.startup_seconds += passed
        else:
            self._kept.solve_seconds += passed

    def _give_up(self, agent: int, fault: messages.Fault) -> None:
        where = f"round {self._monitor.state.seen.round}: node {self.roster.describe(agent)}"
        if fault.kind == "overflow":
            step = self._monitor.job.plan.step
            advice = f"The step {step:g} is too large; try a smaller --step, or --step auto."
            self._monitor.stop("diverged", f"{where} overflowed. {advice}")
        elif fault.kind == "method":
            self._monitor.stop("aborted", fault.cause)
        else:
            self._monitor.stop("aborted", f"{where} failed with {fault.cause}")
        self._end()

    def _end(self) -> None:
        self.done, self._pending = True, {}
        self._clock_in()
        for seat in self.roster.seats.values():
            self._send(seat.route, self._farewell())

    def _farewell(self) -> bytes:
        aborted = self._monitor.status in ("aborted", "infeasible")
        return messages.encode(messages.Bye(self._monitor.message if aborted else ""))

    def result(self) -> Result:
        """The outcome, once the run is done."""
        seconds = Seconds(self._kept.startup_seconds, self._kept.solve_seconds)
        payload, data, control = self._ledger.totals()
        sent, startup = int(data.sum()), self._kept.startup_bytes
        startup = sent + control if startup is None else startup
        traffic = Traffic(int(payload.sum()), sent, control, startup, self._ledger.estimated)
        result = self._monitor.result(seconds, traffic)
        return replace(
            result,
            links=replace(result.links, payload=payload, bytes=data),
            recoveries=max(self._kept.generation - 1, 0),
            junk=self._ledger.junk + self.junk + self._strangers,
        )
