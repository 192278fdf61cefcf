"""The finished intervals of a day or a live run."""

from dataclasses import replace
from typing import Any

import numpy as np

from coordinator.loop.dispatch import dispatch_fields
from coordinator.loop.monitor import Monitor
from coordinator.loop.records import Records
from coordinator.results.intervals import Interval


class Logbook:
    """Writes each interval to the journal at once, but tells the user only in `publish`.

    A restart may undo an interval that is not yet in a checkpoint, and nobody should hear of that.
    """

    def __init__(self, monitor: Monitor, records: Records) -> None:
        self._monitor, self.records = monitor, records
        self._unpublished: list[Interval] = []

    def add(self, time: str, bytes_so_far: int | None, **changes: Any) -> None:
        """Enter the last state seen as an interval, with any `changes` to its fields."""
        monitor, state = self._monitor, self._monitor.state
        sent = monitor.wiring.events(state.sent)
        events_before, broadcasts_before, bytes_before = state.marks
        events, broadcasts = int(sent[:, :2].sum()), int(sent[:, 2].sum())
        bytes_ = max(bytes_so_far or 0, bytes_before)
        demand = monitor.total_demand[monitor.carried_out]
        interval = Interval(
            time=time,
            number=state.interval + 1,
            status=monitor.status or "converged",
            verified=state.verified,
            message=monitor.message,
            rounds=state.seen.round,
            events=events - events_before,
            broadcasts=broadcasts - broadcasts_before,
            bytes=None if bytes_so_far is None else bytes_ - bytes_before,
            **dispatch_fields(monitor),
            demand=demand,
            shortfall=np.zeros_like(demand),
            ids=monitor.case.ids,
        )
        interval = replace(interval, **changes)
        self._unpublished.append(interval)
        state.marks = events, broadcasts, bytes_
        state.interval += 1
        state.journal = self.records.journal.add(interval)

    def publish(self) -> None:
        """Pass on the intervals that have been added since the last call."""
        while self._unpublished:
            self.records.finished(self._unpublished.pop(0))

    def rewind(self) -> None:
        """Forget the intervals that came after the monitor's state."""
        self._unpublished = []
        self.records.journal.rewind(self._monitor.state.journal)

    def intervals(self) -> list[Interval]:
        """All that are in the journal."""
        return list(self.records.journal)
