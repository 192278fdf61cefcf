"""What must give way for a case to have a solution."""

from dataclasses import dataclass, replace

import numpy as np

from node.arrays import Array
from node.costs.units import Unit
from topologies.case import Case
from topologies.checks.values import listing
from topologies.horizon import with_units

# An end charge that is out of reach is lowered by this share of the energy more than it must be,
# which is above the error of the linear program that found it.
_END_MARGIN = 1e-9


@dataclass(frozen=True)
class Relief:
    """`unserved` is the demand that is given up, by resource, and negative for a surplus.

    Under line limits it has a row for each bus. Without them only the total matters, so it has one.
    By unit, `end_gap` is how far a store stays below its end charge, and `output` is what the unit
    gives in the first period. `bottlenecks` are the lines to blame, with the most telling first.
    """

    unserved: Array
    end_gap: Array
    output: Array
    bottlenecks: tuple[int, ...] = ()

    @property
    def shortfall(self) -> Array:
        """Demand less supply, by resource."""
        return np.asarray(self.unserved.sum(axis=0))

    def applied_to(self, case: Case) -> Case:
        """The case with just the demand and the end charges that can be met."""
        units = [unit for agent in case.agents for unit in agent.units]
        lowered = list(map(_lower_end, units, self.end_gap.tolist()))
        agents_in_a_row = len(case.agents) // len(self.unserved)
        return with_units(case, lowered, case.demand - self.unserved / agents_in_a_row)


def _lower_end(unit: Unit, gap: float) -> Unit:
    if not (unit.storage and gap):
        return unit
    end = unit.storage.least_at_end - gap - _END_MARGIN * unit.storage.energy
    return replace(unit, storage=replace(unit.storage, end=max(end, 0.0)))


def describe_congestion(case: Case, unserved: Array, bottlenecks: tuple[int, ...]) -> str:
    """Says how much the lines keep from being served, by bus and resource, and names them."""
    grid, unit = case.grid, case.power_unit
    assert grid is not None
    findings = []
    for amounts, fate in (unserved, "goes unserved"), (-unserved, "of output cannot get out"):
        if total := amounts[amounts > 0].sum():
            buses = [case.ids[bus] for bus in np.flatnonzero((amounts > 0).any(axis=1)).tolist()]
            findings.append(f"{total:.4g} {unit} {fate} at bus {listing(buses)}")
    names = [f"{grid.label(line, case.ids)} ({grid.rating[line]:g} {unit})" for line in bottlenecks]
    return (
        f"demand cannot be met, as the power lines cannot carry it. At best {listing(findings)}, "
        f"and the limit is set by line{'s' if len(names) > 1 else ''} {listing(names)}"
    )
