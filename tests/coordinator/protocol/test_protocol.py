"""The protocol, driven in memory."""

import functools

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator.engines.simulator import simulate
from coordinator.job import make_job
from coordinator.protocol import gossip_rounds
from coordinator.settings import Settings
from etdgt import load_case
from node.algorithm.links.repair import Repair
from node.protocol import messages
from tests.support.memory_network import MemoryNetwork, MemoryNode, Weather
from tests.support.storms import (
    CASE,
    PULL,
    PUSH,
    check_schedule,
    job_and_answer,
)


@pytest.mark.parametrize(
    "batch", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 4))]
)
def test_schedules_of_delay_repeats_loss_and_restarts(batch):
    """benchmarks/schedules.py runs more of them."""
    recoveries = sum(check_schedule(seed) for seed in range(50 * batch, 50 * batch + 50))
    assert recoveries > 20


def late_network():
    case = load_case("ieee14")
    job = make_job(case, Settings(sync="paced", timeout=120))
    return MemoryNetwork(job, 1, Weather(straggle=0.002))


def test_late_updates_conserve_mass_and_slow_the_pace():
    network = late_network()
    periods = []
    send = network.from_coordinator

    def spy(route, data):
        if isinstance(message := messages.decode(messages.DOWNWARD, data), messages.Run):
            periods.append(message.period)
        return send(route, data)

    network.from_coordinator = spy
    network.start_coordinator()
    result = network.run()
    assert result.verified
    assert result.drift < 1e-9
    assert max(periods) > 5 * periods[0]


def test_the_invariant_catches_a_late_update_that_is_not_credited(monkeypatch):
    monkeypatch.setattr(Repair, "take_owed", lambda _: {})
    result = late_network().run()
    assert (result.status, result.verified) == ("aborted", False)
    assert "mass invariant" in result.message


def test_each_variable_goes_only_where_its_graph_leads_and_silence_sends_nothing():
    job, _ = job_and_answer()
    network = MemoryNetwork(job)
    result = network.run()
    prices, mismatches = set(), set()
    for sender, receiver, data in network.updates:
        _, round_, gap, price, mismatch = [*msgpack.unpackb(data), [], []][:5]
        prices |= {(sender, receiver, round_)} if gap and price else set()
        mismatches |= {(sender, receiver, round_)} if gap and mismatch else set()
        assert price or mismatch or not gap
    assert {entry[:2] for entry in prices} == set(PULL)
    assert {entry[:2] for entry in mismatches} == set(PUSH)
    events = sum(len({(s, r) for s, _, r in sent}) for sent in (prices, mismatches))
    assert events == result.events < 2 * 3 * result.rounds
    assert len(prices | mismatches) == result.links.messages.sum()


def test_paced_runs_send_the_coordinator_far_less():
    case = load_case("ieee14")
    counts = {}
    for sync in "lockstep", "paced":
        network = MemoryNetwork(make_job(case, Settings(algorithm="ddgt", sync=sync)))
        assert network.run().verified
        counts[sync] = len(network.control)
    assert counts["paced"] < counts["lockstep"] / 8


@pytest.mark.parametrize("sync", ["lockstep", "paced"])
def test_a_fixed_number_of_rounds_is_exact(sync):
    job = make_job(CASE, Settings(algorithm="ddgt", rounds=137, sync=sync))
    result = MemoryNetwork(job).run()
    assert (result.rounds, result.events) == (137, 137 * 6)


def test_a_paced_run_that_oscillates_is_reported():
    result = MemoryNetwork(make_job(CASE, Settings(step=5, sync="paced"))).run()
    assert (result.status, result.verified) == ("diverged", False)
    assert "--step" in result.message


def test_a_node_is_told_only_its_own_problem():
    network = MemoryNetwork(job_and_answer()[0])
    network.run()
    told = network.nodes["b"].assignment
    assert (told.demand, told.units) == ([25], [])
    assert [source.id for source in told.sources] == ["a"]


@pytest.mark.parametrize(("id_", "cause"), [("a", "already in use"), ("z", "no such agent")])
def test_an_intruder_is_refused_by_name_and_the_run_goes_on(id_, cause):
    job, calm = job_and_answer()
    network, intruders = MemoryNetwork(job), []
    network.triggers[20] = lambda: intruders.append(MemoryNode(network, id_))
    result = network.run()
    assert (result.verified, result.recoveries, result.rounds) == (True, 0, calm.rounds)
    assert f"node {id_} was refused" in str(intruders[0].error)
    assert cause in str(intruders[0].error)


