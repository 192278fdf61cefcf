"""The reference and the verdict under line limits, against hand figures and dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import etdgt
from coordinator.reference.model.flows import flows_of
from coordinator.reference.solution import CongestedError
from coordinator.reference.verdict.comparison import objection
from etdgt import Agent, InputError, Line, Polynomial, Unit
from node.errors import UnmetError
from tests.support.grids import random_grid, transfer_factors, triangle


def solve(case):
    return etdgt.reference(case, line_limits=True)


def pair(*lines, low=0, demand=100):
    """Cheap power at 1, and dear power beside the load at 2."""
    agents = [
        Agent(1, 0, [Unit(Polynomial([0, 10]), low, 200)]),
        Agent(2, demand, [Unit(Polynomial([0, 30]), 0, 60)]),
    ]
    return etdgt.build_case(agents, "ring", lines=[Line(1, 2, *line) for line in lines])


def test_a_full_line_in_a_loop_lifts_a_price_above_every_cost():
    found = solve(triangle())
    assert found.allocation[:, 0] == pytest.approx([30, 90, 0])
    assert found.prices[:, 0] == pytest.approx([10, 30, 50])
    assert (found.cost, *found.price, found.unique) == pytest.approx((3000, 30, True))
    assert [line[:2] for line in found.lines] == [("a", "b"), ("b", "c"), ("a", "c")]
    numbers = np.array([line[2:] for line in found.lines])
    assert numbers == pytest.approx(np.array([[-20, np.inf, 0], [70, 500, 0], [50, 50, 60]]))


def test_without_the_option_lines_limit_nothing():
    found = etdgt.reference(triangle())
    assert (found.cost, found.prices, found.lines) == (1200, None, ())


@pytest.mark.parametrize(
    ("line", "cheap"),
    [
        ({"rating": 0}, 120),
        # Twice the reactance takes 1/2 of a's output and 1/4 of b's.
        ({"tap": 2}, 80),
        # A shift drives 100 MW × its angle / 0.3 round the loop, against the line's flow.
        ({"shift": 1}, 30 + 3 * 100 * np.radians(1) / 0.3),
    ],
)
def test_ratings_taps_and_shifts_mean_what_they_do_in_matpower(line, cheap):
    assert solve(triangle(**line)).allocation[0, 0] == pytest.approx(cheap)


def test_parallel_lines_share_by_reactance_and_each_keeps_its_rating():
    found = solve(pair((0.1, 100), (0.3, 15)))
    assert [line.flow for line in found.lines] == pytest.approx([45, 15])
    assert [line.price for line in found.lines] == pytest.approx([0, 80])


def test_a_negative_reactance_drives_a_loop_flow():
    assert [line.flow for line in solve(pair((0.1, 90), (-0.3,))).lines] == pytest.approx([90, -30])


def test_a_grid_with_no_unit_has_flows():
    case = etdgt.build_case([Agent(1, -5), Agent(2, 5)], "ring", lines=[Line(1, 2, 0.1, 9)])
    assert solve(case).lines[0].flow == pytest.approx(5)


@pytest.mark.parametrize("seed", range(6))
def test_linear_costs_agree_with_a_program_in_transfer_factors(seed):
    case = random_grid(seed, ["linear"], most_units=2)
    factors, offset = transfer_factors(case.grid, len(case.ids))
    rated, demand = np.isfinite(case.grid.rating), case.demand[:, 0]
    buses = [bus for bus, agent in enumerate(case.agents) for _ in agent.units]
    units = [unit for agent in case.agents for unit in agent.units]
    rows, idle = factors[rated][:, buses], (offset - factors @ demand)[rated]
    constant, slope = np.array([unit.cost.coefficients for unit in units]).T
    theirs = linprog(
        slope,
        np.vstack([rows, -rows]),
        np.tile(case.grid.rating[rated], 2) + np.append(-idle, idle),
        np.ones((1, len(units))),
        [demand.sum()],
        [(unit.min, unit.max) for unit in units],
    )
    assert solve(case).cost == pytest.approx(theirs.fun + constant.sum(), rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_prices_are_marginal_costs_and_differ_by_the_lines_prices(seed):
    case = random_grid(seed, most_agents=12)
    found = solve(case)
    factors, offset = transfer_factors(case.grid, len(case.ids))
    flows = factors @ (found.allocation - case.demand)[:, 0] + offset
    assert [line.flow for line in found.lines] == pytest.approx(flows, abs=1e-7)
    assert (abs(flows) <= case.grid.rating + 1e-7).all()
    signed = np.sign(flows) * [line.price for line in found.lines]
    assert np.ptp(found.prices[:, 0] + factors.T @ signed) < 1e-7
    change = np.random.default_rng(seed).normal(scale=1e-5, size=case.demand.shape)
    extra = solve(replace(case, demand=case.demand + change)).cost - found.cost
    assert extra == pytest.approx((found.prices * change).sum(), rel=1e-3)


def test_demand_that_the_lines_cannot_carry_names_them():
    with pytest.raises(CongestedError, match=r"20 MW goes unserved.* line 1→2 \(20 MW\)") as error:
        solve(pair((0.1, 20)))
    assert error.value.shortfall == pytest.approx([20])


def test_output_that_cannot_get_out_names_the_line():
    with pytest.raises(
        CongestedError,
        match=r"30 MW of output cannot get out at bus 1.* line 1→2 \(50 MW\).*units' min",
    ):
        solve(pair((0.1, 50), low=80))


def test_too_little_capacity_is_not_blamed_on_the_lines():
    with pytest.raises(UnmetError, match="can give at most 260 MW"):
        solve(pair((0.1, 20), demand=300))


def test_demand_that_just_fits_is_met():
    assert solve(pair((0.1, 40))).allocation[:, 0] == pytest.approx([40, 60])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "needs power lines"),
        ([(0.1,), (0,)], r"power line 2 \(1→2\): the reactance is 0"),
        ([(0.1,), (-0.1,)], "cancel round a loop.* line 1→2"),
        ([(0.1,), (0.2,), (-1 / 15,)], "cancel round a loop"),
    ],
)
def test_a_grid_without_flows_is_refused_only_under_the_option(lines, cause):
    with pytest.raises(InputError, match=cause):
        solve(pair(*lines))
    assert etdgt.reference(pair(*lines)).cost == 1000


def test_a_large_grid_gets_the_same_flows_from_sparse_algebra():
    buses = 450
    lines = [
        Line(bus, (bus + step) % buses, 0.1, shift=bus % 2)
        for bus in range(buses)
        for step in (1, 7)
    ]
    grid = etdgt.build_case([Agent(bus) for bus in range(buses)], lines=lines).grid
    injection = np.cos(2 * np.pi * np.arange(buses) / buses)
    factors, offset = transfer_factors(grid, buses)
    assert flows_of(grid, injection) == pytest.approx(factors @ injection + offset, abs=1e-8)
    cancelling = [*lines, Line(0, buses, 0.1), Line(0, buses, -0.1)]
    case = etdgt.build_case([Agent(bus) for bus in range(buses + 1)], lines=cancelling)
    with pytest.raises(InputError, match="cancel round a loop"):
        solve(case)


def test_islands_are_refused():
    case = etdgt.build_case([*triangle().agents, Agent("d")], lines=[Line("a", "b", 1)])
    with pytest.raises(InputError, match="islands, as none leads from bus a to bus c, d"):
        solve(case)


def test_the_verdict_refuses_an_overload_that_costs_the_same():
    units = [Unit(Polynomial([0, 10]), 0, 200)]
    agents = [Agent(1, 0, units), Agent(2, 100, units)]
    case = etdgt.build_case(agents, "ring", lines=[Line(1, 2, 0.1), Line(2, 1, 0.1, 20)])
    reference = solve(case)

    def judge(first):
        return objection(case, reference, np.array([[first], [100 - first]]), 1000, 0, 1e-6)

    assert judge(40) == ""
    assert judge(41).startswith("Line 2→1 is 0.5 MW over its rating")
