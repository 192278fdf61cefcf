"""The course of one generation: which command comes next, given everyone's reports."""

from collections.abc import Callable, Generator, Sequence
from itertools import compress, count, pairwise

import numpy as np

from coordinator.monitor import Monitor
from coordinator.planning.stopping import Observation
from coordinator.protocol.pace import Pace
from node.algorithm.triggers import Periodic
from node.arrays import Ints
from node.protocol import messages
from node.protocol.packing import pack_limits

SNAPSHOT_EVERY = 100
# Paced rounds cost so few bytes that snapshots must be this many times rarer to stay a small part.
PACED_RARITY = 4
# About to converge, a paced run skips the review of its step, except in one of so many intervals.
REVIEWED_EVERY = 8

Commands = dict[int, messages.Command]
Reports = dict[int, messages.Report]
Script = Generator[Commands, Reports, None]
"""Yields commands by agent, and is sent those agents' reports when all have come."""


class Rounds:
    """Runs from a snapshot to the end.

    `members` has the number under which each of the monitor's agents is commanded. `count` gives
    the bytes so far, and `keep` is given the agents' states at each new snapshot.
    """

    def __init__(
        self,
        monitor: Monitor,
        members: Sequence[int],
        generation: int,
        clock: Callable[[], float],
        count: Callable[[], int],
        keep: Callable[[list[bytes]], None],
    ) -> None:
        self._monitor, self._wiring, self._members = monitor, monitor.wiring, members
        self._generation, self._clock, self._count, self._keep = generation, clock, count, keep
        settings = monitor.job.settings
        self._pace = Pace(min(settings.timeout / 4, 10)) if settings.sync == "paced" else None
        self._saved = monitor.round
        self._sent_before = monitor.state.sent.copy()
        self._updates = 0
        self._reports: Reports = {}
        self._opened: Ints | None = None
        self._changes: dict[int, messages.Change] = {}
        self.serial = 0
        """That of the latest command."""
        self.allowance = 0.0
        """Seconds that the current command is meant to take."""

    def script(self) -> Script:
        """The commands, to the last."""
        monitor = self._monitor
        while monitor.advance():
            self._changes, self._saved = self._differences(), monitor.round
            yield from self._settle()
            yield from self._finish()
            monitor.judge(self._appraisal(), self._count())
            if monitor.job.case.profile and monitor.state.closed and not monitor.has_failed:
                self._save()

    def _differences(self) -> dict[int, messages.Change]:
        """What each agent is told with the first command of an interval."""
        before, case, tuning = self._monitor.before, self._monitor.case, self._tuning()
        if before is None:
            return {}
        return {
            member: messages.Change(
                [] if old.demand == new.demand else messages.compact(demand),
                pack_limits(new.units, old.units),
                tuning,
            )
            for member, old, new, demand in zip(
                self._members, before.agents, case.agents, case.demand.tolist(), strict=True
            )
        }

    def _settle(self) -> Script:
        """Rounds, until the monitor ends the interval."""
        monitor, pace = self._monitor, self._pace
        if not monitor.state.seen.round:
            monitor.observe(monitor.state.seen)
        while not monitor.status:
            if pace and pace.is_set:
                yield from self._epoch(pace)
                continue
            began = self._clock()
            yield from self._open() if self._opened is None else self._lockstep()
            if pace:
                pace.time_barrier(self._clock() - began)

    def _finish(self) -> Script:
        """Have every agent's state and appraisal."""
        if not all(report.state for report in self._reports.values()):
            yield from self._ask(messages.Finish(*self._stamp()))

    def _appraisal(self) -> messages.Appraisal | None:
        """That of all agents together."""
        parts = [report.appraisal for report in self._ordered() if report.appraisal]
        if len(parts) < len(self._members):
            return None
        cost, regret = sum(each.cost for each in parts), sum(each.regret for each in parts)
        return messages.Appraisal(cost, max(each.violation for each in parts), regret)

    def _stamp(self) -> tuple[int, int]:
        self.serial += 1
        return self._generation, self.serial

    def _ask(self, command: messages.Command) -> Script:
        self._reports = yield dict.fromkeys(self._members, command)

    def _ordered(self) -> list[messages.Report]:
        return [self._reports[member] for member in self._members]

    def _sent(self) -> Ints:
        return np.array([report.sent for report in self._ordered()])

    def _by_receiver(self, counts: Ints) -> list[list[int]]:
        """The messages on each agent's incoming links, given how often each agent sent."""
        links = self._wiring.messages(counts).tolist()
        return [links[start:end] for start, end in pairwise(self._wiring.starts)]

    def _open(self) -> Script:
        stamp = self._stamp()
        self._reports = yield {
            member: messages.Open(*stamp, self._changes.pop(member, None))
            for member in self._members
        }
        self._opened = self._sent()

    def _lockstep(self) -> Script:
        """One round: each agent waits for exactly those of its sources that fired."""
        monitor = self._monitor
        assert self._opened is not None
        monitor.state.sent += self._opened
        hold = monitor.closing
        save = hold or monitor.round + 1 - self._saved >= SNAPSHOT_EVERY
        stamp, tuning = self._stamp(), self._tuning()
        if self._opened.all():
            yield from self._ask(messages.Step(*stamp, set(), save, hold, tuning))
        else:
            silent = zip(self._members, self._by_receiver(1 - self._opened), strict=True)
            self._reports = yield {
                member: messages.Step(*stamp, {*compress(count(), links)}, save, hold, tuning)
                for member, links in silent
            }
        self._opened = None if hold else self._sent()
        self._observe(1, save)

    def _epoch(self, pace: Pace) -> Script:
        """Many rounds with no barrier. Periodic methods need no clock: their messages pace them."""
        monitor, start = self._monitor, self._monitor.state.seen.round
        clocked = not isinstance(monitor.job.plan.method.trigger, Periodic)
        controller, interval = monitor.controller, monitor.state.interval
        wanted, is_last = pace.epoch(
            start,
            controller.outlook(monitor.state.seen),
            clocked,
            controller.next_review(start) - start,
            # The rate so far says nothing of a tuning that has just changed.
            is_needed=bool(monitor.state.tuning) or interval % REVIEWED_EVERY == REVIEWED_EVERY - 1,
        )
        rounds = min(wanted, monitor.limit - start)
        until = monitor.round + rounds
        is_due = until - self._saved >= PACED_RARITY * SNAPSHOT_EVERY
        save = is_due or (is_last and rounds == wanted)
        if self._opened is not None:
            monitor.state.sent += self._opened
        period = max(round(pace.period * 1e6), 1) if clocked else 0
        self.allowance = rounds * pace.period
        began, order = self._clock(), (*self._stamp(), until, period, save, self._tuning())
        self._reports = yield {
            member: messages.Run(*order, self._changes.pop(member, None))
            for member in self._members
        }
        self.allowance, self._opened = 0.0, None
        monitor.state.sent += self._sent()
        due = self._by_receiver(monitor.state.sent - self._sent_before)
        yield from self._drain(due, save)
        updates = sum(map(sum, due))
        if clocked:
            lateness = sum(report.timing[1] for report in self._ordered() if report.timing)
            pace.adjust(updates - self._updates, lateness)
        else:
            pace.period = (self._clock() - began) / rounds
        self._updates = updates
        self._observe(rounds, save, confirm=False)
        pace.learn(monitor.state.seen.round, controller.outlook(monitor.state.seen))

    def _drain(self, due: Sequence[list[int]], save: bool) -> Script:
        """Have agents wait for the updates still in flight, so that the barrier sees all mass."""
        stamp = self._stamp()
        commands: Commands = {
            member: messages.Settle(*stamp, own, save)
            for member, own, report in zip(self._members, due, self._ordered(), strict=True)
            if report.timing and report.timing[0] < sum(own)
        }
        if commands:
            self._reports |= yield commands

    def _tuning(self) -> list[float]:
        return [float(number) for number in self._monitor.state.tuning]

    def _observe(self, rounds: int, save: bool, *, confirm: bool = True) -> None:
        monitor, values = self._monitor, np.array([report.values for report in self._ordered()])
        m, round_ = monitor.case.resources, monitor.state.seen.round + rounds
        price, mismatch, allocation = (values[:, k * m : (k + 1) * m].copy() for k in range(3))
        seen = Observation(round_, price, mismatch, allocation, values[:, -1].copy())
        monitor.observe(seen, confirm=confirm)
        if save and not monitor.status:
            self._pause()

    def _pause(self) -> None:
        """The agents have saved in the middle of an interval."""
        self._saved = self._monitor.round
        self._save()

    def _save(self) -> None:
        self._keep([report.state for report in self._ordered()])
