"""Loss, delay and outages: the repair, both engines, restarts, and what a result says."""

import json
import shlex
from collections import defaultdict

import numpy as np
import pytest

import etdgt
from coordinator import link_options
from coordinator.job import make_job, with_profile
from coordinator.protocol import gossip_rounds
from coordinator.protocol.pace import Pace
from coordinator.settings import Settings
from etdgt import Geometric, cli
from node import arrays
from node.algorithm.links.loss_schedule import LOST, LossSchedule
from node.algorithm.links.repair import Repair
from node.protocol.links.inbox import Inbox
from tests.support import link_methods
from tests.support.memory_network import MemoryNetwork, Weather
from tests.support.processes import checkpoint_round, until
from tests.support.slow_links import SlowLinks
from tests.support.storms import AGENTS, PULL, PUSH

CASE = etdgt.build_case(AGENTS, PULL, push_links=PUSH, step=0.1, threshold=Geometric(2, 0.9))
ROUGH = {"loss": 0.3, "delay": (0, 3), "outages": [("a", None, 9, 12, 15)], "run_seed": 2}
JAM = [(None, None, 40, 90)]


def plain_model(case, settings):
    """DDGT on quadratic costs, link by link. Gives the outputs and the lost messages."""
    size, step = len(case.ids), case.step
    pull, push = (
        dict(zip(zip(graph.senders, graph.receivers, strict=True), graph.weights, strict=True))
        for graph in (case.pull, case.push)
    )
    links = sorted(pull.keys() | push.keys())
    fates = LossSchedule(settings.imperfections, settings.run_seed, case.ids, *np.array(links).T)
    price, mismatch, output = np.zeros(size), case.demand[:, 0].copy(), np.zeros(size)
    given, taken = np.zeros(size), dict.fromkeys(links, 0.0)
    held, due, lost = dict.fromkeys(links, (-1, 0.0, 0.0)), defaultdict(list), 0
    for k in range(settings.rounds):
        for link, delay in zip(links, fates.delays(k), strict=True):
            lost += delay == LOST
            if delay != LOST:
                due[k + delay].append((link, k, price[link[0]], mismatch[link[0]], given[link[0]]))
        new_price = case.pull.own * price + step * mismatch
        new_mismatch = case.push.own * mismatch
        for link, sent_in, their_price, their_mismatch, total in due[k]:
            if sent_in > held[link][0]:
                held[link] = sent_in, their_price, their_mismatch
                if not settings.no_repair:
                    new_mismatch[link[1]] += push.get(link, 0) * (total - taken[link])
                taken[link] = total
        for link, (_, their_price, their_mismatch) in held.items():
            new_price[link[1]] += pull.get(link, 0) * their_price
            new_mismatch[link[1]] += push.get(link, 0) * their_mismatch
            taken[link] += their_mismatch
        new_output = np.clip([new_price[0] - 2, 0, (new_price[2] - 1) / 0.8], 0, 40)
        given += mismatch
        price, mismatch, output = new_price, new_mismatch - (new_output - output), new_output
    return output, lost


@pytest.mark.parametrize("no_repair", [False, True])
def test_the_simulator_follows_a_plain_model(no_repair):
    options = {"algorithm": "ddgt", "rounds": 40, "no_repair": no_repair, **ROUGH}
    result = etdgt.simulate(CASE, **options)
    output, lost = plain_model(CASE, Settings(**options))
    assert result.allocation[:, 0] == pytest.approx(output, abs=1e-10)
    assert result.lost == lost > 0


def assert_same(real, simulated):
    assert real.status == simulated.status, real.message
    assert (real.rounds, real.drift) == (simulated.rounds, simulated.drift)
    assert np.array_equal(real.allocation, simulated.allocation)
    assert np.array_equal(real.sent, simulated.sent)
    assert np.array_equal(real.links.lost, simulated.links.lost)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"no_repair": True},
        {"step": "auto", "loss": 0.7},
        {"trigger": "adaptive", "step": "auto", "loss": (0.2, 4)},
        {"trigger": link_methods.Fickle()},
        {"trigger": link_methods.Fickle(), "algorithm": link_methods.Probe()},
        {"profile": "time,b\nearly,20\nlate,30\n", "rounds": 15},
    ],
    ids=lambda options: "-".join(options),
)
def test_nodes_agree_with_the_simulator_through_restarts(options, monkeypatch, tmp_path):
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 7)
    options, case = ROUGH | {"rounds": 30, "timeout": 120} | options, CASE
    if "profile" in options:
        (tmp_path / "day.csv").write_text(options.pop("profile"))
        case = with_profile(CASE, tmp_path / "day.csv")
    network = MemoryNetwork(make_job(case, Settings(**options)), 1, Weather(0.02, 0.1))
    network.triggers[50] = lambda: network.restart("b")
    network.triggers[110] = network.restart_coordinator
    real = network.run()
    assert real.recoveries >= 2
    assert_same(real, etdgt.simulate(case, **options))


@pytest.mark.slow
def test_real_processes_agree_with_the_simulator():
    options = ROUGH | {"trigger": link_methods.Fickle(), "rounds": 40}
    real = etdgt.run(CASE, **options)
    assert_same(real, etdgt.simulate(CASE, **options))
    assert real.junk == 0


