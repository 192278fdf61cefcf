"""The course of one generation: which command comes next, given everyone's reports."""

from collections.abc import Callable, Sequence

from coordinator.loop import tasks
from coordinator.loop.interval_loop import IntervalLoop
from coordinator.protocol.checkpoint_writer import CheckpointWriter
from coordinator.protocol.conversation import Commands, Conversation, Reports, Script
from coordinator.protocol.gossip_rounds import GossipRounds
from coordinator.protocol.tree_rounds import TreeRounds
from node.algorithm.snapshot import outputs_in
from node.protocol import messages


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
        self._loop, self._monitor, self._checkpoints = loop, loop.monitor, checkpoints
        self._talk = talk = Conversation(loop, members, checkpoints)
        trees = loop.monitor.plan.trees
        self._settler = TreeRounds(talk, trees.root) if trees else GossipRounds(talk, clock)
        self._reached = loop.monitor.round
        self._changed_after: int | None = None
        """The serial of the command after which a site last said that its feed had changed."""
        self._script = self._carry_out()

    @property
    def allowance(self) -> float:
        """Seconds that the current command is meant to take."""
        return self._settler.allowance

    def next_commands(self, reports: Reports) -> Commands | None:
        """What follows these reports: no commands while the network rests, and None at the end."""
        try:
            commands = self._script.send(reports) if self._talk.serial else next(self._script)
        except StopIteration:
            return None
        self._reached = self._monitor.round
        return commands

    def check(self, agent: int, command: messages.Command, report: messages.Report) -> None:
        """Raise JunkError unless a report has all that its command asked for."""
        monitor, problem = self._monitor, self._talk.problem
        rows = len(problem.rows)
        if not len(report.price) == len(report.mismatch) == len(report.allocation) == rows:
            raise messages.JunkError("a report of another number of rows")
        if len(report.in_transit) != (rows if self._talk.tracks_transit else 0):
            raise messages.JunkError("a report with the wrong amounts in transit")
        if problem.coefficients is not None:
            units = problem.units[self._talk.members.index(agent)]
            if len(report.output) != len(units) * problem.resources:
                raise messages.JunkError("a report of another number of outputs")
        must_save = self._settler.check(agent, command, report) or type(command) is messages.Finish
        if type(command) is messages.Survey:
            by_resource = [*report.span.least, *report.span.most] if report.span else [[]]
            if any(len(each) != monitor.case.resources for each in (report.demand, *by_resource)):
                raise messages.JunkError("a survey's report with no demand or limits")
        if must_save and not report.state:
            raise messages.JunkError("a report with no snapshot")
        if report.state and monitor.case.sites:
            found = report.appraisal
            if not (found and len(found.rise) == len(found.fall) == monitor.case.resources):
                raise messages.JunkError("a site's report with no room for each resource")

    def note_change(self, ping: messages.Ping) -> None:
        """A site says that its feed has changed. That counts only if no command has followed."""
        if (ping.generation, ping.serial) == (self._talk.generation, self._talk.serial):
            self._changed_after = self._talk.serial

    @property
    def has_change(self) -> bool:
        """Whether a site's feed has changed since the last command."""
        return self._changed_after == self._talk.serial

    def has_advanced(self, command: messages.Command | None, ping: messages.Ping) -> bool:
        """Whether a ping shows that a command of many rounds, though slow, has got further."""
        if isinstance(command, messages.Run):
            last = command.until
        else:
            last = (
                self._monitor.round + command.sweeps if isinstance(command, messages.Sweep) else 0
            )
        if self._reached < ping.round < last:
            self._reached = ping.round
            return True
        return False

    def _carry_out(self) -> Script:
        for task in self._loop.tasks(self._checkpoints.ledger.count):
            match task:
                case tasks.Apply(changes):
                    self._talk.changes = dict(zip(self._talk.members, changes, strict=True))
                    self._talk.problem = self._monitor.problem
                case tasks.Survey():
                    yield from self._survey(task)
                case tasks.Settle():
                    if not self._monitor.state.seen.round:
                        self._monitor.observe(self._monitor.state.seen)
                    yield from self._settler.settle()
                case tasks.Appraise():
                    yield from self._appraise(task)
                case tasks.Save():
                    self._talk.save()
                case tasks.Announce(interval, cause, shortfall, held):
                    stamp = self._talk.stamp()
                    yield from self._talk.ask(
                        messages.Announce(*stamp, interval, cause, shortfall, held)
                    )
                case tasks.Rest():
                    yield {}

    def _appraise(self, task: tasks.Appraise) -> Script:
        """A report with a snapshot has an appraisal too, so the last ones may already do."""
        if task.price or not all(report.state for report in self._talk.reports.values()):
            finish = messages.Finish(*self._talk.stamp(), task.price, task.inertia, task.reach)
            yield from self._talk.ask(finish)
        parts = self._talk.appraisals()
        if len(parts) == len(self._talk.members):
            task.total = messages.Appraisal(
                cost=sum(part.cost for part in parts),
                violation=max(part.violation for part in parts),
                regret=sum(part.regret for part in parts),
            )
            if any(part.losses for part in parts):
                task.own_losses = [part.losses for part in parts]
        if task.by_unit:
            outputs = [each for report in self._talk.ordered() for each in outputs_in(report.state)]
            task.outputs = self._talk.problem.real_outputs(outputs)

    def _survey(self, task: tasks.Survey) -> Script:
        stamp, changes = self._talk.stamp(), self._talk.changes
        self._talk.reports = yield {
            member: messages.Survey(
                *stamp, changes.pop(member, None), task.share, task.grain, task.sides
            )
            for member in self._talk.members
        }
        task.demand = [report.demand for report in self._talk.ordered()]
        task.spans = [report.span for report in self._talk.ordered() if report.span]
