"""Branch and bound, for costs that are not convex. The agents do every dispatch.

Each unit answers on the envelope of its cost within the limits of a branch, so the dispatch bounds
that branch's cost from below. If all its outputs are allowed, their true cost is a bound from above
for the whole. The unit that is furthest from its envelope has its range split at its output, and
the branch of least bound comes next. At the end, the agents go back to the best dispatch.

Where envelopes tie, the agents leave several units above theirs, though one would do. So a new
best dispatch is tried again, with all but the furthest of those held at a corner.
"""

import math
from dataclasses import replace

import numpy as np
from msgspec import structs

from coordinator.planning.scales import Scales
from coordinator.planning.stopping import Observation
from coordinator.revisers.branches import Branches
from coordinator.revisers.reviser import Cuts, Dispatched, Revisions, Search
from node.algorithm.problem.model import Problem
from node.algorithm.problem.regret import regret
from node.arrays import Array
from node.costs.envelope import allowed_ranges, envelope_pieces, true_cost
from node.costs.units import Unit, is_convex
from topologies.case import Case

# The search closes this share of the gap, and leaves the rest to the reference's own bound.
_SHARE_OF_GAP = 0.9
# Costs that differ by this share of the gap are the same.
_SAME = 1e-3
# The inertia under which regret is found, in typical prices per total power.
_INERTIA = 1e-3


class BranchAndBound:
    """The `Reviser` of the units' limits."""

    most_rows = 0

    def __init__(self, case: Case, balances: Problem, scales: Scales, gap: float) -> None:
        self._branches = Branches(case, [unit for own in balances.units for unit in own])
        self._price, self._power = scales.price, scales.power * len(case.agents)
        self._gap = gap

    def pose(self, problem: Problem, revisions: Revisions) -> Problem:
        units = iter(self._branches.units_in(revisions.search.cuts if revisions.search else ()))
        by_agent = [[next(units) for _ in own] for own in problem.units]
        # With their coefficients spelt out, the agents report each unit's output.
        return replace(problem, units=by_agent, coefficients=problem.matrix)

    def review(
        self, problem: Problem, revisions: Revisions, seen: Observation, *, is_settled: bool
    ) -> Revisions | None:
        search = revisions.search or Search()
        if not is_settled or search.phase == "pinned":
            return None
        assert seen.output is not None
        units, outputs = self._branches.units_in(search.cuts), seen.output[:, 0].tolist()
        found = Dispatched(search.cuts, outputs, float(seen.price.mean()), _cost_of(units, outputs))
        if search.phase == "returning":
            further = self._after_return(search, found)
        else:
            further = self._next_branch(self._take(search, found, problem, units))
        return structs.replace(revisions, search=further) if further else None

    def _take(
        self, search: Search, found: Dispatched, problem: Problem, units: list[Unit]
    ) -> Search:
        """The search with a branch's dispatch in it, and with that branch split if it must be."""
        is_best = found.cost < search.upper_bound
        best = found if is_best else search.best
        search = structs.replace(search, best=best, dispatches=search.dispatches + 1)
        if search.phase == "trying":  # The branch from which it came is split already.
            return search
        bound = max(self._bound(problem, found), search.inherited)
        excess = [_excess(unit, output) for unit, output in zip(units, found.outputs, strict=True)]
        least = 0.0, _SAME * self._gap * abs(bound) / len(units)
        off = sorted((k for k in range(len(units)) if excess[k] > least), key=excess.__getitem__)
        if is_best and off[:-1]:
            rounded = self._branches.rounded(search.cuts, {k: found.outputs[k] for k in off[:-1]})
            search = structs.replace(search, trial=rounded)
        if not off or self._is_ruled_out(bound, search):
            return structs.replace(search, least_closed=min(search.least_closed, bound))
        halves = self._branches.halves(search.cuts, off[-1], found.outputs[off[-1]])
        waiting = sorted([*search.waiting, *((bound, half) for half in halves)])
        return structs.replace(search, waiting=tuple(waiting))

    def _next_branch(self, search: Search) -> Search:
        waiting, bounds = search.waiting, search.bounds
        lower = min(search.least_closed, search.upper_bound, waiting[0][0] if waiting else math.inf)
        if not bounds or bounds[-1][1:] != (lower, search.upper_bound):
            bounds += ((search.dispatches, lower, search.upper_bound),)
        search = structs.replace(search, phase="searching", bounds=bounds)
        if search.trial:
            return structs.replace(search, phase="trying", cuts=search.trial, trial=None)
        if waiting and not self._is_ruled_out(waiting[0][0], search):
            bound, cuts = waiting[0]
            return structs.replace(search, cuts=cuts, inherited=bound, waiting=waiting[1:])
        cuts = search.best.cuts if search.best else search.cuts
        return structs.replace(search, phase="returning", cuts=cuts, waiting=())

    def _after_return(self, search: Search, found: Dispatched) -> Search | None:
        """Where the envelopes tie, the same branch may end elsewhere. Its units are then pinned."""
        best = search.best
        if best is None or found.cost <= best.cost + _SAME * self._gap * abs(best.cost):
            return None
        units = self._branches.units_in(())
        pinned: Cuts = tuple(
            (number, output, output)
            for number, output in enumerate(best.outputs)
            if not is_convex(units[number])
        )
        return structs.replace(search, phase="pinned", cuts=pinned)

    def _is_ruled_out(self, bound: float, search: Search) -> bool:
        upper = search.upper_bound
        return upper < math.inf and bound >= upper - _SHARE_OF_GAP * self._gap * abs(upper)

    def _bound(self, problem: Problem, found: Dispatched) -> float:
        """By duality at the agents' price, so that it holds however roughly they have settled."""
        output: Array = np.array(found.outputs)[:, None]
        unmet = float(problem.demand.sum() - problem.allocation(output).sum())
        inertia = _INERTIA * self._price / self._power
        to_gain = regret(problem, output, np.array([found.price]), inertia, self._power)
        return problem.fleet.cost(output) + found.price * unmet - to_gain


def _cost_of(units: list[Unit], outputs: list[float]) -> float:
    """The true cost, which is infinite if an output is not allowed."""
    pairs = list(zip(units, outputs, strict=True))
    if any(_depth_in_zone(unit, output) for unit, output in pairs):
        return math.inf
    return math.fsum(true_cost(unit, np.array([output])).item() for unit, output in pairs)


def _depth_in_zone(unit: Unit, output: float) -> float:
    """How far an output is from the nearest that is allowed."""
    if is_convex(unit):
        return 0.0
    return min(max(low - output, output - high, 0.0) for low, high in allowed_ranges(unit))


def _excess(unit: Unit, output: float) -> tuple[float, float]:
    """How far an output is inside a zone, which counts first, and its cost above the envelope."""
    if is_convex(unit):
        return 0.0, 0.0
    if depth := _depth_in_zone(unit, output):
        return depth, 0.0
    pieces = envelope_pieces(unit)
    piece = next((each for each in pieces if output <= np.max(each.max)), pieces[-1])
    at = np.array([output])
    return 0.0, (true_cost(unit, at) - true_cost(piece, at)).item()
