"""When a result counts as verified."""

import numpy as np

from coordinator.reference.model.cost_terms import first_rate
from coordinator.reference.model.flows import flows_at
from coordinator.reference.solve import Reference
from node.arrays import Array
from topologies.case import Case

# Constraints that are met by solving a small program are met to rounding, not exactly. That is a
# share of the largest output or, where all units are idle, of the tolerance.
_OUTPUT_ROUNDING = 1e-10
_TOLERANCE_ROUNDING = 1e-6


def rounding(outputs: Array, tolerance: float) -> float:
    """The breach of a limit that is put down to rounding."""
    return float(max(_OUTPUT_ROUNDING * np.abs(outputs).max(), _TOLERANCE_ROUNDING * tolerance))


def is_outside(allocation: Array, violation: float, tolerance: float) -> bool:
    """Whether a breach of a limit is more than rounding."""
    return not violation <= rounding(allocation, tolerance)


def objection(
    case: Case,
    reference: Reference,
    allocation: Array,
    cost: float,
    violation: float,
    tolerance: float,
) -> str:
    """Why an allocation is not verified, or "" if it is. NaN fails every test."""
    if reference.lines and (fault := overload(case, allocation, tolerance)):
        return fault
    if reference.unique and not is_outside(allocation, violation, tolerance):
        errors = np.abs(allocation - reference.allocation).max(axis=1)
        worst = int(errors.argmax())
        where = f"{errors[worst]:.3g} {case.power_unit} from the reference"
        return beyond(errors[worst], tolerance, f"Agent {case.ids[worst]} is {where}")
    if fault := infeasibility(case, allocation, violation, tolerance):
        return fault
    difference = abs(cost - reference.cost)
    if difference <= tolerance * abs(reference.cost):
        return ""
    gap = difference / max(abs(reference.cost), cost_of_one_unit(case, reference))
    return beyond(gap, tolerance, f"The relative cost gap is {gap:.3g}")


def cost_of_one_unit(case: Case, reference: Reference) -> float:
    """What one unit of power costs: the scale of a gap where the optimum costs less than that.

    A gap within the tolerance is then worth no more than the tolerance in power. It is the price,
    kept within the units' own rates: on a windy day it is 0, and at full capacity it has no bound.
    """
    units = [unit for agent in case.agents for unit in agent.units]
    rates = [rate for unit in units if (rate := first_rate(unit, case.resources)) > 0]
    if not rates:
        return 1.0
    return float(np.clip(np.nanmax(abs(reference.price)), min(rates), max(rates)))


def overload(case: Case, allocation: Array, tolerance: float) -> str:
    """How an allocation takes any line past its rating, whether the run watched it or not."""
    assert case.grid is not None
    flows = flows_at(case, allocation)
    if case.periods:  # The other resources of a window are over and done with.
        flows = flows[:, list(case.periods.order)]
    excess = abs(flows).max(axis=1) - case.grid.rating
    worst = int(excess.argmax())
    where = f"{excess[worst]:.3g} {case.power_unit} over its rating"
    return beyond(excess[worst], tolerance, f"Line {case.grid.label(worst, case.ids)} is {where}")


def infeasibility(case: Case, allocation: Array, violation: float, tolerance: float) -> str:
    """How an allocation breaks a limit or misses the demand, or "" if it does neither."""
    if is_outside(allocation, violation, tolerance):
        return f"A unit is {violation:.3g} {case.power_unit} outside its limits."
    off = np.abs(allocation.sum(axis=0) - case.demand.sum(axis=0)).max()
    return beyond(off, tolerance, f"Supply is {off:.3g} {case.power_unit} from demand")


def beyond(error: float, tolerance: float, finding: str) -> str:
    """The finding as an objection, or "" if the error is within the tolerance."""
    return "" if error <= tolerance else f"{finding}, beyond the tolerance of {tolerance:g}."
