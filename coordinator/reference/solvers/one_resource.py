"""The optimum for one resource: the price at which supply meets demand.

The price is bracketed between two neighbouring floats. Units whose output differs between the two
are the marginal ones, and share what is left of demand, so linear costs are as exact as curved.
"""

import math
from collections.abc import Sequence

import numpy as np

from coordinator.reference.solution import Solution, unbounded
from coordinator.reference.solvers.crossing import Sample, crossing
from coordinator.reference.solvers.supply_curves import Group, SupplyCurves, gather
from node.arrays import Array, Ints
from node.errors import RunError, UnmetError
from topologies.case import Case

_LARGEST = float(np.finfo(float).max)
# The next three are shares of the size of the case. Supply this far short of demand still clears
# the market, as a sum is only good to about two roundings.
_SUM_ROUNDING = 4e-16
# Demand this far beyond capacity is rounding in the user's own figures, and is not refused.
_CAPACITY_SLACK = 1e-13
# An answer that misses demand by more than this has failed.
_ACCEPTED_GAP = 1e-11
# Outputs this many times the size of the case leave no digit for the demand: they have run away.
_LARGEST_BOX = 1e15


def solve_single(case: Case) -> Solution:
    """Solve inside a box around zero, which grows until no unit is held by it."""
    curves = gather(case)
    groups = curves.groups
    demand, scale = _demand_and_scale(case, curves)
    _check_capacity(case, curves, demand, scale)
    box = 4 * scale or 1.0
    while True:
        low = [np.maximum(group.low, -box) for group in groups]
        high = [np.minimum(group.high, box) for group in groups]
        price, outputs = _clear(groups, demand, low, high, slack=_SUM_ROUNDING * scale)
        held = []
        for group, part in zip(groups, outputs, strict=True):
            only_by_box = (abs(part) >= box) & (group.low < part) & (part < group.high)
            held += [case.ids[owner] for owner in group.owners[only_by_box]]
        if not held:
            break
        box *= 1e3
        if box > _LARGEST_BOX * max(scale, 1.0):
            raise unbounded(held)
    allocation = curves.base.copy()
    for group, part in zip(groups, outputs, strict=True):
        allocation += np.bincount(group.owners, part, len(allocation))
    cost = curves.base_cost + math.fsum(g.cost(w) for g, w in zip(groups, outputs, strict=True))
    gap = abs(_total(outputs) - demand)
    accepted = _ACCEPTED_GAP * (scale + _total([abs(w) for w in outputs]))
    if not (gap <= accepted and math.isfinite(cost)):
        raise RunError(
            f"the reference ended {gap:g} {case.power_unit} from demand at a cost of {cost:g}. "
            "Check that every cost is convex, and finite at the outputs that demand calls for."
        )
    unique = _is_unique(groups, price, outputs, low, high, 1e-12 * scale)
    return Solution(allocation[:, None], np.array([price]), cost, unique)


def check_capacity(case: Case) -> None:
    """Raise UnmetError if the total demand is beyond what the units can give together."""
    curves = gather(case)
    _check_capacity(case, curves, *_demand_and_scale(case, curves))


def _demand_and_scale(case: Case, curves: SupplyCurves) -> tuple[float, float]:
    """The demand that is left to the curves, and the size of the case."""
    demand = math.fsum(case.demand[:, 0]) - math.fsum(curves.base)
    forced = [np.clip(0.0, group.low, group.high) for group in curves.groups]
    return demand, _total([abs(part) for part in (case.demand, curves.base, *forced)])


def _total(parts: Sequence[Array]) -> float:
    return sum((float(part.sum()) for part in parts), 0.0)


def _check_capacity(case: Case, curves: SupplyCurves, demand: float, scale: float) -> None:
    least = _total([group.low for group in curves.groups])
    most = _total([group.high for group in curves.groups])
    if least - _CAPACITY_SLACK * scale <= demand <= most + _CAPACITY_SLACK * scale:
        return
    base, unit = float(curves.base.sum()), case.power_unit
    cause = (
        f"can give at most {most + base:.12g} {unit}. Raise a max or lower the demand"
        if demand > most
        else f"must give at least {least + base:.12g} {unit}. Lower a min or raise the demand"
    )
    raise UnmetError(
        f"demand cannot be met: it is {demand + base:.12g} {unit}, and the units {cause}.",
        [demand - (most if demand > most else least)],
    )


def _clear(
    groups: Sequence[Group], demand: float, low: list[Array], high: list[Array], slack: float
) -> tuple[float, list[Array]]:
    """The lowest price at which supply meets demand, and the outputs there."""
    marginals = [
        group.marginal(end)[least < most]
        for group, least, most in zip(groups, low, high, strict=True)
        for end in (least, most)
    ]
    prices = np.clip(np.concatenate([[], *marginals]), -_LARGEST, _LARGEST)
    if not prices.size:
        return 0.0, low
    wanted = demand - slack
    # Just below the least marginal cost every unit gives its least, and at the greatest its most.
    cheapest = Sample(math.nextafter(prices.min(), -math.inf), _total(low) - wanted)
    dearest = Sample(float(prices.max()), _total(high) - wanted)

    def surplus(price: float) -> float:
        """Supply minus demand. `low` and `high` follow the bracket, as the outputs at its ends."""
        nonlocal low, high
        outputs = [g.supply(price, a, b) for g, a, b in zip(groups, low, high, strict=True)]
        excess = _total(outputs) - wanted
        if excess >= 0:
            high = outputs
        else:
            low = outputs
        return excess

    _, price = crossing(surplus, cheapest, dearest)
    return price, _share_rest(demand, low, high)


def _share_rest(demand: float, low: list[Array], high: list[Array]) -> list[Array]:
    """Meet demand, with each unit going the same share of its way from its output nearest 0."""
    start = [np.clip(0.0, least, most) for least, most in zip(low, high, strict=True)]
    missing = demand - _total(start)
    room = [end - part for end, part in zip(high if missing > 0 else low, start, strict=True)]
    share = min(missing / _total(room), 1.0) if _total(room) else 0.0
    return [
        np.clip(part + share * extra, least, most)
        for part, extra, least, most in zip(start, room, low, high, strict=True)
    ]


def _is_unique(
    groups: Sequence[Group],
    price: float,
    outputs: list[Array],
    low: list[Array],
    high: list[Array],
    slack: float,
) -> bool:
    """It is not if one agent can give more and another less, both at no change in profit."""
    rising: list[Ints] = [np.zeros(0, dtype=np.int64)]
    falling: list[Ints] = [np.zeros(0, dtype=np.int64)]
    for group, part, *ends in zip(groups, outputs, low, high, strict=True):
        if (span := group.indifferent(price, *ends)) is not None:
            least, most = span
            flat = least < most
            rising.append(group.owners[flat & (most - part > slack)])
            falling.append(group.owners[flat & (part - least > slack)])
    up, down = np.concatenate(rising), np.concatenate(falling)
    if not up.size or not down.size:
        return True
    return len(np.union1d(up, down)) == 1  # A trade among one agent's own units does not show.
