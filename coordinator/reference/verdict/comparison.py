"""When a result counts as verified."""

import numpy as np

from coordinator.reference.model.flows import flows_at
from coordinator.reference.solve import Reference
from node.arrays import Array
from topologies.case import Case

# Constraints that are met by solving a small program are met to rounding, not exactly.
LIMIT_SLACK = 1e-10


def is_outside(allocation: Array, violation: float) -> bool:
    """Whether a breach of a limit is more than rounding."""
    return not violation <= LIMIT_SLACK * np.abs(allocation).max()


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
    if reference.unique and not is_outside(allocation, violation):
        errors = np.abs(allocation - reference.allocation).max(axis=1)
        worst = int(errors.argmax())
        where = f"{errors[worst]:.3g} {case.power_unit} from the reference"
        return beyond(errors[worst], tolerance, f"Agent {case.ids[worst]} is {where}")
    if fault := infeasibility(case, allocation, violation, tolerance):
        return fault
    gap = abs(cost - reference.cost) / (abs(reference.cost) or 1.0)
    return beyond(gap, tolerance, f"The relative cost gap is {gap:.3g}")


def overload(case: Case, allocation: Array, tolerance: float) -> str:
    """How an allocation takes any line past its rating, whether the run watched it or not."""

    assert case.grid is not None
    excess = abs(flows_at(case, allocation)) - case.grid.rating
    worst = int(excess.argmax())
    where = f"{excess[worst]:.3g} {case.power_unit} over its rating"
    return beyond(excess[worst], tolerance, f"Line {case.grid.label(worst, case.ids)} is {where}")


def infeasibility(case: Case, allocation: Array, violation: float, tolerance: float) -> str:
    """How an allocation breaks a limit or misses the demand, or "" if it does neither."""
    if is_outside(allocation, violation):
        return f"A unit is {violation:.3g} {case.power_unit} outside its limits."
    off = np.abs(allocation.sum(axis=0) - case.demand.sum(axis=0)).max()
    return beyond(off, tolerance, f"Supply is {off:.3g} {case.power_unit} from demand")


def beyond(error: float, tolerance: float, finding: str) -> str:
    """The finding as an objection, or "" if the error is within the tolerance."""
    return "" if error <= tolerance else f"{finding}, beyond the tolerance of {tolerance:g}."
