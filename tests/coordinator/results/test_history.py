"""Each agent's values by round, and the payload, are the same in both engines."""

import io
import runpy
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import etdgt
from coordinator.engines import simulated_payload
from coordinator.job import make_job
from coordinator.loop.records import Records
from coordinator.protocol import gossip_rounds
from coordinator.results import trace
from coordinator.settings import Settings
from etdgt import Agent, Polynomial, Unit
from node.protocol import messages
from tests.support import memory_network
from tests.support.grids import triangle
from tests.support.link_methods import Fickle, Probe
from tests.support.outside import CHECKOUT

TWO_GRAPHS = etdgt.load_case(CHECKOUT / "examples" / "two-graphs.toml")
UNIT = Unit(Polynomial([3, 1, 0.5]), 0, 40)
SHARED_BUS = etdgt.build_case([Agent("a", [4, 9], [UNIT, UNIT]), Agent("b", [6, 3])], "ring")


class Counting(etdgt.Trigger):
    def start(self, now):
        rows = len(now.ids)
        return {"flag": np.zeros(rows), "wide": np.zeros((rows, 17))}

    def fire(self, now):
        now.memory["flag"] = now.memory["flag"] + 1
        return np.ones(len(now.ids), bool)


class Rare(etdgt.Trigger):
    """Leaves gaps that take more than a byte."""

    def fire(self, now):
        everyone = np.ones(len(now.ids), bool)
        return everyone & (now.round in (5, 140, 268)), everyone & (now.round == 268)


def test_the_history_has_each_agents_values_and_the_cost(tmp_path):
    result = etdgt.simulate(SHARED_BUS, trigger=Counting(), out=tmp_path)
    history = etdgt.load_run(tmp_path).history
    assert history.ids == ("a", "b")
    assert history.prices[-1] == pytest.approx(np.tile(result.reference.price, (2, 1)), abs=1e-5)
    assert np.allclose((history.mismatches + history.allocation).sum(axis=1), [10, 12])
    assert np.isnan(history.cost[0])
    assert history.cost[-1] == result.cost
    assert list(history.memory) == ["flag"]
    columns = history.columns()
    assert {column.shape for column in columns.values()} == {history.round.shape}
    assert np.array_equal(columns["memory.flag[b]"], columns["round"])
    assert np.array_equal(columns["prices_2[b]"], history.prices[:, 1, 1])
    assert columns.keys() == result.history.columns().keys()


def test_only_the_followed_agents_are_kept(monkeypatch):
    monkeypatch.setattr(trace, "FOLLOWED", 5)
    history = etdgt.simulate("ieee14", algorithm=Probe(), rounds=3, history=True).history
    assert history.ids == ("1", "2", "3", "6", "8")
    assert history.prices.shape == history.mismatches.shape == (4, 5, 1)
    assert history.memory["byte"].shape == (4, 5, 2)
    assert history.prices[0].min() >= 1  # As its `start` chose them.


def test_a_variable_keeps_its_columns_as_lines_fill_up():
    trigger = runpy.run_path(str(CHECKOUT / "examples" / "dynamic_trigger.py"))["Dynamic"]()
    result = etdgt.simulate("ieee14-lines", trigger=trigger, line_limits=True, history=True)
    history = result.history
    assert any(line.price for line in result.lines)
    assert np.array_equal(history.memory["before"][1:], history.prices[:-1])
    assert history.cost[-1] == pytest.approx(result.cost)


def test_the_record_goes_on_through_restarts(monkeypatch):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 5)
    monkeypatch.setattr(memory_network, "Records", partial(Records, io.BytesIO()))
    options = {"algorithm": Probe(), "rounds": 20}
    network = memory_network.MemoryNetwork(make_job(SHARED_BUS, Settings(**options)))
    network.triggers[20] = lambda: network.restart("a")
    network.triggers[45] = network.restart_coordinator
    real, simulated = network.run(), etdgt.simulate(SHARED_BUS, history=True, **options)
    assert real.recoveries == 2
    assert "include your class's variables" in real.warnings[-1]
    assert np.array_equal(real.history.prices, simulated.history.prices)
    assert np.array_equal(real.history.memory["byte"], simulated.history.memory["byte"])


@pytest.mark.parametrize(("history", "trigger"), [(False, Counting()), (True, "adaptive")])
def test_nodes_report_no_memory_without_a_history_or_a_users_class(history, trigger, monkeypatch):
    if history:
        monkeypatch.setattr(memory_network, "Records", partial(Records, io.BytesIO()))
    job = make_job(SHARED_BUS, Settings(trigger=trigger, rounds=3))
    network = memory_network.MemoryNetwork(job)
    network.run()
    upward = map(messages.decode_upward, network.control)
    reports = [each for each in upward if isinstance(each, messages.Report)]
    assert {len(report.memory) for report in reports} == {0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "options"),
    [
        (TWO_GRAPHS, {"trigger": Rare(), "rounds": 270, "step": 1e-4}),
        (TWO_GRAPHS, {"algorithm": Probe(), "trigger": Counting(), "rounds": 20}),
        (TWO_GRAPHS, {"trigger": Fickle(), "loss": 0.2, "rounds": 140}),
        (TWO_GRAPHS, {"trigger": "adaptive", "step": "auto"}),
        (triangle(), {"trigger": "adaptive", "line_limits": True, "profile": "day.csv"}),
    ],
    ids=["long gaps", "narrow", "chosen and lossy", "quantised", "a day with lines"],
)
def test_real_processes_have_the_same_history_and_payload(case, options, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    total = case.demand.sum()
    (tmp_path / "day.csv").write_text(f"time,total\n00:00,{total / 4}\n01:00,{total}\n")
    real, simulated = (run(case, history=True, **options) for run in (etdgt.run, etdgt.simulate))
    assert real.rounds == simulated.rounds >= 20
    assert np.array_equal(real.links.payload, simulated.links.payload)
    assert real.bytes.payload == simulated.payload == simulated.to_dict()["payload"]
    theirs, ours = replace(real.history, bytes=None).columns(), simulated.history.columns()
    assert theirs.keys() == ours.keys()
    for name in ours:
        assert np.allclose(theirs[name], ours[name], rtol=1e-12, atol=1e-12, equal_nan=True), name
    monkeypatch.setattr(simulated_payload, "_MOST_NOTED", 50)
    assert etdgt.simulate(case, **options).payload == real.payload


@pytest.mark.slow
def test_a_study_of_real_processes_is_not_charged_for_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("etdgt.report.comparison.comparison_files.write_comparison", lambda *_: 0)
    study = etdgt.compare(SHARED_BUS, [{"trigger": Counting()}], tolerance=0.1, out=tmp_path)
    history = study.equal_accuracy[0].result.history
    assert history.memory == {}
    assert np.isnan(history.cost).all()  # The coordinator does not see how bus a shares its output.
