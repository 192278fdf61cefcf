"""The agents under losses, valve points and zones, in the simulator and on nodes."""

from dataclasses import replace

import numpy as np
import pytest

import etdgt
from coordinator.job import make_job
from coordinator.settings import Settings
from etdgt import Polynomial, Unit, Valve
from tests.support.memory_network import MemoryNetwork, Weather
from tests.support.methods import Tracking
from tests.support.nonconvex import brute_force, case_of, classic, seeded_case
from tests.support.processes import checkpoint_round, until
from tests.support.sites import Sites

SLOW = pytest.mark.slow
# The README beside the tables gives these optima and losses, with their credits.
OPTIMA = [
    ("saadat3", 150, 1599.984, 2.6687),
    ("gaing6", 1263, 15449.8995, 12.9582),
    ("gaing15", 2630, 32704.450, 30.6614),
    ("valve3", 850, 8234.072, 0),
    pytest.param("valve13", 1800, 17963.829, 0, marks=SLOW),
    pytest.param("valve13", 2520, 24169.918, 0, marks=SLOW),
    pytest.param("valve40", 10500, 121412.536, 0, marks=SLOW),
]


def with_own_losses():
    units = [
        Unit(Polynomial((0, 7 + k, 0.01)), 10, 150, loss_coefficient=2e-4 * (3 - k))
        for k in range(3)
    ]
    return case_of(units, 240)


@pytest.mark.parametrize("algorithm", ["et-dgt", "tree"])
@pytest.mark.parametrize(("name", "demand", "cost", "losses"), OPTIMA)
def test_the_classic_optima_are_reached(name, demand, cost, losses, algorithm):
    result = etdgt.simulate(classic(name, demand), algorithm=algorithm)
    assert result.verified, result.message
    assert result.cost == pytest.approx(cost, abs=1e-3)
    assert result.power_losses == pytest.approx(losses, abs=1e-4)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(seed, marks=SLOW) for seed in range(12, 36))]
)
def test_small_cases_cost_what_trying_every_combination_finds(seed):
    case = seeded_case(seed)
    result = etdgt.simulate(case, algorithm=("et-dgt", "ddgt", "tree")[seed % 3])
    assert result.verified, result.message
    assert result.cost == pytest.approx(brute_force(case)[0], rel=1e-4)


@pytest.mark.parametrize("demand", [900, 1100])
def test_zones_that_hold_the_convex_optimum_are_left(demand):
    case = classic("gaing6", demand)
    result = etdgt.simulate(case, algorithm="tree")
    assert result.verified, result.message
    assert result.branches > 1
    for agent, (output,) in zip(case.agents, result.allocation, strict=True):
        assert not any(low < output < high for low, high in agent.units[0].prohibited)


def test_units_that_are_alike_are_not_tried_in_every_order():
    unit = Unit(Polynomial((240, 7.74, 0.00324), valve=Valve(150, 0.063)), 60, 180)
    apart = [replace(unit, max=180 + k / 1000) for k in range(4)]
    alike, unlike = (
        etdgt.simulate(case_of(units, 460), algorithm="tree") for units in ([unit] * 4, apart)
    )
    assert alike.cost == pytest.approx(unlike.cost, rel=1e-4)
    assert 2 * alike.branches < unlike.branches


def test_a_search_that_is_cut_short_gives_its_best_dispatch_and_its_gap():
    result = etdgt.simulate(classic("valve3", 850), algorithm="tree", rounds=60)
    assert (result.status, result.verified) == ("round-limit", False)
    assert result.allocation.sum() == pytest.approx(850)
    assert result.gap == pytest.approx(1 - 8234.072 / result.cost, abs=2e-4)
    assert result.gap > 1e-4


def test_a_users_algorithm_goes_with_losses():
    result = etdgt.simulate(classic("saadat3", 150), algorithm=Tracking())
    assert result.verified, result.message
    assert result.cost == pytest.approx(1599.984, abs=1e-3)


@pytest.mark.parametrize("algorithm", ["et-dgt", "tree"])
def test_each_interval_of_a_profile_is_searched(algorithm, tmp_path):
    demands = [1263, 900, 1100]
    (tmp_path / "day.csv").write_text("period,total\n1,1263\n2,900\n3,1100\n")
    day = etdgt.simulate("gaing6", profile=tmp_path / "day.csv", algorithm=algorithm)
    assert day.verified, day.message
    alone = [etdgt.reference(classic("gaing6", demand)).cost for demand in demands]
    assert [each.cost for each in day.intervals] == pytest.approx(alone, rel=1e-4)


@pytest.mark.parametrize(("algorithm", "messages"), [("ddgt", 150), ("tree", 20)])
def test_nodes_search_as_the_simulator_does_through_restarts(algorithm, messages):
    case = seeded_case(3, ["valves", "zones", "kron"], size=3)
    network = MemoryNetwork(make_job(case, Settings(algorithm=algorithm)), 1, Weather(delay=0.3))
    network.triggers[messages] = lambda: network.restart("2")
    network.triggers[2 * messages] = network.restart_coordinator
    result, simulated = network.run(), etdgt.simulate(case, algorithm=algorithm)
    assert result.verified, result.message
    assert not network.triggers
    assert result.branches == simulated.branches > 1
    assert result.allocation == pytest.approx(simulated.allocation, abs=1e-5)


@pytest.mark.parametrize("algorithm", ["et-dgt", "tree"])
def test_sites_keep_their_own_losses_to_themselves(algorithm):
    case = with_own_losses()
    result, whole = Sites(case, Settings(algorithm=algorithm)).run(), etdgt.simulate(case)
    assert result.verified, result.message
    assert result.allocation == pytest.approx(whole.allocation, abs=1e-4)
    assert result.power_losses == pytest.approx(result.allocation.sum() - 240, abs=1e-4)


def test_live_sites_follow_a_change_under_their_own_losses():
    network = Sites(with_own_losses(), Settings(timeout=10, tolerance=1e-4), live=True)
    before = network.settle()
    network.change("1", demand=120.0)
    after = network.settle()
    assert after.verified, after.message
    assert after.power_losses > before.power_losses > 0
    assert np.sum(after.allocation) - after.power_losses == pytest.approx(280, abs=1e-3)


@SLOW
def test_real_processes_search_through_a_kill(start, tmp_path):
    command = start("run", "gaing6", "--demand", 900, "--json", "--out", "out")
    until(lambda: checkpoint_round(tmp_path / "out") > 0, "a checkpoint")
    command.nodes()["3"].kill()
    result = command.result()
    assert (result["verified"], result["recoveries"]) == (True, 1)
    assert result["cost"] == pytest.approx(etdgt.reference(classic("gaing6", 900)).cost, rel=1e-4)
