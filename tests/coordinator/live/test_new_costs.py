"""A feed changes a unit's min or cost. `Sites` holds every interval against the reference."""

import random
from dataclasses import replace

import pytest

from coordinator.settings import Settings
from etdgt import Piecewise, Polynomial, Quadratic
from tests.support.live_schedules import MODES
from tests.support.memory_network import Weather
from tests.support.methods import Tracking
from tests.support.sites import CASE, TIMEOUT, Sites, live

COSTS = {
    "a little dearer": Polynomial((0, 2.2, 0.5)),
    "flatter": Polynomial((0, 2, 0.005)),
    "steeper": Polynomial((0, 2, 50)),
    "linear": Polynomial((0, 9)),
    "piecewise": Piecewise(((0, 0), (10, 50), (40, 900))),
    "a matrix": Quadratic(((0.1,),), (3,), 7),
}


def replans(sites):
    return sum("planning anew" in line for line in sites.log)


@pytest.mark.parametrize("name", COSTS)
def test_a_new_cost_is_settled_without_a_failed_interval(name):
    sites = live(replace(CASE, step=0.1))
    before = sites.settle()
    sites.change("a", cost=COSTS[name])
    after = sites.settle()
    assert after.number == before.number + 1
    assert after.verified
    assert abs(after.allocation - before.allocation).max() > 0.05
    assert after.rounds < 10 * before.rounds
    assert replans(sites) == (name != "a little dearer")


def test_a_min_rises_falls_below_the_files_and_makes_a_surplus():
    sites = live()
    sites.change("a", min=18)
    assert sites.settle().allocation[0] == pytest.approx(18)
    sites.change("a", min=30)
    assert sites.settle().shortfall == pytest.approx(-9)
    sites.change("a", min=0, cost=Polynomial((0, 99, 0.5)))
    assert sites.settle().allocation[0] == pytest.approx(0, abs=0.01)


def test_a_restless_cost_does_not_starve_the_set_points():
    sites = live()
    first = sites.settle().number
    for plans in range(2):  # The feed has moved on again whenever a plan is made.
        sites.change("a", cost=COSTS["steeper" if plans else "flatter"])
        while replans(sites) == plans and sites.finished[-1].number == first:
            sites.step()
    assert (replans(sites), sites.finished[-1].number) == (1, first + 1)
    assert sites.settle().number == first + 2


def test_a_cost_that_the_method_cannot_take_halts_until_the_next():
    sites = live(algorithm=Tracking())
    sites.settle()
    sites.change("a", cost=COSTS["linear"])
    sites.wait(TIMEOUT)
    assert "needs strongly convex costs" in sites.notices("c")
    sites.change("a", cost=COSTS["a little dearer"])
    assert sites.settle().verified


@pytest.mark.parametrize("seed", range(4))
def test_costs_change_amid_losses_and_restarts(seed):
    dice = random.Random(seed)
    settings = Settings(tolerance=0.5, timeout=TIMEOUT, **MODES[seed % len(MODES)])
    sites = Sites(CASE, settings, True, seed, Weather(loss=0.02, repeat=0.1, delay=0.005))
    for _ in range(4):
        sites.wait(dice.choice([0.02, 0.3, 3]) * dice.random())
        cost = Polynomial((0, dice.uniform(0, 9), 10 ** dice.uniform(-1.5, 0.5)))
        sites.change(dice.choice("ac"), cost=cost, min=dice.choice([0, 1, 6]))
        dice.choice([sites.restart_coordinator, lambda: sites.restart("a", 1), list, list])()
    assert sites.settle().verified
