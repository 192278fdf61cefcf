"""The course of one generation: which command comes next, given everyone's reports."""

from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coordinator.loop import tasks
from coordinator.loop.interval_loop import IntervalLoop
from coordinator.planning.stopping import Observation
from coordinator.protocol.checkpoint_writer import CheckpointWriter
from coordinator.protocol.pace import Pace
from node.algorithm.problem.change import Change
from node.algorithm.rules.triggers import Periodic
from node.algorithm.snapshot import outputs_in
from node.arrays import Ints
from node.protocol import messages

# A snapshot costs about as many bytes as a few lockstep rounds, and a restart repeats the rounds
# since the last one.
SNAPSHOT_EVERY = 100
# Paced rounds cost so few bytes that snapshots must be this many times rarer to stay a small part.
PACED_RARITY = 4
# About to converge, a paced run skips the review of its step, except in one of so many intervals.
REVIEWED_EVERY = 8
# No epoch is planned to last longer than these seconds, or this share of the timeout, so that a
# fault is still noticed in time.
LONGEST_EPOCH_SECONDS, LONGEST_EPOCH_SHARE = 10, 0.25

Commands = dict[int, messages.Command]
Reports = dict[int, messages.Report]
Script = Generator[Commands, Reports, None]
"""Yields commands by agent, and is sent those agents' reports when all have come."""


class _Sent(NamedTuple):
    """How often each agent sent, and how many of those times each link was left out, if any was."""

    by_agent: Ints
    skipped: Ints | None


