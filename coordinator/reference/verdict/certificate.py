"""The verdict where there is no reference. At any price λ, duality gives

    cost − optimum ≤ Σ rᵢ + λᵀ(Σ w − Σ d)

where rᵢ is an agent's regret; see `node.algorithm.problem.regret`.
"""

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
    typical_price: float,
) -> tuple[float, str]:
    """A bound on the relative cost gap; and why the allocation is not verified, or "" if it is.

    The gap is relative to the optimum, or to one unit of power at the `typical_price` if that costs
    more, as it does on a windy day.
    """
    imbalance = allocation.sum(axis=0) - case.demand.sum(axis=0)
    # With its sign dropped, the second term also covers a cost that is too low for lack of supply.
    bound = regret + float(abs(price * imbalance).sum())
    gap = bound / max(abs(cost) - bound, typical_price)
    if fault := infeasibility(case, allocation, violation, tolerance):
        return gap, fault
    return gap, beyond(gap, tolerance, f"The certificate allows a relative cost gap of {gap:.3g}")
