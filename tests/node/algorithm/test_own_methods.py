"""Users' triggers and algorithms, in the simulator and on the in-memory network."""

import json
import re

import numpy as np
import pytest

import etdgt
from coordinator.engines.simulator import simulate
from coordinator.job import make_job
from coordinator.protocol import gossip_rounds
from coordinator.settings import Settings, parse_values, with_values
from node.algorithm.plugins.loading import Plugin, load_module
from node.protocol.local_inputs import LocalInputs
from tests.support import methods
from tests.support.memory_network import MemoryNetwork, Weather
from tests.support.outside import CHECKOUT


def example(name):
    return Plugin.parse(str(CHECKOUT / "examples" / name))


def loaded(values=(), **options):
    return with_values(Settings(**options), dict(values))


DYNAMIC = example("dynamic_trigger.py:Dynamic")
MOMENTUM = example("momentum.py:Momentum")
PUSH_DIGING = example("push_diging.py:PushDiging")
CASE = etdgt.load_case("ieee14")
UNITS = [etdgt.Unit(etdgt.Polynomial((0, b, 0.5)), 0, top) for b, top in ((1, 4), (2, 30), (3, 30))]
AGENTS = [etdgt.Agent("1", 10, UNITS[:2]), etdgt.Agent("2", 12), etdgt.Agent("3", 5, UNITS[2:])]
RING = [("1", "2"), ("2", "3"), ("3", "1")]
SMALL = etdgt.build_case(AGENTS, RING + [link[::-1] for link in RING], step=0.15)


def test_the_papers_trigger_and_rule_as_classes_give_the_built_in_run():
    ours, theirs = (
        etdgt.simulate(CASE, **options)
        for options in ({}, {"trigger": methods.Paper(), "algorithm": methods.Tracking()})
    )
    assert (theirs.rounds, theirs.events) == (178, 3420)
    assert np.array_equal(theirs.sent, ours.sent)
    assert np.array_equal(theirs.allocation, ours.allocation)


def test_the_examples_do_what_they_are_known_for():
    periodic = etdgt.simulate(CASE, algorithm="ddgt")
    dynamic, momentum, push = (
        simulate(CASE, loaded(**options))
        for options in ({"trigger": DYNAMIC}, {"algorithm": MOMENTUM}, {"algorithm": PUSH_DIGING})
    )
    assert [dynamic.verified, momentum.verified, push.verified] == [True] * 3
    assert dynamic.broadcasts < 0.7 * periodic.broadcasts
    assert momentum.rounds < 0.8 * periodic.rounds
    assert push.events == 3 * 14 * push.rounds
    assert set(push.links.carries) == {2}


PAIRS = [
    {"trigger": methods.Paper(2, 0.7)},
    {"trigger": DYNAMIC, "algorithm": MOMENTUM},
    {"trigger": "adaptive", "algorithm": MOMENTUM},
    {"trigger": methods.Paper(0.1, 0.7), "algorithm": PUSH_DIGING},
    {"algorithm": methods.Relaxed()},
    {"algorithm": methods.PriceOnly()},
]


@pytest.mark.parametrize("sync", ["lockstep", "paced"])
@pytest.mark.parametrize("options", PAIRS)
def test_a_class_survives_a_bad_network_and_a_killed_node(options, sync, monkeypatch):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 5)
    settings = loaded(tolerance=1e-3, timeout=120, sync=sync, **options)
    network = MemoryNetwork(make_job(SMALL, settings), 1, Weather(loss=0.01, straggle=0.01))
    network.triggers[45 if sync == "lockstep" else 22] = lambda: network.restart("1")
    result, calm = network.run(), simulate(SMALL, settings)
    assert (result.verified, result.recoveries) == (True, 1), result.message
    assert result.cost == pytest.approx(result.reference.cost, rel=1e-3)
    if sync == "lockstep":
        assert np.array_equal(result.sent, calm.sent)
        assert np.array_equal(result.allocation, calm.allocation)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"trigger": "adaptive", "algorithm": PUSH_DIGING}, "adaptive cannot go with .*PushDiging"),
        ({"trigger": DYNAMIC, "algorithm": "ddgt"}, "takes no trigger"),
        ({"trigger": methods.Paper}, "give an instance of a subclass of etdgt.Trigger"),
        ({"trigger": MOMENTUM}, "no subclass of etdgt.Trigger named Momentum"),
        ({"trigger": Plugin("absent.py", "X")}, "absent.py: No such file"),
        ({"trigger": Plugin("absent", "X")}, "there is no module absent"),
        ({"trigger": Plugin(methods.__name__, "Faulty")}, "'how'.*--set KEY=VALUE"),
        ({"trigger": DYNAMIC, "values": {"shaer": 1}}, "shaer. Your classes take decay, share"),
        ({"values": {"share": 1}}, "--trigger or --algorithm"),
    ],
)
def test_what_cannot_run_is_refused_with_the_reason(options, cause):
    with pytest.raises(etdgt.InputError, match=cause):
        simulate(SMALL, loaded(**options))


