"""Flows on a grid's lines, and the transfer factors of a few of them, from one factorisation."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from node.arrays import Array
from topologies.case import Grid


class Transfer:
    """The DC power flow of a connected grid of so many `buses`.

    Any imbalance is taken from all buses alike. Each line's factors then add up to zero, which
    makes the price of the balance the mean of the prices at the buses.
    """

    def __init__(self, grid: Grid, buses: int) -> None:
        # Not at the top, where they would hold up every `run`.
        from scipy.sparse import csr_array
        from scipy.sparse.linalg import splu

        lines = np.arange(len(grid))
        places = np.concatenate([lines, lines]), np.concatenate([grid.start, grid.end])
        signs, shape = np.repeat([1.0, -1.0], len(grid)), (len(grid), buses)
        incidence = csr_array((signs, places), shape)
        self._by_angle = csr_array((signs * np.tile(grid.susceptance, 2), places), shape)
        self._shift_flow = grid.shift_flow
        self._shifted = incidence.T @ grid.shift_flow
        """What phase shifters draw from each bus when all angles are equal."""
        self._factors = splu((incidence.T @ self._by_angle).tocsc()[1:, 1:])
        self._known: dict[int, Array] = {}
        self.unloaded = self.flows(np.zeros(buses))
        """The flows that the phase shifters alone drive."""

    def flows(self, injection: Array) -> Array:
        """The flow on every line, given each bus's output less its demand."""
        angles = self._angles(injection - injection.mean() - self._shifted)
        return np.asarray(self._by_angle @ angles + self._shift_flow)

    def factors(self, lines: Sequence[int]) -> Array:
        """The flow that a unit of output adds: a row for each bus, and a column for each line."""
        factors = np.empty((len(self._shifted), len(lines)))
        for column, line in enumerate(lines):  # One by one, so that a restart rounds them alike.
            if line not in self._known:
                angles = self._angles(self._by_angle[[line]].toarray()[0])
                self._known[line] = angles - angles.mean()
            factors[:, column] = self._known[line]
        return factors

    def _angles(self, injection: Array) -> Array:
        """The first bus has the angle 0."""
        return np.concatenate([[0.0], self._factors.solve(injection[1:])])


@lru_cache(maxsize=1)  # All intervals of a day have the one grid.
def transfer_of(grid: Grid, buses: int) -> Transfer:
    """A grid's power flow, factorised only once."""
    return Transfer(grid, buses)
