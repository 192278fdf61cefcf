"""A live network in memory. `Sites` checks every interval and set-point against the reference."""

import msgpack
import pytest

import etdgt
from coordinator.job import make_job
from coordinator.settings import Settings
from tests.support.live_schedules import follow_schedule
from tests.support.sites import (
    AGENTS,
    CASE,
    LINKS,
    TIMEOUT,
    Sites,
    live,
    network_of,
)


def test_at_rest_agents_are_silent_and_heartbeats_are_few():
    sites = live()
    sites.settle()
    sites.wait(1)
    updates, control = len(sites.updates), len(sites.control)
    sites.wait(10 * TIMEOUT)
    assert (len(sites.updates), len(sites.finished)) == (updates, 1)
    assert {msgpack.unpackb(data)[0] for data in sites.control[control:]} == {3}
    assert 4 * 27 <= len(sites.control) - control <= 4 * 30
    assert (
        not sites.notices("a")
        .replace("the coordinator is waiting for the other sites.", "")
        .strip()
    )


def test_a_change_wakes_the_network_at_once_and_a_busy_feed_is_merged():
    sites = live()
    sites.settle()
    for tick in range(2000):
        sites.change("b", demand=10 + tick / 1000)
        sites.wait(0.0005)
    during = len(sites.finished)
    assert sites.settle(seconds=1).demand == pytest.approx([20.999])
    assert 3 < during < 100


def test_an_unreachable_site_is_dropped_with_its_load_and_told_so_on_its_return():
    sites = live()
    sites.settle()
    sites.unreachable.add("d")
    assert sites.settle("abc").demand == [18]
    sites.wait(TIMEOUT)
    assert "no word from the coordinator" in sites.notices("d")
    sites.unreachable.clear()
    assert sites.settle().demand == [21]
    assert "this site was dropped" in sites.notices("d")
    assert "dropped" not in sites.notices("a")


def test_a_short_outage_costs_no_interval_and_its_notice_is_withdrawn():
    sites = Sites(CASE, Settings(tolerance=0.01, timeout=60), True)
    sites.settle()
    sites.unreachable.add("d")
    sites.wait(35)
    assert "no word from the coordinator" in sites.news["d"][-1].notice
    sites.unreachable.clear()
    sites.wait(60)
    assert (sites.news["d"][-1].notice, len(sites.finished)) == ("", 1)


def test_late_starters_are_taken_in():
    sites = live(absent="bd")
    sites.settle("ac")
    sites.start("d")
    sites.settle("acd")
    sites.start("b")
    assert sites.settle().verified


def test_a_restart_on_a_larger_network_takes_in_the_new_site():
    sites = live(absent="d")
    links = LINKS[:3] + [link[::-1] for link in LINKS[:3]]
    larger, smaller = sites.job, network_of(etdgt.build_case(AGENTS[:3], links))
    sites.job = make_job(smaller, larger.settings, live=True)
    sites.start_coordinator()
    sites.settle("abc")
    lives = [node.life for node in sites.nodes.values()]
    sites.job = larger
    sites.restart_coordinator(after=5 * TIMEOUT)
    sites.at(sites.now + 5 * TIMEOUT, lambda: sites.start("d"))
    assert sites.settle().number > 1
    assert [node.life for node in sites.nodes.values() if node.machine][:3] == lives
    assert "no word from the coordinator" in sites.notices("a")


def test_a_misfit_or_a_site_whose_code_fails_is_refused_and_the_others_go_on():
    def gradient(w):
        raise ValueError("no such fuel")

    sites = live()
    sites.data["d"] = sites.site(AGENTS[3], "kW")
    sites.settle("abc")
    assert "it has 1 resource in kW, and a, b, c 1 resource in MW" in str(sites.nodes["d"].error)
    sites.data["d"] = data = sites.site(AGENTS[3], "MW")
    data.units = [etdgt.Unit(etdgt.ConvexCost(sum, gradient, 1), 0, 5)]
    data.unpack = lambda _: ([3.0], [])
    sites.start("d")
    sites.wait(1)
    assert "it failed with ValueError: no such fuel" in str(sites.nodes["d"].error)
    assert sites.settle("abc").number == 2


@pytest.mark.parametrize(
    "batch", [0, *(pytest.param(batch, marks=pytest.mark.slow) for batch in range(1, 10))]
)
def test_seeded_schedules_give_no_hang_and_no_wrong_set_point(batch):
    runs = [follow_schedule(seed) for seed in range(20 * batch, 20 * batch + 20)]
    assert sum(len(sites.optima) for sites in runs) > 25