def test_an_algorithm_must_say_that_it_takes_linear_costs():
    linear = etdgt.Agent("2", 12, [etdgt.Unit(etdgt.Polynomial((0, 1)), 0, 5)])
    case = etdgt.build_case([AGENTS[0], linear], "ring")
    with pytest.raises(etdgt.InputError, match=r"agent 2 .* any_cost = True"):
        etdgt.simulate(case, algorithm=methods.Tracking())


FAULTS = {
    "raises": "ZeroDivisionError",
    "exits": "SystemExit",
    "writes": "read-only",
    "shape": r"after fire, the result is bool of shape \(\d, 1\)",
    "floats": "the result is float64",
    "nan": "level is nan",
    "undeclared": "'other' is new",
}


@pytest.mark.parametrize("how", FAULTS)
def test_a_fault_has_its_file_line_agent_and_round_in_both_engines(how):
    settings = Settings(trigger=methods.Faulty(how))
    simulated, real = simulate(SMALL, settings), MemoryNetwork(make_job(SMALL, settings)).run()
    for result in simulated, real:
        assert (result.status, result.verified) == ("aborted", False)
        assert re.match(
            rf"round 5, agent \d: \S+methods.py line \d+: .*{FAULTS[how]}", result.message
        )
        assert "guard.py" not in result.message
    assert "agent 3" in real.message
    if how == "raises":
        assert simulated.message == real.message
        assert real.message.rstrip(" ~^\n").endswith("# The faulty line.")


def test_a_class_that_hangs_in_the_simulator_ends_at_the_timeout():
    result = etdgt.simulate(SMALL, trigger=methods.Faulty("hangs"), timeout=0.5)
    assert re.match(r"round 5, .*methods.py line \d+: .*no result within 0.5 s", result.message)


def test_a_node_takes_a_class_only_from_a_file_that_it_was_given(tmp_path):
    (tmp_path / "other.py").write_text("")
    job = make_job(SMALL, loaded({"share": 0.1}, trigger=DYNAMIC, tolerance=0.01))
    right, wrong = (
        LocalInputs(modules=dict([load_module(str(path))]))
        for path in (DYNAMIC.source, tmp_path / "other.py")
    )
    result = MemoryNetwork(job, local_inputs=lambda _: right).run()
    assert np.array_equal(result.sent, simulate(SMALL, job.settings).sent)
    network = MemoryNetwork(job, local_inputs=lambda id_: wrong if id_ == "2" else right)
    assert "node 2 did not join" in network.run().message
    assert "none of its --plugin files is the same" in str(network.nodes["2"].error)


def test_a_run_folder_records_the_class_and_opens_without_running_it(tmp_path):
    source = tmp_path / "mine.py"
    source.write_text((CHECKOUT / "examples" / "dynamic_trigger.py").read_text())
    settings = loaded(parse_values(["share=.1"]), trigger=Plugin(str(source), "Dynamic"))
    result = etdgt.simulate(SMALL, **vars(settings), out=tmp_path / "out")
    source.write_text("raise SystemExit('it ran')")
    stored = json.loads((tmp_path / "out" / "settings.json").read_text())
    assert stored["plugins"]["trigger"]["settings"] == {"share": 0.1}
    assert stored["plugins"]["trigger"]["sha256"] == settings.trigger.sha256 != ""
    assert "--set share=0.1" in stored["command"]
    opened = etdgt.load_run(tmp_path / "out")
    assert (opened.settings, opened.to_dict()) == (result.settings, result.to_dict())
    assert opened.settings.trigger.instance is None


def test_an_instance_is_built_again_with_other_settings():
    settings = with_values(Settings(trigger=methods.Faulty("a")), {"how": "b"})
    assert settings.trigger.instance.how == "b"
    with pytest.raises(etdgt.InputError, match=r"does not keep its argument start as self\.start"):
        with_values(Settings(trigger=methods.Paper()), {"decay": 0.5})
