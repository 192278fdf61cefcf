"""What all commands of one generation share: their stamps, and the reports that answer them."""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from coordinator.loop.interval_loop import IntervalLoop
from coordinator.planning.stopping import Observation
from coordinator.protocol.checkpoint_writer import CheckpointWriter
from coordinator.results.trace import Inner
from node.algorithm.problem.change import Change
from node.arrays import Ints
from node.protocol import messages

Commands = dict[int, messages.Command]
Reports = dict[int, messages.Report]
Script = Generator[Commands, Reports, None]
"""Yields commands by agent, and is sent those agents' reports when all have come."""


class Sent(NamedTuple):
    """How often each agent sent, and how many of those times each link was left out, if any was."""

    by_agent: Ints
    skipped: Ints | None


class Conversation:
    """`members` has the number under which each of the loop's agents is commanded."""

    def __init__(
        self, loop: IntervalLoop, members: Sequence[int], checkpoints: CheckpointWriter
    ) -> None:
        self._loop, self.monitor, self._wiring = loop, loop.monitor, loop.monitor.wiring
        self.members, self._checkpoints = members, checkpoints
        self.generation, self.serial = checkpoints.checkpoint.generation, 0
        self.reports: Reports = {}
        """Those that answered the latest commands."""
        self.changes: dict[int, Change] = {}
        """What each agent is told with the first command of an interval."""
        self.problem = loop.monitor.problem
        """That which the agents hold once they have carried out the latest command."""
        self.tracks_transit = loop.monitor.plan.method.tracks_transit

    def stamp(self) -> tuple[int, int]:
        """The generation and serial of a new command."""
        self.serial += 1
        return self.generation, self.serial

    def ask(self, command: messages.Command) -> Script:
        """Give all members the same command."""
        self.reports = yield dict.fromkeys(self.members, command)

    def revisions(self) -> dict[int, Change]:
        """What goes out with the next round, by member."""
        self.problem = self.monitor.next_problem
        return dict(zip(self.members, self.monitor.revision(), strict=False))

    def ordered(self) -> list[messages.Report]:
        """The reports, in the order of the loop's agents."""
        return [self.reports[member] for member in self.members]

    def appraisals(self) -> list[messages.Appraisal]:
        """Those that the reports have."""
        return [report.appraisal for report in self.ordered() if report.appraisal]

    def observation(self, rounds: int) -> Observation:
        """The reports as the monitor takes them, if they came after so many more rounds."""
        monitor, reports = self.monitor, self.ordered()
        in_transit = output = None
        if self.tracks_transit:
            in_transit = np.array([report.in_transit for report in reports], float)
        if not self.problem.is_plain:
            outputs = [each for report in reports for each in report.output]
            output = np.array(outputs, float).reshape(-1, self.problem.resources)
        return Observation(
            round=monitor.state.seen.round + rounds,
            price=np.array([report.price for report in reports]),
            mismatch=np.array([report.mismatch for report in reports]),
            allocation=np.array([report.allocation for report in reports]),
            residual=np.array([report.residual for report in reports]),
            in_transit=in_transit,
            output=output,
        )

    def inner(self) -> Inner:
        """The users' variables that all report alike. The others have a row for each link."""
        kept = [self.reports[self.members[agent]].memory for agent in self.monitor.memory_from]
        memory = {
            name: np.array([own[name] for own in kept], float)
            for name, first in (kept[0].items() if kept else ())
            if all(len(own.get(name, ())) == len(first) for own in kept)
        }
        return Inner(memory=memory)

    def sent(self) -> Sent:
        """What the reports say was sent."""
        reports = self.ordered()
        by_agent = np.array([report.sent for report in reports])
        if not any(report.skipped for report in reports):
            return Sent(by_agent, None)
        skipped = np.zeros(len(self._wiring.sender), np.int64)
        for agent, report in enumerate(reports):
            for link, count in zip(self._wiring.outgoing(agent), report.skipped, strict=False):
                skipped[link] = count
        return Sent(by_agent, skipped)

    def count(self, sent: Sent) -> None:
        """Add that to the run's counts."""
        state = self.monitor.state
        state.sent += sent.by_agent
        if sent.skipped is not None:
            state.skip(sent.skipped)

    def survey(self) -> None:
        """Show the judge the appraisals, in case the interval is hopeless."""
        self._loop.judge.survey(self.appraisals())

    def save(self) -> None:
        """Keep the reports' snapshots as those to come back to."""
        states = [report.state for report in self.ordered()]
        self._checkpoints.keep(self.members, states, self.monitor.save())

    def save_midway(self) -> None:
        """The same in the middle of an interval, if a restart may go back to there."""
        if self._loop.source.saves_midway:
            self.save()
