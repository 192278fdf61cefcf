"""What a user's class sees of its links, and its choice of them."""

import numpy as np
import pytest

import etdgt
from coordinator.engines.simulator import simulate
from coordinator.job import make_job
from coordinator.protocol import gossip_rounds
from coordinator.settings import Settings
from etdgt.studies.class_check import try_method
from tests.support.link_methods import Fickle, Neighbourly, Probe
from tests.support.memory_network import MemoryNetwork, Weather

UNITS = [etdgt.Unit(etdgt.Polynomial((0, b, 0.5)), 0, 30) for b in (1, 2, 3)]
AGENTS = [etdgt.Agent(str(k + 1), 5 + k, UNITS[k : k + 1]) for k in range(4)]
# Agent 4 has one outgoing link. Some links are in one graph only.
PULL = [("1", "2"), ("2", "3"), ("3", "4"), ("4", "1"), ("1", "3"), ("2", "1")]
PUSH = [("1", "2"), ("2", "3"), ("3", "4"), ("4", "1"), ("1", "4"), ("3", "1")]
CASE = etdgt.build_case(AGENTS, PULL, push_links=PUSH, step=0.1)
METHODS = [
    {"trigger": Neighbourly()},
    {"trigger": Fickle()},
    {"algorithm": Probe()},
    {"algorithm": Probe(), "trigger": Fickle()},
]


def test_neighbourly_saves_on_the_papers_case():
    case = etdgt.load_case("ieee14")
    result = etdgt.simulate(case, trigger=Neighbourly())
    assert result.verified
    assert result.events < 2 * 14 * result.rounds


@pytest.mark.parametrize("options", METHODS)
def test_nodes_agree_with_the_simulator_to_the_bit_through_a_restart(options, monkeypatch):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 5)
    settings = Settings(rounds=30, run_seed=3, **options)
    network = MemoryNetwork(make_job(CASE, settings), 1, Weather(loss=0.02, repeat=0.05))
    network.triggers[70] = lambda: network.restart("3")
    real, simulated = network.run(), simulate(CASE, settings)
    assert real.recoveries == 1
    assert real.rounds == 30
    assert real.drift < 1e-12
    assert np.array_equal(real.allocation, simulated.allocation)
    assert np.array_equal(real.sent, simulated.sent)
    assert np.array_equal(real.links.messages, simulated.links.messages)


@pytest.mark.parametrize("options", METHODS)
def test_check_passes_a_class_that_uses_its_links(options, monkeypatch):
    monkeypatch.setattr("etdgt.studies.class_check.MOST_ROUNDS", 20)
    assert [finding.ok for finding in try_method(CASE, Settings(**options))] == [True] * 5


def test_a_paced_run_keeps_its_mass_when_links_are_chosen():
    settings = Settings(trigger=Fickle(), sync="paced", rounds=60)
    result = MemoryNetwork(make_job(CASE, settings)).run()
    assert result.rounds == 60
    assert result.drift < 1e-12


class OnlyToThree(etdgt.Trigger):
    def fire(self, now):
        return now.outlinks.ids == "3"


def test_only_the_chosen_messages_are_sent_and_counted():
    network = MemoryNetwork(make_job(CASE, Settings(trigger=OnlyToThree(), rounds=6)))
    links = network.run().links
    expected = np.where(links.receiver == 2, 6, 1)  # All links are used in round 0.
    assert np.array_equal(links.messages, expected)
    assert len(set(network.updates)) == (expected + 1).sum()  # And each has its welcome.


class Watcher(etdgt.Trigger):
    """Agent 1 is silent after round 0."""

    def __init__(self, seen):
        self.look = lambda now: seen.append(
            (now.inlinks.age, now.outlinks.age, now.heard("price"), now.sent_price, now)
        )

    def fire(self, now):
        self.look(now)
        return np.array(now.ids) != "1"


def test_links_have_the_ends_weights_ages_and_values_that_the_docs_say():
    seen = []
    etdgt.simulate(CASE, trigger=Watcher(seen), rounds=5)
    in_age, out_age, heard, sent, now = seen[4]
    into, out = now.inlinks, now.outlinks
    assert into.row.tolist() == [0, 0, 0, 1, 2, 2, 3, 3]
    assert into.ids.tolist() == ["2", "3", "4", "1", "1", "2", "1", "3"]
    assert out.ids.tolist() == ["2", "3", "4", "1", "3", "1", "4", "1"]
    assert np.allclose(into.sum(into.weight) + CASE.pull.own, 1)
    assert np.allclose(out.sum(out.weight) + CASE.push.own, 1)
    assert in_age.tolist() == [1, 1, 1, 4, 4, 1, 4, 1]
    assert out_age.tolist() == [4, 4, 4, 1, 1, 1, 1, 1]
    assert heard[0] == sent[1] != 0
    assert heard[1] == now.price[0]  # No price travels from 3 to 1.


class Sends(etdgt.Algorithm):
    """Sends `value` in a variable that starts as `dtype`."""

    pull = ("price", "code")

    def __init__(self, dtype, value):
        self.dtype, self.value = dtype, value

    def start(self, now):
        return {"code": np.zeros(now.price.shape, self.dtype)}

    def update(self, now):
        code = np.full(now.price.shape, self.value)
        return {"price": now.mixed("code"), "allocation": now.allocation, "code": code}


@pytest.mark.parametrize(("dtype", "value"), [("int8", 128), ("int8", 0.5), ("float16", 1e5)])
def test_a_value_that_does_not_fit_its_dtype_is_refused_and_not_wrapped(dtype, value):
    result = etdgt.simulate(CASE, algorithm=Sends(dtype, value), rounds=3)
    assert f"code is {value:g}, which does not fit the {dtype}" in result.message


@pytest.mark.parametrize(("dtype", "heard"), [("float16", float(np.float16(0.1))), ("int64", 0.1)])
def test_a_narrow_float_is_rounded_and_a_plain_integer_is_a_float(dtype, heard):
    result = etdgt.simulate(CASE, algorithm=Sends(dtype, 0.1), rounds=3)
    assert result.price[0] == pytest.approx(heard, rel=1e-12)


def test_start_may_set_the_first_price():
    class Warm(etdgt.Algorithm):
        def start(self, now):
            return {"price": now.price + 7}

        def update(self, now):
            return {"price": now.mixed("price"), "allocation": now.allocation}

    assert etdgt.simulate(CASE, algorithm=Warm(), rounds=2).price[0] == pytest.approx(7)


def test_flags_that_could_be_for_agents_or_for_links_are_refused():
    class PriceOnly(Sends):
        push = ()

    fan = [("1", "2"), ("1", "3"), ("1", "4"), ("2", "1")]
    case = etdgt.build_case(AGENTS, fan, push_links=PUSH, step=0.1)
    result = etdgt.simulate(case, algorithm=PriceOnly("int8", 0), trigger=OnlyToThree())
    assert "could be for agents or for links" in result.message
