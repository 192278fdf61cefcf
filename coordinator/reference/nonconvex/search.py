"""Branch and bound over cells, with the branch of least bound first."""

import heapq
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from coordinator.reference.model.losses import LossFormula
from coordinator.reference.model.true_costs import TrueCosts
from coordinator.reference.nonconvex.cells import Cells
from coordinator.reference.nonconvex.mixtures import Lagrangian, Mixture, mix
from coordinator.reference.nonconvex.order import precedence
from coordinator.reference.nonconvex.relaxation import Relaxation, relax
from node.arrays import Array, Flags

# Costs that differ by this share are the same, and so are amounts of power.
_ROUNDING = 1e-12
# Once the gap is proved, this many more steps are spent on the optimum's last digits.
_SPARE_STEPS = 150
# A branch is split once its centre has moved this often for each unit, and has not settled.
_MOST_MOVES = 20


@dataclass(frozen=True, order=True)
class _Branch:
    """The losses are expanded about `centre`, which is a mean of `parts` after some `moves`."""

    bound: float
    cells: Cells = field(compare=False)
    centre: Array = field(compare=False)
    parts: list[Mixture] = field(default_factory=list, compare=False)
    weights: Array = field(default_factory=lambda: np.zeros(0), compare=False)
    moves: int = field(default=0, compare=False)


