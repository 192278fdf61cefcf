"""A network that stays up: it settles after each change of demand, limits or members, and rests.

Only settled states are kept. Each generation starts from those, among whoever is present.
"""

import math
import zlib
from typing import Any

import numpy as np

from coordinator.protocol.barrier import Barrier
from coordinator.protocol.rounds import Script
from coordinator.protocol.sites import SiteBarrier, SiteRounds
from coordinator.results.checkpoint import Checkpoint
from coordinator.sites import by_kind
from node.errors import InputError
from node.protocol import messages
from node.protocol.site_data import STANDS
from topologies.checks.values import listing
from topologies.graphs.members import cut_off, restrict


class LiveRounds(SiteRounds):
    """Interval after interval, until one fails. It rests by yielding no commands."""

    def script(self) -> Script:
        monitor = self._monitor
        cause = monitor.state.failure
        while True:
            if cause is not None:
                yield from self._ask(
                    messages.Announce(*self._stamp(), monitor.state.interval, cause)
                )
                yield {}
            monitor.wake()
            self._changes, self._saved = self._differences(), monitor.round
            yield from self._open()
            monitor.take_demand(np.array([report.demand for report in self._ordered()], float))
            while monitor.advance():
                yield from self._settle()
                yield from self._finish()
                monitor.judge(self._appraisal())
            if not monitor.state.verified:
                return
            monitor.record(self._count())
            self._save()
            monitor.announce()
            cause = ""


