"""Cases on which a rule crawls unless the coordinator chooses or tunes it well."""

from pathlib import Path

import msgspec
import numpy as np
import pytest

import etdgt
from coordinator.engines.simulator import simulate
from coordinator.job import make_job
from coordinator.planning import step_control
from coordinator.planning.controller import Controller
from coordinator.planning.plan import make_plan
from coordinator.planning.stopping import Observation
from coordinator.results import checkpoint_format2
from coordinator.results.checkpoint import decode_checkpoint
from coordinator.results.checkpoint_format1 import upgrade
from coordinator.revisers.posing import balances_of
from coordinator.settings import Settings
from node.algorithm.state import Snapshot
from node.algorithm.tuning import Tuning
from node.costs.units import Polynomial, Unit
from tests.coordinator.planning.test_convergence import grid, line, solve
from tests.support.memory_network import MemoryNetwork
from tests.support.random_cases import binding_ramps, random_case, random_day
from topologies.build import build_case
from topologies.case import Agent
from topologies.load import load_case

pytestmark = pytest.mark.slow

SAMPLES = Path(__file__).with_name("samples")


def test_a_peak_that_only_a_stiff_unit_can_meet():
    result = solve(load_case(SAMPLES / "ramp-peak.toml"))
    assert result.cost == pytest.approx(33339.19, abs=1e-4)
    assert (result.method, result.rounds < 1000) == ("proximal-tracking", True)


def test_a_constraint_with_small_coefficients():
    assert solve(load_case(SAMPLES / "small-row.toml")).cost == pytest.approx(664.928571, abs=1e-5)


@pytest.mark.parametrize("seed", [65, 112, 142, 157])
def test_days_with_ramps_that_bind(seed):
    day = random_day(seed)
    assert binding_ramps(day, solve(day, max_rounds=2000).allocation)


def test_the_papers_rule_gets_inertia_when_it_crawls():
    """Both units ramp flat out, so no price moves them until the third comes in, far above."""
    ramp = [((-1, 1), 10)]
    units = [Unit(Polynomial((0, slope, 0.05)), 0, 100, constraints=ramp) for slope in (2, 3, 90)]
    case = build_case([Agent(i, (20, 26.67), [unit]) for i, unit in enumerate(units)])
    plan = make_plan(case, Settings())
    assert plan.method.tuning.inertia == 0
    assert solve(case, max_rounds=3000).method == "proximal-tracking"
    kept = simulate(case, Settings(step=plan.step, max_rounds=1000))
    assert (kept.method, kept.verified) == ("dual-tracking", False)


def test_a_large_inertia_is_shed_when_only_rounding_is_left():
    case = grid(150, [line(10, 100)], [line(20, 100)])
    controller = Controller(balances_of(case), Settings(), make_plan(case, Settings()))
    controller.state.tuning = Tuning(1.5e8, 1e9)
    allocation = np.array([[100.0], [50], [0], [0], [0]])
    seen = Observation(25, np.full((5, 1), 20.0), np.zeros((5, 1)), allocation, np.full(5, 1e-13))
    assert controller.review(seen).tuning[:2] == (0.75e8, 0.5e9)


def test_without_inertia_the_proximal_rule_is_the_papers(monkeypatch):
    monkeypatch.setattr(step_control.TrackingStepControl, "adjust", lambda *given: given[3])
    automatic = solve(random_case(1, most_agents=6))
    given = solve(random_case(1, most_agents=6), step=automatic.step)
    assert (automatic.method, automatic.rounds) == (given.method, given.rounds)
    assert np.array_equal(automatic.allocation, given.allocation)


@pytest.mark.parametrize("trigger", [None, "adaptive"])
def test_the_lead_shortens_the_swing_of_one_marginal_unit(monkeypatch, trigger):
    case = grid(150, [line(10, 100)], [line(20, 100)], loads=100)
    rounds = solve(case, trigger=trigger).rounds
    monkeypatch.setattr(step_control, "_lead", lambda *_: 0.0)
    assert not simulate(case, Settings(trigger=trigger, max_rounds=int(1.5 * rounds))).verified


def stored(case, round):
    """A checkpoint of ff7b9ec, which ran the paper's rule on ramp-peak."""
    envelope = msgspec.msgpack.decode((SAMPLES / f"ramp-peak-{round}.msgpack").read_bytes())
    of_format2 = upgrade(msgspec.msgpack.encode(envelope["checkpoint"]), case)
    return checkpoint_format2.upgrade(of_format2, case)


def test_a_checkpoint_of_the_other_rule_resumes():
    job = make_job(load_case(SAMPLES / "ramp-peak.toml"), Settings())
    assert job.plan.method.tuning.inertia > 0
    network = MemoryNetwork(job)
    network.checkpoint = stored(job.case, 100)
    network.start_coordinator()
    result = network.run()
    assert (result.verified, result.method) == (True, "proximal-tracking")
    assert result.rounds > 1000  # it went on with the paper's rule, and did not start again


def test_a_checkpoint_of_round_0_gives_the_nodes_its_own_tuning():
    checkpoint = decode_checkpoint(stored(load_case(SAMPLES / "ramp-peak.toml"), 0))
    states = [msgspec.msgpack.decode(state, type=Snapshot) for state in checkpoint.states]
    assert {state.tuning for state in states} == {checkpoint.monitor.control.tuning}
    assert states[0].mismatch == [500, 640, 500]


@pytest.mark.slow
def test_an_interval_stops_at_the_noise_that_repair_leaves():
    case = load_case(SAMPLES / "never-stops.toml", graph="lines")
    options = {"horizon": 5, "algorithm": "ddgt", "loss": 0.3, "delay": (0, 3), "max_rounds": 6000}
    day = etdgt.simulate(case, profile=SAMPLES / "never-stops.csv", **options)
    assert [(each.status, each.verified) for each in day.intervals] == [("converged", True)] * 5


class Leaky(etdgt.Algorithm):
    """Its prices leak towards zero, so a lasting mismatch has to hold them up."""

    def update(self, now):
        price = 0.99 * now.mixed("price") + now.step * now.mismatch
        return {"price": price, "allocation": now.answer(price)}


def test_only_a_run_that_still_moves_is_told_to_allow_more_rounds():
    early, late = (etdgt.simulate("ieee14", algorithm=Leaky(), max_rounds=n) for n in (40, 400))
    assert "allow more rounds" in early.message
    assert "more rounds will not help" in late.message
    assert "allow more rounds" not in late.message
