"""The optimum for several resources."""

import numpy as np

from coordinator.reference.model.program import Program
from coordinator.reference.model.storage import as_plain_units
from coordinator.reference.solution import Solution
from coordinator.reference.solvers.interior_point import ACCEPTED, Point, optimise
from coordinator.reference.solvers.one_resource import check_capacity
from node.errors import RunError, UnmetError
from topologies.case import Case, Grid


def solve_multi(case: Case) -> Solution:
    """An answer is given only if it meets the KKT conditions, which prove it optimal."""
    if not any(agent.units for agent in case.agents):
        if (abs(case.demand.sum(axis=0)) > 1e-13 * abs(case.demand).sum(axis=0)).any():
            cause = "demand cannot be met: no agent has a unit. Add one."
            raise UnmetError(cause, case.demand.sum(axis=0).tolist())
        return Solution(np.zeros_like(case.demand), np.zeros(case.resources), 0.0, True)
    return solution_at(case, *optimum(case))


def solution_at(case: Case, program: Program, point: Point) -> Solution:
    """An optimal point in the terms of the case."""
    curved = program.curved(point.x)
    if (curved.diagonal()[: program.low.size] == 1).all():  # Every cost is strictly convex.
        unique = True
    else:
        from coordinator.reference.solvers.linear_programs import is_unique

        unique = is_unique(program, point, curved)
    allocation = np.zeros_like(case.demand)
    np.add.at(allocation, program.owners, program.outputs(point.x))
    price = program.prices(point.y).mean(axis=0)
    return Solution(allocation, price, program.cost(point.x), unique)


def optimum(case: Case, grid: Grid | None = None) -> tuple[Program, Point]:
    """Steep costs can put the price far above its first guess, so larger scales are tried too."""
    least = np.inf
    for boost in 1.0, 1e4, 1e8, 1e12:
        program = Program(case, boost, grid)
        point, error = optimise(program)
        if error <= ACCEPTED:
            return program, point
        least = min(least, error)
        if boost == 1:
            # scipy.optimize is slow to import, and most cases never need it.
            from coordinator.reference.infeasibility.diagnosis import check_feasible
            from coordinator.reference.solvers.linear_programs import check_bounded

            if case.resources == 1:  # Too little capacity is not the fault of the lines.
                check_capacity(as_plain_units(case))
            check_feasible(case, grid, program)
            check_bounded(case, program)
    raise RunError(
        f"the reference could not prove its answer optimal (KKT residual {least:.1e}). Check that "
        "every cost is convex, and that marginal costs differ by less than ten orders of magnitude."
    )
