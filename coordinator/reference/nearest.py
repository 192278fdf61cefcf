"""The dispatch of a case whose demand cannot be met: as much of it as can be, at the least cost."""

import numpy as np

from coordinator.reference.infeasibility.relief import Relief
from coordinator.reference.nonconvex.solve import solve_nearest
from coordinator.reference.solve import DEFAULT_GAP, Reference, needs_search, solve_reference
from node.arrays import Array
from node.errors import UnmetError
from topologies.case import Case


def nearest_dispatch(
    case: Case, error: UnmetError, line_limits: bool = False, gap: float = DEFAULT_GAP
) -> tuple[Reference, Array]:
    """The dispatch, and its shortfall by resource. `error` is what solving the case raised.

    It is raised again if there is no dispatch at all, as some unit has no feasible output.
    """
    if needs_search(case):
        with np.errstate(all="ignore"):
            solution, shortfall = solve_nearest(case, gap)
        return Reference(case.ids, *solution), np.array([shortfall])
    units = sum(len(agent.units) for agent in case.agents)
    relief: Relief | None
    if error.shortfall and (not units or (case.resources == 1 and not line_limits)):
        # Every unit is at a limit, which takes no program to find.
        relief = Relief(np.array([error.shortfall]), np.zeros(units), np.zeros(units))
    elif units:
        # scipy.optimize is slow to import, and few days need it.
        from coordinator.reference.infeasibility.least_shortfall import least_relief

        relief = least_relief(case, case.grid if line_limits else None)
    else:
        relief = None
    if relief is None:
        raise error
    return solve_reference(relief.applied_to(case), line_limits), relief.shortfall
