"""Losses, valve points, zones and optional units, from the API, TOML and tables."""

from dataclasses import replace

import numpy as np
import pytest

from etdgt import (
    Agent,
    ConvexCost,
    InputError,
    Polynomial,
    Unit,
    Valve,
    build_case,
    load_case,
)
from tests.support.nonconvex import CLASSIC
from topologies.formats.sites import check_agent, check_new_cost, read_agent, split_case
from topologies.formats.toml_writer import case_to_toml

PLAIN = Unit(Polynomial([5, 2, 0.01]), 10, 100)
FULL = Unit(
    Polynomial([5, 2, 0.01], valve=Valve(300, 0.0315)),
    10,
    100,
    loss_coefficient=2e-4,
    prohibited=[(20, 30), (50.5, 60)],
    optional=True,
)


def checked(unit, demand=50):
    return build_case([Agent(1, demand, [unit])]).agents[0].units[0]


def units_of(case):
    return [unit for agent in case.agents for unit in agent.units]


@pytest.fixture
def table(tmp_path):
    def load(headings, cells, **options):
        path = tmp_path / "units.csv"
        rows = f"id,min,max,quadratic,linear,constant,{headings}\n1,10,100,0.01,2,5,{cells}\n"
        path.write_text(rows, encoding="utf-8")
        return units_of(load_case(path, demand=50, **options))[0]

    return load


def test_toml_keeps_them_all(tmp_path):
    losses = {"b": [[1e-4]], "b0": [0.01], "b00": 0.5}
    case = build_case([Agent(1, 50, [FULL])], b_coefficients=losses)
    (tmp_path / "case.toml").write_text(case_to_toml(case))
    again = load_case(tmp_path / "case.toml", demand=60)
    (unit,) = units_of(again)
    assert unit == replace(
        FULL,
        cost=replace(FULL.cost, coefficients=(5, 2, 0.01)),
        prohibited=((20, 30), (50.5, 60)),
    )
    assert {name: np.asarray(term).tolist() for name, term in vars(again.losses).items()} == losses


def test_a_table_gives_them_all(table):
    headings = "valve_amplitude,valve_frequency,loss_coefficient,prohibited,optional"
    assert table(headings, "300,0.0315,2e-4,20-30 50.5-60,yes") == checked(FULL)
    assert table(headings, ",,-,none,no") == checked(PLAIN)


@pytest.mark.parametrize(
    ("name", "demand", "b"), [("valve40", 10500, None), ("gaing6", 1263, CLASSIC / "gaing6-b.csv")]
)
def test_a_bundled_system_is_its_table(name, demand, b):
    bundled, read = (
        load_case(name),
        load_case(CLASSIC / f"{name}.csv", demand=demand, b_coefficients=b),
    )
    assert case_to_toml(replace(bundled, description="")) == case_to_toml(read)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Prohibited zones (MW)", "[20 30] [50.5 60]"),
        ("POZ", '"[[20, 30], [50.5, 60]]"'),
        ("prohibited", '"50.5–60,20 – 30"'),
        ("prohibited", '"20-30; 50,5-60"'),
        ("prohibited", "20 to 30 and (50.5-60)"),
        ("Zone 1,Zone 2,Zone 3", "[20 30],[50.5 60],"),
    ],
)
def test_zones_are_read_as_papers_print_them(table, headings, cells):
    assert table(headings, cells).prohibited == ((20, 30), (50.5, 60))


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("prohibited", "20 30 50", "line 2: prohibited is '20 30 50'"),
        ("prohibited", "20-30-40", "line 2: prohibited is"),
        ("prohibited", '"1,050-1,100"', "no marks between thousands"),
        ("prohibited", "2026-10-12", "line 2: prohibited is"),
        ("valve_amplitude", "300", "line 2: valve points need both"),
        ("valve_amplitude,valve_frequency (deg/MW)", "300,2", "must be in radians"),
        ("loss_coefficient (%)", "0.002", "is scaled"),
        ("optional", "2", "is not 1 or 0"),
        ("e,f", "300,0.03", "--column valve_amplitude=e --column valve_frequency=f"),
    ],
)
def test_a_cell_in_doubt_is_refused(table, headings, cells, message):
    with pytest.raises(InputError, match=message):
        table(headings, cells)


