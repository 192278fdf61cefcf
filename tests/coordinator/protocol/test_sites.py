"""Sites that keep their data, in one run."""

import numpy as np
import pytest

import etdgt
from coordinator.job import make_job
from coordinator.protocol import gossip_rounds
from coordinator.reference.verdict.certificate import certify
from coordinator.settings import Settings
from node.algorithm.problem.model import Problem
from node.algorithm.problem.regret import regret
from node.protocol.local_inputs import LocalInputs
from tests.support import methods
from tests.support.memory_network import MemoryNetwork
from tests.support.random_cases import KINDS, random_case
from tests.support.sites import AGENTS, CASE, Sites, network_of


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"trigger": "adaptive", "sync": "paced"},
        {"algorithm": methods.Relaxed(), "trigger": methods.Paper()},
    ],
)
def test_sites_reach_the_optimum_through_restarts_and_are_told_it(options, monkeypatch):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 5)
    sites = Sites(CASE, Settings(tolerance=1e-4, **options))
    sites.triggers = {30: lambda: sites.restart("a"), 55: sites.restart_coordinator}
    result, optimum = sites.run(), etdgt.reference(CASE)
    assert (result.verified, result.verdict, result.recoveries) == (True, "certificate", 2)
    assert result.allocation == pytest.approx(optimum.allocation, abs=1e-4)
    assert abs(result.cost - optimum.cost) / optimum.cost <= result.gap * 1.01 <= 1.01e-4
    assert result.to_dict()["max_error"] is None
    assert sites.news["c"][-1].set_point.allocation == result.allocation[2].tolist()


@pytest.mark.parametrize("seed", range(4))
def test_any_cost_is_certified(seed):
    case = random_case(seed, kinds=KINDS, resources=1 + seed % 2, most_agents=3, most_units=2)
    result = Sites(case, Settings(tolerance=1e-3, algorithm="ddgt", sync="paced")).run()
    assert result.verified, result.message
    assert result.cost == pytest.approx(etdgt.reference(case).cost, rel=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_certificate_bounds_the_gap_of_any_dispatch_at_any_price(seed):
    case, dice = random_case(seed, kinds=KINDS, most_agents=5), np.random.default_rng(seed)
    problem = Problem.of_balances(case.demand, [agent.units for agent in case.agents])
    optimum, fleet = etdgt.reference(case), problem.fleet
    zeros = np.zeros((fleet.size, 1))
    prices = optimum.price * dice.uniform(0.8, 1.2, zeros.shape)
    output, price = (
        fleet.respond(prices, zeros + 1e-3, zeros),
        optimum.price * dice.uniform(0.9, 1.1),
    )
    bound = regret(problem, output, price, 1e-4, 1e4) + price @ (output.sum(0) - case.demand.sum(0))
    assert fleet.cost(output) - optimum.cost <= bound + 1e-9 * abs(optimum.cost)


def test_the_certificate_fails_a_dispatch_that_is_balanced_but_dear():
    problem = Problem.of_balances(CASE.demand, [agent.units for agent in AGENTS])
    fleet, price = problem.fleet, etdgt.reference(CASE).price
    output = np.array([[15.0], [6.0]])
    figures = fleet.cost(output), 0.0, regret(problem, output, price, 1e-4, 100)
    gap, fault = certify(CASE, fleet.total(output), price, *figures, 1e-3, typical_price=1.0)
    assert "relative cost gap" in fault
    assert gap >= fleet.cost(output) / etdgt.reference(CASE).cost - 1 > 0.1


@pytest.mark.parametrize(
    ("agent", "unit", "words"),
    [
        (AGENTS[3], "kW", "1 resource in MW at a, b, c; 1 resource in kW at d"),
        (etdgt.Agent("d", [1, 2]), "MW", "2 resources in MW at d"),
        (
            etdgt.Agent("d", 57),
            "MW",
            "it is 75 MW, and the units of a, c stay at least 10 MW short",
        ),
        (etdgt.Agent("d", -20), "MW", "stay at least 3 MW above it"),
    ],
)
def test_sites_that_do_not_fit_are_named(agent, unit, words):
    sites = Sites(CASE, Settings(algorithm="ddgt", sync="paced"))
    sites.data["d"] = sites.site(agent, unit)
    result = sites.run()
    assert not result.verified
    assert words in result.message
    sites.wait(1)
    assert words in str(sites.nodes["a"].error)


def test_demand_that_a_constraint_rules_out_is_found():
    tied = etdgt.Unit(etdgt.Polynomial([0, 1, 0.5]), 0, 30, constraints=[([1, 1], 20)])
    case = etdgt.build_case([etdgt.Agent("a", [5, 5], [tied]), etdgt.Agent("b", [8, 8])], "ring")
    assert Sites(case, Settings(algorithm="ddgt", sync="paced")).run().status == "infeasible"


def test_a_node_of_the_wrong_kind_is_refused():
    sites = Sites(CASE, Settings())
    whole = MemoryNetwork(make_job(CASE, Settings()), local_inputs=sites.local_inputs_of)
    sites.local_inputs = lambda _: LocalInputs()
    for network, words in (sites, "own data with --agent"), (whole, "Drop --agent"):
        assert not network.run().verified
        assert words in str(network.nodes["a"].error)


def test_only_a_coordinator_takes_a_network():
    network = network_of(CASE)
    for solve in etdgt.simulate, etdgt.run, etdgt.reference:
        with pytest.raises(etdgt.InputError, match="only a network"):
            solve(network)
    with pytest.raises(etdgt.InputError, match="--live is for sites"):
        make_job(CASE, Settings(), live=True)
