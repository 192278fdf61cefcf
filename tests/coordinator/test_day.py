"""Days of changing demand, in the simulator and on the in-memory network."""

import csv
import random

import numpy as np
import pytest

import etdgt
from coordinator.engines.simulator import simulate
from coordinator.job import make_job, with_profile
from coordinator.protocol import gossip_rounds
from coordinator.settings import Settings
from etdgt import Agent, ConvexCost, Piecewise, Polynomial, Quadratic, Unit
from tests.support import methods
from tests.support.memory_network import MemoryNetwork, Weather

# The blanks in this profile are meant.
pytestmark = pytest.mark.filterwarnings("ignore:.*day.csv.*kept")

PROFILE = """time,b,a.max,c.max
00:00,100,,
00:05,25,,
00:10,30,,
00:15,,,
00:20,,0,
00:25,41,,
00:30,20,,38
00:35,,40,
"""
STATUSES = ["infeasible", *["converged"] * 4, "infeasible", "converged", "converged"]
COSTS = {
    "quadratic": Polynomial([0, 2, 0.5]),
    "linear": Polynomial([0, 20]),
    "exponential": Polynomial([0, 2, 0.3], (5, 0, 30)),
    "piecewise": Piecewise([(0, 0), (15, 150), (40, 900)]),
    "code": ConvexCost(lambda w: w[0] ** 2, lambda w: 2 * w, 2),
}


def day(tmp_path, cost=COSTS["quadratic"], profile=PROFILE):
    agents = [
        Agent("a", 10, [Unit(cost, 2, 40)]),
        Agent("b", 25),
        Agent("c", 5, [Unit(Polynomial([0, 1, 0.4]), 0, 50)]),
    ]
    (tmp_path / "day.csv").write_text(profile)
    return with_profile(etdgt.build_case(agents, "ring"), tmp_path / "day.csv")


@pytest.mark.parametrize("kind", COSTS)
def test_each_interval_has_its_own_optimum_and_one_that_cannot_be_met_is_passed(tmp_path, kind):
    case = day(tmp_path, COSTS[kind])
    result = etdgt.simulate(case, tolerance=1e-3)
    intervals = result.intervals
    assert [each.status for each in intervals] == STATUSES
    assert [each.verified for each in intervals] == [s == "converged" for s in STATUSES]
    assert (result.status, result.verified) == ("infeasible", False)
    assert "2 of 8 intervals. The first is 00:00: demand cannot be met" in result.message
    assert [intervals[k].shortfall[0] for k in (0, 1, 5)] == [25, 0, 6]
    assert intervals[0].allocation[:, 0] == pytest.approx([40, 0, 50])  # Every unit is at its max.
    assert intervals[5].allocation[:, 0] == pytest.approx([0, 0, 50])
    assert intervals[4].allocation[0] == 0  # The outage, below the unit's min.
    assert (intervals[3].rounds, intervals[3].broadcasts) == (0, 0)  # Nothing changed.
    for k in 1, 2, 4, 6, 7:
        optimum = etdgt.reference(case.profile.case_at(k)).allocation
        assert intervals[k].allocation == pytest.approx(optimum, abs=1e-3)
    for count in "rounds", "events", "broadcasts":
        assert getattr(result, count) == sum(getattr(each, count) for each in intervals)
    assert np.array_equal(result.allocation, intervals[-1].allocation)


def test_a_day_of_several_resources(tmp_path):
    unit = Unit(Quadratic([[1, 0.2], [0.2, 1]], [1, 2]), 0, 30, constraints=[([1, 1], 45)])
    case = etdgt.build_case([Agent("a", [5, 5], [unit]), Agent("b", [5, 5])], "ring")
    (tmp_path / "day.csv").write_text("time,b\n1,10\n2,20\n3,12\n")
    result = etdgt.simulate(case, profile=tmp_path / "day.csv", tolerance=1e-3)
    assert [each.verified for each in result.intervals] == [True, False, True]
    short = result.intervals[1]
    assert short.shortfall.sum() == pytest.approx(5)
    assert short.allocation.sum(axis=0) == pytest.approx(short.demand - short.shortfall)


