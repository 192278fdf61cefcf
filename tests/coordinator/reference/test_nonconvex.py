"""The reference and the verdict, under losses, valve points, zones and optional units."""

from dataclasses import replace

import numpy as np
import pytest

import etdgt
from coordinator.reference.nearest import nearest_dispatch
from coordinator.reference.nonconvex import search, solve
from coordinator.reference.solve import solve_reference
from coordinator.reference.verdict.proven_gap import assess
from etdgt import ConvexCost, InputError, Polynomial, Unit
from node.errors import UnmetError
from tests.support.nonconvex import brute_force, case_of, classic, seeded_case
from topologies.case import Losses


def units_of(case):
    return [unit for agent in case.agents for unit in agent.units]


def assert_proved(reference, optimum, gap=1e-4):
    rounding = 1e-9 * max(abs(optimum), 1)
    assert reference.bound <= optimum + rounding
    assert optimum - 100 * rounding <= reference.cost
    assert reference.cost <= reference.bound + gap / 20 * abs(optimum) + rounding


@pytest.mark.parametrize(
    ("name", "demand", "cost", "lost"),
    [
        ("saadat3", 150, 1599.984, 2.6687),
        ("gaing6", 1263, 15449.8995, 12.9582),
        ("gaing15", 2630, 32704.450, 30.6614),
        ("valve3", 850, 8234.072, 0),
        ("valve13", 1800, 17963.829, 0),
        ("valve13", 2520, 24169.918, 0),
        ("valve40", 10500, 121412.536, 0),
    ],
)
def test_the_standard_systems_have_their_known_optima(name, demand, cost, lost):
    reference = solve_reference(classic(name, demand))
    assert reference.cost == pytest.approx(cost, abs=5e-4)
    assert reference.power_losses == pytest.approx(lost, abs=5e-5)
    assert reference.allocation.sum() - reference.power_losses == pytest.approx(demand, abs=1e-7)
    assert 0 <= reference.cost - reference.bound <= 5e-6 * cost
    assert not reference.unique


@pytest.mark.parametrize("seed", range(40))
def test_seeded_cases_agree_with_trying_every_combination(seed):
    case = seeded_case(seed)
    assert_proved(solve_reference(case, gap=1e-7), brute_force(case)[0], gap=1e-7)


@pytest.mark.parametrize("seed", range(15))
def test_so_do_those_with_units_that_are_free_or_paid_to_run(seed):
    rng = np.random.default_rng(seed)
    case = seeded_case(seed, ["zones", "optional", "own", "kron"], size=3)
    units = [replace(u, cost=Polynomial((50, rng.choice([-8, 0, 8])))) for u in units_of(case)]
    case = case_of(units, case.demand.sum(), case.losses)
    assert_proved(solve_reference(case), brute_force(case)[0])


@pytest.mark.parametrize("seed", range(10))
def test_so_do_those_with_units_that_differ_only_a_little(seed):
    rng = np.random.default_rng(seed)
    model = units_of(seeded_case(seed, ["valves", "optional"]))[0]
    terms = model.cost.coefficients * rng.uniform([0.5, 0.95, 0.7], [1.5, 1.05, 1.3], (3, 3))
    units = [replace(model, cost=replace(model.cost, coefficients=own)) for own in terms.tolist()]
    case = case_of(units, rng.uniform(1, 2.5) * model.max)
    assert_proved(solve_reference(case), brute_force(case)[0])


def test_a_search_that_stops_early_still_has_a_true_bound(monkeypatch):
    monkeypatch.setattr(search, "_SPARE_STEPS", 1)
    case = classic("valve13", 1800)
    loose, tight = (solve_reference(case, gap=gap) for gap in (0.1, 1e-8))
    assert loose.bound < tight.bound - 1
    assert_proved(loose, tight.cost, gap=0.1)
    assert_proved(tight, tight.cost, gap=1e-8)


