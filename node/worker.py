"""One agent's rounds: carries out the coordinator's commands. No sockets and no clock."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from node import wire
from node.inbox import Inbox
from node.iteration import Iteration
from node.outbox import Outbox
from node.recipe import Recipe
from node.units import Unit


class BlowUpError(ArithmeticError):
    """The state has left the range of numbers that the wire carries."""


class Worker:
    """The state of one generation. `begin` takes a command, and `advance` works on it."""

    def __init__(
        self,
        assignment: wire.Assign,
        units: Sequence[Unit],
        publish: Callable[[int, bytes], None],
    ) -> None:
        columns = {name: np.array([value]) for name, value in assignment.columns.items()}
        recipe = Recipe(assignment.rule, assignment.trigger, assignment.constants, columns)
        self._state = state = Iteration(recipe, np.array([assignment.demand]), [units])
        if assignment.state:
            state.load(assignment.state)
        self._quantised = recipe.quantised
        self._publish = publish
        self._links = range(len(assignment.sources))
        self._said = state.sent_price[0].tolist(), state.sent_mismatch[0].tolist()
        self._sent = [0, 0, 0]
        self._opened = False
        self._command: wire.Command | None = None
        self.inbox = Inbox(assignment, recipe)
        self.outbox = Outbox(assignment, *self._said)
        self.round = assignment.round
        self.waiting: list[int] = []
        """The incoming links that hold up the command."""
        self.tick = math.inf
        """When the round ends, if a clock paces it."""

    def begin(self, command: wire.Command, now: float) -> None:
        """Start on a command."""
        if isinstance(command, wire.Step) and any(i not in self._links for i in command.expect):
            raise wire.JunkError("no such source")
        if isinstance(command, wire.Settle) and len(command.due) != len(self._links):
            raise wire.JunkError("not one count for each source")
        self._command = command
        self._sent = [0, 0, 0]
        if isinstance(command, wire.Step | wire.Run):
            self.outbox.forget(self.round)
            self._open()
            if command.knobs:
                self._state.retune(command.knobs)
        if isinstance(command, wire.Run):
            self.inbox.lateness = 0
            self.tick = now + command.period * 1e-6 if command.period else math.inf

    def advance(self, now: float) -> wire.Report | None:
        """Do as much of the command as can be done. Returns its report, once."""
        command, inbox = self._command, self.inbox
        match command:
            case wire.Step():
                self.waiting = inbox.lacking(command.expect, self.round)
                if not self.waiting:
                    self._step()
                    return self._report(command, command.save, then_open=not command.hold)
            case wire.Run():
                if self._run(command, now):
                    return self._report(command, command.save)
            case wire.Settle():
                self.waiting = [i for i in self._links if inbox.received[i] < command.due[i]]
                if not self.waiting:
                    self._catch_up()
                    return self._report(command, command.save)
            case wire.Open():
                return self._report(command, save=False, then_open=True)
            case wire.Finish():
                return self._report(command, save=True)
        return None

    def _run(self, command: wire.Run, now: float) -> bool:
        period = command.period * 1e-6
        while self.round < command.until:
            self._open()
            if period:
                if now < self.tick:
                    return False
                # An agent that has fallen behind catches up at twice the pace, not in one burst.
                self.tick = max(self.tick + period, now + period / 2)
            else:
                self.waiting = self.inbox.lacking(self._links, self.round)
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
        price_fired, mismatch_fired = (bool(flags[0]) for flags in state.fire(self.round))
        if not (price_fired or mismatch_fired):
            return
        self._said = price, mismatch = state.sent_price[0].tolist(), state.sent_mismatch[0].tolist()
        if self._quantised:
            price, mismatch = state.price_code[0].tolist(), state.mismatch_code[0].tolist()
        _check_range(self._said[0] + self._said[1])
        self._sent[0] += price_fired
        self._sent[1] += mismatch_fired
        self._sent[2] += 1
        for kind, data in self.outbox.post(
            self.round, price if price_fired else [], mismatch if mismatch_fired else []
        ):
            self._publish(kind, data)

    def _catch_up(self) -> None:
        owed = self.inbox.catch_up(self.round)
        if owed is not None:
            self._state.credit(owed)

    def _step(self) -> None:
        self._catch_up()
        self._state.step(*self.inbox.mix(*self._said))
        self.round += 1
        self._opened = False

    def _report(self, command: wire.Command, save: bool, then_open: bool = False) -> wire.Report:
        state, inbox = self._state, self.inbox
        values = state.price[0].tolist() + state.mismatch[0].tolist()
        values += state.allocation[0].tolist() + state.residual.tolist()
        _check_range(values)
        snapshot = state.save() if save else b""
        if then_open:
            self._open()
        paced = isinstance(command, wire.Run | wire.Settle)
        self._command = None
        return wire.Report(
            command.generation,
            command.serial,
            (self._sent[0], self._sent[1], self._sent[2]),
            wire.compact(values),
            (inbox.applied, inbox.lateness) if paced else None,
            snapshot,
        )


def _check_range(values: list[float]) -> None:
    if not sum(map(abs, values)) < wire.LARGEST:
        raise BlowUpError
