"""Which units may be kept in order of output, so that the search need not try each permutation."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from coordinator.reference.model.losses import LossFormula
from coordinator.reference.model.true_costs import TrueCosts
from node.arrays import Flags
from node.costs.units import Polynomial, Unit, valve_of


def precedence(true: TrueCosts, losses: LossFormula) -> Flags:
    """True at [i, j] if i is j, or gives at least as much as j in one optimum that suits all pairs.

    That is so if the two can trade outputs at the same losses, and i's cost nowhere rises faster.
    """
    kinds = defaultdict(list)
    for number, (unit, ranges) in enumerate(zip(true.units, true.ranges, strict=True)):
        if ranges:
            kind = tuple(ranges), unit.optional, valve_of(unit), unit.loss_coefficient
            kinds[kind].append(number)
    precedes = np.eye(len(true.units), dtype=bool)
    for (span, *_), numbers in kinds.items():
        for first, second in combinations(numbers, 2):
            if not _lose_alike(losses, first, second):
                continue
            for i, j in (first, second), (second, first):
                if _rises_no_faster(true.units[i], true.units[j], span[0][0], span[-1][1]):
                    precedes[i, j] = True
                    break
    return precedes


def _lose_alike(losses: LossFormula, first: int, second: int) -> bool:
    if (kron := losses.kron) is None:
        return True
    traded = kron.b[second].copy()
    traded[[first, second]] = traded[[second, first]]
    return kron.b0[first] == kron.b0[second] and np.array_equal(kron.b[first], traded)


def _rises_no_faster(unit: Unit, rival: Unit, low: float, high: float) -> bool:
    ours, theirs = _parabola(unit), _parabola(rival)
    if ours is None or theirs is None:
        return unit.cost == rival.cost
    constant, linear, quadratic = (b - a for a, b in zip(ours, theirs, strict=True))
    if unit.optional and constant + linear * low + quadratic * low**2 < 0:
        return False
    return all(linear + (2 * quadratic * end if quadratic else 0.0) >= 0 for end in (low, high))


def _parabola(unit: Unit) -> tuple[float, ...] | None:
    cost = unit.cost
    if isinstance(cost, Polynomial) and not cost.exponential and len(cost.coefficients) <= 3:
        return (*cost.coefficients, 0.0, 0.0)[:3]
    return None
