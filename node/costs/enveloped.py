"""Units whose cost is not convex. Each answers on its envelope, for one resource."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from node.arrays import Array, Ints
from node.costs.envelope import envelope_pieces
from node.costs.family import Family
from node.costs.units import Unit


class Pieces(Protocol):
    """The part of a `Fleet` that is needed here. Its agents are our units."""

    owners: Ints

    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array: ...
    def limits(self) -> tuple[Array, Array]: ...
    def marginal(self, output: Array) -> Array: ...
    def curvature(self) -> Array: ...
    def slopes(self) -> Array: ...
    def cost(self, output: Array) -> float: ...


class Enveloped(Family):
    """Every piece of an envelope answers for itself.

    The whole is convex, so the pieces below the best output go to their end, and those above it
    stay at their start. The last that leaves its start has the answer.
    """

    def __init__(
        self, units: Sequence[Unit], fleet_of: Callable[[Sequence[Sequence[Unit]], int], Pieces]
    ) -> None:
        pieces = [envelope_pieces(unit) for unit in units]
        super().__init__([replace(own[0], max=own[-1].max) for own in pieces], resources=1)
        self._pieces = fleet_of(pieces, 1)
        self._owners = self._pieces.owners
        self._starts, self._ends = self._pieces.limits()
        self._firsts = np.searchsorted(self._owners, np.arange(len(units)))
        self._lows = self.low[self._owners]
        # Each piece but the first is counted at its start too, where the one before has ended.
        later = [own[1:] for own in pieces]
        counted_twice = fleet_of(later, 1)
        self._counted_twice = counted_twice.cost(counted_twice.limits()[0])

    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array:
        if len(self._owners) == len(price):
            return self._pieces.respond(price, inertia, previous)
        owners = self._owners
        by_piece = None if inertia is None else inertia[owners]
        best = self._pieces.respond(price[owners], by_piece, previous[owners])
        return np.maximum.reduceat(np.where(best > self._starts, best, self._lows), self._firsts)

    def value(self, output: Array) -> float:
        return self._pieces.cost(self._by_piece(output)) - self._counted_twice

    def marginal(self, output: Array) -> Array:
        slopes = self._pieces.marginal(self._by_piece(output))
        is_reached = (output[self._owners] > self._starts) | (self._starts == self._lows)
        return np.maximum.reduceat(np.where(is_reached, slopes, -np.inf), self._firsts)

    def curvature(self) -> Array:
        return np.minimum.reduceat(self._pieces.curvature(), self._firsts)

    def slopes(self) -> Array:
        return self._pieces.slopes()

    def _by_piece(self, output: Array) -> Array:
        return np.clip(output[self._owners], self._starts, self._ends)
