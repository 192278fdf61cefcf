"""Finds the round from which a run's error stayed within the tolerance."""

import numpy as np

from coordinator.results.checkpoint import MonitorState
from node.arrays import Array
from topologies.graphs.wiring import Wiring


class Reach:
    """Keeps `MonitorState.reached`. It sees the optimum, so it has no say in when a run stops."""

    def __init__(self, optimum: Array, tolerance: float, wiring: Wiring) -> None:
        self._optimum, self._tolerance, self._wiring = optimum, tolerance, wiring
        self._worst = 0, 0
        """Where the error was largest at the last full look. It mostly stays too large there."""

    def update(self, state: MonitorState, rounds: int) -> None:
        """Take the state after so many more `rounds`."""
        seen = state.seen
        if not self._is_within(seen.allocation):
            state.outside, state.reached = seen.round, None
        elif rounds > 1:  # The error may have been anything in between.
            state.reached = None
        elif seen.round == state.outside + 1:
            counts = self._wiring.events(state.sent).sum(axis=0).tolist()
            state.reached = seen.round, counts[0] + counts[1], counts[2]

    def _is_within(self, allocation: Array) -> bool:
        if abs(allocation.item(self._worst) - self._optimum.item(self._worst)) > self._tolerance:
            return False
        errors = np.abs(allocation[:, : self._optimum.shape[1]] - self._optimum)
        self._worst = divmod(int(errors.argmax()), errors.shape[1])
        return bool(errors.item(self._worst) <= self._tolerance)
