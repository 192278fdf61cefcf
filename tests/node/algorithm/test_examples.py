"""The methods in examples/ do what their first lines say, and the same in both engines."""

import numpy as np
import pytest

import etdgt
from coordinator.engines.simulator import simulate
from coordinator.job import make_job
from coordinator.protocol import gossip_rounds
from coordinator.protocol.pace import Pace
from coordinator.settings import Settings, with_values
from node.algorithm.plugins.loading import Plugin, load_module
from tests.support.memory_network import MemoryNetwork
from tests.support.outside import CHECKOUT
from tests.support.sites import live
from tests.support.slow_links import SlowLinks

CASE = etdgt.load_case("ieee14")
PLANTS = etdgt.load_case(CHECKOUT / "examples" / "plants.csv")
SYMMETRIC = etdgt.load_case(CHECKOUT / "examples" / "plants.csv", weights="metropolis")
EXAMPLES = {
    "ConsensusInnovations": ("algorithm", "consensus_innovations.py"),
    "TrackingAdmm": ("algorithm", "tracking_admm.py"),
    "Quantised": ("algorithm", "quantised.py"),
    "Private": ("algorithm", "private.py"),
    "Decomposed": ("algorithm", "state_decomposition.py"),
    "MirrorExtra": ("algorithm", "mirror_extra.py"),
    "Gossip": ("trigger", "gossip.py"),
    "PerLink": ("trigger", "link_trigger.py"),
}


def settings(name, values=(), **options):
    option, file = EXAMPLES[name]
    plugin = Plugin(str(CHECKOUT / "examples" / file), name)
    return with_values(Settings(**{option: plugin}, **options), dict(values))


@pytest.mark.parametrize("name", EXAMPLES)
def test_nodes_agree_with_the_simulator_through_a_restart(name, monkeypatch):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 5)
    chosen = settings(name, rounds=20)
    case = SYMMETRIC if name == "MirrorExtra" else PLANTS
    network = MemoryNetwork(make_job(case, chosen))
    network.triggers[70] = lambda: network.restart("2")
    real, simulated = network.run(), simulate(case, chosen)
    assert (real.rounds, real.recoveries, simulated.warnings) == (20, 1, ())
    assert np.array_equal(real.allocation, simulated.allocation)
    assert np.array_equal(real.links.messages, simulated.links.messages)


@pytest.mark.slow
def test_real_processes_agree_too_and_a_byte_costs_a_byte(start):
    def run(*options):
        return start("run", "ieee14", "--rounds", 60, "--json", *options).result(1)

    found = {}
    for name in "Quantised", "Gossip":
        option, file = EXAMPLES[name]
        found[name] = run(f"--{option}", f"{CHECKOUT / 'examples' / file}:{name}")
        simulated = simulate(CASE, settings(name, rounds=60)).to_dict()
        assert found[name]["allocation"] == simulated["allocation"]
    periodic = run("--algorithm", "ddgt")["bytes"]["payload"]
    assert found["Quantised"]["bytes"]["payload"] < 0.6 * periodic
    assert found["Gossip"]["bytes"]["payload"] < 0.45 * periodic  # 14 of the 35 links a round


def test_consensus_and_innovations_nears_the_optimum_as_one_over_k():
    early, late = (
        simulate(CASE, settings("ConsensusInnovations", rounds=count)).max_error
        for count in (400, 800)
    )
    assert late < 1.5
    assert late / early == pytest.approx(0.5, abs=0.1)


def test_tracking_admm_takes_a_step_at_which_ddgt_diverges_and_linear_costs():
    assert simulate(CASE, settings("TrackingAdmm", {"penalty": 0.05})).verified
    assert not etdgt.simulate(CASE, algorithm="ddgt", step=0.05).verified
    units = [etdgt.Unit(etdgt.Polynomial((0, price)), 0, 10) for price in (1, 2, 3)]
    agents = [etdgt.Agent(str(row), 5, [unit]) for row, unit in enumerate(units)]
    linear = etdgt.build_case(agents, [("0", "1"), ("1", "2"), ("2", "0")])
    assert simulate(linear, settings("TrackingAdmm")).verified


def test_quantised_needs_no_more_rounds_than_ddgt():
    result = simulate(CASE, settings("Quantised"))
    assert (result.verified, result.rounds) == (True, 167)


def test_private_misses_the_demand_by_noise_that_follows_the_run_seed():
    first, again, other = (
        simulate(CASE, settings("Private", rounds=300, run_seed=seed)) for seed in (1, 1, 2)
    )
    assert first.status == "round-limit"
    assert 1e-3 < abs(first.imbalance[0]) <= first.drift < 10
    assert "does not conserve mass" in first.message
    assert first.imbalance == again.imbalance != other.imbalance


def test_mirror_extra_refuses_weights_that_are_not_symmetric():
    with pytest.raises(etdgt.RunError, match="Give --weights metropolis"):
        simulate(CASE, settings("MirrorExtra"))


def test_state_decomposition_tells_each_link_something_else_and_is_exact():
    result = simulate(CASE, settings("Decomposed", transcript=True))
    assert result.verified
    first = [each for each in result.transcript if (each.round, each.variable) == (0, "offer")]
    assert len({each.values[0] for each in first}) == 35


def test_the_eavesdropper_finds_ddgts_costs_and_is_further_off_against_the_others():
    guess_costs = load_module(str(CHECKOUT / "examples" / "eavesdropper.py"))[1].guess_costs
    true = [agent.units[0].cost.coefficients[:0:-1] for agent in CASE.agents if agent.units]

    def error(chosen):
        return abs(np.divide([*guess_costs(simulate(CASE, chosen)).values()], true) - 1).max()

    options = {"rounds": 100, "transcript": True}
    assert error(Settings(algorithm="ddgt", **options)) < 1e-12
    assert 0.01 < error(settings("Private", **options)) < 0.1
    assert error(settings("Decomposed", **options)) > 1


def test_gossip_sends_one_message_for_each_agent_and_round():
    result = simulate(CASE, settings("Gossip"))
    assert result.verified
    assert result.links.messages.sum() == 35 + 14 * (result.rounds - 1)


def test_a_trigger_for_each_link_serves_an_agents_links_unequally_and_saves_messages():
    result = simulate(CASE, settings("PerLink"))
    assert result.verified
    assert (result.links.messages < result.sent[result.links.sender, 2]).any()
    assert result.links.messages.sum() < 0.75 * 35 * 167


def test_a_trigger_for_each_link_copes_with_an_agent_whose_price_nobody_hears():
    case = etdgt.load_case(CHECKOUT / "examples" / "two-graphs.toml")
    assert simulate(case, settings("PerLink")).verified


def test_a_paced_run_refuses_to_repair_a_variable_that_differs_by_link(monkeypatch):
    monkeypatch.setattr(Pace, "adjust", lambda *_: None)
    chosen = settings("Decomposed", sync="paced", trigger=etdgt.Geometric(0, 0), rounds=100)
    result = SlowLinks(make_job(CASE, chosen), least=3, most=5).run()
    assert result.status == "aborted"
    assert "'offer' differs by link" in result.message


@pytest.mark.parametrize("name", ["Quantised", "Decomposed"])
def test_state_for_each_link_starts_anew_when_a_live_network_loses_a_site(name):
    sites = live(algorithm=settings(name).algorithm)
    sites.settle()
    sites.unreachable.add("d")
    assert sites.settle("abc").verified
