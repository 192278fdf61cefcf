"""The verdict where there is no reference. At any price λ, duality gives

    cost − optimum ≤ Σ rᵢ + λᵀ(Σ w − Σ d)

where rᵢ is an agent's regret; see `node.costs.regret`.
"""

import math

from coordinator.reference.verdict.comparison import beyond, infeasibility
from node.arrays import Array
from topologies.case import Case


def certify(
    case: Case,
    allocation: Array,
    price: Array,
    cost: float,
    violation: float,
    regret: float,
    tolerance: float,
) -> tuple[float, str]:
    """A bound on the relative cost gap; and why the allocation is not verified, or "" if it is."""
    imbalance = allocation.sum(axis=0) - case.demand.sum(axis=0)
    # With its sign dropped, the second term also covers a cost that is too low for lack of supply.
    bound = regret + float(abs(price * imbalance).sum())
    least = abs(cost) - bound
    # With nothing to supply, the cost may be zero, and then no gap is small relative to it.
    if not cost or (abs(allocation).max() <= tolerance and least <= 0):
        least = 1.0
    gap = bound / least if least > 0 else math.inf
    if fault := infeasibility(case, allocation, violation, tolerance):
        return gap, fault
    return gap, beyond(gap, tolerance, f"The certificate allows a relative cost gap of {gap:.3g}")
