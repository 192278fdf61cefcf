"""How the search splits a branch: the limits of its two halves."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from coordinator.revisers.reviser import Cuts
from node.arrays import Array
from node.costs.envelope import allowed_ranges, envelope_corners
from node.costs.units import Polynomial, Unit, limits_of
from topologies.case import Case

# Demand that is this share of itself beyond the limits is there only by rounding.
_ROUNDING = 1e-13


class Branches:
    """The branches of a case whose `units` are all its agents', in their fixed shape."""

    def __init__(self, case: Case, units: Sequence[Unit]) -> None:
        self._case, self._units = case, units
        self._alike: dict[int, list[int]] = {}
        """For each unit, those that could take its place, itself included."""
        groups = defaultdict(list)
        for number, unit in enumerate(units):
            # Under Kron's formula, no two units stand at the same place in the grid.
            groups[repr(_shape(unit)) if case.losses is None else number].append(number)
        for group in groups.values():
            self._alike |= dict.fromkeys(group, group)

    def units_in(self, cuts: Cuts) -> list[Unit]:
        """All units, within a branch's limits."""
        units = list(self._units)
        for number, low, high in cuts:
            units[number] = replace(units[number], min=low, max=high)
        return units

    def halves(self, cuts: Cuts, number: int, output: float) -> list[Cuts]:
        """The branches in which a unit gives at most and at least this, if they can meet demand.

        Units that are alike are kept in falling order of output, or every way to swap them would
        be searched. So the first limit holds for those after the unit, and the second for those
        before it.
        """
        below, above = self.units_in(cuts), self.units_in(cuts)
        for other in self._alike[number]:
            low, high = limits_of(below[other])
            if other >= number:
                below[other] = replace(below[other], max=min(high, output))
            if other <= number:
                above[other] = replace(above[other], min=max(low, output))
        return [self._cuts_of(half) for half in (below, above) if self._can_meet_demand(half)]

    def rounded(self, cuts: Cuts, outputs: Mapping[int, float]) -> Cuts | None:
        """The branch with some units held at the corner of their envelope nearest these outputs."""
        units = self.units_in(cuts)
        for number, output in outputs.items():
            corners = np.array(envelope_corners(units[number]))
            nearest = float(corners[abs(corners - output).argmin()])
            units[number] = replace(units[number], min=nearest, max=nearest)
        return self._cuts_of(units) if self._can_meet_demand(units) else None

    def _cuts_of(self, units: Sequence[Unit]) -> Cuts:
        pairs = enumerate(zip(units, self._units, strict=True))
        return tuple((k, *limits_of(unit)) for k, (unit, whole) in pairs if unit is not whole)

    def _can_meet_demand(self, units: Sequence[Unit]) -> bool:
        ranges = [allowed_ranges(unit) for unit in units]
        if not all(ranges):
            return False
        least = self._delivered(np.array([each[0][0] for each in ranges]))
        most = self._delivered(np.array([each[-1][1] for each in ranges]))
        demand = float(self._case.demand.sum())
        return least - _ROUNDING * abs(demand) <= demand <= most + _ROUNDING * abs(demand)

    def _delivered(self, outputs: Array) -> float:
        """What is left of these outputs after the losses. It rises with each of them."""
        total = float(outputs.sum())
        if not np.isfinite(total):
            return total
        total -= float(np.square(outputs) @ [unit.loss_coefficient for unit in self._units])
        if kron := self._case.losses:
            total -= float(outputs @ kron.b @ outputs + kron.b0 @ outputs) + kron.b00
        return total


def _shape(unit: Unit) -> Unit:
    """What matters of a unit. A constant cost that is always paid does not."""
    cost = unit.cost
    if isinstance(cost, Polynomial) and not unit.optional:
        cost = replace(cost, coefficients=(0.0, *cost.coefficients[1:]))
    return replace(unit, cost=cost, name="")
