"""Runs the search on a case, and finds the nearest dispatch if its demand cannot be met."""

import math
from dataclasses import replace

import numpy as np

from coordinator.reference.model.cost_terms import first_rate
from coordinator.reference.model.losses import LossFormula
from coordinator.reference.model.true_costs import TrueCosts
from coordinator.reference.nonconvex.search import Search
from coordinator.reference.solution import Solution, unbounded
from node.arrays import Array
from node.costs.units import Piecewise, Polynomial, Unit
from node.errors import RunError, UnmetError
from topologies.case import Case, Losses

# The share of a run's gap that the reference takes for itself.
_OWN_SHARE = 1 / 20
# A search that has taken this many steps, or some minutes, gives the bound that it has.
_MOST_STEPS = 200_000
# The cost of a dispatch that misses its demand is not judged, and gets fewer.
_MOST_STEPS_IF_UNMET = 2000
# Units with no limit are held within these multiples of the case's size, until that holds none.
_BOXES = 4.0, 4e3, 4e6


def solve_nonconvex(case: Case, gap: float) -> Solution:
    """The optimum, with a bound that is within a twentieth of `gap` of its cost."""
    true, losses = TrueCosts(case), LossFormula.of(case)
    demand = math.fsum(case.demand[:, 0])
    for multiple in _BOXES:
        box = multiple * _size(true, demand)
        search = Search(true, losses, demand, box, _least_rate(true))
        search.run(_OWN_SHARE * gap, _MOST_STEPS)
        if search.outputs is None and search.bound < math.inf:
            raise RunError(
                f"the reference found no allowed dispatch in {_MOST_STEPS:,} steps, nor that there "
                "is none. Give some unit a range of outputs that can close the balance."
            )
        if search.outputs is None:
            raise _unmet(case, demand, losses.delivered(_nearest_outputs(case)))
        held = np.flatnonzero(abs(search.outputs) > box / 2)
        if not held.size:
            return _solution(case, true, losses, search)
    raise unbounded([true.ids[number] for number in held])


def solve_nearest(case: Case, gap: float) -> tuple[Solution, float]:
    """The cheapest dispatch of those that come nearest to the demand, and its shortfall."""
    true, losses = TrueCosts(case), LossFormula.of(case)
    outputs = _nearest_outputs(case)
    met = losses.delivered(outputs)
    box = _BOXES[0] * max(_size(true, met), abs(outputs).max())
    search = Search(true, losses, met, box, _least_rate(true))
    search.offer(outputs, 0.0)
    search.run(_OWN_SHARE * gap, _MOST_STEPS_IF_UNMET)
    return _solution(case, true, losses, search), math.fsum(case.demand[:, 0]) - met


def _size(true: TrueCosts, demand: float) -> float:
    """Without losses, no output is beyond this unless another has no limit the other way."""
    ends = [[abs(end) for pair in own for end in pair if math.isfinite(end)] for own in true.ranges]
    return abs(demand) + sum(max(own, default=0.0) for own in ends) or 1.0


def _least_rate(true: TrueCosts) -> float:
    """The cost of one unit of power from the cheapest unit that is not free."""
    return min((rate for unit in true.units if (rate := first_rate(unit, 1)) > 0), default=1.0)


def _nearest_outputs(case: Case) -> Array:
    """Solve the case with free units, and one more that is paid for what it makes up either way."""
    agents = [
        replace(agent, units=tuple(replace(unit, cost=Polynomial((0.0,))) for unit in agent.units))
        for agent in case.agents
    ]
    makeweight = Unit(Piecewise(((-1.0, 1.0), (0.0, 0.0), (1.0, 1.0))), -math.inf, math.inf)
    agents[-1] = replace(agents[-1], units=(*agents[-1].units, makeweight))
    kron = case.losses
    kron = kron and Losses(np.pad(kron.b, (0, 1)), np.pad(kron.b0, (0, 1)), kron.b00)
    eased = replace(case, agents=tuple(agents), losses=kron)
    true, losses, demand = TrueCosts(eased), LossFormula.of(eased), math.fsum(case.demand[:, 0])
    size = _size(true, demand)
    search = Search(true, losses, demand, _BOXES[0] * size, least_scale=size)
    search.offer(np.zeros(len(true.all)), 0.0)
    search.run(1e-10, _MOST_STEPS_IF_UNMET)
    assert search.outputs is not None
    return search.outputs[:-1]


def _unmet(case: Case, demand: float, nearest: float) -> UnmetError:
    unit, net = case.power_unit, ", net of losses," if case.has_losses else ""
    advice = "Raise a max or lower" if demand > nearest else "Lower a min or raise"
    return UnmetError(
        f"demand cannot be met: it is {demand:.12g} {unit}, and the nearest that the units' "
        f"allowed outputs come to it{net} is {nearest:.9g} {unit}. {advice} the demand.",
        [demand - nearest],
    )


def _solution(case: Case, true: TrueCosts, losses: LossFormula, search: Search) -> Solution:
    outputs = search.outputs
    assert outputs is not None
    return Solution(
        np.bincount(true.owners, outputs, len(case.agents))[:, None].astype(float),
        np.array([_price(true, losses, outputs, otherwise=search.price)]),
        search.cost,
        unique=False,
        bound=search.bound,
        power_losses=losses.lost(outputs),
    )


def _price(true: TrueCosts, losses: LossFormula, outputs: Array, otherwise: float) -> float:
    """The marginal cost of delivered power, at the units that are clear of limits and corners."""
    step = 1e-5 * (float(abs(outputs).max()) or 1.0)
    yields, prices = losses.yields(outputs), []
    for number, output in enumerate(outputs):
        low, high = output - step, output + step
        is_inside = any(start < low and high < end for start, end in true.ranges[number])
        if is_inside and output and yields[number] and len(true.corners(number, low, high)) == 2:
            below, above = true.running(np.array([number, number]), np.array([low, high]))
            prices.append((above - below) / (2 * step * yields[number]))
    return float(np.median(prices)) if prices else otherwise
