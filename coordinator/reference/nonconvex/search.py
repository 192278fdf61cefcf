"""Branch and bound over cells, with the branch of least bound first."""

import heapq
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from coordinator.reference.model.losses import LossFormula
from coordinator.reference.model.true_costs import TrueCosts
from coordinator.reference.nonconvex.cells import Cells
from coordinator.reference.nonconvex.order import precedence
from coordinator.reference.nonconvex.relaxation import Relaxation, relax
from node.arrays import Array, Flags

# Costs that differ by this share are the same, and so are amounts of power.
_ROUNDING = 1e-12
# Once the gap is proved, this many more steps are spent on the optimum's last digits.
_SPARE_STEPS = 150
# A branch whose centre has moved this often without settling is split.
_MOST_MOVES = 30


@dataclass(frozen=True, order=True)
class _Branch:
    """`centre` is where the losses are expanded. It has had `moves`, of which the last went a
    `stride` of the way along `pull`.
    """

    bound: float
    cells: Cells = field(compare=False)
    centre: Array = field(compare=False)
    moves: int = field(default=0, compare=False)
    stride: float = field(default=1.0, compare=False)
    pull: Array | None = field(default=None, compare=False)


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
            self._least_dropped = min(self._least_dropped, branch.bound)
            return []
        cells = branch.cells
        found = relax(cells, self._losses, self._demand, branch.centre, self._slack)
        if found is None:
            return []
        outputs = found.outputs(cells, found.share)
        if found.bound < self.cost:
            self.offer(outputs, found.price)
        bounds = found.bound + found.excess
        is_kept = bounds < self._cutoff(_ROUNDING)
        self._least_dropped = min(self._least_dropped, bounds[~is_kept].min(initial=math.inf))
        if not is_kept.any():
            return []
        branch = replace(branch, bound=max(branch.bound, found.bound))

        # At a price of 0 the losses cost nothing, but they must still be met.
        worth = abs(found.price) or self._least_scale
        pull = outputs - branch.centre
        modelled = self._losses.yields(branch.centre) @ pull - found.curvature @ pull**2
        delivered = self._losses.delivered(outputs)
        misjudged = abs(self._losses.delivered(branch.centre) + modelled - delivered)
        off_centre = worth * float(misjudged) if self._losses.kron else 0.0
        loose = float(found.looseness[found.chosen // 2].sum() + found.looseness[found.other // 2])
        bridged = self._bridged(cells, found, outputs)
        worst = max(off_centre, loose, bridged)
        if worst <= 0:
            self._least_dropped = min(self._least_dropped, branch.bound)
            return []
        if worst == loose:
            is_coarse = found.looseness > np.maximum(found.excess, loose / len(outputs) / 100)
            finer = cells.only(is_kept).refined(self._true, is_coarse[is_kept])
            return [self._recentred(replace(branch, cells=finer), pull)]
        branch = replace(branch, cells=cells.only(is_kept))
        if worst == bridged:
            is_switch = cells.is_off[[found.chosen[found.marginal] // 2, found.other // 2]].any()
            at = None if is_switch else outputs[found.marginal]
            return self._split(self._recentred(branch, pull), found.marginal, at)
        if branch.moves < _MOST_MOVES:
            return [self._recentred(branch, pull)]
        unit = int((self._losses.curvatures[1] * pull**2).argmax())
        return self._split(branch, unit, branch.centre[unit] + pull[unit] / 2)

    def _bridged(self, cells: Cells, found: Relaxation, outputs: Array) -> float:
        """What the marginal unit gains by mixing two ends, where it can only run at one output."""
        unit, share = np.array([found.marginal]), found.share
        if not 0 < share < 1:
            return 0.0
        pair = [found.chosen[found.marginal], found.other]
        ends, costs = cells.ends.ravel()[pair], cells.costs.ravel()[pair]
        output = outputs[unit]
        holds = (cells.unit == unit) & (cells.ends[:, 0] <= output) & (output <= cells.ends[:, 1])
        if not holds.any():
            return math.inf
        if not ends.min() < output[0] < ends.max():
            return 0.0
        above_chord = self._true.running(unit, output)[0] - costs @ [1 - share, share]
        bend = found.curvature[found.marginal] * share * (1 - share) * (ends[1] - ends[0]) ** 2
        return float(above_chord - found.price * bend)

    def _recentred(self, branch: _Branch, pull: Array) -> _Branch:
        """Move the centre towards the relaxation's outputs, by less if the last move overshot."""
        if self._losses.kron is None:
            return branch
        stride = 1.0
        if branch.pull is not None:
            weighted = self._losses.kron.b @ branch.pull
            before, now = weighted @ branch.pull, weighted @ pull
            stride = branch.stride * before / (before - now) if now < before else 2 * branch.stride
            stride = min(max(stride, 0.01), 1.0)
        centre = branch.centre + stride * pull
        return _Branch(branch.bound, branch.cells, centre, branch.moves + 1, stride, pull)

    def _split(self, branch: _Branch, unit: int, output: float | None) -> list[_Branch]:
        """The unit is below or above an output, or else off or on. Like units keep their order."""
        lesser, greater = self._precedes[unit], self._precedes[:, unit]
        cells = branch.cells
        if output is None:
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
