"""Linear programs that say whether a cost is unbounded, and whether an optimum is the only one."""

import numpy as np
from scipy import sparse

from coordinator.reference.model.linear_program import LinearProgram
from coordinator.reference.model.program import Matrix, Program
from coordinator.reference.solution import unbounded
from coordinator.reference.solvers.interior_point import Point, relative_duals
from node.arrays import Array
from topologies.case import Case

# Less room than this is at the solver's tolerance, where it may take a program to be infeasible.
_NO_SLACK = 1e-9


def _direction(cost: Array, program: Program, slack: Array, held: Matrix) -> Array:
    """The cheapest move of at most 1 that is feasible and keeps the `held` rows at zero."""
    equal = Matrix(sparse.vstack([program.equal, held]))
    box = np.tile([-1.0, 1.0], (len(cost), 1))
    rules = LinearProgram(
        program.within, slack, equal, np.zeros(equal.shape[0]), box, program.has_grid
    )
    move = rules.minimise(cost)
    return np.zeros(len(cost)) if move is None else move.x


def check_bounded(case: Case, program: Program) -> None:
    """Look for a feasible ray along which the cost is linear and falls."""
    gradient = program.gradient(program.start)
    if not np.isfinite(gradient).all():
        return
    ray = _direction(gradient, program, np.zeros_like(program.bound), program.curved(program.start))
    moving = abs(ray[: program.low.size]).reshape(program.low.shape).max(axis=1) > 1e-6
    if moving.any() and gradient @ ray < -1e-9 * (abs(gradient) @ abs(ray)):
        raise unbounded([case.ids[owner] for owner in program.owners[moving]])


def is_unique(program: Program, point: Point, curved: Matrix) -> bool:
    """Measure the width of the optimal face along one generic direction among the agents."""
    weights = np.random.default_rng(0).uniform(1, 2, (program.owners[-1] + 1, program.resources))
    probe = np.zeros(len(point.x))
    probe[: program.low.size] = weights[program.owners].ravel()
    slack = np.clip(program.bound - program.within @ point.x, 0.0, 1e6)
    slack[slack < _NO_SLACK] = 0.0
    _, multipliers = relative_duals(program, point)
    priced = np.flatnonzero(multipliers > 1e-10)
    held = Matrix(sparse.vstack([curved, program.within[priced]]))
    return all(
        sign * probe @ _direction(sign * probe, program, slack, held) > -1e-8 for sign in (1, -1)
    )
