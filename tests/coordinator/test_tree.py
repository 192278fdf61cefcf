"""The tree, in the simulator and on nodes: its answers, its links and its messages."""

from dataclasses import replace

import msgpack
import numpy as np
import pytest

import etdgt
from coordinator.job import make_job
from coordinator.settings import Settings
from etdgt import Agent, Polynomial, Unit
from node.protocol import messages
from tests.support.grids import random_grid, triangle
from tests.support.memory_network import MemoryNetwork, MemoryNode, Weather
from tests.support.processes import checkpoint_round, until
from tests.support.random_cases import GRAPHS, KINDS, random_case
from tests.support.sites import Sites
from tests.support.tied_days import grid_day, random_day, whole_day_cost

TREE = {"algorithm": "tree"}


def on_nodes(case, **options):
    network = MemoryNetwork(make_job(case, Settings(**TREE, **options)))
    return network, network.run()


def ring(size):
    units = [[Unit(Polynomial([0, 1 + k % 7, 0.1]), 0, 60)] * (k % 10 == 0) for k in range(size)]
    return etdgt.build_case([Agent(k, 3, own) for k, own in enumerate(units)], "ring")


@pytest.mark.parametrize("seed", range(12))
def test_every_kind_of_cost_is_solved_in_few_sweeps(seed):
    case = random_case(
        seed, kinds=KINDS, resources=1 + seed % 3, graph=GRAPHS[seed % 3], most_agents=8
    )
    result = etdgt.simulate(case, **TREE)
    assert result.verified, result.message
    assert result.rounds < 120


@pytest.mark.parametrize(
    "costs",
    [
        [(0, 20), (0, 20.000001)],
        [(0, 20, 1e-8), (0, 20, 2e-8), (0, 20.001)],
        [(0, 1e-3), (0, 1e6)],
    ],
    ids=["a near tie", "all but linear", "a price far above the typical"],
)
def test_costs_that_all_but_tie_or_lie_far_apart_are_solved_in_few_sweeps(costs):
    units = [Unit(Polynomial(cost), 0, 90 - 20 * k) for k, cost in enumerate(costs)]
    case = etdgt.build_case([Agent(k, 100 * (k == 0), [unit]) for k, unit in enumerate(units)])
    result = etdgt.simulate(case, max_rounds=60, **TREE)
    assert (result.status, result.verified) == ("converged", True), result.message


def test_junk_on_a_link_is_dropped_and_takes_no_messages_place(monkeypatch):
    two_rows = msgpack.packb([[1, 2], [1, 0, 1], 0, [], [], []])
    bodies = [([], []), (b"?", []), ([], b"?"), ([1.0], []), ([], two_rows), (b"?", b"?")]
    whisper = MemoryNode.whisper

    def with_junk_first(node, receiver, data):
        generation, sweep, place, *_ = msgpack.unpackb(data)
        for body in bodies if place else []:
            whisper(node, receiver, msgpack.packb([generation, sweep, place, *body]))
        whisper(node, receiver, data)

    calm = on_nodes(ring(4))[1]
    monkeypatch.setattr(MemoryNode, "whisper", with_junk_first)
    result = on_nodes(ring(4))[1]
    assert (result.verified, result.rounds, result.recoveries) == (True, calm.rounds, 0)
    assert result.junk


@pytest.mark.parametrize("seed", range(4))
def test_a_congested_grid_is_solved(seed):
    case = random_grid(seed + 1, most_agents=10, most_units=2)
    result = etdgt.simulate(case, line_limits=True, **TREE)
    assert result.verified, result.message


@pytest.mark.parametrize(
    ("day", "line_limits"), [(random_day(2), False), (grid_day(1, 4, linear=1), True)]
)
def test_a_day_with_ramps_and_stores_meets_the_whole_days_optimum(day, line_limits):
    result = etdgt.simulate(day, horizon=len(day.profile), line_limits=line_limits, **TREE)
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(whole_day_cost(day, line_limits), rel=1e-7)


