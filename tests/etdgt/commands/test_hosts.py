"""Runs across hosts with their own addresses: true byte counts, crashes and bad networks."""

import time

import pytest

import etdgt
from node.transport.keys import write_keys
from tests.support.processes import checkpoint, checkpoint_round, until

pytestmark = [pytest.mark.hosts, pytest.mark.slow]

ADAPTIVE = "--trigger", "adaptive", "--step", "auto", "--sync", "paced"
SLOW = "--step", 0.008  # About 400 rounds, which leaves time to strike after round 100.
AGENTS = "1-5", "6-10", "11-14"


class Cluster:
    """ieee14 on three hosts, with the coordinator on a fourth."""

    def __init__(self, start, lab, tmp_path, *options, keys=False, delay=None, loss=0):
        self.start, self.lab, self.out = start, lab, tmp_path / "out"
        *self.hosts, self.head = lab.build(4, tmp_path, delay)
        if loss:
            lab.drop(f"numgen random mod 100 < {loss}")
        if keys:
            write_keys(tmp_path / "keys", etdgt.load_case("ieee14").ids)
        self.security = ["--keys", "keys"] if keys else ["--insecure"]
        self.address, self.options = f"{self.head.address}:5555", options
        self.groups = [self.start_nodes(ids, host) for host, ids in enumerate(AGENTS)]
        self.start_coordinator()

    def start_coordinator(self):
        options = "--bind", self.address, "--json", "--out", self.out, *self.security, *self.options
        self.coordinator = self.start("coordinator", "ieee14", *options, prefix=self.head.prefix)

    def start_nodes(self, ids, host):
        options = "--id", ids, "--coordinator", self.address, *self.security
        return self.start("node", *options, prefix=self.hosts[host].prefix)

    def under_way(self):
        """Waits for the first snapshot, and returns the node processes by id."""
        until(lambda: checkpoint_round(self.out) >= 100, "round 100")
        return {id_: node for group in self.groups for id_, node in group.nodes().items()}

    def finish(self, within=0.02):
        """The verified result, whose bytes must match the hosts' interface counters."""
        result = self.coordinator.result(seconds=240)
        assert [group.wait() for group in self.groups] == [0] * 3
        counted = self.lab.sent()
        print(f"reported {result['bytes']['total']:,}, interfaces {counted:,}")
        assert result["bytes"]["total"] == pytest.approx(counted, rel=within)
        return result


@pytest.fixture
def cluster(start, lab, tmp_path):
    return lambda *options, **how: Cluster(start, lab, tmp_path, *options, **how)


def assert_as_undisturbed(result, **options):
    calm = etdgt.simulate("ieee14", **options).to_dict()
    for key in "rounds", "events", "allocation":
        assert result[key] == calm[key]


@pytest.mark.parametrize("options", [(), ("--algorithm", "ddgt", "--sync", "paced"), ADAPTIVE])
def test_bytes_match_the_interface_of_a_namespace(start, lab, options):
    host = lab.lone_host()
    result = start("run", "ieee14", "--json", *options, prefix=host.prefix).result()
    print(f"reported {result['bytes']['total']:,}, interface {host.sent():,}")
    assert not result["bytes"]["estimated"]
    assert result["bytes"]["total"] == pytest.approx(host.sent(), rel=0.02)


@pytest.mark.parametrize("keys", [False, True])
def test_bytes_match_the_interfaces_of_four_hosts(cluster, keys):
    assert_as_undisturbed(cluster(keys=keys).finish())


@pytest.mark.parametrize("victims", [["4"], ["6", "7"]], ids=["one", "two"])
def test_killed_nodes_rejoin(cluster, victims):
    run = cluster(*SLOW, keys=len(victims) == 1)
    nodes = run.under_way()
    for id_ in victims:
        nodes[id_].kill()
    result = run.finish()
    assert result["recoveries"] >= 1
    assert_as_undisturbed(result, step=SLOW[1])


def test_a_killed_coordinator_carries_on_from_its_checkpoint(cluster):
    run = cluster(*SLOW, keys=True)
    run.under_way()
    run.coordinator.kill()
    run.start_coordinator()
    assert_as_undisturbed(run.finish(), step=SLOW[1])
    assert "going back to round 0" not in run.coordinator.stderr


def test_a_frozen_node_is_waited_for(cluster):
    run = cluster(*SLOW)
    node = run.under_way()["8"]
    node.suspend()
    run.coordinator.expect(r"waiting for node 8 \(10.77.0.2:")
    node.resume()
    assert_as_undisturbed(run.finish(), step=SLOW[1])


def test_a_partition_of_five_seconds_heals(cluster, lab):
    run = cluster(*SLOW, keys=True)
    run.under_way()
    lab.drop('iifname "port2" counter drop; oifname "port2"')
    time.sleep(5)  # The fault itself.
    assert lab.heal()
    assert_as_undisturbed(run.finish(), step=SLOW[1])


def test_a_partition_that_outlasts_the_timeout_names_the_links(cluster, lab):
    run = cluster(*SLOW, "--timeout", 6)
    run.under_way()
    lab.drop('iifname "port2" oifname "port3"')
    result = run.coordinator.result(1)
    assert "nothing came over link" in result["message"]
    assert etdgt.load_run(run.out).rounds == result["rounds"] >= 100
    assert [group.wait() for group in run.groups] == [1] * 3


def test_a_paced_run_with_keys_survives_a_killed_node_and_coordinator(cluster):
    # Paced runs save seldom, so a shorter one could end before its first checkpoint is seen.
    run = cluster(*SLOW, "--sync", "paced", "--rounds", 2000, keys=True)
    run.under_way()["2"].kill()
    run.coordinator.expect("going back to round")
    until(lambda: checkpoint(run.out)["generation"] >= 2, "the second generation to be stored")
    run.coordinator.kill()
    run.start_coordinator()
    assert run.finish()["recoveries"] >= 2


@pytest.mark.parametrize("options", [(), ADAPTIVE], ids=["lockstep", "paced"])
def test_five_percent_loss(cluster, lab, options):
    cluster(*options, loss=5).finish(within=0.05)  # The kernel counts no SACK options.
    assert lab.heal() > 50


@pytest.mark.parametrize("options", [(), ADAPTIVE], ids=["lockstep", "paced"])
def test_twenty_ms_of_delay_with_jitter(cluster, options):
    result = cluster(*options, delay=(20, 8)).finish()
    assert result["seconds"]["solve"] > 0.015 * result["rounds"]  # The delay was real.
