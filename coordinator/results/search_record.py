"""What a result keeps of the units of a case with losses or with costs that are not convex."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from coordinator.reference.model.true_costs import TrueCosts
from node.arrays import Array, Flags
from topologies.case import Case

MOST_CURVES = 160
_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class SearchRecord:
    """Each unit's output and true cost, in the case's order, and how the agents' search went.

    `bounds` has a row for each dispatch that moved either: its number, the bound from below, and
    the best allowed cost, which is infinite until there is one. It is empty if costs are convex.

    `curves` has rows of a unit's index, an output and the true cost there, for up to 160 units.
    Between two ranges in which the unit may run, it has a row with no cost.
    """

    outputs: Array
    costs: Array
    is_optional: Flags
    bounds: Array
    curves: Array

    @classmethod
    def of(
        cls, case: Case, outputs: Array, bounds: Sequence[tuple[int, float, float]]
    ) -> "SearchRecord":
        """The record of these outputs. It holds the curves, as a cost may be code."""
        true = TrueCosts(case)
        reach = 2 * max(float(abs(case.demand).sum()), 1.0)
        curves = [_curve(true, number, reach) for number in true.all[:MOST_CURVES]]
        return cls(
            outputs,
            true.cost(true.all, outputs),
            true.is_optional,
            np.array(bounds, float).reshape(-1, 3),
            np.concatenate(curves),
        )


def _curve(true: TrueCosts, number: int, reach: float) -> Array:
    """A side with no limit is drawn as far as `reach` beyond the other, or beyond 0."""
    ranges = np.reshape(true.ranges[number], (-1, 2))
    known = np.append(ranges[np.isfinite(ranges)], 0.0)
    ranges = np.clip(ranges, known.min() - reach, known.max() + reach)
    rows = [np.zeros((0, 3))]
    for low, high in ranges:
        corners = true.corners(number, low, high)
        count = max(_SAMPLES // (len(ranges) * len(corners)), 3)
        outputs = np.unique([np.linspace(*ends, count) for ends in pairwise(corners)])
        numbers = np.full(len(outputs), number)
        rows.append(np.column_stack([numbers, outputs, true.running(numbers, outputs)]))
        rows.append(np.array([[number, high, np.nan]]))
    return np.concatenate(rows)[:-1]
