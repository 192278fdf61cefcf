"""One agent's sweeps: it passes questions down, and adds up what comes from below. No sockets.

An agent sends once it has heard from those that it waits for, so there is no barrier and no clock.
The first sweep of a command needs no question, as all agents still hold the last price.
"""

import math
from collections.abc import Sequence

import numpy as np

from node.algorithm.problem.model import Problem
from node.algorithm.tree.agents import TreeAgents
from node.algorithm.tree.root import Root
from node.algorithm.tree.sweeps import NOTHING, Ending, Question, Sums, Tree
from node.costs.units import Unit
from node.protocol import messages
from node.protocol.appraisal import Appraiser
from node.protocol.links import tree_links
from node.protocol.links.outbox import Outlet
from node.protocol.messages import MISMATCH, PRICE
from node.protocol.reports import report_of, restore


class TreeWorker:
    """The state of one generation, with the methods of a `Worker`."""

    tick = math.inf
    needs_all_it_waits_for = False

    def __init__(
        self,
        assignment: messages.Assign,
        tree: Tree,
        units: Sequence[Unit],
        outlet: Outlet,
        appraise: Appraiser,
    ) -> None:
        self.agents = TreeAgents(tree, Problem.of_balances(np.array([assignment.demand]), [units]))
        if assignment.change:
            self.agents.apply([assignment.change])
        restore(self.agents, assignment)
        rows = len(self.agents.problem.rows)
        self.inbox = self.outbox = self._links = tree_links.TreeLinks(assignment, outlet, rows)
        self.width = self._links.width
        self.command: messages.Command | None = None
        self.round = assignment.round
        """The sweep whose sums are due next."""
        self.waiting: list[int] = []
        self._appraise, self._sinks = appraise, assignment.sinks

        sources, sinks = assignment.sources, assignment.sinks
        self._asker = _carrying(sources, PRICE)
        """The source that passes on the questions, unless this is the root."""
        self._asked = _carrying(sinks, PRICE)
        self._children = _carrying(sources, MISMATCH)
        self._parent = _carrying(sinks, MISMATCH)
        self._silent_children, self._silent_sinks = assignment.silent or (set(), set())
        self.is_root = not self._asker
        self._has_units = bool(units) or self.is_root
        self._speaks = self._has_units or any(
            child not in self._silent_children for child in self._children
        )

        self._root: Root | None = None
        self._first = self.round
        """The first sweep of the command."""
        self._own: Sums | None = None
        """The agent's own answer in the present sweep, once it has one."""
        self._ending = Ending.NONE
        self._sent, self._skipped = [0, 0], [0] * len(sinks)
        """Since the last report: the sends down and up, and how many left each sink out."""

    def begin(self, command: messages.Command, now: float) -> None:
        """Start on a command."""
        if isinstance(command, messages.Sweep | messages.Survey) and command.change:
            self.agents.apply([command.change])
        if isinstance(command, messages.Sweep):
            if command.revision:
                self.agents.apply([command.revision])
            self._first, self._ending = self.round, Ending.NONE
            self._own = self.agents.open(command.hours)
            if self.is_root:
                self._root = Root(self.agents, command.sweeps, command.strictness, command.uses_all)
        self.command = command

    def advance(self, now: float) -> messages.Report | None:
        """Do as much of the command as can be done. Returns its report when that is all of it."""
        command = self.command
        assert command is not None
        if not isinstance(command, messages.Sweep):
            save = isinstance(command, messages.Finish)
            return report_of(self.agents, command, self._appraise if save else None)
        while not self._ending and (self._add_up() or self._take_question()):
            pass
        if not self._ending:
            self.waiting = sorted({*self._asker, *self._lacking()})
            return None
        self.waiting = []
        report = report_of(self.agents, command, self._appraise)
        (down, up), self._sent = self._sent, [0, 0]
        report.sent = down, up, down + up
        if any(self._skipped):
            report.skipped, self._skipped = self._skipped, [0] * len(self._sinks)
        if self.is_root:
            report.ending = self._ending, self.round - self._first
        return report

    def _due(self) -> list[int]:
        """The children whose sums belong to the present sweep."""
        if self.round == self._first:
            return self._children
        return [child for child in self._children if child not in self._silent_children]

    def _lacking(self) -> list[int]:
        return [child for child in self._due() if not self._links.sums[child]]

    def _add_up(self) -> bool:
        """End the sweep, if all its parts are here. They are added in order, for the same bits."""
        is_first, rows = self.round == self._first, len(self.agents.problem.rows)
        if not (is_first or self._speaks) or (self._has_units and self._own is None):
            return False
        if self._lacking():
            return False
        sums = self._own or NOTHING
        for child in self._due():
            sums = sums.plus(tree_links.unpack_sums(self._links.sums[child].popleft(), rows))
        for parent in self._parent:
            self._links.send(parent, self.round, sums=tree_links.pack_sums(sums))
            self._sent[1] += 1
        self.round, self._own = self.round + 1, None
        if self._root:
            question = self._root.next_question(sums)
            self._pass_on(question, tree_links.pack_question(question), self.round)
        return True

    def _take_question(self) -> bool:
        if not self._links.questions:
            return False
        sweep, packed = self._links.questions.popleft()
        question = tree_links.unpack_question(packed, len(self.agents.problem.rows))
        self._pass_on(question, packed, sweep)
        return True

    def _pass_on(self, question: Question, packed: bytes, sweep: int) -> None:
        """Ask those below first, so that they work while we do."""
        asked = [sink for sink in self._asked if question.ending or sink not in self._silent_sinks]
        for sink in asked:
            self._links.send(sink, sweep, question=packed)
        if asked:
            self._sent[0] += 1
            for sink in set(self._asked).difference(asked):
                self._skipped[sink] += 1
        if question.ending:
            self.agents.answer(question)
            self.round, self._ending = sweep, question.ending
        elif self._has_units:
            self._own = self.agents.answer(question)


def _carrying(ends: Sequence[messages.Source | messages.Sink], kind: int) -> list[int]:
    return [place for place, end in enumerate(ends) if end.carries & kind]