def test_linear_costs_with_dense_losses_take_few_steps(monkeypatch):
    monkeypatch.setattr(solve, "_MOST_STEPS", 500)
    rng = np.random.default_rng(0)
    units = [Unit(Polynomial((0, rate)), 0, 200) for rate in rng.uniform(8, 8.2, 20)]
    root = rng.normal(size=(20, 40))
    reference = solve_reference(case_of(units, 1500, Losses(2e-6 * root @ root.T, np.zeros(20))))
    assert reference.cost - reference.bound < 5e-6 * reference.cost


def test_a_cost_may_be_code_and_another_unit_may_have_no_limit():
    code = ConvexCost(lambda w: 20 + float(w[0] ** 2), lambda w: 2 * w)
    units = [Unit(code, 0, 50, prohibited=[(4, 8)]), Unit(Polynomial((0, 10)))]
    reference = solve_reference(case_of(units, 100))
    assert reference.allocation[:, 0] == pytest.approx([4, 96])
    assert (reference.cost, reference.price[0]) == pytest.approx((996, 10))


ON_OR_OFF = Unit(Polynomial((5, 8)), 40, 50, optional=True)
LOSSY = Unit(Polynomial((0, 8)), 10, 100, loss_coefficient=1e-3)


@pytest.mark.parametrize(
    ("unit", "demand", "nearest", "cost"),
    [
        (ON_OR_OFF, 60, 50, 405),
        (ON_OR_OFF, 72, 80, 650),
        (LOSSY, 190, 180, 1600),
        (LOSSY, 5, 19.8, 160),
    ],
)
def test_demand_that_cannot_be_met_is_refused_with_the_nearest(unit, demand, nearest, cost):
    case = case_of([unit, unit], demand)
    with pytest.raises(
        UnmetError, match=f"it is {demand} MW, and the .* is {nearest} MW"
    ) as caught:
        solve_reference(case)
    reference, shortfall = nearest_dispatch(case, caught.value)
    assert (shortfall[0], reference.cost) == pytest.approx((demand - nearest, cost))


def test_the_gap_must_be_positive():
    with pytest.raises(InputError, match="gap is 0"):
        etdgt.reference("gaing6", gap=0)


@pytest.mark.parametrize(
    ("outputs", "objection", "cost"),
    [
        ([0, 60], "", 605),
        ([1e-12, 60], "", 605),
        ([40, 20], "The relative gap to the proven bound is 0.331", 805),
        ([0, 59], "Supply is 1 MW from demand", 595),
        ([5, 55], "A unit of agent 1 gives 5 MW, which is 5 MW from any output", None),
        ([33, 27], "A unit of agent 2 gives 27 MW, which is 2 MW from any output", None),
        ([np.nan, 60], "A unit of agent 1 gives nan MW", None),
    ],
)
def test_the_verdict_is_from_the_units_outputs(outputs, objection, cost):
    dear = Unit(Polynomial((200, 10)), 20, 50, optional=True)
    case = case_of([dear, Unit(Polynomial((5, 10)), 0, 90, prohibited=[(25, 35)])], 60)
    found = assess(case, solve_reference(case), np.array(outputs, float), 1e-6, 1e-4)
    assert found.objection.startswith(objection)
    assert bool(found.objection) == bool(objection)
    assert found.gap is None if cost is None else found.cost == pytest.approx(cost)


def test_the_verdict_counts_the_losses():
    case = case_of([LOSSY, LOSSY], 95)
    reference = solve_reference(case)
    assert not assess(case, reference, np.array([50.0, 50.0]), 1e-6, 1e-4).objection
    found = assess(case, reference, np.array([47.5, 47.5]), 1e-6, 1e-4)
    assert found.objection.startswith("Supply is 4.51 MW from demand and losses")


def test_at_no_cost_the_gap_is_a_share_of_what_one_unit_of_power_costs():
    wind = Unit(Polynomial((0,)), 0, 100, prohibited=[(10, 20)])
    case = case_of([wind, Unit(Polynomial((0, 8)), 0, 100)], 50)
    found = assess(case, solve_reference(case), np.array([50 - 1e-6, 1e-6]), 1e-6, 1e-4)
    assert (found.objection, found.gap) == ("", pytest.approx(1e-6))
