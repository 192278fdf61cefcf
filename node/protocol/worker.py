"""One agent's rounds: carries out the coordinator's commands. No sockets and no clock."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from node.algorithm.iteration import Iteration
from node.algorithm.method import Method
from node.arrays import LARGEST
from node.costs.units import Unit
from node.protocol import messages
from node.protocol.inbox import Inbox
from node.protocol.messages import compact
from node.protocol.outbox import Outbox
from node.protocol.packing import with_limits


class BlowUpError(ArithmeticError):
    """The state has left the range of numbers that the wire carries."""


class Worker:
    """The state of one generation. `begin` takes a command, and `advance` works on it."""

    def __init__(
        self,
        assignment: messages.Assign,
        method: Method,
        units: Sequence[Unit],
        publish: Callable[[int, bytes], None],
    ) -> None:
        demand = np.array([assignment.demand])
        self._state = state = Iteration(
            method, demand, [with_limits(units, assignment.limits)], [assignment.id]
        )
        self._units, self._origin = units, assignment.origin
        if assignment.state:
            self._restore(assignment)
        scales = state.trigger.scales()
        self._quantised = bool(scales)
        self._links = range(len(assignment.sources))
        self._said = price, mismatch = self._last_sent()
        self.width = len(price) + len(mismatch)
        """The most numbers in an update."""
        self._sent = 0, 0, 0
        self._opened = False
        self._command: messages.Command | None = None
        self.inbox = Inbox(assignment, (len(price), len(mismatch)), scales)
        self.outbox = Outbox(assignment, *self._said, publish)
        self.round = assignment.round
        self.waiting: list[int] = []
        """The incoming links that hold up the command."""
        self.tick = math.inf
        """When the round ends, if a clock paces it."""

    def _restore(self, assignment: messages.Assign) -> None:
        self._state.load(assignment.state)

    def begin(self, command: messages.Command, now: float) -> None:
        """Start on a command."""
        if isinstance(command, messages.Step):
            if command.silent and max(command.silent) >= len(self._links):
                raise messages.JunkError("no such source")
            self.waiting = self.inbox.lacking(self.round, command.silent)
            self._set_out(command.tuning)
        elif isinstance(command, messages.Open):
            self._change(command.change)
        elif isinstance(command, messages.Run):
            self._change(command.change)
            self.inbox.lateness = 0
            self.tick = now + command.period * 1e-6 if command.period else math.inf
            self._set_out(command.tuning)
        elif isinstance(command, messages.Settle) and len(command.due) != len(self._links):
            raise messages.JunkError("not one count for each source")
        self._command = command

    def _change(self, change: messages.Change | None) -> None:
        if change is None:
            return
        state = self._state
        demand = np.reshape(change.demand or state.demand, state.demand.shape).astype(float)
        state.change(demand, [with_limits(self._units, change.limits)] if change.limits else None)
        state.retune(change.tuning)
        self._origin = self.round

    def _set_out(self, tuning: list[float]) -> None:
        self.outbox.forget(self.round)
        if not self._opened:
            self._open()
        if tuning:
            self._state.retune(tuning)

    def advance(self, now: float) -> messages.Report | None:
        """Do as much of the command as can be done. Returns its report, once."""
        command, inbox = self._command, self.inbox
        if isinstance(command, messages.Step):
            self.waiting = inbox.lacking(self.round, command.silent)
            if self.waiting:
                return None
            self._step()
            return self._report(command, command.save, not command.hold)
        if isinstance(command, messages.Run):
            if not self._run(command, now):
                return None
        elif isinstance(command, messages.Settle):
            self.waiting = [i for i in self._links if inbox.received[i] < command.due[i]]
            if self.waiting:
                return None
            self._catch_up()
        else:
            assert command is not None
            opening = isinstance(command, messages.Open)
            return self._report(command, isinstance(command, messages.Finish), opening)
        report = self._report(command, command.save, then_open=False)
        report.timing = inbox.applied, inbox.lateness
        return report

    def _run(self, command: messages.Run, now: float) -> bool:
        period = command.period * 1e-6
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
        state = self._state
        price_flags, mismatch_flags = state.fire(self.round - self._origin)
        price_fired, mismatch_fired = price_flags.item(), mismatch_flags.item()
        if not (price_fired or mismatch_fired):
            return
        self._said = price, mismatch = self._last_sent()
        check_range(price + mismatch)
        if self._quantised:
            price, mismatch = _row(state.price_code), _row(state.mismatch_code)
        sent = self._sent
        self._sent = sent[0] + price_fired, sent[1] + mismatch_fired, sent[2] + 1
        self.outbox.post(
            self.round, price if price_fired else [], mismatch if mismatch_fired else []
        )

    def _last_sent(self) -> tuple[list[float], list[float]]:
        pull, push = self._state.sent
        return _row(pull), _row(push)

    def _catch_up(self) -> None:
        owed = self.inbox.catch_up(self.round)
        if owed is not None:
            self._state.credit(owed)

    def _step(self) -> None:
        self._catch_up()
        self._state.step(*self.inbox.mix(*self._said))
        self.round += 1
        self._opened = False

    def _report(self, command: messages.Command, save: bool, then_open: bool) -> messages.Report:
        state = self._state
        values = _row(state.price) + _row(state.mismatch) + _row(state.allocation)
        values += state.residual.tolist()
        check_range(values)
        report = messages.Report(command.generation, command.serial, self._sent, compact(values))
        if save:
            report.state, report.appraisal = state.save(), self._appraise(command)
        if then_open:
            self._open()
        report.sent, self._sent, self._command = self._sent, (0, 0, 0), None
        return report

    def _appraise(self, command: messages.Command) -> messages.Appraisal:
        cost, violation = self._state.cost(), self._state.violation()
        check_range([cost, violation])
        return messages.Appraisal(cost or 0, violation or 0)


def _row(table: Any) -> list[float]:
    row: list[float] = table.tolist()[0]
    return row


def check_range(values: list[float]) -> None:
    """Raise BlowUpError unless the wire can carry these numbers."""
    if not sum(map(abs, values)) < LARGEST:
        raise BlowUpError
