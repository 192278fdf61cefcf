"""Linear programs that say why a case has no optimum, and whether an optimum is the only one."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from coordinator.reference.model.program import Matrix, Program, constraint_arrays
from coordinator.reference.model.storage import unreachable
from coordinator.reference.solution import unbounded
from coordinator.reference.solvers.interior_point import Point, relative_duals
from node.arrays import Array
from node.errors import UnmetError
from topologies.case import Case

_INFEASIBLE = 2  # A status of `linprog`.
# Less room than this is at the solver's tolerance, where it may take a program to be infeasible.
_NO_SLACK = 1e-9
# On a grid of thousands of buses, the simplex method takes up to eight times as long as this.
GRID_METHOD = "highs-ipm"


def minimise(
    cost: Array,
    within: Matrix,
    bound: Array,
    equal: Matrix,
    target: Array,
    box: Array,
    method: str = "highs",
) -> Array | None:
    """The cheapest x in the `box` with within·x ≤ bound and equal·x = target, if there is one."""
    # The type stubs lack the sparse matrices that linprog takes.
    result = linprog(  # type: ignore[call-overload]
        cost,
        A_ub=within,
        b_ub=bound,
        A_eq=equal,
        b_eq=target,
        bounds=box,
        method=method,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return np.asarray(result.x) if result.success else None


def _direction(cost: Array, program: Program, slack: Array, held: Matrix) -> Array:
    """The cheapest move of at most 1 that is feasible and keeps the `held` rows at zero."""
    equal = Matrix(sparse.vstack([program.equal, held]))
    box = np.tile([-1.0, 1.0], (len(cost), 1))
    method = GRID_METHOD if program.has_grid else "highs"
    move = minimise(cost, program.within, slack, equal, np.zeros(equal.shape[0]), box, method)
    return np.zeros(len(cost)) if move is None else move


def check_feasible(case: Case, program: Program) -> None:
    """Find the least imbalance that the units' limits and constraints allow."""
    m, size = program.resources, len(program.start)
    # Each resource gains two variables, its shortfall and its surplus, whose sum is minimised.
    relief = sparse.eye_array(len(program.target), m)
    within = sparse.hstack([program.within, Matrix((len(program.bound), 2 * m))])
    found = minimise(
        np.repeat([0.0, 1.0], [size, 2 * m]),
        Matrix(within),
        program.bound,
        Matrix(sparse.hstack([program.equal, relief, -relief])),
        program.target,
        np.repeat([[-np.inf, np.inf], [0.0, np.inf]], [size, 2 * m], axis=0),
    )
    if found is None:
        _check_units(case, program)
        return
    shortfall = (found[size : size + m] - found[size + m :]) * program.power
    worst = int(abs(shortfall).argmax())
    if abs(shortfall[worst]) > 1e-10 * program.power:
        raise UnmetError(
            f"demand cannot be met: at best, supply is {abs(shortfall[worst]):.6g} "
            f"{case.power_unit} too {'low' if shortfall[worst] > 0 else 'high'} for resource "
            f"{worst + 1}. Widen the units' limits, ramps or constraints, or change the demand.",
            shortfall.tolist(),
        )


def _check_units(case: Case, program: Program) -> None:
    """Name the agent of a unit that has no feasible output."""
    for owner, unit, low, high in zip(
        program.owners, program.units, program.low, program.high, strict=True
    ):
        if unit.constraints:
            rows, bounds = constraint_arrays(unit)
            size = abs(rows).max(axis=1)
            no_cost = np.zeros(program.resources)
            limits = list(zip(low, high, strict=True))
            result = linprog(no_cost, rows / size[:, None], bounds / size, bounds=limits)
            if result.status == _INFEASIBLE:
                raise UnmetError(
                    f"agent {case.ids[owner]}: no output meets a unit's limits and constraints "
                    "together. Relax them."
                )
    if program.end_rows:
        stores = [case.ids[program.owners[unit]] for unit in program.end_rows]
        raise unreachable(" or ".join(dict.fromkeys(stores)))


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
