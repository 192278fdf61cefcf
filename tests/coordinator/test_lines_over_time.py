"""Line limits with ramps, stores, a horizon and several resources, against one whole problem."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import etdgt
from coordinator.reference.verdict.comparison import objection
from etdgt import Agent, Line, Polynomial, Unit
from etdgt.report.run.run_page import run_page
from tests.support.grids import transfer_factors, triangle
from tests.support.processes import checkpoint_round, until
from tests.support.tied_days import grid_day, whole_day_cost, with_day, worst_breach
from topologies.horizon import Horizon

slow = pytest.mark.slow


def flows(case, allocation, demand):
    factors, offset = transfer_factors(case.grid, len(case.agents))
    return factors @ (allocation - demand) + offset[:, None]


def as_resources(day):
    """A day of hours as one case, with a resource for each."""
    return replace(Horizon(day, len(day.profile)).window(0, None).case, periods=None)


def hourly(day):
    values = day.profile.values
    return with_day(day, values[:, 0], 1.0, {3: values[:, 1]})


def two_hours(demand=(60, 120)):
    """The triangle, whose line is full only in the second hour."""
    a, b, c = triangle().agents
    agents = [replace(a, demand=[0, 0]), replace(b, demand=[0, 0]), replace(c, demand=demand)]
    return replace(etdgt.build_case(agents, "ring"), grid=triangle().grid)


@pytest.mark.parametrize("seed", range(6))
def test_the_reference_of_a_window_is_the_whole_days_optimum(seed):
    day = grid_day(seed, linear=seed % 2)
    window, hours = Horizon(day, 4).window(0, None).case, day.profile.hours
    found = etdgt.reference(window, line_limits=True)
    best = whole_day_cost(day, line_limits=True)
    assert best > 1.001 * whole_day_cost(day)
    assert found.cost * hours.mean() == pytest.approx(best, rel=1e-6)
    expected = flows(day, found.allocation, window.demand).T.ravel()
    assert [line.flow for line in found.lines] == pytest.approx(expected, abs=1e-7)
    # In each period, the prices at the buses differ by just what the lines' prices explain.
    signed = np.reshape([np.sign(line.flow) * line.price for line in found.lines], (4, -1)).T
    factors, _ = transfer_factors(day.grid, len(day.agents))
    assert np.ptp(found.prices + factors.T @ signed, axis=0).max() < 1e-6


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in (1, 2))])
def test_a_horizon_of_the_whole_day_gives_its_optimum(seed):
    day = grid_day(seed, linear=seed % 2)
    result = etdgt.simulate(day, line_limits=True, horizon=4, tolerance=1e-4)
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(whole_day_cost(day, line_limits=True), rel=1e-4)
    assert worst_breach(day, result) < 1e-9
    for row, each in enumerate(result.intervals):
        carried = flows(day, each.allocation, day.profile.demand(row))[:, 0]
        assert [line.flow for line in each.lines] == pytest.approx(carried, abs=1e-7)
        assert (abs(carried) <= day.grid.rating + 1e-4).all()
    assert result.prices.shape == result.reference.prices.shape == (len(day.agents), 1)


@pytest.mark.parametrize("seed", [3, pytest.param(4, marks=slow)])
def test_several_resources_give_the_whole_days_optimum(seed):
    day = hourly(grid_day(seed, linear=seed % 2))
    result = etdgt.simulate(as_resources(day), line_limits=True, tolerance=1e-4)
    assert result.verified, result.message
    assert result.cost == pytest.approx(whole_day_cost(day, line_limits=True), rel=1e-4)


def test_each_resource_has_its_prices_and_flows_in_the_files_and_the_report(tmp_path):
    etdgt.simulate(two_hours(), line_limits=True, out=tmp_path)
    result = etdgt.load_run(tmp_path)
    for found in result, result.reference:
        assert found.prices == pytest.approx(np.array([[10, 10], [10, 30], [10, 50]]), abs=1e-3)
        assert found.lines[2][2:] == pytest.approx((40, 50, 0, 1), abs=1e-3)
        assert found.lines[5][2:] == pytest.approx((50, 50, 60, 2), abs=1e-3)
    with (tmp_path / "lines.csv").open() as file:
        assert [row["resource"] for row in csv.DictReader(file)] == list("111222")
    texts = [section.text for section in run_page(result, tmp_path).sections]
    assert any("Full lines: 1 of 3" in text and "resource 2" in text for text in texts)


def test_a_days_report_shows_the_interval_in_which_the_line_is_full(tmp_path):
    result = etdgt.simulate(with_day(triangle(), [60, 120, 60]), line_limits=True, out=tmp_path)
    texts = [section.text for section in run_page(result, tmp_path).sections]
    assert any("Full lines: 1 of 3" in text and "is for t2" in text for text in texts)


def test_the_verdict_sees_an_overload_in_any_resource():
    case = two_hours()
    reference = etdgt.reference(case, line_limits=True)
    fault = objection(case, reference, etdgt.reference(case).allocation, reference.cost, 0.0, 1e-6)
    assert "Line a→c is 30 MW over" in fault


def test_buses_behind_a_full_line_lose_equal_shares():
    agents = [Agent("a", 0, [Unit(Polynomial([0, 10]), 0, 200)]), Agent("b", 20), Agent("c", 60)]
    case = etdgt.build_case(agents, "ring", lines=[Line("a", "b", 0.1, 60), Line("b", "c", 0.1)])
    (stuck,) = etdgt.simulate(with_day(case, [80]), line_limits=True).intervals
    assert (stuck.status, stuck.rounds) == ("infeasible", 0)
    assert stuck.shortfall == pytest.approx([20])
    assert [line.flow for line in stuck.lines] == pytest.approx([60, 45])


def test_a_day_with_ramps_goes_through_an_interval_that_the_lines_cannot_carry():
    a, b, c = triangle().agents
    ramped = replace(a, units=[replace(a.units[0], ramp=100)])
    case = replace(etdgt.build_case([ramped, b, c], "ring"), grid=triangle().grid)
    day = with_day(case, [120, 180, 120])
    before, stuck, after = etdgt.simulate(
        day, line_limits=True, horizon=2, tolerance=1e-3
    ).intervals
    assert (before.verified, stuck.status, after.verified) == (True, "infeasible", True)
    assert stuck.shortfall == pytest.approx([30], abs=1e-3)
    assert stuck.allocation[:, 0] == pytest.approx([0, 150, 0], abs=1e-2)
    assert "30 MW goes unserved at bus c, and the limit is set by line a→c" in stuck.message


@slow
def test_the_bundled_battery_relieves_its_line_in_real_processes_through_a_kill(start, tmp_path):
    options = "--line-limits", "--horizon", 12
    command = start("run", "battery-line", *options, "--json", "--out", "out")
    until(lambda: checkpoint_round(tmp_path / "out") >= 100, "round 100")
    command.nodes()["depot"].kill()
    result = command.result()
    simulated = etdgt.simulate("battery-line", line_limits=True, horizon=12)
    assert result["recoveries"] >= 1
    assert result["rounds"] == simulated.rounds
    best = whole_day_cost(etdgt.load_case("battery-line"), line_limits=True)
    assert result["total_cost"] == pytest.approx(best, rel=1e-4)
    peak = result["intervals"][9]
    assert peak["lines"][0]["flow"] == pytest.approx(65, abs=0.01)
    assert peak["allocation"]["depot"] == pytest.approx([25], abs=0.01)


@pytest.mark.slow
def test_a_store_is_solved_though_its_periods_differ_greatly_in_inertia():
    day = grid_day(11, 6, linear=1)
    assert etdgt.simulate(day, line_limits=True, horizon=6, tolerance=1e-4).verified


@pytest.mark.slow
def test_a_dead_end_under_line_limits_stops_before_the_round_limit():
    day = grid_day(2, 5, tight=True, squeeze=0.7, linear=0)
    result = etdgt.simulate(day, line_limits=True, horizon=3, tolerance=1e-3, max_rounds=6000)
    assert {each.status for each in result.intervals} == {"infeasible"}
    assert max(each.rounds for each in result.intervals) < 6000
