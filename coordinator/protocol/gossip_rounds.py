"""Settles an interval by gossip: round by round in lockstep, or in paced epochs."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

from msgspec import structs

from coordinator.planning.controller import Controller
from coordinator.protocol.conversation import Commands, Conversation, Script, Sent
from coordinator.protocol.pace import Pace
from node.algorithm.links.transcription import Delivery
from node.algorithm.rules.triggers import Periodic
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


class GossipRounds:
    """The commands `Open`, `Step`, `Run` and `Settle`."""

    def __init__(self, conversation: Conversation, clock: Callable[[], float]) -> None:
        self._talk, self._monitor, self._clock = conversation, conversation.monitor, clock
        self._wiring, settings = self._monitor.wiring, self._monitor.job.settings
        members = conversation.members
        self._link_ends = [
            (member, slot)
            for agent, member in enumerate(members)
            for slot in range(len(self._wiring.incoming(agent)))
        ]
        """Each link's receiver, and its place among that member's incoming links."""
        longest = min(LONGEST_EPOCH_SHARE * settings.timeout, LONGEST_EPOCH_SECONDS)
        self._pace = Pace(longest) if settings.sync == "paced" else None
        self._opened: Sent | None = None
        """What each agent has sent in the round under way, if that has been opened."""
        self._saved = self._monitor.round
        self._messages_before = self._messages()
        self._updates = 0
        self.allowance = 0.0
        """Seconds that the current command is meant to take."""

    def check(self, agent: int, command: messages.Command, report: messages.Report) -> bool:
        """Raise JunkError if a report lacks something. Returns whether it needs a snapshot."""
        if report.skipped and not self._monitor.plan.method.has_users_class:
            raise messages.JunkError("a report of links that nothing could have chosen")
        for delivery in report.delivered:
            links = self._wiring.incoming(self._talk.members.index(agent))
            if delivery.link >= len(links) or delivery.variable >= sum(self._wiring.variables):
                raise messages.JunkError("a report of a message that could not have come")
        if isinstance(command, messages.Step):
            return command.save
        if not isinstance(command, messages.Run | messages.Settle):
            return False
        if not report.timing:
            raise messages.JunkError("a paced report with no timing")
        return command.save

    def settle(self) -> Script:
        """Give commands until the monitor has a status. A paced run begins in lockstep."""
        monitor, pace = self._monitor, self._pace
        self._saved = monitor.round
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

    def _open(self) -> Script:
        stamp = self._talk.stamp()
        self._talk.reports = yield {
            member: messages.Open(*stamp, self._talk.changes.pop(member, None))
            for member in self._talk.members
        }
        self._opened = self._talk.sent()
        if self._monitor.trace and not self._monitor.round:
            self._monitor.record_start(self._talk.observation(0), self._talk.inner())

    def _lockstep(self, opened: Sent) -> Script:
        """One round: each agent waits for exactly those of its sources that fired."""
        monitor = self._monitor
        self._talk.count(opened)
        hold = monitor.closing
        save = hold or monitor.round + 1 - self._saved >= SNAPSHOT_EVERY
        stamp, silent, revisions = self._talk.stamp(), self._silent(opened), self._talk.revisions()
        commands: Commands = dict.fromkeys(
            self._talk.members, messages.Step(*stamp, set(), save, hold)
        )
        for member in silent.keys() | revisions.keys():
            own = silent.get(member, set())
            commands[member] = messages.Step(*stamp, own, save, hold, revisions.get(member))
        self._talk.reports = yield commands
        self._opened = None if hold else self._talk.sent()
        if monitor.plan.method.transcribes:
            monitor.transcribe(self._delivered())
        self._observe(1, save)

    def _delivered(self) -> list[Delivery]:
        """What the reports say came in the round, with each link's place among all links."""
        return [
            structs.replace(delivery, link=first + delivery.link)
            for first, report in zip(self._wiring.starts, self._talk.ordered(), strict=False)
            for delivery in report.delivered
        ]

    def _epoch(self, pace: Pace) -> Script:
        """Many rounds with no barrier. Periodic methods need no clock: their messages pace them."""
        monitor = self._monitor
        is_clocked = not isinstance(monitor.job.plan.method.trigger, Periodic)
        rounds, save = self._plan_epoch(pace, is_clocked)
        if self._opened is not None:
            self._talk.count(self._opened)
        until, revisions = monitor.round + rounds, self._talk.revisions()
        microseconds = max(round(pace.period * 1e6), 1) if is_clocked else 0
        self.allowance = rounds * pace.period
        began, stamp = self._clock(), self._talk.stamp()
        self._talk.reports = yield {
            member: messages.Run(
                *stamp,
                until,
                microseconds,
                save,
                self._talk.changes.pop(member, None),
                revisions.get(member),
            )
            for member in self._talk.members
        }
        self.allowance, self._opened = 0.0, None
        self._talk.count(self._talk.sent())
        due = self._by_receiver(self._messages() - self._messages_before)
        yield from self._drain(due, save)
        updates = sum(sum(links) for links in due)
        if is_clocked:
            lateness = sum(report.timing[1] for report in self._talk.ordered() if report.timing)
            pace.adjust(updates - self._updates, lateness)
        else:
            pace.period = (self._clock() - began) / rounds
        self._updates = updates
        self._observe(rounds, save, confirm=False)
        pace.learn(monitor.state.seen.round, self._controller.outlook(monitor.state.seen))

    def _plan_epoch(self, pace: Pace, is_clocked: bool) -> tuple[int, bool]:
        """The rounds of the next epoch, and whether the agents should save at its end."""
        monitor, state = self._monitor, self._monitor.state
        start = state.seen.round
        # The rate so far says nothing of a tuning that has just changed.
        needs_review = state.has_new_tuning or (state.interval + 1) % REVIEWED_EVERY == 0
        wanted, is_last = pace.epoch(
            start,
            self._controller.outlook(state.seen),
            is_clocked,
            self._controller.next_review(start) - start,
            is_needed=needs_review,
        )
        rounds = min(wanted, monitor.limit - start)
        is_due = monitor.round + rounds - self._saved >= PACED_RARITY * SNAPSHOT_EVERY
        return rounds, is_due or (is_last and rounds == wanted)

    def _drain(self, due: Sequence[list[int]], save: bool) -> Script:
        """Have agents wait for the updates still in flight, so that the barrier sees all mass."""
        stamp = self._talk.stamp()
        commands: Commands = {
            member: messages.Settle(*stamp, own, save)
            for member, own, report in zip(
                self._talk.members, due, self._talk.ordered(), strict=True
            )
            if report.timing and report.timing[0] < sum(own)
        }
        if commands:
            self._talk.reports |= yield commands

    def _observe(self, rounds: int, has_saved: bool, *, confirm: bool = True) -> None:
        """Show the monitor the reports that came after so many more rounds."""
        talk, monitor = self._talk, self._monitor
        inner = talk.inner() if monitor.memory_from else None
        monitor.observe(talk.observation(rounds), inner, confirm=confirm)
        if has_saved and not monitor.status:
            self._saved = monitor.round
            talk.survey()
            if not monitor.status:
                talk.save_midway()

    @property
    def _controller(self) -> Controller:
        assert isinstance(self._monitor.controller, Controller)
        return self._monitor.controller

    def _messages(self) -> Ints:
        """The messages on each link so far."""
        state = self._monitor.state
        return self._wiring.messages(state.sent, state.skipped)

    def _silent(self, opened: Sent) -> dict[int, set[int]]:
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
