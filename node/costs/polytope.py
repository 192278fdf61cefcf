"""A unit's feasible set, and quadratic programs over it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from node.arrays import TINY, Array
from node.errors import RunError

# DAQP's flags for how a constraint starts out: inactive, or active at its upper or lower bound.
_INACTIVE, _AT_UPPER, _AT_LOWER = 0, 1, 3
# The next three are for a problem that is scaled to size one. Room below this is rounding.
_NO_ROOM = 1e-13
# DAQP's stand-in for an infinite bound.
_UNBOUNDED = 1e30
# The first try starts from a guess of what binds, and the others from nothing. A degenerate corner
# may be solved only to a looser tolerance.
_TOLERANCES = 1e-14, 1e-14, 1e-11, 1e-8
# A constraint that is this near to a combination of others binds nothing more.
_DEPENDENT = 1e-10


@dataclass(frozen=True)
class Polytope:
    """The points with low ≤ w ≤ high and rows·w ≤ bounds. A row's largest entry is ±1."""

    low: Array
    high: Array
    rows: Array
    bounds: Array

    def minimise(self, hessian: Array, gradient: Array, centre: Array) -> Array:
        """The point that minimises a positive-definite quadratic, given by its Taylor terms."""
        return self._solve(hessian, gradient, centre)[0]

    def sensitivity(self, hessian: Array, gradient: Array, centre: Array) -> Array:
        """How that point moves as the gradient falls, while the same constraints bind."""
        size = len(centre)
        multipliers = self._solve(hessian, gradient, centre)[1]
        binds = np.zeros(size + len(self.bounds), bool) if multipliers is None else multipliers != 0
        binds[:size] |= self.low == self.high
        # In variables of unit curvature, as inertias may differ by many orders of magnitude.
        scale = 1 / np.sqrt(hessian.diagonal() + TINY)
        normals = np.vstack([np.eye(size), self.rows])[binds] * scale
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        _, strengths, directions = np.linalg.svd(np.vstack([normals, np.zeros(size)]))
        free = scale[:, None] * directions[np.count_nonzero(strengths > _DEPENDENT) :].T
        return np.asarray(free @ np.linalg.solve(free.T @ hessian @ free, free.T))

    def _solve(self, hessian: Array, gradient: Array, centre: Array) -> tuple[Array, Array | None]:
        """The minimum, and the multipliers of the limits and then the rows, if the solver ran."""
        steepest, scale = abs(gradient).max(), hessian.diagonal().max()
        if not math.isfinite(steepest):  # the run has blown up, and the controller will say so
            return np.full_like(centre, np.nan), None
        if scale == 0:  # only a fixed unit has neither curvature nor inertia
            return self.low.copy(), None
        if len(centre) == 1 and not len(self.bounds):
            return self._clip(centre - gradient / scale), None
        import daqp  # Not at the top, as most nodes never get this far.

        # The solver's tolerances are absolute, so give it a problem of size one.
        room = self._sides - np.concatenate([centre, self.rows @ centre])
        size = max(abs(centre).max(), steepest / scale, -room[0].min(), room[1].max()) or 1.0
        room = np.minimum(np.maximum(room / size, -_UNBOUNDED), _UNBOUNDED)
        problem = hessian / scale, gradient / (scale * size), self.rows, room[0], room[1]
        guess = _guess_active(room)
        for tolerance in _TOLERANCES:
            move, _, status, found = daqp.solve(
                *problem, guess, primal_tol=tolerance, dual_tol=tolerance, eps_prox=0
            )
            if status > 0:
                return self._clip(centre + size * np.asarray(move)), np.asarray(found["lam"])
            guess = np.full_like(guess, _INACTIVE)
        raise RunError(
            f"a unit's local problem could not be solved (DAQP status {status}). Check that its "
            "cost is convex and that its limits and constraints leave it some room."
        )

    @cached_property
    def _sides(self) -> Array:
        """The upper and the lower bounds: of each output, then of each row."""
        upper = np.concatenate([self.high, self.bounds])
        lower = np.concatenate([self.low, np.full(len(self.bounds), -np.inf)])
        return np.array([upper, lower])

    def _clip(self, point: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(point, self.low), self.high))


def _guess_active(room: Array) -> NDArray[np.intc]:
    """What binds at the centre, a unit's last output, most likely binds again.

    `room` is the way from there to each upper bound, and in a second row to each lower one.
    """
    binds = abs(room) < _NO_ROOM
    at_upper, at_lower = binds[0], binds[1]
    guess = np.zeros(len(at_upper), np.intc)
    guess[at_upper] = _AT_UPPER
    guess[at_lower] = _AT_LOWER
    guess[at_upper & at_lower] = _INACTIVE  # DAQP is left to choose.
    return guess