class Search:
    """After `run`, `outputs` is the best dispatch or None, and none costs less than `bound`.

    Gaps are shares of the `cost`, or of `least_scale` if that is more. `price` is that of the
    relaxation which led to the best dispatch.
    """

    def __init__(
        self, true: TrueCosts, losses: LossFormula, demand: float, box: float, least_scale: float
    ) -> None:
        self._true, self._losses, self._demand = true, losses, demand
        self._least_scale = least_scale
        self.outputs: Array | None = None
        self.cost, self.price = math.inf, 0.0
        centre = true.nearest_allowed(true.all, np.zeros(len(true.all)))
        self._slack = _ROUNDING * (abs(demand) + float(abs(centre).sum()) or 1.0)
        self._open = [_Branch(-math.inf, Cells.whole(true, box), centre)]
        self._least_dropped = math.inf

    @property
    def bound(self) -> float:
        """It is infinite if the demand is proved to be out of reach."""
        return min(self.cost, self._least_dropped, *(branch.bound for branch in self._open[:1]))

    def run(self, gap: float, most_steps: int) -> None:
        """Search until the cost is within `gap` of the bound, or the steps are used up."""
        spare = _SPARE_STEPS
        for _ in range(most_steps):
            if not self._open or not spare:
                return
            spare -= self._open[0].bound >= self._cutoff(gap)
            for branch in self._step(heapq.heappop(self._open)):
                if len(branch.cells.firsts) == len(self._true.all):
                    heapq.heappush(self._open, branch)

    def offer(self, outputs: Array, price: float) -> None:
        """Keep the best dispatch that one unit's move makes of these outputs, if it is a record."""
        true, losses = self._true, self._losses
        outputs = true.nearest_allowed(true.all, outputs)
        lacking = self._demand - losses.delivered(outputs)
        yields, bend = losses.yields(outputs), losses.diagonal
        # The nearer root of yields·move − bend·move² = lacking.
        root = np.copysign(np.sqrt(yields**2 - 4 * bend * lacking), yields)
        moves = np.nan_to_num(2 * lacking / (yields + root), posinf=0.0, neginf=0.0)
        moved = true.nearest_allowed(true.all, outputs + moves * (abs(lacking) > self._slack))
        moves = moved - outputs
        able = np.flatnonzero(abs((yields - bend * moves) * moves - lacking) <= 2 * self._slack)
        if not able.size:
            return
        costs = true.cost(true.all, outputs)
        moved_costs = true.cost(able, moved[able])
        best = (moved_costs - costs[able]).argmin()
        outputs[able[best]], costs[able[best]] = moved[able[best]], moved_costs[best]
        if (cost := math.fsum(costs)) < self.cost:
            self.outputs, self.cost, self.price = outputs, cost, price

    def _cutoff(self, gap: float) -> float:
        """The bound from which a branch cannot beat the best dispatch by this gap."""
        if self.outputs is None:
            return math.inf
        return self.cost - gap * max(abs(self.cost), self._least_scale)

    def _step(self, branch: _Branch) -> list[_Branch]:
        """Bound a branch, drop the cells that cannot win, and mend the bound's worst fault."""
        if branch.bound >= self._cutoff(_ROUNDING):
            return self._drop(branch.bound)
        cells = branch.cells
        found = relax(
            cells, self._losses, self._demand, branch.centre, self._slack, self._least_scale
        )
        if found is None:
            return []
        priced = Lagrangian(self._losses, self._demand, found.price, found.curvature)
        parts, weights = priced.improve(branch.parts, branch.weights, found.mixture)
        mixture = mix(parts, weights)
        if found.bound < self.cost:
            self.offer(mixture.outputs, found.price)
        bounds = found.bound + found.excess
        is_kept = bounds < self._cutoff(_ROUNDING)
        self._drop(bounds[~is_kept].min(initial=math.inf))
        if not is_kept.any():
            return []
        bound, pull = max(branch.bound, found.bound), mixture.outputs - branch.centre
        branch = _Branch(bound, cells.only(is_kept), mixture.outputs, parts, weights, branch.moves)

        off_centre = self._off_centre(priced, mixture, found)
        bridged = self._bridged(cells, priced, mixture)
        worst = max(found.loose, off_centre, bridged.max())
        if worst <= _ROUNDING * max(abs(bound), self._least_scale) / 10:
            if parts[0] is found.mixture:
                return self._drop(bound)
            # Older parts tie at this price, though they may miss the demand.
            return [replace(branch, parts=[], moves=branch.moves + 1)]
        if worst == found.loose:
            is_coarse = found.looseness > np.maximum(found.excess, worst / len(pull) / 100)
            return [replace(branch, cells=branch.cells.refined(self._true, is_coarse[is_kept]))]
        if worst != off_centre:
            return self._split(branch, int(bridged.argmax()))
        if branch.moves < _MOST_MOVES * len(pull):
            return [replace(branch, moves=branch.moves + 1)]
        unsettled = self._losses.diagonal * (mixture.variances + pull**2)
        halfway = replace(branch, centre=branch.centre - pull / 2)
        return self._split(halfway, int(unsettled.argmax()))

    def _drop(self, bound: float) -> list[_Branch]:
        self._least_dropped = min(self._least_dropped, float(bound))
        return []

    def _off_centre(self, priced: Lagrangian, mixture: Mixture, found: Relaxation) -> float:
        """What a better centre could add to the bound."""
        if self._losses.kron is None:
            return 0.0
        if not found.price:  # The losses cost nothing, but they must still be met.
            return self._least_scale * abs(priced.lacking(mixture)) - found.loose
        return priced.value(mixture) - found.bound - found.loose

    def _bridged(self, cells: Cells, priced: Lagrangian, mixture: Mixture) -> Array:
        """What each unit gains by mixing outputs, where it can really run at only one."""
        outputs = mixture.outputs[cells.unit]
        holds = (cells.ends[:, 0] <= outputs) & (outputs <= cells.ends[:, 1])
        costs = self._true.cost(self._true.all, mixture.outputs)
        gains = costs - mixture.costs - priced.price * priced.curvature * mixture.variances
        gains[~np.logical_or.reduceat(holds, cells.firsts)] = math.inf
        return np.where(mixture.variances > 0, gains, 0.0)

    def _split(self, branch: _Branch, unit: int) -> list[_Branch]:
        """The unit is off or on, or else below or above the centre. Like units keep their order."""
        lesser, greater = self._precedes[unit], self._precedes[:, unit]
        cells, output = branch.cells, branch.centre[unit]
        if cells.is_off[cells.unit == unit].any() and (cells.unit == unit).sum() > 1:
            is_below, is_above = cells.is_off, ~cells.is_off
        else:
            cells = cells.cut_at(self._true, lesser | greater, output)
            is_below = cells.ends[:, 1] <= output
            is_above = ~is_below
        sides = is_below | ~lesser[cells.unit], is_above | ~greater[cells.unit]
        return [_Branch(branch.bound, cells.only(side), branch.centre) for side in sides]

    @cached_property
    def _precedes(self) -> Flags:
        return precedence(self._true, self._losses)