class Rounds:
    """Carries out the interval loop's tasks through commands to the nodes.

    `members` has the number under which each of the loop's agents is commanded.
    """

    def __init__(
        self,
        loop: IntervalLoop,
        members: Sequence[int],
        checkpoints: CheckpointWriter,
        clock: Callable[[], float],
    ) -> None:
        self._loop, self._monitor, self._wiring = loop, loop.monitor, loop.monitor.wiring
        self._members, self._checkpoints, self._clock = members, checkpoints, clock
        self._link_ends = [
            (member, slot)
            for agent, member in enumerate(members)
            for slot in range(len(self._wiring.incoming(agent)))
        ]
        """Each link's receiver, and its place among that member's incoming links."""
        self._generation, self._serial = checkpoints.checkpoint.generation, 0
        settings = loop.monitor.job.settings
        longest = min(LONGEST_EPOCH_SHARE * settings.timeout, LONGEST_EPOCH_SECONDS)
        self._pace = Pace(longest) if settings.sync == "paced" else None
        self._reports: Reports = {}
        self._changes: dict[int, Change] = {}
        """What each agent is told with the first command of an interval."""
        self._opened: _Sent | None = None
        """What each agent has sent in the round under way, if that has been opened."""
        self._problem = loop.monitor.problem
        """That which the agents hold once they have carried out the latest command."""
        self._tracks_transit = loop.monitor.job.plan.method.tracks_transit
        self._saved = self._reached = loop.monitor.round
        self._messages_before = self._messages()
        self._updates = 0
        self._changed_after: int | None = None
        """The serial of the command after which a site last said that its feed had changed."""
        self.allowance = 0.0
        """Seconds that the current command is meant to take."""
        self._script = self._carry_out()

    def next_commands(self, reports: Reports) -> Commands | None:
        """What follows these reports: no commands while the network rests, and None at the end."""
        try:
            commands = self._script.send(reports) if self._serial else next(self._script)
        except StopIteration:
            return None
        self._reached = self._monitor.round
        return commands

    def check(self, agent: int, command: messages.Command, report: messages.Report) -> None:
        """Raise JunkError unless a report has all that its command asked for."""
        monitor, problem = self._monitor, self._problem
        rows = len(problem.rows)
        if not len(report.price) == len(report.mismatch) == len(report.allocation) == rows:
            raise messages.JunkError("a report of another number of rows")
        if len(report.in_transit) != (rows if self._tracks_transit else 0):
            raise messages.JunkError("a report with the wrong amounts in transit")
        if problem.coefficients is not None:
            units = problem.units[self._members.index(agent)]
            if len(report.output) != len(units) * problem.resources:
                raise messages.JunkError("a report of another number of outputs")
        if report.skipped and not monitor.job.plan.method.has_users_class:
            raise messages.JunkError("a report of links that nothing could have chosen")
        if isinstance(command, messages.Step):
            must_save = command.save
        elif isinstance(command, messages.Run | messages.Settle):
            must_save = command.save
            if not report.timing:
                raise messages.JunkError("a paced report with no timing")
        elif isinstance(command, messages.Survey):
            must_save = False
            by_resource = [*report.span.least, *report.span.most] if report.span else [[]]
            if any(len(each) != monitor.case.resources for each in (report.demand, *by_resource)):
                raise messages.JunkError("a survey's report with no demand or limits")
        else:
            must_save = isinstance(command, messages.Finish)
        if must_save and not report.state:
            raise messages.JunkError("a report with no snapshot")
        if report.state and monitor.case.sites:
            found = report.appraisal
            if not (found and len(found.rise) == len(found.fall) == monitor.case.resources):
                raise messages.JunkError("a site's report with no room for each resource")

    def note_change(self, ping: messages.Ping) -> None:
        """A site says that its feed has changed. That counts only if no command has followed."""
        if (ping.generation, ping.serial) == (self._generation, self._serial):
            self._changed_after = self._serial

    @property
    def has_change(self) -> bool:
        """Whether a site's feed has changed since the last command."""
        return self._changed_after == self._serial

    def has_advanced(self, command: messages.Command | None, ping: messages.Ping) -> bool:
        """Whether a ping shows that an epoch, though slow, has got further."""
        if isinstance(command, messages.Run) and self._reached < ping.round < command.until:
            self._reached = ping.round
            return True
        return False

    def _carry_out(self) -> Script:
        for task in self._loop.tasks(self._checkpoints.ledger.count):
            match task:
                case tasks.Apply(changes):
                    self._changes = dict(zip(self._members, changes, strict=True))
                    self._problem = self._monitor.problem
                case tasks.Survey():
                    yield from self._survey(task)
                case tasks.Settle():
                    yield from self._settle()
                case tasks.Appraise():
                    yield from self._appraise(task)
                case tasks.Save():
                    self._save()
                case tasks.Announce(interval, cause, shortfall, held):
                    stamp = self._stamp()
                    yield from self._ask(
                        messages.Announce(*stamp, interval, cause, shortfall, held)
                    )
                case tasks.Rest():
                    yield {}

    def _settle(self) -> Script:
        """A paced run begins in lockstep, to time a few barriers."""
        monitor, pace = self._monitor, self._pace
        self._saved = monitor.round
        if not monitor.state.seen.round:
            monitor.observe(monitor.state.seen)
        while not monitor.status:
            if pace and pace.is_set:
                yield from self._epoch(pace)
                continue
            began = self._clock()
            if self._opened is None:
                yield from self._open()
            else:
                yield from self._lockstep(self._opened)
            if pace:
                pace.time_barrier(self._clock() - began)

    def _appraise(self, task: tasks.Appraise) -> Script:
        """A report with a snapshot has an appraisal too, so the last ones may already do."""
        if task.price or not all(report.state for report in self._reports.values()):
            finish = messages.Finish(*self._stamp(), task.price, task.inertia, task.reach)
            yield from self._ask(finish)
        parts = self._appraisals()
        if len(parts) == len(self._members):
            task.total = messages.Appraisal(
                cost=sum(part.cost for part in parts),
                violation=max(part.violation for part in parts),
                regret=sum(part.regret for part in parts),
            )
        if task.by_unit:
            outputs = [each for report in self._ordered() for each in outputs_in(report.state)]
            task.outputs = self._problem.real_outputs(outputs)

    def _survey(self, task: tasks.Survey) -> Script:
        stamp, changes = self._stamp(), self._changes
        self._reports = yield {
            member: messages.Survey(
                *stamp, changes.pop(member, None), task.share, task.grain, task.sides
            )
            for member in self._members
        }
        task.demand = [report.demand for report in self._ordered()]
        task.spans = [report.span for report in self._ordered() if report.span]

    def _open(self) -> Script:
        stamp = self._stamp()
        self._reports = yield {
            member: messages.Open(*stamp, self._changes.pop(member, None))
            for member in self._members
        }
        self._opened = self._sent()

    def _lockstep(self, opened: _Sent) -> Script:
        """One round: each agent waits for exactly those of its sources that fired."""
        monitor = self._monitor
        self._count(opened)
        hold = monitor.closing
        save = hold or monitor.round + 1 - self._saved >= SNAPSHOT_EVERY
        stamp, silent, revisions = self._stamp(), self._silent(opened), self._revisions()
        commands: Commands = dict.fromkeys(self._members, messages.Step(*stamp, set(), save, hold))
        for member in silent.keys() | revisions.keys():
            own = silent.get(member, set())
            commands[member] = messages.Step(*stamp, own, save, hold, revisions.get(member))
        self._reports = yield commands
        self._opened = None if hold else self._sent()
        self._observe(1, save)

    def _epoch(self, pace: Pace) -> Script:
        """Many rounds with no barrier. Periodic methods need no clock: their messages pace them."""
        monitor = self._monitor
        is_clocked = not isinstance(monitor.job.plan.method.trigger, Periodic)
        rounds, save = self._plan_epoch(pace, is_clocked)
        if self._opened is not None:
            self._count(self._opened)
        until, revisions = monitor.round + rounds, self._revisions()
        microseconds = max(round(pace.period * 1e6), 1) if is_clocked else 0
        self.allowance = rounds * pace.period
        began, stamp = self._clock(), self._stamp()
        self._reports = yield {
            member: messages.Run(
                *stamp,
                until,
                microseconds,
                save,
                self._changes.pop(member, None),
                revisions.get(member),
            )
            for member in self._members
        }
        self.allowance, self._opened = 0.0, None
        self._count(self._sent())
        due = self._by_receiver(self._messages() - self._messages_before)
        yield from self._drain(due, save)
        updates = sum(sum(links) for links in due)
        if is_clocked:
            lateness = sum(report.timing[1] for report in self._ordered() if report.timing)
            pace.adjust(updates - self._updates, lateness)
        else:
            pace.period = (self._clock() - began) / rounds
        self._updates = updates
        self._observe(rounds, save, confirm=False)
        pace.learn(monitor.state.seen.round, monitor.controller.outlook(monitor.state.seen))

    def _plan_epoch(self, pace: Pace, is_clocked: bool) -> tuple[int, bool]:
        """The rounds of the next epoch, and whether the agents should save at its end."""
        monitor, state = self._monitor, self._monitor.state
        start = state.seen.round
        # The rate so far says nothing of a tuning that has just changed.
        needs_review = state.has_new_tuning or (state.interval + 1) % REVIEWED_EVERY == 0
        wanted, is_last = pace.epoch(
            start,
            monitor.controller.outlook(state.seen),
            is_clocked,
            monitor.controller.next_review(start) - start,
            is_needed=needs_review,
        )
        rounds = min(wanted, monitor.limit - start)
        is_due = monitor.round + rounds - self._saved >= PACED_RARITY * SNAPSHOT_EVERY
        return rounds, is_due or (is_last and rounds == wanted)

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

    def _observe(self, rounds: int, has_saved: bool, *, confirm: bool = True) -> None:
        """Show the monitor the reports that came after so many more rounds."""
        monitor, reports = self._monitor, self._ordered()
        in_transit = output = None
        if self._tracks_transit:
            in_transit = np.array([report.in_transit for report in reports], float)
        if not self._problem.is_plain:
            outputs = [each for report in reports for each in report.output]
            output = np.array(outputs, float).reshape(-1, self._problem.resources)
        seen = Observation(
            round=monitor.state.seen.round + rounds,
            price=np.array([report.price for report in reports]),
            mismatch=np.array([report.mismatch for report in reports]),
            allocation=np.array([report.allocation for report in reports]),
            residual=np.array([report.residual for report in reports]),
            in_transit=in_transit,
            output=output,
        )
        monitor.observe(seen, confirm=confirm)
        if has_saved and not monitor.status:
            self._saved = monitor.round
            self._loop.judge.survey(self._appraisals())
            if self._loop.source.saves_midway and not monitor.status:
                self._save()

    def _save(self) -> None:
        states = [report.state for report in self._ordered()]
        self._checkpoints.keep(self._members, states, self._monitor.save())

    def _stamp(self) -> tuple[int, int]:
        """The generation and serial of a new command."""
        self._serial += 1
        return self._generation, self._serial

    def _ask(self, command: messages.Command) -> Script:
        self._reports = yield dict.fromkeys(self._members, command)

    def _ordered(self) -> list[messages.Report]:
        return [self._reports[member] for member in self._members]

    def _appraisals(self) -> list[messages.Appraisal]:
        return [report.appraisal for report in self._ordered() if report.appraisal]

    def _sent(self) -> _Sent:
        reports = self._ordered()
        by_agent = np.array([report.sent for report in reports])
        if not any(report.skipped for report in reports):
            return _Sent(by_agent, None)
        skipped = np.zeros(len(self._wiring.sender), np.int64)
        for agent, report in enumerate(reports):
            for link, count in zip(self._wiring.outgoing(agent), report.skipped, strict=False):
                skipped[link] = count
        return _Sent(by_agent, skipped)

    def _count(self, sent: _Sent) -> None:
        state = self._monitor.state
        state.sent += sent.by_agent
        if sent.skipped is not None:
            state.skip(sent.skipped)

    def _messages(self) -> Ints:
        """The messages on each link so far."""
        state = self._monitor.state
        return self._wiring.messages(state.sent, state.skipped)

    def _silent(self, opened: _Sent) -> dict[int, set[int]]:
        """Which of their incoming links have no message in this round, for members with any."""
        silent = defaultdict(set)
        for link, count in enumerate(self._wiring.messages(*opened).tolist()):
            if not count:
                member, slot = self._link_ends[link]
                silent[member].add(slot)
        return silent

    def _by_receiver(self, by_link: Ints) -> list[list[int]]:
        """A count for each link, as a list for each agent of those that end at it."""
        links = by_link.tolist()
        return [links[start:end] for start, end in pairwise(self._wiring.starts)]

    def _revisions(self) -> dict[int, Change]:
        """What goes out with the next round, by member."""
        self._problem = self._monitor.next_problem
        return dict(zip(self._members, self._monitor.revision(), strict=False))
