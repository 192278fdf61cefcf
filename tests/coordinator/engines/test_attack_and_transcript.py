"""--attack and --transcript: what they do, in both engines and through restarts."""

import gc
import json
import pickle
import re

import numpy as np
import pytest

import etdgt
from coordinator.engines.hooks import Hooks
from coordinator.job import make_job
from coordinator.protocol import gossip_rounds
from coordinator.settings import Settings
from tests.support import link_methods
from tests.support.examples import FOLDER, example
from tests.support.memory_network import MemoryNetwork
from tests.support.processes import checkpoint_round, until
from tests.support.sites import Sites

CASE = etdgt.load_case("ieee14")
PLANTS = etdgt.load_case(FOLDER / "plants.csv")
TWO_GRAPHS = etdgt.load_case(FOLDER / "two-graphs.toml")
BIAS = f"{FOLDER / 'false_data.py'}:Bias"
DECOMPOSED = example("state_decomposition.py:Decomposed")


class Replay(etdgt.Attack):
    """At random, a link carries its last round's values, with a little of what its sender heard."""

    def start(self, now):
        return dict.fromkeys(("price", "mismatch", "offer"), now.price[now.outlinks.row])

    def alter(self, now, name, values):
        old, now.memory[name] = now.memory[name], values
        heard = now.inlinks.sum(now.heard("price"))[now.outlinks.row]
        return np.where(now.outlinks.rng.random()[:, None] < 0.2, old + 1e-3 * heard, values)


class Harmless(etdgt.Attack):
    def alter(self, now, name, values):
        return values


def rows(transcript):
    return [(*message[:-1], message.values.tolist()) for message in transcript]


def triangle():
    """Its direct line from a to c fills."""
    units = {"a": 1, "b": 3, "c": 5}
    agents = [
        etdgt.Agent(id_, 3 * slope, [etdgt.Unit(etdgt.Polynomial([0, slope, 0.5]), 0, 30)])
        for id_, slope in units.items()
    ]
    lines = [
        etdgt.Line(*ends, 0.1, rating=3 if ends == "ac" else 99) for ends in ("ab", "bc", "ac")
    ]
    links = [("a", "b"), ("b", "c"), ("c", "a"), ("a", "c")]
    return etdgt.build_case(agents, links, lines=lines)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        (PLANTS, {"trigger": "adaptive"}),
        (TWO_GRAPHS, {"attack": Replay(), "trigger": etdgt.Geometric(1, 0.9)}),
        (PLANTS, {"attack": Replay(), "trigger": link_methods.Fickle()}),
        (PLANTS, {"attack": Replay(), "loss": 0.3, "delay": (0, 2)}),
        (PLANTS, {"algorithm": DECOMPOSED, "loss": 0.2}),
        (triangle(), {"algorithm": DECOMPOSED, "line_limits": True, "rounds": 200}),
        (triangle(), {"attack": Replay(), "line_limits": True, "rounds": 200}),
    ],
)
def test_nodes_agree_with_the_simulator_through_a_restart(case, options, monkeypatch):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 5)
    options = {"rounds": 25, "transcript": True} | options
    job = make_job(case, Settings(**options))
    with Hooks().keeping(job, resumable=False) as (_, loop):
        network = MemoryNetwork(job, transcript=loop.monitor.transcript)
        moment = len(case.ids) * (options["rounds"] - 6)
        network.triggers[moment] = lambda: network.restart(case.ids[1])
        real = network.run()
    simulated = etdgt.simulate(case, **options)
    assert (real.recoveries, real.junk, simulated.warnings) == (1, 0, ())
    assert np.array_equal(real.allocation, simulated.allocation)
    heard = rows(real.transcript)
    assert heard == rows(simulated.transcript)
    assert len(heard[-1][-1]) == 1 + ("line_limits" in options)


@pytest.mark.slow
def test_real_processes_agree_too_though_the_whole_run_is_killed(start, tmp_path):
    attacked = "--attack", BIAS, "--set", "first=90", "--set", "last=110"
    words = [*attacked, *["--transcript", "--rounds", "400", "--json", "--out", "out"]]
    first = start("run", FOLDER / "plants.csv", *words)
    until(lambda: checkpoint_round(tmp_path / "out") >= 100, "round 100")
    first.process.kill()
    first.process.wait()
    again = start("run", FOLDER / "plants.csv", *words)
    assert again.wait() == 1
    assert "resuming out" in again.stderr
    assert json.loads(again.stdout)["attack"] == BIAS
    real = etdgt.load_run(tmp_path / "out")
    attack = example("false_data.py:Bias", first=90, last=110)
    calm = etdgt.simulate(PLANTS, attack=attack, transcript=True, rounds=400)
    assert real.transcript.path.read_bytes() == calm.transcript.path.read_bytes()
    assert real.drift == calm.drift > 1
    assert not (tmp_path / "out" / "checkpoint.transcript").exists()