def test_zones_that_overlap_are_merged_and_those_that_touch_are_not():
    zones = [(60, 70), (25, 40), (20, 30), (22, 24), (40, 50), (0, 0)]
    assert checked(replace(PLAIN, prohibited=zones)).prohibited == ((20, 40), (40, 50), (60, 70))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prohibited": [(30, 20)]}, "lower end first"),
        ({"prohibited": [20, 30]}, "give a list of zones"),
        ({"prohibited": [(5, 60), (50, 105)]}, "leaves no output"),
        ({"prohibited": [(20, 30)], "max": np.inf}, "needs a finite min and max"),
        ({"optional": True, "min": -5}, "an optional unit needs 0 or more"),
        ({"optional": "no"}, "give true or false"),
        ({"optional": True, "constraints": [([1], 50)]}, "cannot have linear constraints"),
        ({"cost": Polynomial([0, 1], valve=Valve(0.03, 300))}, "it is not the amplitude"),
        ({"cost": Polynomial([0, 1, -1], valve=Valve(300, 0.03))}, "not convex"),
        ({"loss_coefficient": -1e-4}, "give 0 or more"),
        ({"loss_coefficient": 0.01}, "delivers less from 50 MW on"),
    ],
)
def test_a_unit_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=f"agent 1, unit 1: .*{message}"):
        checked(replace(PLAIN, **changes))


def test_own_losses_and_krons_count_together():
    agents = [Agent(1, 50, [replace(PLAIN, loss_coefficient=0.004)])]
    with pytest.raises(InputError, match=r"can lose 1\.1 MW"):
        build_case(agents, b_coefficients=[[0.0015]])


def test_a_site_has_own_losses_and_nothing_else(tmp_path):
    case = build_case([Agent(1, 50, [replace(PLAIN, loss_coefficient=2e-4)])])
    (tmp_path / "agent.toml").write_text(split_case(case)["agent-1.toml"])
    assert read_agent(tmp_path / "agent.toml")[0].units[0].loss_coefficient == 2e-4
    with pytest.raises(InputError, match="a site cannot have valve points"):
        check_agent(Agent(1, 50, [FULL]))
    with pytest.raises(InputError, match="a site cannot have valve points"):
        check_new_cost({"linear": 2, "valve": {"amplitude": 9, "frequency": 0.1}}, PLAIN, 1)


def own(value, gradient, curvature=0.0, low=0, high=100, resources=1):
    cost = ConvexCost(lambda w: np.sum(value(w)), gradient, curvature)
    return checked(Unit(cost, low, high), [1] * resources)


@pytest.mark.parametrize(
    ("value", "gradient", "options", "message"),
    [
        (
            lambda w: w**2 / 50 - 9 * np.cos(w / 9),
            lambda w: w / 25 + np.sin(w / 9),
            {},
            "not convex",
        ),
        (lambda w: w**2 - w**3 / 6e3, lambda w: 2 * w - w**2 / 2e3, {"high": np.inf}, "not convex"),
        (lambda w: w**4, lambda w: 4 * w**3, {"curvature": 1}, "curvature is 1, but"),
        (lambda w: w**2, lambda w: 2 * w, {"curvature": 2.01}, "second derivative averages 2"),
        # It is convex along each resource, and from min to max, but not across.
        (
            lambda w: w @ w + 3 * w[0] * w[1],
            lambda w: 2 * w + 3 * w[::-1],
            {"resources": 2},
            "not convex",
        ),
    ],
)
def test_a_false_claim_of_a_cost_in_code_is_refused(value, gradient, options, message):
    with pytest.raises(InputError, match=message):
        own(value, gradient, **options)


@pytest.mark.parametrize(
    ("value", "gradient", "options"),
    [
        (lambda w: 0.1 * w**2, lambda w: 0.2 * w + 1e6, {"curvature": 0.2, "resources": 3}),
        (lambda w: w**2, lambda w: 2 * w, {"curvature": 2, "low": -np.inf, "high": np.inf}),
        (lambda w: w**2, lambda w: 2 * w, {"curvature": 2, "low": 1e6, "high": 1e6 + 1e-6}),
        (np.cosh, np.sinh, {"curvature": 1, "low": -np.inf, "high": np.inf, "resources": 2}),
        (lambda w: w * np.log(w), lambda w: np.log(w) + 1, {"curvature": 0.01}),
        (lambda w: 7 * w + 900, lambda w: (7 * (w + 1e-8) + 900 - (7 * w + 900)) / 1e-8, {}),
        (lambda w: w**2, lambda w: np.float32(2 * w), {"curvature": 2}),
    ],
)
def test_a_true_claim_is_not_refused_for_rounding(value, gradient, options):
    assert own(value, gradient, **options).cost.curvature == options.get("curvature", 0)