def test_another_protocol_is_refused_whatever_its_hello_holds():
    network = MemoryNetwork(job_and_answer()[0])
    network.to_coordinator(b"x", msgpack.packb([0, 99, "a", {"new": "shape"}]))
    assert "'a': it speaks protocol 99" in network.log[0]
    assert network.run().verified


def test_a_node_that_never_starts_is_named_at_the_timeout():
    network = MemoryNetwork(job_and_answer()[0], absent=["b"])
    result = network.run()
    assert (result.status, network.now) == ("aborted", 120)
    assert "node b did not join within 120 s" in result.message


@pytest.mark.parametrize("mode", [0, 3, 4])
def test_a_node_that_stays_dead_is_named_and_the_rounds_so_far_are_kept(mode):
    network = MemoryNetwork(job_and_answer(mode)[0])
    network.triggers[13] = lambda: network.restart("c", after=1e9)
    result = network.run()
    assert (result.status, result.verified) == ("aborted", False)
    assert "no word from node c (" in result.message
    assert result.rounds > 0


@pytest.mark.parametrize("mode", [0, 3, 4])
def test_a_link_that_stays_cut_is_named(mode, monkeypatch):
    network = MemoryNetwork(job_and_answer(mode)[0])
    whisper = MemoryNode.whisper

    def cut(node, receiver, data):
        if (node.id, receiver) != ("b", "c"):
            whisper(node, receiver, data)

    network.triggers[12] = lambda: monkeypatch.setattr(MemoryNode, "whisper", cut)
    message = network.run().message
    assert "nothing came over link b (" in message
    assert ") → c for 120 s" in message


def test_a_resumed_run_that_nobody_rejoins_keeps_its_snapshot(monkeypatch):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 5)
    network = MemoryNetwork(job_and_answer()[0])
    network.triggers[33] = lambda: (network.restart("a", after=1e9), network.restart_coordinator())
    result, calm = network.run(), simulate(CASE, Settings(rounds=5))
    assert (result.status, result.rounds, result.events) == ("aborted", 5, calm.events)
    assert np.array_equal(result.allocation, calm.allocation)


SAMPLES = [
    messages.encode(message)
    for message in (
        messages.Update(1, 7, 1, [1.5], [-2.5]),
        messages.Hello(messages.PROTOCOL, "a", 5, "host", 80),
        messages.Report(1, 2, (1, 1, 1), [1.5], [2.5], [0], 0, (3, 0), state=b"state"),
        messages.Run(1, 2, 50, 3000, True, revision=messages.Change([0.1])),
    )
]
SPLICED = st.builds(
    lambda data, at, patch: data[:at] + patch + data[at + len(patch) :],
    st.sampled_from(SAMPLES),
    st.integers(0, 30),
    st.binary(max_size=3) | st.floats().map(msgpack.packb),
)
JUNK = st.binary(max_size=60) | SPLICED


@settings(max_examples=500, derandomize=True, deadline=None)
@given(JUNK)
def test_the_decoders_give_a_finite_message_or_junk(data):
    for decode in (
        messages.decode_upward,
        functools.partial(messages.decode, messages.DOWNWARD),
        functools.partial(messages.decode, messages.UPDATES),
    ):
        try:
            message = decode(data)
        except messages.JunkError:
            continue
        assert decode(messages.encode(message)) == message  # NaN would not equal itself.


@pytest.mark.parametrize(
    "update",
    [
        [1, 5, 1, [float("nan")], [1.0]],
        [1, 5, 1, [1.0], [float("inf")]],
        [1, 5, 1, [1.0, 2.0], [1.0]],
        [1, 5, 1, "1.0"],
        {"round": 5},
    ],
)
def test_junk_is_dropped_and_counted(update):
    job, calm = job_and_answer()
    network = MemoryNetwork(job)

    def inject():
        network.nodes["b"].machine.from_source(0, msgpack.packb(update))
        network.nodes["b"].machine.from_coordinator(b"\xc1", network.nodes["b"].clock())
        network.coordinator.receive(network.nodes["a"].route, b"\xff\x00", None, network.now)

    network.triggers[20] = inject
    result = network.run()
    assert result.junk == 3
    assert np.array_equal(result.allocation, calm.allocation)