def test_intervals_of_unequal_length_are_weighted_on_nodes_too():
    day = random_day(3, 4)
    day = replace(day, profile=replace(day.profile, hours=np.array([0.25, 4, 1, 2.0])))
    _, result = on_nodes(day, horizon=4)
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(whole_day_cost(day), rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_nodes_use_only_links_of_the_graphs_and_send_what_the_simulator_counts(seed):
    case = random_case(seed, graph="two graphs", most_agents=12)
    network, real = on_nodes(case)
    simulated = etdgt.simulate(case, **TREE)
    assert (real.verified, real.rounds, real.events) == (True, simulated.rounds, simulated.events)
    assert real.links.messages.tolist() == simulated.links.messages.tolist()

    def links_of(graph):
        return {
            (case.ids[a], case.ids[b]) for a, b in zip(graph.senders, graph.receivers, strict=True)
        }

    sent = [(a, b, msgpack.unpackb(data)) for a, b, data in network.updates]
    down = [(a, b) for a, b, (*_, question, _) in sent if question]
    up = [(a, b) for a, b, (*_, sums) in sent if sums]
    assert set(down) <= links_of(case.pull)
    assert set(up) <= links_of(case.push)
    assert len(set(down)) == len(set(up)) == len(case.agents) - 1
    assert {(a, b) for a, b, _ in sent} == {*down, *up}
    assert len(down) + len(up) == real.links.messages.sum()


def test_a_subtree_of_loads_is_heard_and_told_only_once():
    generators = [Agent(k, 0, [Unit(Polynomial([0, 1 + k, 0.1]), 0, 9 + 50 * k)]) for k in (0, 1)]
    case = etdgt.build_case([*generators, *(Agent(k, 9) for k in range(2, 7))], "star")
    _, result = on_nodes(case)
    loads = (result.links.sender >= 2) | (result.links.receiver >= 2)
    assert result.rounds > 2
    assert result.links.messages[loads].tolist() == [1] * 10
    assert result.links.messages[~loads].tolist() == [result.rounds] * 2


@pytest.mark.parametrize("line_limits", [False, True])
def test_the_coordinator_sends_nothing_but_new_rows_while_an_interval_settles(
    monkeypatch, line_limits
):
    told, send = [], MemoryNetwork.from_coordinator

    def spy(network, route, data):
        told.append(messages.decode(messages.DOWNWARD, data))
        return send(network, route, data)

    monkeypatch.setattr(MemoryNetwork, "from_coordinator", spy)
    assert on_nodes(triangle(), line_limits=line_limits)[1].verified
    commands = [each for each in told if isinstance(each, messages.Command)]
    revisions = [command.revision for command in commands if command.revision]
    assert {type(command) for command in commands} == {messages.Sweep}
    assert (len(commands) > 3) == line_limits
    assert [(len(each.rows), each.tuning) for each in revisions] == [(1, None)] * 3 * line_limits


@pytest.mark.parametrize("line_limits", [False, True])
def test_a_fixed_number_of_sweeps_is_exact_and_a_limit_is_kept(line_limits):
    _, fixed = on_nodes(triangle(), rounds=90, line_limits=line_limits)
    assert (fixed.rounds, fixed.verified) == (90, True)
    _, cut = on_nodes(triangle(), max_rounds=2, line_limits=line_limits)
    assert (cut.rounds, cut.status, cut.verified) == (2, "round-limit", False)


def test_depth_is_no_limit():
    assert etdgt.simulate(ring(1000), **TREE).rounds < 15


@pytest.mark.slow
def test_sweeps_that_outlast_the_timeout_are_seen_to_move():
    job = make_job(ring(60), Settings(timeout=8, **TREE))
    network = MemoryNetwork(job, 1, Weather(delay=0.1))
    result = network.run()
    assert result.verified, result.message
    assert network.now > 2 * 8


def test_a_dead_link_is_named_and_those_that_wait_behind_it_are_not():
    network = MemoryNetwork(make_job(ring(6), Settings(timeout=20, **TREE)))
    network.triggers[12] = lambda: network.blocked.add(frozenset("23"))
    result = network.run()
    assert result.status == "aborted"
    assert "nothing came over link 2 (" in result.message
    assert result.message.count("→") == 1


def test_sites_whose_demand_cannot_be_met_are_told_so():
    case = ring(4)
    short = replace(case, agents=(*case.agents[:3], Agent(3, 500)))
    result = Sites(short, Settings(**TREE)).run()
    assert result.status == "infeasible"
    assert "demand cannot be met" in result.message


def test_live_trees_form_anew_when_the_root_is_lost():
    case = etdgt.load_case("ieee14")
    network = Sites(case, Settings(timeout=10, **TREE), live=True)
    assert network.settle().verified
    root = case.ids[make_job(case, Settings(**TREE)).plan.trees.root]
    network.stop(root)
    interval = network.settle(set(case.ids) - {root})
    assert interval.verified
    assert set(interval.ids) == set(case.ids) - {root}


@pytest.mark.slow
def test_a_day_of_real_processes_is_verified_through_a_kill_of_the_root(start, tmp_path):
    case = etdgt.load_case("ieee14-day")
    root = case.ids[make_job(case, Settings(**TREE)).plan.trees.root]
    command = start("run", "ieee14-day", "--algorithm", "tree", "--json", "--out", "out")
    until(lambda: checkpoint_round(tmp_path / "out") > 0, "a checkpoint")
    command.nodes()[root].kill()
    result = command.result()
    assert (result["verified"], result["recoveries"]) == (True, 1)
    assert result["rounds"] == etdgt.simulate(case, **TREE).rounds