@pytest.mark.parametrize("options", [{"attack": Harmless()}, {"transcript": True}])
def test_neither_changes_a_run_by_being_there(options):
    plain, other = etdgt.simulate(CASE), etdgt.simulate(CASE, **options)
    assert (other.verified, other.events, plain.transcript) == (True, plain.events, None)
    assert np.array_equal(plain.allocation, other.allocation)


@pytest.mark.parametrize("links", [{}, {"loss": 0.3}], ids=["perfect", "repaired"])
def test_a_false_mismatch_invents_demand_and_the_verdict_says_so(links):
    attack = example("false_data.py:Bias")
    result = etdgt.simulate(CASE, algorithm="ddgt", attack=attack, rounds=500, **links)
    shares = result.links.push_weight[result.links.sender == CASE.ids.index("4")].sum()
    assert result.imbalance[0] == pytest.approx(20 * 0.5 * shares)
    assert result.drift == pytest.approx(result.imbalance[0])
    assert not result.verified
    assert "The attack false_data.py:Bias may be why" in result.message


def test_sites_forget_a_false_price_and_their_certificate_catches_a_false_mismatch():
    for variable, is_verified in ("price", True), ("mismatch", False):
        attack = example("false_data.py:Bias", liars=2, variable=variable, first=0, last=5)
        settings = Settings(attack=attack, algorithm="ddgt", tolerance=0.1, max_rounds=250)
        assert Sites(PLANTS, settings).run().verified == is_verified


@pytest.mark.parametrize(
    ("alter", "words"),
    [
        (lambda _, now, name, values: now.price, "a row for each of now.outlinks"),
        (lambda _, now, name, values: values + np.inf, "agent 1: .* price is inf"),
        (lambda _, now, name, values: now.value("x"), "has no variable 'x'"),
    ],
)
def test_a_faulty_attack_ends_the_run_with_its_line(alter, words):
    result = etdgt.simulate(CASE, attack=type("Faulty", (etdgt.Attack,), {"alter": alter})())
    assert result.status == "aborted"
    assert re.search(words, result.message)
    assert "test_attack_and_transcript.py line" in result.message


def test_an_attack_that_reads_other_agents_is_not_local():
    class Peeks(etdgt.Attack):
        def alter(self, now, name, values):
            return values + 1e-3 * now.price.mean()

    assert "not local" in etdgt.simulate(CASE, attack=Peeks(), rounds=5).warnings[0]


def test_a_transcript_has_what_was_delivered_and_when():
    options = {"algorithm": "ddgt", "rounds": 30, "transcript": True, "history": True}
    result = etdgt.simulate(CASE, loss=0.3, delay=2, **options)
    prices = [message for message in result.transcript if message.variable == "price"]
    assert len(prices) == 28 * 35 - result.history.lost[28]
    for message in prices:
        assert message.round == message.sent + 2
        assert message.values == result.history.prices[message.sent, CASE.ids.index(message.sender)]


def test_a_temporary_transcript_lasts_as_long_as_its_last_copy():
    transcript = etdgt.simulate(CASE, rounds=2, transcript=True).transcript
    path, expected, copy = transcript.path, rows(transcript), pickle.loads(pickle.dumps(transcript))
    del transcript
    gc.collect()
    assert not path.exists()
    assert rows(copy) == expected


def test_a_folder_keeps_both_and_refuses_a_later_format(tmp_path):
    attack = example("false_data.py:Bias", first=0)
    result = etdgt.simulate(CASE, rounds=3, attack=attack, transcript=True, out=tmp_path)
    stored = etdgt.load_run(tmp_path)
    assert stored.settings == result.settings
    assert rows(stored.transcript) == rows(result.transcript) != []
    summary = json.loads((tmp_path / "result.json").read_text()) | {"transcript_format": 2}
    (tmp_path / "result.json").write_text(json.dumps(summary))
    with pytest.raises(etdgt.InputError, match="transcript has format 2"):
        etdgt.load_run(tmp_path)


def test_a_study_varies_an_attacks_setting():
    study = etdgt.compare(
        PLANTS,
        ["ddgt --set liars=2"],
        attack=BIAS,
        vary={"bias": [0, 1]},
        simulate=True,
        rounds=5,
        max_rounds=300,
        tolerance=0.01,
    )
    assert [run.result.verified for run in study.equal_accuracy] == [True, False]
