"""The run under line limits: the prices that agents find, and the coordinator's part in it."""

from dataclasses import replace

import numpy as np
import pytest

import etdgt
from coordinator.engines import simulator
from coordinator.engines.simulated_network import SimulatedNetwork
from coordinator.job import make_job, with_profile
from coordinator.protocol import gossip_rounds
from coordinator.protocol.checkpoint_writer import CheckpointWriter
from coordinator.results.checkpoint import encode_checkpoint
from coordinator.revisers.transfer import Transfer
from coordinator.settings import Settings
from etdgt import Agent, Line, Polynomial, Unit
from node.algorithm.problem.change import Change
from node.algorithm.problem.model import Row
from node.algorithm.tuning import Tuning
from tests.support import link_methods
from tests.support.examples import example
from tests.support.grids import random_grid, transfer_factors, triangle
from tests.support.memory_network import MemoryNetwork, Weather
from tests.support.processes import checkpoint_round, until

pytestmark = pytest.mark.slow


def triangle_day(tmp_path):
    """The line is slack, full, overwhelmed and slack again."""
    (tmp_path / "day.csv").write_text("time,c\n1,60\n2,120\n3,160\n4,70\n")
    return with_profile(triangle(), tmp_path / "day.csv")


def test_the_agents_find_the_prices_of_the_triangle():
    result = etdgt.simulate(triangle(), line_limits=True)
    assert result.verified
    assert result.allocation[:, 0] == pytest.approx([30, 90, 0], abs=1e-6)
    assert result.prices[:, 0] == pytest.approx([10, 30, 50], abs=1e-4)
    assert [line.price for line in result.lines] == pytest.approx([0, 0, 60], abs=1e-4)
    assert result.drift < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_sparse_factors_and_flows_agree_with_dense_ones(seed):
    case = random_grid(seed)
    buses = len(case.agents)
    factors, unloaded = transfer_factors(case.grid, buses)
    transfer, injection = Transfer(case.grid, buses), case.demand[:, 0]
    assert transfer.factors([2, 0]) == pytest.approx(factors[[2, 0]].T, abs=1e-9)
    assert transfer.flows(injection) == pytest.approx(factors @ injection + unloaded, abs=1e-8)


def test_only_overloaded_lines_get_factors(monkeypatch):
    asked, factors = [], Transfer.factors
    monkeypatch.setattr(
        Transfer, "factors", lambda self, lines: asked.extend(lines) or factors(self, lines)
    )
    assert etdgt.simulate(triangle(), line_limits=True, tolerance=0.01).verified
    assert set(asked) == {2}


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 5))])
@pytest.mark.parametrize("trigger", [None, "adaptive"])
def test_random_grids_with_all_kinds_of_cost_are_verified(seed, trigger):
    case = random_grid(seed, most_agents=10, most_units=2)
    result = etdgt.simulate(case, line_limits=True, trigger=trigger, tolerance=1e-4)
    assert result.verified, result.message
    assert result.cost > etdgt.reference(case).cost + 0.01


def test_the_rounds_do_not_depend_on_the_reference(monkeypatch):
    def misleading_job(case, settings):
        job = make_job(case, settings)
        return replace(job, reference=etdgt.reference(case))

    honest = etdgt.simulate(triangle(), line_limits=True, tolerance=0.01)
    monkeypatch.setattr(simulator, "make_job", misleading_job)
    misled = etdgt.simulate(triangle(), line_limits=True, tolerance=0.01)
    assert (misled.status, misled.verified) == ("converged", False)
    assert misled.allocation.tolist() == honest.allocation.tolist()


@pytest.mark.parametrize("options", [{}, {"trigger": "adaptive", "step": "auto"}])
def test_lines_that_never_fill_cost_no_round(options):
    case = etdgt.load_case("ieee14-lines")
    roomy = replace(case, grid=replace(case.grid, rating=np.full(len(case.grid), 1e6)))
    limited = etdgt.simulate(roomy, line_limits=True, **options)
    free = etdgt.simulate(roomy, **options)
    assert limited.verified
    assert (limited.rounds, limited.events) == (free.rounds, free.events)


def test_the_default_trigger_saves_broadcasts_on_a_congested_grid():
    triggered, periodic = (
        etdgt.simulate("ieee14-lines", line_limits=True, algorithm=name)
        for name in ("et-dgt", "ddgt")
    )
    assert triggered.verified
    assert triggered.broadcasts < 0.9 * periodic.broadcasts


def test_a_given_step_is_kept_when_a_line_fills():
    result = etdgt.simulate("ieee14-lines", line_limits=True, step=0.02, tolerance=0.01)
    assert (result.verified, result.method) == (True, "dual-tracking")
    assert sum(line.price > 0.1 for line in result.lines) == 2


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tracking_admm.py:TrackingAdmm", {}),
        ("momentum.py:Momentum", {"trigger": "adaptive"}),
        ("push_diging.py:PushDiging", {"loss": 0.1, "delay": (0, 1), "step": 0.1}),
        ("quantised.py:Quantised", {}),
    ],
)
def test_a_users_algorithm_finds_nodal_prices_in_both_engines_through_restarts(name, options):
    case = triangle()
    units = [[Unit(Polynomial([0, slope, 0.5]), 0, 200)] for slope in (10, 60)]
    agents = [Agent("a", 0, units[0]), Agent("b", 0, units[1]), Agent("c", 120)]
    case = replace(case, agents=tuple(agents))
    options = options | {"algorithm": example(name), "line_limits": True, "tolerance": 0.1}
    simulated = etdgt.simulate(case, **options)
    assert simulated.verified, simulated.message
    assert simulated.prices[:, 0] == pytest.approx([40, 150, 260], abs=0.5)
    network = MemoryNetwork(make_job(case, Settings(timeout=120, **options)), 1, Weather(loss=0.01))
    network.triggers[1500] = lambda: network.restart("a")
    real = network.run()
    assert (real.recoveries, real.junk, real.rounds) == (1, 0, simulated.rounds)
    assert real.allocation == pytest.approx(simulated.allocation, abs=1e-9)


