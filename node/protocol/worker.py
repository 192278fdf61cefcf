"""One agent's rounds of gossip: carries out the coordinator's commands. No sockets, no clock."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from node.algorithm.iteration import Iteration
from node.algorithm.links.variables import PULL, PUSH
from node.algorithm.method import Method
from node.algorithm.problem.change import Change
from node.algorithm.problem.model import Problem
from node.arrays import Array, Flags
from node.costs.units import Unit
from node.protocol import messages
from node.protocol.appraisal import Appraiser
from node.protocol.links.inbox import Inbox
from node.protocol.links.layout import layout_of
from node.protocol.links.outbox import Held, Outbox, Outlet
from node.protocol.messages import check_range
from node.protocol.reports import checked, report_of, restore

_MICROSECOND = 1e-6


class Worker:
    """The state of one generation. `begin` takes a command, and `advance` works on it."""

    needs_all_it_waits_for = True
    is_root = False

    def __init__(
        self,
        assignment: messages.Assign,
        method: Method,
        units: Sequence[Unit],
        outlet: Outlet,
        appraise: Appraiser,
    ) -> None:
        problem = Problem.of_balances(np.array([assignment.demand]), [units])
        layout = layout_of(assignment) if method.needs_layout else None
        self.agents = iteration = Iteration(
            method, problem, [assignment.id], layout, assignment.round
        )
        self.inbox = Inbox(assignment, iteration, layout)
        iteration.connect(self.inbox.incoming)
        if assignment.change:
            iteration.apply([assignment.change])
            self.inbox.widen(iteration.variables)
        restore(iteration, assignment)
        self.outbox = Outbox(assignment, iteration.variables, self._held(assignment), outlet)
        growth = math.ceil(max(assignment.most_rows / len(iteration.problem.rows), 1))
        self.width = growth * sum(iteration.variables.message_widths)
        """The most numbers in an update."""
        self.command: messages.Command | None = None
        """The latest that was begun."""
        self.round = assignment.round
        self.waiting: list[int] = []
        """The incoming links that hold up the command."""
        self.tick = math.inf
        """When the round ends, if a clock paces it."""
        self._appraise = appraise
        self._origin = assignment.origin
        """The round in which the interval began."""
        self._revision: list[Change] = []
        """What is to be taken up in this round, once the neighbours' values are mixed."""
        self._opened = False
        """Whether this round's triggers have been decided."""
        self._sent = 0, 0, 0
        """Since the last report, the sends on the pull graph, the push graph, and either."""
        self._reports_memory = assignment.reports_memory
        self._sinks = assignment.sinks
        self._skipped: list[int] = []
        """How many of those each sink was left out of, if any was."""

    def begin(self, command: messages.Command, now: float) -> None:
        """Start on a command."""
        if isinstance(command, messages.Step):
            if command.silent and max(command.silent) >= len(self.inbox.links):
                raise messages.JunkError("no such source")
            self.waiting = self.inbox.lacking(self.round, command.silent)
            self._set_out(command)
        elif isinstance(command, messages.Open | messages.Survey):
            self._change(command.change)
        elif isinstance(command, messages.Run):
            self._change(command.change)
            self.inbox.lateness = 0
            self.tick = now + command.period * _MICROSECOND if command.period else math.inf
            self._set_out(command)
        elif isinstance(command, messages.Settle) and len(command.due) != len(self.inbox.links):
            raise messages.JunkError("not one count for each source")
        self.command = command

    def _change(self, change: Change | None) -> None:
        if change is None:
            return
        self.agents.apply([change])
        self._follow_variables()
        self._origin = self.round

    def _follow_variables(self) -> None:
        """A change may have added rows, and so widened the messages."""
        self.inbox.widen(self.agents.variables)
        self.outbox.widen(self.agents.variables)

    def _set_out(self, command: messages.Step | messages.Run) -> None:
        """Leave a barrier. A revision comes after the triggers, as those may be decided already."""
        self.outbox.forget(self.round)
        if not self._opened:
            self._open()
        if command.revision:
            self._revision = [command.revision]

    def advance(self, now: float) -> messages.Report | None:
        """Do as much of the command as can be done. Returns its report when that is all of it."""
        command = self.command
        assert command is not None
        if isinstance(command, messages.Step):
            if self.waiting:
                self.waiting = self.inbox.lacking(self.round, command.silent)
            if self.waiting:
                return None
            self._step()
            report = self._report(command, save=command.save, then_open=not command.hold)
            report.delivered = self.agents.delivered
            return report
        if isinstance(command, messages.Run):
            return self._paced_report(command) if self._run(command, now) else None
        if isinstance(command, messages.Settle):
            return self._paced_report(command) if self._drain(command) else None
        if isinstance(command, messages.Open):
            return self._report(command, save=False, then_open=True)
        return self._report(command, save=isinstance(command, messages.Finish), then_open=False)

    def _drain(self, command: messages.Settle) -> bool:
        """Take in the updates that are still due. Returns whether all have come."""
        links = self.inbox.links
        self.waiting = [link.slot for link in links if link.received < command.due[link.slot]]
        if self.waiting:
            return False
        self.inbox.deliver(self.round)
        return True

    def _run(self, command: messages.Run, now: float) -> bool:
        """Run the rounds whose time or updates have come. Returns whether the epoch is over."""
        period = command.period * _MICROSECOND
        while self.round < command.until:
            self._open()
            if period:
                if now < self.tick:
                    return False
                # An agent that has fallen behind catches up at twice the pace, not in one burst.
                self.tick = max(self.tick + period, now + period / 2)
            else:
                self.waiting = self.inbox.lacking(self.round)
                if self.waiting:
                    return False
            self._step()
        self.tick = math.inf
        return True

    def _open(self) -> None:
        """Decide this round's triggers and publish, unless that is done."""
        if self._opened:
            return
        self._opened = True
        pull_flags, push_flags = self.agents.fire(self.round - self._origin)
        pulls, pushes = pull_flags.item(), push_flags.item()
        if pulls or pushes:
            sent = self._sent
            self._sent = sent[0] + pulls, sent[1] + pushes, sent[2] + 1
            if self.agents.chosen:
                self._post_to_chosen(self.agents.chosen, pulls, pushes)
                return
            pulled = self._message(PULL) if pulls else []
            pushed = self._message(PUSH) if pushes else []
            if pushed and self.inbox.imperfect:
                pushed += self._totals(0)
            self.outbox.post(self.round, pulled, pushed)

    def _post_to_chosen(self, chosen: tuple[Flags, Flags], pulls: bool, pushes: bool) -> None:
        """Send each chosen link its own values."""
        record = self.agents.state.sent_by_link
        assert record
        for link, sink in enumerate(self._sinks):
            held = self._holding(self.round, record.altered or record.values, link)
            price = held.price if pulls and sink.carries & messages.PRICE else []
            mismatch = held.mismatch if pushes and sink.carries & messages.MISMATCH else []
            check_range(price + mismatch)
            if mismatch:
                mismatch = mismatch + self._totals(link)
            wanted = price if chosen[PULL][link] else [], mismatch if chosen[PUSH][link] else []
            if any(wanted):
                self.outbox.post_to(sink.id, self.round, *wanted)
            elif price or mismatch:
                self._skipped = self._skipped or [0] * len(self._sinks)
                self._skipped[link] += 1

    def _totals(self, link: int) -> list[float]:
        """What ends a push message on an outgoing link. Until links are chosen, all agree."""
        if not (self.inbox.imperfect and self._sinks):
            return []
        totals: list[float] = self.inbox.imperfect.given[link].tolist()
        check_range(totals)
        return totals

    def _message(self, graph: int) -> list[float]:
        """The numbers that go out on a graph which has just fired."""
        iteration, numbers = self.agents, []
        for variable in iteration.variables.on_graph[graph]:
            values = iteration.state.sent[variable.name].tolist()[0]
            check_range(values)
            numbers += iteration.codes[variable.name].tolist()[0] if variable.scale else values
        return numbers

    def _held(self, assignment: messages.Assign) -> list[Held]:
        """The whole values that each sink holds."""
        state, around = self.agents.state, self.agents.neighbourhood
        rounds = [assignment.round] * len(assignment.sinks)
        if state.sent_by_link and around:
            rounds = state.sent_by_link.told_at(around.layout.outgoing).tolist()
        record = state.sent_by_link
        by_link = (record.altered or record.values) if record else {}
        return [
            self._holding(round_, by_link, link)
            if by_link
            else self._holding(round_, state.sent, 0)
            for link, round_ in enumerate(rounds)
        ]

    def _holding(self, round_: int, values: Mapping[str, Array], row: int) -> Held:
        pull, push = (
            [number for variable in on_graph for number in values[variable.name][row].tolist()]
            for on_graph in self.agents.variables.on_graph
        )
        return Held(round_, pull, push)

    def _close_accounts(self) -> None:
        """At a barrier, take all that is in transit, so that the coordinator sees all mass."""
        self.inbox.repair.close()
        self.agents.credit(self.inbox.repair.take_owed())

    def _step(self) -> None:
        self.inbox.deliver(self.round)
        self.agents.finish(self._revision)
        if self._revision:
            self._revision = []
            self._follow_variables()
        self.round += 1
        self._opened = False

    def _report(self, command: messages.Command, save: bool, then_open: bool) -> messages.Report:
        report = report_of(self.agents, command, self._appraise if save else None)
        if self.inbox.imperfect and (in_transit := self.agents.in_transit()) is not None:
            report.in_transit = checked(in_transit)
        if self._reports_memory:
            report.memory = {name: checked(own) for name, own in self.agents.users_memory().items()}
        if then_open:  # After the snapshot, which must be of a round in which nothing is sent yet.
            self._open()
        report.sent, self._sent = self._sent, (0, 0, 0)
        if self._skipped:
            report.skipped, self._skipped = self._skipped, []
        return report

    def _paced_report(self, command: messages.Run | messages.Settle) -> messages.Report:
        self._close_accounts()
        report = self._report(command, save=command.save, then_open=False)
        report.timing = self.inbox.applied, self.inbox.lateness
        return report
