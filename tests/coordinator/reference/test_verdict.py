"""What the verdict accepts, and the cause that it gives otherwise."""

from dataclasses import replace

import numpy as np
import pytest

import etdgt
from coordinator.reference.verdict.certificate import certify
from coordinator.reference.verdict.comparison import objection
from etdgt import Agent, Polynomial, Storage, Unit
from tests.support.tied_days import with_day


def pair():
    return etdgt.build_case([Agent(i, 5, [Unit(Polynomial((0, 1, 0.5)), 0, 9)]) for i in (0, 1)])


@pytest.mark.parametrize(
    ("unique", "shift", "extra_cost", "violation", "cause"),
    [
        (True, [5e-7, -5e-7], 0, 0, ""),
        (True, [2e-6, -2e-6], 0, 0, "from the reference"),
        (True, [np.nan, 0], 0, 0, "outside|from the reference"),
        (True, [0, 0], 0, 1e-7, "outside its limits"),
        (False, [1, -1], 0, 0, ""),
        (False, [2e-6, 0], 0, 0, "from demand"),
        (False, [1, -1], 1e-3, 0, "cost gap"),
    ],
)
def test_the_verdict(unique, shift, extra_cost, violation, cause):
    case = pair()
    reference = replace(etdgt.reference(case), unique=unique)
    allocation = reference.allocation + np.array(shift)[:, None]
    fault = objection(case, reference, allocation, reference.cost + extra_cost, violation, 1e-6)
    assert bool(fault) == bool(cause)
    assert any(part in fault for part in cause.split("|"))


def windy(demand=(30, 20, 40)):
    """Wind and sun can meet all demand, in many ways and for nothing."""
    free = Polynomial((0,))
    units = Unit(free, 0, 80), Unit(free, 0, 110), Unit(Polynomial((0, 20, 0.02)), 0, 100)
    rows = zip(("wind", "solar", "gas"), demand, units, strict=True)
    return etdgt.build_case([Agent(id_, own, [unit]) for id_, own, unit in rows])


def test_a_right_answer_that_costs_nothing_is_verified():
    result = etdgt.simulate(windy(np.outer([30, 20, 40], [88, 97]) / 90))
    assert result.verified, result.message
    assert result.cost == pytest.approx(0, abs=1e-6)


def test_a_day_whose_windows_cost_nothing_is_verified():
    cell = Unit(min=-20, max=20, storage=Storage(40, 10, 0.81))
    units = Unit(Polynomial((0,)), 0, 100), Unit(Polynomial((0, 30)), 0, 100), cell
    case = etdgt.build_case([Agent(k, 10, [unit]) for k, unit in enumerate(units)])
    result = etdgt.simulate(with_day(case, [40] * 4 + [110] * 2), horizon=6, tolerance=0.01)
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("rounding", [0, 1e-15])
@pytest.mark.parametrize(("gas", "is_right"), [(5e-7, True), (2e-6, False), (10, False)])
def test_where_power_is_free_no_more_than_the_tolerance_may_be_bought(gas, is_right, rounding):
    case, cost = windy(), 20 * gas
    reference = replace(etdgt.reference(case), cost=rounding)
    allocation = np.array([[50 - gas], [40], [gas]])
    by_reference = objection(case, reference, allocation, cost, 0.0, 1e-6)
    # At a price of 0, all of the cost is regret.
    _, by_certificate = certify(case, allocation, np.zeros(1), cost, 0.0, cost, 1e-6, 20.0)
    for fault in by_reference, by_certificate:
        assert fault == "" if is_right else "cost gap" in fault


def test_a_dear_unit_that_is_idle_does_not_loosen_the_verdict():
    case = etdgt.build_case(
        [*windy().agents, Agent("shed", 0, [Unit(Polynomial((0, 1e4)), 0, 1e3)])]
    )
    allocation = np.array([[50 - 1e-5], [40], [1e-5], [0]])
    assert "cost gap" in objection(case, etdgt.reference(case), allocation, 2e-4, 0.0, 1e-6)
