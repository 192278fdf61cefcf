"""build_case: odd Python input, weights, and the condition on the two graphs."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from node.costs.units import ConvexCost, Piecewise, Polynomial, Quadratic, Unit
from node.errors import InputError
from topologies.build import build_case
from topologies.case import Agent, Geometric
from topologies.load import load_case

COST = Polynomial((0, 2, 0.1))


def loads(count):
    return [Agent(row) for row in range(count)]


def matrix(graph):
    dense = np.diag(graph.own)
    dense[graph.receivers, graph.senders] = graph.weights
    return dense


def test_numpy_input_becomes_plain_values():
    unit = Unit(Polynomial(np.array([0, 2, 0.5, 0])), np.float32(1), np.array([8, 9]))
    agents = [Agent(np.int64(7), np.array([3, 4]), [unit]), Agent("8", 2)]
    case = build_case(agents, np.array([[7, 8, 0.5], [8, 7, 0.25]]))
    assert case.agents[0] == Agent("7", (3, 4), (Unit(Polynomial((0, 2, 0.5)), 1, (8, 9)),))
    assert case.demand.tolist() == [[3, 4], [2, 2]]
    assert matrix(case.pull).tolist() == [[0.75, 0.25], [0.5, 0.5]]
    assert matrix(case.push).tolist() == [[0.5, 0.25], [0.5, 0.75]]


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        ([], "no agents"),
        (None, "give a list of Agent"),
        ([{"id": 1}], "entry 1 of the agents"),
        ([Agent(1), Agent("1")], "two agents have the id 1"),
        ([Agent(True)], "id is True"),
        ([Agent("a\x1b")], "control character"),
        ([Agent(1, math.nan)], "agent 1: demand is nan"),
        ([Agent(1, "5")], "agent 1: demand is '5'"),
        ([Agent(1, 10**400)], "agent 1: demand is"),
        ([Agent(1, [1, 2]), Agent(2, [1, 2, 3])], "agent 2: demand has 3"),
        ([Agent(1, 0, Unit(COST))], "give a list of Unit"),
        ([Agent(1, price_threshold=Geometric(1, 1))], "summable"),
    ],
)
def test_bad_agents_are_named(agents, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build_case(agents)


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (Unit(COST, 90, 70), "min (90 MW) is above max (70 MW)"),
        (Unit(COST, math.inf), "no finite output"),
        (Unit(COST, max=math.nan), "max is nan"),
        (Unit(COST, constraints=[([1, 1], 3)]), "a list of 1 number"),
        (Unit(lambda w: w), "give a Polynomial"),
        (Unit(Polynomial((0, 1, -0.1))), "not convex"),
        (Unit(Polynomial((0, 0, 0, 1)), -1, 1), "not convex"),
        (Unit(Polynomial((0, 0, 1, -1e-6))), "not convex"),
        (Unit(Polynomial((0, 0, -1, 0, 1)), -5, 5), "not convex"),
        (Unit(Polynomial((0,), (-1, 0, 1))), "not convex"),
        (Unit(Polynomial((0,), (1, 0, 0))), "width"),
        (Unit(Piecewise([(0, 0), (1, 5), (2, 6)])), "not convex"),
        (Unit(Piecewise([(1, 0), (0, 5)])), "rising output"),
        (Unit(Quadratic([[-1]], [0])), "not convex"),
        (Unit(ConvexCost(lambda w: -w @ w, lambda w: -2 * w)), "not convex"),
        (Unit(ConvexCost(lambda w: w @ w, lambda w: [1, 2])), "must give 1 finite"),
        (Unit(ConvexCost(lambda w: w[3], lambda w: w)), "value failed"),
    ],
)
def test_bad_units_are_named(unit, message):
    with pytest.raises(InputError, match=f"agent 4, unit 2: .*{re.escape(message)}"):
        build_case([Agent(4, 0, [Unit(COST), unit])])


def test_a_rounded_piecewise_cost_is_made_convex():
    points = [(0, 0), (10, 100), (20, 300.001), (30, 500)]
    cost = build_case([Agent(1, 0, [Unit(Piecewise(points))])]).agents[0].units[0].cost
    assert cost == Piecewise(((0, 0), (10, 100), (30, 500)))


def test_the_papers_edges_point_from_the_second_bus_to_the_first():
    case = load_case("ieee14")
    pull = matrix(case.pull)
    assert len(case.pull.senders) == 35
    assert pull[0].tolist() == [0.25 * (bus in (1, 2, 3, 7)) for bus in range(1, 15)]
    assert matrix(case.push).sum(axis=0) == pytest.approx(np.ones(14))


@pytest.mark.parametrize("count", [1, 2, 3, 5, 6, 200])
@pytest.mark.parametrize(("shape", "degree"), [(None, 4), ("ring", 1)])
def test_generated_graphs_are_strongly_connected_and_stochastic(count, shape, degree):
    case = build_case(loads(count), shape, seed=count)
    assert len(case.pull.senders) == count * min(degree, count - 1)
    assert connected_components(matrix(case.pull), connection="strong")[0] == 1
    assert matrix(case.pull).sum(axis=1) == pytest.approx(np.ones(count))
    assert matrix(case.push).sum(axis=0) == pytest.approx(np.ones(count))


def test_a_seed_gives_the_graph_that_it_gave_when_ieee118_was_stored():
    stored = matrix(load_case("ieee118").pull)
    assert np.array_equal(matrix(build_case(loads(118), seed=0).pull), stored)
    assert not np.array_equal(matrix(build_case(loads(118), seed=1).pull), stored)


def test_repeats_and_self_links_do_not_change_uniform_weights():
    case = build_case(loads(2), [(0, 1), (0, 1), (1, 1), (1, 0)])
    assert matrix(case.pull).tolist() == [[0.5, 0.5], [0.5, 0.5]]


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ("wheel", "one of random, ring, star, complete"),
        ([(0, 9)], "names 9, but no agent"),
        ([(0,)], "give (sender, receiver)"),
        ([(0, 1, 0.5), (1, 0)], "a weight on every link"),
        ([(0, 1), (1, 0, 0.5)], "a weight on every link"),
        ([(0, 1, -0.5)], "between 0 and 1"),
        ([(0, 1, 0.5), (0, 1, 0.2)], "given twice"),
        ([(0, 2, 0.5), (1, 2, 0.5)], "into agent 2 add up to 1."),
        ([(0, 1, 0.6), (0, 2, 0.6)], "give push_links too"),
        ([(0, 1, 0.5), (1, 1, 0.4)], "add up to 0.9 and not 1"),
        ([(0, 1), (1, 0)], "to agent 2 from the rest"),
        ([(0, 1), (1, 2)], "only from agent 0, but everyone's mismatch reaches only agent 2"),
        ([(0, 1), (0, 2)], "no agent gets everyone's mismatch"),
    ],
)
def test_bad_links_are_named(links, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build_case(loads(3), links)


link_lists = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=3, max_size=10)


@given(link_lists, link_lists)
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
def test_graphs_are_accepted_exactly_when_they_share_a_root(pull, push):
    def paths(links):
        step = np.eye(4)
        step[tuple(np.transpose(links))] = 1
        return np.linalg.matrix_power(step, 4) > 0

    if (paths(pull).all(axis=1) & paths(push).all(axis=0)).any():
        case = build_case(loads(4), pull, push_links=push)
        assert matrix(case.push).sum(axis=0) == pytest.approx(np.ones(4))
    else:
        with pytest.raises(InputError, match="cannot converge"):
            build_case(loads(4), pull, push_links=push)
