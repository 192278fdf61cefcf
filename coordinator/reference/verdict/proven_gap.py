"""The verdict on a case with losses or with costs that are not convex, from its units' outputs."""

import math
from dataclasses import dataclass

import numpy as np

from coordinator.reference.model.losses import LossFormula
from coordinator.reference.model.true_costs import TrueCosts
from coordinator.reference.solve import Reference
from coordinator.reference.verdict.comparison import beyond, cost_of_one_unit, rounding
from node.arrays import Array
from topologies.case import Case


@dataclass(frozen=True)
class Assessment:
    """A dispatch's true cost and losses, and why it is not verified, or "" if it is.

    `gap` is the cost's relative distance from the reference's bound. A dispatch with an output that
    is not allowed has none.
    """

    cost: float
    power_losses: float
    gap: float | None
    objection: str


def assess(
    case: Case, reference: Reference, outputs: Array, tolerance: float, gap: float
) -> Assessment:
    """Every output must be allowed, demand and losses met, and the cost near the bound.

    A cost may be too low as well, for lack of supply. NaN fails every test.
    """
    assert reference.bound is not None
    true, unit = TrueCosts(case), case.power_unit
    slack = rounding(outputs, tolerance)
    outputs = np.where(true.is_optional & (abs(outputs) <= slack), 0.0, outputs)
    cost = math.fsum(true.cost(true.all, outputs))
    lost = LossFormula.of(case).lost(outputs)
    breaches = abs(outputs - true.nearest_allowed(true.all, outputs))
    worst = int(breaches.argmax())
    if not breaches[worst] <= slack:
        fault = (
            f"A unit of agent {true.ids[worst]} gives {outputs[worst]:.6g} {unit}, which is "
            f"{breaches[worst]:.3g} {unit} from any output that it is allowed."
        )
        return Assessment(cost, lost, None, fault)
    scale = max(abs(reference.cost), cost_of_one_unit(case, reference))
    found = abs(cost - reference.bound) / scale
    off = abs(outputs.sum() - lost - case.demand.sum())
    needs = "demand and losses" if case.has_losses else "demand"
    fault = beyond(off, tolerance, f"Supply is {off:.3g} {unit} from {needs}")
    if not (fault or found <= gap):
        fault = f"The relative gap to the proven bound is {found:.3g}, beyond the --gap of {gap:g}."
        if (own := (reference.cost - reference.bound) / scale) > gap / 2:
            fault += f" The reference itself could prove no less than {own:.3g}."
    return Assessment(cost, lost, found, fault)
