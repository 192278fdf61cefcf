"""Where intervals come from, and the source that is a case alone. See also `day`."""

from dataclasses import replace
from typing import Protocol

from coordinator.loop.monitor import Monitor
from coordinator.loop.store_charges import with_schedules
from coordinator.loop.tasks import Announce, Task, Tasks
from coordinator.results.checkpoint import MonitorState
from coordinator.results.result import Result


class Source(Protocol):
    """Opens each interval, and disposes of it once it has been judged."""

    saves_midway: bool
    """Whether a restart may go back to the middle of an interval."""

    @property
    def place(self) -> str:
        """How far the run has come, in words."""

    def open_interval(self) -> Tasks[bool]:
        """Give the monitor and the agents the next problem. Returns false if there is none."""

    def record(self, bytes_so_far: int | None) -> None:
        """Keep the interval that has just been judged."""

    def closing_tasks(self) -> list[Task]:
        """What the agents are to do once that is done."""

    def restore(self, state: MonitorState) -> None:
        """Give the monitor the problem that belongs to a saved state, before it loads that."""

    def sum_up(self, result: Result) -> Result:
        """The result of the whole run, from that of its last interval."""


class SingleCase:
    """One interval, which the agents hold from the start."""

    saves_midway = True

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    @property
    def place(self) -> str:
        return f"round {self._monitor.state.seen.round}"

    def open_interval(self) -> Tasks[bool]:
        yield from ()
        if unmet := self._monitor.job.unmet:
            self._monitor.stop("infeasible", unmet)
            self._monitor.state.closed = True
        return not self._monitor.state.closed

    def record(self, bytes_so_far: int | None) -> None:
        """The result is the record."""

    def closing_tasks(self) -> list[Task]:
        """Sites are waiting for their set-points."""
        if self._monitor.case.sites and self._monitor.state.verified:
            return [Announce(interval=1)]
        return []

    def restore(self, state: MonitorState) -> None:
        """The problem never changes."""

    def sum_up(self, result: Result) -> Result:
        if self._monitor.job.unmet:
            none = result.reference
            return replace(
                result, allocation=none.allocation, price=none.price, prices=None, lines=()
            )
        return with_schedules(result, self._monitor.case, self._monitor.state.outputs)
