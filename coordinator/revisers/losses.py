"""Kron's losses, wᵀBw + B0ᵀw + B00, as coefficients that are revised until they stand still.

Unit j adds a·w − Bⱼⱼw² to the balance, so its own loss is part of its local problem. Without that
term, the revisions often never settle. The rest is linear about the last outputs w̄:

    a = 1 − B0ⱼ − 2 Σₖ Bⱼₖ w̄ₖ,  over the other units k
"""

from dataclasses import replace

import numpy as np
from msgspec import structs

from coordinator.planning.stopping import Observation
from coordinator.revisers.reviser import Linearisation, Revisions
from node.algorithm.problem.model import Problem
from node.arrays import TINY, Array
from topologies.case import Losses

# Where units pull each other to and fro, w̄ goes only part of the way, but at least this share.
_LEAST_SHARE = 0.02
# A move this many times the last is no part of the same swing: the limits have changed.
_NEW_SWING = 3.0


class KronLosses:
    """The `Reviser` of the balance's coefficients."""

    most_rows = 0

    def __init__(self, losses: Losses, tolerance: float) -> None:
        self._losses, self._tolerance = losses, tolerance
        self._own = losses.b.diagonal()[:, None]
        self._between = losses.b - np.diag(losses.b.diagonal())

    def pose(self, problem: Problem, revisions: Revisions) -> Problem:
        own = self._own if problem.own_losses is None else self._own + problem.own_losses
        lossy = replace(problem, own_losses=own)
        lossy.use_fleet(problem.fleet)
        posed = self._linearised(lossy, self._point(revisions))
        # Far from w̄, the line may promise too little or too much for the demand to be met at all.
        low, high = problem.fleet.limits()
        if np.isfinite(high).all() and posed.allocation(high).sum() < posed.demand.sum():
            return self._linearised(lossy, high[:, 0])
        if np.isfinite(low).all() and posed.allocation(low).sum() > posed.demand.sum():
            return self._linearised(lossy, low[:, 0])
        return posed

    def review(
        self, problem: Problem, revisions: Revisions, seen: Observation, *, is_settled: bool
    ) -> Revisions | None:
        if not is_settled:
            return None
        assert seen.output is not None
        point, last = self._point(revisions), revisions.losses
        move = seen.output[:, 0] - point
        if abs(move).max(initial=0.0) <= self._tolerance:
            return None
        share = _next_share(last, move) if last else 1.0
        revised = Linearisation((point + share * move).tolist(), move.tolist(), share)
        return structs.replace(revisions, losses=revised)

    def _point(self, revisions: Revisions) -> Array:
        return np.array(revisions.losses.outputs) if revisions.losses else np.zeros(len(self._own))

    def _linearised(self, problem: Problem, point: Array) -> Problem:
        from_others = self._between @ point
        coefficients = 1 - self._losses.b0 - 2 * from_others
        constant = self._losses.b00 - float(point @ from_others)
        demand = problem.demand + constant / len(problem.demand)
        posed = replace(problem, demand=demand, coefficients=coefficients[:, None])
        posed.use_fleet(problem.fleet)
        return posed


def _next_share(last: Linearisation, move: Array) -> float:
    """Aitken's estimate of the share that would have cancelled the last move."""
    before = np.array(last.move)
    if np.linalg.norm(move) > _NEW_SWING * np.linalg.norm(before):
        return 1.0
    undone = float(before @ (before - move))
    if undone <= TINY:
        return 1.0
    return min(max(last.share * float(before @ before) / undone, _LEAST_SHARE), 1.0)