def test_carrying_over_saves_rounds_and_one_row_is_an_ordinary_run(tmp_path):
    case = day(tmp_path, profile="time,b\n1,25\n2,25.1\n")
    first, second = etdgt.simulate(case, step=0.2, tolerance=1e-3).intervals
    cold = etdgt.simulate(case.profile.case_at(0), step=0.2, tolerance=1e-3, algorithm="ddgt")
    assert second.rounds < 0.7 * first.rounds
    assert etdgt.simulate(case, step=0.2, tolerance=1e-3, algorithm="ddgt").intervals[
        0
    ].allocation == pytest.approx(cold.allocation, abs=0)


MODES = [
    ("quadratic", {}),
    ("linear", {"trigger": "adaptive"}),
    ("quadratic", {"trigger": methods.Paper(0.5, 0.7), "algorithm": methods.Relaxed()}),
    ("quadratic", {"trigger": "adaptive", "sync": "paced"}),
    ("linear", {"algorithm": "ddgt", "sync": "paced"}),
]


@pytest.mark.parametrize(("kind", "options"), MODES)
@pytest.mark.slow
def test_restarts_lose_no_interval_and_lockstep_equals_the_simulator(
    tmp_path, monkeypatch, kind, options
):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 7)
    case, settings = day(tmp_path, COSTS[kind]), Settings(tolerance=0.05, timeout=120, **options)
    job, calm = make_job(case, settings), simulate(case, settings)
    length = len((quiet := MemoryNetwork(job), quiet.run())[0].control)
    for seed in range(2):
        dice, network = random.Random(seed), MemoryNetwork(job, seed, Weather(loss=0.01))
        network.triggers[dice.randrange(9, length)] = lambda n=network: n.restart("a")
        network.triggers[dice.randrange(9, length)] = network.restart_coordinator
        result = network.run()
        assert [each.status for each in result.intervals] == STATUSES, result.message
        assert sum(each.verified for each in result.intervals) == 6
        assert result.recoveries >= 1
        announced = [each.number for each in network.finished if each.rounds]
        assert announced == sorted(set(announced))  # None was solved twice.
        if settings.sync == "lockstep":
            for ours, theirs in zip(result.intervals, calm.intervals, strict=True):
                assert (ours.rounds, ours.events) == (theirs.rounds, theirs.events)
                assert np.array_equal(ours.allocation, theirs.allocation)


def test_a_day_as_processes_is_stored_and_opens(tmp_path):
    case, out = day(tmp_path), tmp_path / "out"
    result = etdgt.run(case, tolerance=0.01, out=out)
    assert result.bytes.total == sum(each.bytes for each in result.intervals)
    assert [each.bytes > 0 for each in result.intervals] == [
        bool(e.rounds) for e in result.intervals
    ]
    assert etdgt.load_run(out).to_dict() == result.to_dict()
    again = etdgt.simulate(out / "case.toml", profile=out / "profile.csv", tolerance=0.01)
    assert np.array_equal(again.allocation, result.allocation)
    assert not list(out.glob("checkpoint*"))
    with (out / "intervals.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == STATUSES
    assert float(rows[-1]["allocation.c"]) == result.allocation[2, 0]
    with (out / "rounds.csv").open() as file:
        imbalance = {int(row["round"]): float(row["imbalance"]) for row in csv.DictReader(file)}
    assert all(
        abs(imbalance[end]) < 0.01 for end in np.cumsum([e.rounds for e in result.intervals])[1:]
    )


def test_a_day_that_can_never_be_met(tmp_path):
    result = etdgt.simulate(day(tmp_path, profile="time,total\n1,91\n2,1\n"), out=tmp_path / "out")
    assert [each.shortfall[0] for each in result.intervals] == pytest.approx([1, -1])
    shortage, surplus = result.intervals
    assert (shortage.cost, shortage.price[0]) == pytest.approx((880 + 1050, 42))
    assert (surplus.cost, surplus.allocation[:, 0].tolist()) == (6, [2, 0, 0])
    assert (result.cost, result.imbalance[0]) == pytest.approx((6, 1))  # Those of the last.
    assert (result.rounds, result.to_dict()["max_error"]) == (0, None)
    assert etdgt.load_run(tmp_path / "out").status == "infeasible"


def test_the_bundled_day_brings_its_tolerance():
    case = etdgt.load_case("ieee14-day")
    assert make_job(case, Settings()).settings.tolerance == 0.01
    assert make_job(case, Settings(tolerance=1e-6)).settings.tolerance == 1e-6
