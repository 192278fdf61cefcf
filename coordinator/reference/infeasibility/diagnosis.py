"""Says why a program has no solution."""

import numpy as np
from scipy.optimize import linprog

from coordinator.reference.infeasibility.least_shortfall import least_relief
from coordinator.reference.infeasibility.relief import describe_congestion
from coordinator.reference.model.program import Program, constraint_arrays
from coordinator.reference.model.storage import unreachable
from coordinator.reference.solution import CongestedError
from node.errors import UnmetError
from topologies.case import Case, Grid

_INFEASIBLE = 2  # A status of `linprog`.
# Less than this share of a typical output is the linear program's own rounding.
_NOTHING = 1e-10


def check_feasible(case: Case, grid: Grid | None, program: Program) -> None:
    """Raise UnmetError, with the cause, if demand cannot be met."""
    relief, nothing = least_relief(case, grid), _NOTHING * program.power
    if relief is None:
        _check_units(case, program)
        if grid is not None:
            raise CongestedError(
                "no dispatch keeps the power lines within their ratings, as phase shifts drive "
                "too much round a loop. Raise a rating, or lower a shift."
            )
        return
    if len(stuck := program.owners[relief.end_gap > nothing]):
        raise unreachable(" or ".join(dict.fromkeys(case.ids[owner] for owner in stuck)))
    unserved = np.where(abs(relief.unserved) > nothing, relief.unserved, 0.0)
    if not unserved.any():
        return
    shortfall = relief.shortfall
    if relief.bottlenecks:
        finding = describe_congestion(case, unserved, relief.bottlenecks)
        too_much = "the demand" if (unserved > 0).any() else "the units' min"
        raise CongestedError(f"{finding}. Raise a rating, or lower {too_much}.", shortfall.tolist())
    worst = int(abs(shortfall).argmax())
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