class LiveBarrier(SiteBarrier):
    """Drops the silent, takes in those who come, and never dismisses a site."""

    _ROUNDS = LiveRounds

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        wiring, ids = self._monitor.wiring, self._network.ids
        links = np.array([wiring.sender, wiring.receiver, wiring.carries])
        self._kept.ids, self._kept.network = [*ids], zlib.crc32(f"{ids}".encode() + links.tobytes())
        self._is_gathering = True
        """Whether those who are expected still have time to come, before the first generation."""
        self._seated: set[int] = set()
        self._halt = ""
        """Why no generation can begin among those who are seated."""
        self._notices: dict[int, str] = {}
        self._failure: str | None = None
        self._is_woken = self._is_rewired = False

    def resume(self, checkpoint: Checkpoint) -> None:
        ours, states = self._kept, dict(zip(checkpoint.ids, checkpoint.states, strict=True))
        checkpoint.states = [states.get(id_, b"") for id_ in ours.ids]
        if checkpoint.network != ours.network:
            checkpoint.ids, checkpoint.network, checkpoint.lives = ours.ids, ours.network, {}
            checkpoint.ledger, self._is_rewired = self._ledger.save(), True
        Barrier.resume(self, checkpoint)

    @property
    def deadline(self) -> float:
        heard = min((seat.heard for seat in self.roster.seats.values()), default=math.inf)
        busy = self._pending or self._is_gathering
        return min(heard + self.timeout, super().deadline if busy else math.inf)

    def overdue(self, now: float) -> float:
        return super().overdue(now) if self._pending or self._is_gathering else 0.0

    def expire(self, now: float) -> None:
        if self.done or now < self.deadline:
            return
        self._now, seats = now, self.roster.seats
        silent = [agent for agent, seat in seats.items() if now >= seat.heard + self.timeout]
        for agent in silent:
            self._log(f"dropped site {self.roster.describe(agent)}: no word for {self.timeout:g} s")
            self._drop(agent)
        if self._is_gathering:
            self._is_gathering = now < super().deadline
        elif not silent:  # All are there, but some cannot reach each other.
            complaint = self.stall(now).complaint(self.timeout)
            self._log(f"{complaint} Trying again.")
            self._notices = dict.fromkeys(seats, f"{complaint} {STANDS}")
            self._is_set_up = False
        self._regroup()

    def abort(self, cause: str, now: float) -> None:
        self._now, self.done, self._pending = now, True, {}
        self._write()
        for seat in self.roster.seats.values():
            self._send(seat.route, self._farewell())

    def _farewell(self) -> bytes:
        return messages.encode(
            messages.Wait(self.timeout, f"the coordinator has stopped. {STANDS}")
        )

    def _drop(self, agent: int, cause: str = "") -> None:
        self.roster.drop(agent, cause)
        self._kept.present = [id_ for id_ in self._kept.present if id_ != self.roster.ids[agent]]
        if agent in self._members:
            self._is_set_up, self._pending, self._rounds, self._script = False, {}, None, None

    def _regroup(self) -> bool:
        ids, seats, kept = self.roster.ids, self.roster.seats, self._kept
        expected = {*kept.present} & {*ids} or {*ids}
        if self._is_gathering and not expected <= {ids[agent] for agent in seats}:
            return False
        if seats.keys() == self._seated and (self._is_set_up or self._halt):
            return False
        self._is_gathering = False
        self._refuse_misfits()
        for agent in seats.keys() - self._seated:
            if seats[agent].hello.generation and ids[agent] not in kept.present:
                self._notices[agent] = (
                    f"this site was dropped, as it was silent for {self.timeout:g} s, and the "
                    "others went on without it. It is being taken in again."
                )
        self._seated = {*seats}
        cut = cut_off(self._network, sorted(seats))
        away = [id_ for agent, id_ in enumerate(ids) if agent not in seats]
        apart = f"without site {listing(away)}, the links leave {listing(cut)} cut off"
        if not seats or {*cut} & {*kept.present}:
            return self._stop(f"{apart}. Waiting." if seats else "no site is here. Waiting.")
        if cut:  # They have only just come, so the others need not wait for them.
            self._log(apart)
            self._notices |= {ids.index(id_): f"{apart}. Waiting." for id_ in cut}
        members = [agent for agent in sorted(seats) if ids[agent] not in cut]
        if self._is_set_up and members == self._members:
            return False
        if kept.generation and (new := [ids[a] for a in members if ids[a] not in kept.present]):
            self._log(f"took in site {listing(new)}")
        self._members, self._failure = members, None
        self._begin()
        return self._is_set_up

    def _refuse_misfits(self) -> None:
        """Sites of another kind than those that were there before, or else than most."""
        ids, seats, present = self.roster.ids, self.roster.seats, {*self._kept.present}
        summaries = {
            ids[a]: seat.hello.summary for a, seat in sorted(seats.items()) if seat.hello.summary
        }
        kinds = by_kind([*summaries], [*summaries.values()])
        usual = max(kinds, key=lambda k: (len(present & {*kinds[k]}), len(kinds[k])), default="")
        for kind in kinds.keys() - {usual}:
            for id_ in kinds[kind]:
                self._drop(ids.index(id_), f"it has {kind}, and {listing(kinds[usual])} {usual}.")

    def _stop(self, cause: str) -> bool:
        self._log(cause)
        self._halt, self._is_set_up = f"{cause} {STANDS}", False
        self._pending, self._rounds, self._script = {}, None, None
        for agent, seat in self.roster.seats.items():
            self._send(seat.route, self._wait(agent))
        return False

    def _news(self, agent: int) -> messages.Wait:
        gathering = "the coordinator is waiting for the other sites." * self._is_gathering
        return messages.Wait(self.timeout, self._halt or gathering or self._notices.get(agent, ""))

    def _begin(self) -> None:
        kept, ids = self._kept, self.roster.ids
        try:
            network = restrict(self._network, self._members)
            self._monitor = monitor = self._monitor.plan(network, self._summaries())
        except InputError as error:
            self._stop(str(error))
            return
        state, before = monitor.state, kept.monitor
        state.interval, state.journal = before.interval, before.journal
        state.marks, state.failure = (0, 0, before.marks[2]), self._failure
        kept.monitor, kept.present = state, [ids[agent] for agent in self._members]
        self._halt, self._is_woken, self.moved = "", False, self._now
        self._ledger.attend(self._members)
        Barrier._begin(self)

    def _start(self) -> Script:
        self._notices = {a: text for a, text in self._notices.items() if a not in self._members}
        if self._is_rewired:  # A new ledger, in which the nodes' old counts stand as new.
            self._is_rewired, self._monitor.state.marks = False, (0, 0, self._ledger.count())
        return super()._start()

    def _tally(self, agent: int, generation: int, counters: list[int]) -> None:
        if self._is_set_up and generation == self._kept.generation and agent in self._members:
            super()._tally(agent, generation, counters)

    def _answer(self, agent: int, ping: messages.Ping) -> bytes:
        stamp = self._kept.generation, self._rounds.serial if self._rounds else -1
        if ping.changed and (ping.generation, ping.serial) == stamp and not self.done:
            self._is_woken = True
            if not self._pending:
                self._proceed()
        return super()._answer(agent, ping)

    def _proceed(self) -> None:
        super()._proceed()
        if self._is_woken and self._script and not self._pending:
            super()._proceed()
        if not any(isinstance(command, messages.Announce) for command, _ in self._pending.values()):
            self._is_woken = False

    def _check(self, command: messages.Command, report: messages.Report) -> None:
        super()._check(command, report)
        opens = isinstance(command, messages.Open) and command.change
        if opens and len(report.demand) != self._monitor.case.resources:
            raise messages.JunkError("an interval that begins with no demand")

    def _give_up(self, agent: int, fault: messages.Fault) -> None:
        if fault.kind == "overflow":
            super()._give_up(agent, fault)
        else:
            self._drop(agent, f"it failed with {fault.cause}")
            self._regroup()

    def _end(self) -> None:
        """The interval has failed: record it, go back to the last settled state, and say so."""
        monitor = self._monitor
        monitor.judge(None)
        monitor.record(self._ledger.count())
        self._kept.monitor, self._failure = monitor.save(), monitor.message
        self._write()
        monitor.announce()
        self._begin()
