"""What links hold, what is owed for late messages, and how an interval's changes are taken."""

import numpy as np
import pytest

from coordinator.engines.simulated_network import SimulatedNetwork
from coordinator.planning.plan import make_plan
from coordinator.revisers.posing import balances_of
from coordinator.settings import Settings
from node.algorithm.links.exchange import Exchange, OneAgentsWeights
from node.algorithm.links.repair import Repair
from node.algorithm.links.variables import Variables
from node.algorithm.problem.change import changes_between
from node.algorithm.tuning import Tuning
from node.costs.units import Polynomial, Unit
from topologies.build import build_case
from topologies.case import Agent

VARIABLES = Variables((["price"], ["v", "mismatch"]), {"price": 2, "v": 1, "mismatch": 2}, None)
SILENT = {"price": np.zeros((1, 2)), "v": np.zeros((1, 1)), "mismatch": np.zeros((1, 2))}


def one_agent():
    weights = [(0, 0.25), (-1, 0.5), (1, 0.125)]
    return Exchange(VARIABLES, [OneAgentsWeights(weights, links=2)] * 2, agents=1)


def test_a_link_holds_its_last_value_and_the_agent_adds_its_own():
    exchange = one_agent()
    exchange.hear(0, ([], [0.0, 4.0, 8.0]))
    exchange.hear(1, ([], [0.0, 1.0, 1.0]))
    exchange.hear(1, ([], [0.0, 16.0, 0.0]))
    mixed = exchange.mix(SILENT | {"mismatch": np.array([[2.0, 2.0]])})
    assert mixed["mismatch"].tolist() == [[4.0, 3.0]]
    assert not mixed["price"].any()


def test_a_receiver_is_credited_up_to_the_round_of_the_message_and_at_a_barrier_to_the_present():
    exchange = one_agent()
    repair, first = Repair(exchange, links=2), np.array([0])
    exchange.hear(0, ([], [4.0, 0.0, 0.0]))

    repair.account(first, np.array([3]))  # It took 4 for three rounds too many.
    exchange.hear(0, ([], [8.0, 0.0, 0.0]))
    assert repair.take_owed()["v"].tolist() == [[0.25 * -3 * 4]]
    assert repair.take_owed() == {}

    repair.account(first, np.array([3]))  # It is just as far behind as before.
    exchange.hear(0, ([], [16.0, 0.0, 0.0]))
    assert repair.take_owed()["v"].tolist() == [[0]]

    repair.close()
    assert repair.take_owed()["v"].tolist() == [[0.25 * 3 * 16]]
    repair.close()
    assert repair.take_owed() == {}


def test_changes_bring_the_agents_to_each_intervals_demand_and_limits():
    def case(demand, most):
        units = [Unit(Polynomial((0, 1, 0.5)), 0, top) for top in (30, most)]
        return build_case([Agent("a", 5, units[:1]), Agent("b", demand, units[1:])], "ring")

    before = case(9, 20)
    network = SimulatedNetwork(before, make_plan(before, Settings()).method)
    for demand, most in (12, 20), (0, 4), (0, 20):
        after = case(demand, most)
        network.apply(changes_between(balances_of(before), balances_of(after), Tuning(0.01)))
        network.round(0)
        seen = network.observe(1)
        assert (seen.mismatch + seen.allocation).sum() == pytest.approx(5 + demand)
        assert network.iteration.fleet.limits()[1].tolist() == [[30], [most]]
        before = after
    assert network.iteration.state.tuning.step == 0.01
