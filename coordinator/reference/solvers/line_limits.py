"""The optimum under line limits, with a price at each bus. Each resource is a period."""

from dataclasses import replace

import numpy as np

from coordinator.reference.model.flows import SingularGridError, flows_of
from coordinator.reference.solution import Solution, line_flows
from coordinator.reference.solvers.many_resources import optimum, solution_at
from node.costs.units import Polynomial, Unit
from node.errors import InputError
from topologies.case import Case
from topologies.checks.values import listing
from topologies.grid import usable_grid


def solve_with_lines(case: Case) -> Solution:
    """MATPOWER's DC optimal power flow, without limits on angles."""
    grid, buses = usable_grid(case), len(case.agents)
    try:
        flows_of(grid, np.zeros(buses))
    except SingularGridError:
        negative = [
            grid.label(line, case.ids) for line in range(len(grid)) if grid.reactance[line] < 0
        ]
        raise InputError(
            "--line-limits cannot be used: the reactances cancel round a loop, so the flow in it "
            f"could be anything. Correct the negative reactance of line {listing(negative)}."
        ) from None
    case = _with_a_unit(case)
    program, point = optimum(case, grid)
    flows, line_prices = program.lines_at(point.x, point.z)
    return solution_at(case, program, point)._replace(
        prices=program.prices(point.y), lines=line_flows(case, flows, line_prices)
    )


def _with_a_unit(case: Case) -> Case:
    """The program needs one. Where the demands balance by themselves, it gives nothing."""
    if any(agent.units for agent in case.agents):
        return case
    first = replace(case.agents[0], units=(Unit(Polynomial((0.0,)), 0.0, 0.0),))
    return replace(case, agents=(first, *case.agents[1:]))