@pytest.mark.slow
def test_a_killed_node_changes_nothing(start, tmp_path):
    options = "--loss 0.3,3 --delay 0-3 --run-seed 4 --rounds 350 --json --out out"
    command = start("run", "ieee14", *options.split())
    until(lambda: checkpoint_round(tmp_path / "out") >= 100, "round 100")
    command.nodes()["2"].kill()
    assert command.result(1)["recoveries"] >= 1
    real = etdgt.load_run(tmp_path / "out")
    calm = etdgt.simulate(
        "ieee14", loss=(0.3, 3), delay=(0, 3), run_seed=4, rounds=350, history=True
    )
    assert_same(real, calm)
    assert np.array_equal(real.history.lost, calm.history.lost)


FAULTS = [{"loss": 0.3}, {"delay": (0, 3)}, {"outages": JAM}]


@pytest.mark.parametrize("faults", FAULTS, ids=lambda faults: next(iter(faults)))
@pytest.mark.parametrize("trigger", [None, pytest.param("adaptive", marks=pytest.mark.slow)])
def test_with_repair_a_run_verifies_and_keeps_its_mass(trigger, faults):
    result = etdgt.simulate("ieee14", step="auto", trigger=trigger, max_rounds=4000, **faults)
    assert result.verified, result.message
    assert result.drift < 1e-8


def test_a_loss_of_three_in_ten_costs_ddgt_under_half_as_many_rounds_again():
    perfect, lossy = (etdgt.simulate("ieee14", algorithm="ddgt", loss=loss) for loss in (0, 0.3))
    assert (perfect.lost, perfect.links.lost) == (0, None)
    assert lossy.verified
    assert perfect.rounds < lossy.rounds <= 1.5 * perfect.rounds


def test_without_repair_a_run_settles_off_the_optimum_and_says_why():
    result = etdgt.simulate("ieee14", loss=0.1, no_repair=True)
    assert (result.status, result.verified) == ("converged", False)
    assert result.rounds < 1000
    assert f"mass invariant off by {abs(result.imbalance[0]):.3g} MW" in result.message


def test_the_invariant_catches_a_repair_that_is_not_made(monkeypatch):
    monkeypatch.setattr(Repair, "take_owed", lambda _: {})
    result = etdgt.simulate(CASE, loss=0.3)
    assert result.status == "aborted"
    assert "mass invariant" in result.message


@pytest.mark.slow
def test_a_graph_that_switches_among_six_needs_the_damping_of_the_automatic_step():
    case = etdgt.load_case("ieee14")
    ends = zip(case.pull.senders, case.pull.receivers, strict=True)
    outages = [
        (case.ids[sender], case.ids[receiver], turn % 6 + 1, turn % 6 + 6, 6)
        for turn, (sender, receiver) in enumerate(ends)
    ]
    automatic = etdgt.simulate(case, outages=outages, step="auto", tolerance=0.01)
    assert automatic.verified, automatic.message
    assert automatic.trigger.endswith("damped to 0.18")
    fixed = etdgt.simulate(case, outages=outages, step=0.002)
    assert fixed.status == "diverged"
    assert "--step auto does that" in fixed.message


def test_an_outage_with_no_end_is_named_as_the_cause():
    result = etdgt.simulate(CASE, outages=[("a", None, 5, None)], max_rounds=30)
    assert "An outage never ends" in result.message


def test_a_folder_keeps_the_faults_and_its_command_repeats_the_run(tmp_path, monkeypatch, capsys):
    options = ROUGH | {"loss": (0.2, 3), "no_repair": True, "rounds": 30}
    result = etdgt.simulate(CASE, out=tmp_path, **options)
    stored = etdgt.load_run(tmp_path)
    assert stored.settings == result.settings
    assert stored.lost == stored.history.lost[-1] == result.to_dict()["lost"] > 0
    monkeypatch.chdir(tmp_path)
    _, *words = shlex.split(json.loads((tmp_path / "settings.json").read_text())["command"])
    with pytest.raises(SystemExit):
        cli._etdgt.main([*words, "--json"], standalone_mode=False)
    assert json.loads(capsys.readouterr().out)["allocation"] == result.to_dict()["allocation"]


def paced_run_with_slow_links(monkeypatch):
    monkeypatch.setattr(Pace, "adjust", lambda *_: None)
    settings = Settings(sync="paced", tolerance=0.01, max_rounds=1500, timeout=120)
    return SlowLinks(make_job(CASE, settings), least=3, most=5).run()


def test_a_paced_run_is_stable_when_updates_take_several_periods(monkeypatch):
    result = paced_run_with_slow_links(monkeypatch)
    assert result.verified, result.message
    assert result.drift < 1e-9


def test_to_credit_a_paced_run_up_to_the_present_would_not_be(monkeypatch):
    deliver = Inbox.deliver

    def credit_in_full(inbox, round_):
        deliver(inbox, round_)
        inbox.repair.close()
        inbox.repair.is_open = True

    monkeypatch.setattr(Inbox, "deliver", credit_in_full)
    assert paced_run_with_slow_links(monkeypatch).status == "diverged"


def test_many_links_are_written_as_few_are(monkeypatch):
    few = etdgt.simulate(CASE, rounds=30, **ROUGH)
    monkeypatch.setattr(arrays, "_ROWS_PER_COLUMN", 0)
    assert_same(etdgt.simulate(CASE, rounds=30, **ROUGH), few)


def test_a_delay_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(link_options, "_MOST_PLACES", 40)
    with pytest.raises(etdgt.InputError, match="Give at most 10"):
        etdgt.simulate(CASE, delay=(0, 11))
