"""Line limits: a power line that is overloaded in some resource becomes a row of the problem.

With f the line's transfer factor at each bus, the row says Σ f·w − flow = Σ f·demand, less what
phase shifters drive through the line. A line stays *watched* for the rest of the run.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from coordinator.planning.plan import Plan
from coordinator.planning.stopping import Observation
from coordinator.revisers.reviser import Revisions
from coordinator.revisers.transfer import transfer_of
from node.algorithm.problem.model import Problem, Row
from node.algorithm.tree.sweeps import LINES_AT_ONCE
from node.arrays import TINY, Array
from node.costs.units import NO_COST, Unit
from topologies.case import Case
from topologies.profile import as_held

# Flows say little while supply is further than this share of the demand from it.
_NEAR_BALANCE = 0.05
# The most lines that one review adds for each resource. Relieving the worst relieves many others.
_MOST_ADDED = 8
# An overload of this share of the tolerance may be left, as a line can be just full by chance.
_NEGLIGIBLE = 0.25
# Under a rule with no inertia, a flow must move more slowly than news of its price travels. It
# takes this many of the graph's mixing times to do what the generators would do at once.
_MIXING_TIMES = 20


class LineLimits:
    """The `Reviser` that follows the flows on all lines."""

    def __init__(self, case: Case, plan: Plan, tolerance: float) -> None:
        assert case.grid is not None
        self._case, self._grid, self._scales = case, case.grid, plan.scales
        self._trees = plan.trees
        self._transfer = transfer_of(case.grid, len(case.agents))
        self._negligible = _NEGLIGIBLE * tolerance
        self._ahead = case.periods.order if case.periods else range(case.resources)
        """The resources that are not over and done with."""

    @property
    def most_rows(self) -> int:
        return int(np.isfinite(self._grid.rating).sum()) * self._case.resources

    def pose(self, problem: Problem, revisions: Revisions) -> Problem:
        rows = revisions.lines
        if not rows:
            return problem
        factors = self._transfer.factors(_lines_of(rows))
        demand = factors * self._case.demand[:, [row.resource for row in rows]]
        units = [list(own) for own in problem.units]
        for column, (row, line) in enumerate(zip(rows, _lines_of(rows), strict=True)):
            holder = row.holder
            assert holder is not None
            demand[holder, column] -= self._transfer.unloaded[line]
            units[holder].append(self._flow(line, row.resource))
        posed = replace(
            problem,
            rows=problem.rows + rows,
            demand=np.hstack([problem.demand, demand]),
            units=units,
        )
        coefficients = np.zeros((len(posed.is_real), len(posed.rows)))
        at_units = self._scales.fleet.spread(factors)
        coefficients[posed.is_real] = np.hstack([problem.matrix, at_units])
        for number, unit in posed.flows.items():
            coefficients[unit, number] = -1.0
        return replace(posed, coefficients=coefficients)

    def review(
        self, problem: Problem, revisions: Revisions, seen: Observation, *, is_settled: bool
    ) -> Revisions | None:
        added: list[Row] = []
        most = LINES_AT_ONCE if self._trees else _MOST_ADDED
        for resource in self._ahead:
            injection = seen.allocation[:, resource] - self._case.demand[:, resource]
            is_far = abs(injection.sum()) > _NEAR_BALANCE * self._scales.power * len(injection)
            if is_far and not is_settled:
                continue
            flows = self._transfer.flows(injection)
            overloads = abs(flows) - self._grid.rating
            overloads[_lines_of([row for row in revisions.lines if row.resource == resource])] = 0
            for line in np.argsort(-overloads, kind="stable")[:most].tolist():
                if overloads[line] > self._negligible:
                    added.append(self._row(line, resource, float(flows[line])))
        return structs.replace(revisions, lines=(*revisions.lines, *added)) if added else None

    def fullest(self, seen: Observation) -> Row:
        """The row of the line that is nearest to its rating, even if that is not overloaded."""
        resource = self._ahead[0]
        injection = seen.allocation[:, resource] - self._case.demand[:, resource]
        flows = self._transfer.flows(injection)
        line = int(np.argmax(abs(flows) - self._grid.rating))
        return self._row(line, resource, float(flows[line]))

    def _row(self, line: int, resource: int, flow: float) -> Row:
        """A new row starts with its flow at the rating, and its overload shared among all."""
        scales, rating = self._scales, float(np.copysign(self._grid.rating[line], flow))
        if self._trees:  # The root holds all flows, so that loads can stay silent.
            return Row(resource, line, self._trees.root, first_flow=rating)
        share = (rating - flow) / len(self._case.agents)
        response = float(scales.response @ np.square(self._transfer.factors([line])[:, 0]))
        response = response if response > TINY else scales.power / scales.price
        inertia = _MIXING_TIMES / (scales.network.gap * response)
        return Row(resource, line, int(self._grid.start[line]), rating, share, inertia)

    def _flow(self, line: int, resource: int) -> Unit:
        """The unit that is a line's flow. In a period that is over, it stays what it was."""
        low, high = np.zeros((2, self._case.resources))
        if resource in self._ahead:
            low[resource], high[resource] = -self._grid.rating[line], self._grid.rating[line]
        else:
            fleet = self._scales.fleet
            injection = fleet.total(fleet.limits()[0]) - self._case.demand
            low[resource] = high[resource] = self._transfer.flows(injection[:, resource])[line]
        return Unit(NO_COST, as_held(low), as_held(high))


def nodal_prices(case: Case, problem: Problem, price: Array) -> tuple[Array, Array]:
    """By resource, each agent's own price at its bus, and the agents' mean price of every line."""
    assert case.grid is not None
    rows, transfer = problem.rows[case.resources :], transfer_of(case.grid, len(case.agents))
    at_buses = price[:, : case.resources].copy()
    of_lines = np.zeros((len(case.grid), case.resources))
    for row, line, of_row in zip(rows, _lines_of(rows), price.T[case.resources :], strict=True):
        at_buses[:, row.resource] += transfer.factors([line])[:, 0] * of_row
        of_lines[line, row.resource] = abs(of_row.mean())
    return at_buses, of_lines


def _lines_of(rows: Sequence[Row]) -> list[int]:
    return [row.line for row in rows if row.line is not None]