def test_a_restart_just_after_a_line_is_added_repeats_the_simulator(monkeypatch):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 1)
    settings = Settings(line_limits=True, tolerance=0.1, timeout=120)
    simulated = simulator.simulate(triangle(), settings)
    saved, keep = [], CheckpointWriter.write

    def note(writer):
        keep(writer)
        if writer.checkpoint.monitor.next_revisions:
            saved.append(encode_checkpoint(writer.checkpoint))

    monkeypatch.setattr(CheckpointWriter, "write", note)
    MemoryNetwork(make_job(triangle(), settings)).run()
    network = MemoryNetwork(make_job(triangle(), settings))
    network.checkpoint = saved[0]
    network.start_coordinator()
    real = network.run()
    assert (real.verified, real.rounds, real.events) == (True, simulated.rounds, simulated.events)


def test_a_case_in_which_nothing_can_move_settles():
    agents = [Agent("a", 0, [Unit(Polynomial([0, 10]), 5, 5)]), Agent("b", 5)]
    case = etdgt.build_case(agents, "ring", lines=[Line("a", "b", 0.1, 5)])
    assert etdgt.simulate(case, line_limits=True).verified


def test_a_day_keeps_watching_a_line_that_fills_and_empties(tmp_path):
    result = etdgt.simulate(triangle_day(tmp_path), line_limits=True, tolerance=1e-3)
    assert [each.verified for each in result.intervals] == [True, True, False, True]
    prices = [each.prices[:, 0] for each in result.intervals if each.verified]
    assert np.array(prices) == pytest.approx(np.array([[10] * 3, [10, 30, 50], [10] * 3]), abs=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"trigger": "adaptive"},
        {"loss": 0.2, "delay": (0, 2)},
        pytest.param({}, marks=pytest.mark.slow),
        pytest.param({"trigger": link_methods.Fickle(), "rounds": 250}, marks=pytest.mark.slow),
    ],
    ids=["adaptive", "imperfect", "default", "own"],
)
def test_nodes_repeat_the_simulator_through_restarts(options):
    settings = Settings(line_limits=True, tolerance=0.1, timeout=120, **options)
    simulated = simulator.simulate(triangle(), settings)
    network = MemoryNetwork(make_job(triangle(), settings), 1, Weather(loss=0.01, repeat=0.1))
    network.triggers[450] = lambda: network.restart("a")
    network.triggers[800] = network.restart_coordinator
    real = network.run()
    assert real.recoveries >= 2
    assert real.lines[2].price > 0
    assert (real.rounds, real.events) == (simulated.rounds, simulated.events)
    assert real.allocation == pytest.approx(simulated.allocation, abs=1e-9)


@pytest.mark.parametrize("trigger", ["adaptive", pytest.param(None, marks=pytest.mark.slow)])
def test_a_paced_day_is_verified_though_updates_come_late(tmp_path, trigger):
    settings = Settings(line_limits=True, tolerance=0.1, sync="paced", trigger=trigger, timeout=120)
    job = make_job(triangle_day(tmp_path), settings)
    result = MemoryNetwork(job, 2, Weather(straggle=0.05, stall=0.01)).run()
    assert [each.verified for each in result.intervals] == [True, True, False, True]
    assert (result.junk, result.drift < 1e-9) == (0, True)


@pytest.mark.parametrize(
    "change",
    [
        Change(tuning=Tuning(1.0, metric=(1.0, 0.0, 1.0))),
        Change([1.0], rows=[Row(0, line=2)]),
        Change([1.0, 2.0], rows=[Row(1, line=2)]),
    ],
    ids=["metric", "demand", "resource"],
)
def test_a_change_that_does_not_fit_is_refused(change):
    method = make_job(triangle(), Settings(line_limits=True)).plan.method
    with pytest.raises(ValueError, match="row"):
        SimulatedNetwork(triangle(), method).apply([change] * 3)


def test_real_processes_end_as_the_simulator_does_after_a_kill(start, tmp_path):
    options = "--line-limits", "--tolerance", 0.01
    command = start("run", "ieee14-lines", *options, "--json", "--out", "out")
    until(lambda: checkpoint_round(tmp_path / "out") >= 100, "round 100")
    command.nodes()["1"].kill()
    result = command.result()
    simulated = etdgt.simulate("ieee14-lines", line_limits=True, tolerance=0.01)
    assert (result["verified"], result["rounds"]) == (True, simulated.rounds)
    assert result["recoveries"] >= 1
