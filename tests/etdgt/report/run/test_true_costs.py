"""What a run with losses or costs that are not convex gives, keeps and shows."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import etdgt
from coordinator.results.archive import load_run
from etdgt import Polynomial, Unit, Valve
from etdgt.commands.output.summary import print_result
from etdgt.report.run import nonconvex
from tests.support.nonconvex import case_of, true_cost
from tests.support.pages import drawn

UNITS = [
    Unit(Polynomial((100, 8, 0.002), valve=Valve(60, 0.05)), 20, 200, loss_coefficient=2e-4),
    Unit(Polynomial((50, 8.5, 0.004)), 10, 120, prohibited=[(60, 90)]),
    Unit(Polynomial((400, 9, 0.004)), 30, 80, optional=True),
]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("search") / "run"
    return etdgt.simulate(case_of(UNITS, 220), out=folder), folder


def test_the_result_has_the_true_cost_and_is_net_of_losses(run, capsys):
    result, _ = run
    outputs = result.allocation[:, 0]
    assert result.verified, result.message
    assert result.cost == pytest.approx(sum(map(true_cost, UNITS, outputs)))
    assert result.power_losses == pytest.approx(2e-4 * outputs[0] ** 2)
    assert abs(result.imbalance[0]) <= 1e-6
    assert result.history.supply[-1, 0] == pytest.approx(220)
    assert result.gap == pytest.approx(abs(result.cost / result.reference.bound - 1), rel=1e-3)
    assert result.branches >= result.search.bounds[-1, 0] > 1
    print_result(result)
    assert f"losses     {result.power_losses:.4f} MW" in capsys.readouterr().out


def test_the_folder_keeps_it(run):
    result, folder = run
    again = load_run(folder)
    assert again.to_dict() == result.to_dict()
    assert again.reference.bound == result.reference.bound
    for name, array in vars(result.search).items():
        np.testing.assert_array_equal(getattr(again.search, name), array)
    assert sum(float(row["cost"]) for row in rows_of(folder / "units.csv")) == pytest.approx(
        result.cost
    )
    assert float(rows_of(folder / "bounds.csv")[-1]["best_cost"]) == pytest.approx(result.cost)
    assert json.loads((folder / "result.json").read_text())["branches"] == result.branches


def test_the_figures_mark_outputs_and_zones(run):
    result, folder = run
    costs, bounds = nonconvex.sections(load_run(folder))[0].pictures
    panels = drawn(costs.draw).axes
    marks = [axes.lines[-1].get_xydata()[0] for axes in panels]
    np.testing.assert_allclose(
        marks, [(w, true_cost(u, w)) for u, w in zip(UNITS, result.allocation[:, 0], strict=True)]
    )
    assert [len(axes.patches) for axes in panels] == [0, 1, 0]
    upper, lower, _ = drawn(bounds.draw).axes[0].lines
    assert lower.get_ydata()[-1] == pytest.approx(upper.get_ydata()[-1], rel=1e-4)


def test_a_search_that_is_cut_short_gives_its_best_dispatch_and_gap():
    result = etdgt.simulate("valve40", max_rounds=2500, algorithm="ddgt")
    units = [agent.units[0] for agent in etdgt.load_case("valve40").agents]
    assert result.status == "round-limit"
    assert result.cost == pytest.approx(sum(map(true_cost, units, result.allocation[:, 0])))
    assert result.gap == pytest.approx(result.cost / result.reference.bound - 1)
    assert result.verified == (result.gap <= 1e-4)
    assert abs(result.imbalance[0]) <= 1e-6


def test_a_loose_tolerance_is_tightened_for_the_gap():
    units = [replace(UNITS[1], prohibited=(), loss_coefficient=each) for each in (1e-4, 3e-4, 0)]
    result = etdgt.simulate(case_of(units, 220), tolerance=5, gap=1e-7)
    assert result.verified, result.message
    assert result.gap <= 1e-7


def test_a_day_has_them_by_interval_and_goes_past_what_cannot_be_met(tmp_path):
    (tmp_path / "day.csv").write_text("time,total\n00:00,220\n01:00,220\n02:00,150\n03:00,500\n")
    out = tmp_path / "run"
    result = etdgt.simulate(case_of(UNITS, 220), profile=tmp_path / "day.csv", out=out)
    first, same, other, unmet = load_run(out).intervals
    assert [each.verified for each in result.intervals] == [True, True, True, False]
    assert (same.cost, same.power_losses, same.branches) == (first.cost, first.power_losses, 0)
    assert other.allocation.sum() - other.power_losses == pytest.approx(150)
    assert (unmet.status, unmet.gap) == ("infeasible", None)
    assert (unmet.shortfall[0], unmet.power_losses) == pytest.approx((108, 8))
    assert result.imbalance[0] == pytest.approx(-108)
    assert float(rows_of(out / "intervals.csv")[2]["gap"]) == other.gap
