"""What a user's class sees of its units and its variables, and a first allocation of its own."""

import numpy as np
import pytest

import etdgt
from etdgt import Piecewise, Polynomial, Unit
from node.algorithm.problem.model import Problem
from node.algorithm.problem.supply import Supply
from tests.support.examples import example

UNITS = [
    [Unit(Polynomial((7, 2, 0.5)), 1, 9)],
    [],
    [Unit(Polynomial((0, 1, 0.5)), 0, 4), Unit(Polynomial((0, 3, 0.5)), 0)],
    [Unit(Polynomial((0, 5)), 0, 10), Unit(Piecewise([(0, 0), (2, 2), (4, 18)]), 0, 4)],
]


def supply(units, resources=1):
    return Supply(Problem.of_balances(np.zeros((len(units), resources)), units))


@pytest.mark.parametrize(
    ("amount", "costs", "slopes"),
    [
        (1, [9.5, 0, 1.5, 1], [3, 0, 2, 1]),
        (4, [23, 0, 11, 12], [6, 0, 4, 5]),
        (13, [109.5, 0, 79.5, 60], [11, 0, 12, 8]),  # The first is 4 beyond its limit.
    ],
)
def test_the_cost_is_that_of_the_cheapest_share_and_the_same_alone(amount, costs, slopes):
    whole, wanted = supply(UNITS), np.full((4, 1), amount)
    assert (whole.min.T.tolist(), whole.max.T.tolist()) == ([[1, 0, 0, 0]], [[9, 0, np.inf, 14]])
    assert whole.cost(wanted)[:, 0] == pytest.approx(costs)
    assert whole.marginal_cost(wanted)[:, 0] == pytest.approx(slopes)
    for row, own in enumerate(UNITS):
        assert supply([own]).cost([[amount]]) == whole.cost(wanted)[row]
        assert supply([own]).marginal_cost([[amount]]) == whole.marginal_cost(wanted)[row]


def test_several_resources_each_have_a_slope_and_share_one_cost():
    two = supply([[Unit(Polynomial((0, 2, 0.5)), 0, 9)]], resources=2)
    assert two.marginal_cost([[1, 4]]).tolist() == [[3, 6]]
    assert two.cost([[1, 4]]).tolist() == [[2.5 + 16]]


@pytest.mark.parametrize(
    ("unit", "resources", "words"),
    [
        (Unit(Polynomial((0, 1, 1)), 0, 9, constraints=[((1, 1), 5)]), 2, "ties the resources"),
        (Unit(Polynomial((0, 1, 1)), 0, 9, loss_coefficient=1e-3), 1, "net of losses"),
    ],
)
def test_limits_that_would_mislead_are_refused(unit, resources, words):
    with pytest.raises(ValueError, match=words):
        supply([[unit]], resources)


def test_a_first_allocation_is_taken_from_the_mismatch():
    case = etdgt.load_case("ieee14", weights="metropolis")
    algorithm = example("mirror_extra.py:MirrorExtra")
    result = etdgt.simulate(case, algorithm=algorithm, history=True)
    first = result.history.allocation[0]
    assert first[:, 0].tolist() == [0, 9, 56, 0, 0, 27] + [0] * 8
    assert np.array_equal(result.history.mismatches[0], case.demand - first)
    assert result.verified


def test_a_trigger_sees_every_variable_as_it_is_and_as_it_was_sent():
    class OnChange(etdgt.Trigger):
        """Sends when a variable that our triggers do not watch has moved enough."""

        def fire(self, now):
            stale = abs(now.value("masked_price") - now.sent("masked_price"))
            return (stale > 0.5).any(axis=1)

    options = {"algorithm": example("private.py:Private"), "trigger": OnChange(), "step": 0.005}
    result = etdgt.simulate("ieee14", rounds=30, history=True, **options)
    values, fired = result.history.memory["masked_price"][:, 1, 0], result.history.fired[1:, 1, 0]
    sent, expected = np.inf, []
    for value in values[:-1]:
        expected.append(abs(value - sent) > 0.5)
        sent = value if expected[-1] else sent
    assert fired.tolist() == expected
    assert 1 < sum(expected) < 30
