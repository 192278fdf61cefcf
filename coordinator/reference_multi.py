"""The optimum for several resources."""

import numpy as np

from coordinator.reference_newton import ACCEPTED, optimise
from coordinator.reference_program import Program
from coordinator.reference_solution import Solution
from node.errors import InputError, RunError
from topologies.case import Case


def solve_multi(case: Case) -> Solution:
    """An answer is given only if it meets the KKT conditions, which prove it optimal."""
    allocation = np.zeros_like(case.demand)
    if not any(agent.units for agent in case.agents):
        if (abs(case.demand.sum(axis=0)) > 1e-13 * abs(case.demand).sum(axis=0)).any():
            raise InputError("demand cannot be met: no agent has a unit. Add one.")
        return Solution(allocation, np.zeros(case.resources), 0.0, True)
    program = Program(case)
    point, error = optimise(program)
    # scipy.optimize is slow to import, and a strictly convex case with an optimum never needs it.
    if error > ACCEPTED:
        from coordinator.reference_linear import check_bounded, check_feasible

        check_feasible(case, program)
        check_bounded(case, program)
        raise RunError(
            f"the reference could not prove its answer optimal (KKT residual {error:.1e}). Check "
            "that every cost is convex, and that its gradient is finite within the unit's limits."
        )
    curved = program.curved(point.x)
    unique = bool((curved.diagonal()[: program.low.size] == 1).all())
    if not unique:
        from coordinator.reference_linear import is_unique

        unique = is_unique(program, point, curved)
    np.add.at(allocation, program.owners, program.outputs(point.x))
    price = 0.0 - point.y[: case.resources] * program.price
    return Solution(allocation, price, program.cost(point.x), unique)
