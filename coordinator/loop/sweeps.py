"""What both engines tell the root of the trees."""

from typing import NamedTuple

import numpy as np

from coordinator.loop.monitor import Monitor


class Orders(NamedTuple):
    """The sweeps that are left, and the further arguments of `Root` and `TreeAgents.open`."""

    sweeps: int
    strictness: float
    uses_all: bool
    hours: list[float]


def orders_of(monitor: Monitor) -> Orders:
    """A fixed number of rounds is filled up only once the revisers have seen a settled state."""
    state, periods = monitor.state, monitor.problem.periods
    hours = []
    if periods and len(set(periods.hours)) > 1:
        hours = [float(np.mean(periods.hours))] * monitor.problem.resources
        for resource, length in zip(periods.order, periods.hours, strict=True):
            hours[resource] = length
    uses_all = monitor.job.settings.rounds is not None and monitor.is_settled
    return Orders(monitor.limit - state.seen.round, state.strictness, uses_all, hours)
