"""A live network whose links die and heal. `Sites` checks each dispatch against the reference."""

from itertools import product

import pytest

import etdgt
from coordinator.live.link_health import BAN_OF_A_MUTE
from tests.support.live_schedules import MOST_TIMEOUTS, SIX, follow_link_schedule
from tests.support.sites import TIMEOUT, live


def links(sites, state):
    status = sites.coordinator.status(sites.now)
    return {link.sender + link.receiver for link in status.links if link.state == state}


def bridges(sites):
    status = sites.coordinator.status(sites.now)
    return {link.sender + link.receiver for link in status.links if link.bridge}


def test_a_dead_link_is_shown_and_left_out_until_it_heals():
    sites = live()
    sites.settle()
    whole = links(sites, "up")
    sites.dead = {("a", "c")}
    sites.change("a", max=5)
    sites.wait(TIMEOUT / 2)
    assert (links(sites, "silent"), links(sites, "dead")) == ({"ac"}, set())
    sites.settle(seconds=1.2 * TIMEOUT)
    assert (links(sites, "dead"), links(sites, "up")) == ({"ac"}, whole - {"ac"})
    for demand in range(30):  # Waiting for it to heal holds nobody up.
        sites.wait(TIMEOUT)
        sites.change("b", demand=demand / 2)
        sites.settle(seconds=1)
    sites.dead = set()
    sites.wait(TIMEOUT / 2)
    assert (links(sites, "up"), sites.log[-1]) == (whole, "the link a → c works again")


def test_a_bridge_stands_in_for_a_dead_link_that_is_needed():
    sites = live()
    sites.settle()
    sites.dead = {("b", "d")}
    sites.change("d", demand=5)
    sites.settle(seconds=2 * TIMEOUT)
    assert bridges(sites) == {"ad"}
    sites.dead = set()
    sites.wait(TIMEOUT / 2)
    assert not bridges(sites)


@pytest.mark.parametrize("hold", [False, True])
def test_after_a_split_the_larger_part_goes_on_and_the_other_is_stale(hold):
    sites = live(etdgt.build_case(SIX, "ring"), hold=hold)
    sites.settle()
    sites.blocked = set(map(frozenset, product("ab", "cdef")))
    sites.change("d", demand=1)
    assert sites.settle("cdef", seconds=3 * TIMEOUT).held == (("a", "b") if hold else ())
    sites.wait(TIMEOUT)
    assert "no bridge joins a, b to the others" in sites.news["a"][-1].notice
    status = sites.coordinator.status(sites.now)
    assert [site.waiting_seconds > TIMEOUT for site in status.sites] == [True] * 2 + [False] * 4
    sites.blocked = set()
    sites.settle(seconds=TIMEOUT)
    assert (sites.coordinator.status(sites.now).waiting_seconds, bridges(sites)) == (0, set())


@pytest.mark.parametrize("algorithm", ["et-dgt", "tree"])
def test_a_link_that_answers_probes_but_carries_nothing_is_kept_out_for_longer(algorithm):
    sites = live(algorithm=algorithm)
    sites.settle()
    sites.mute = {("b", "c")}
    sites.change("a", max=5)
    sites.settle(seconds=2.5 * TIMEOUT)
    sites.wait((BAN_OF_A_MUTE - 1) * TIMEOUT)
    assert (links(sites, "dead"), len(sites.finished)) == ({"bc"}, 2)
    sites.mute = set()
    sites.wait(2 * TIMEOUT)
    assert not links(sites, "dead")


def test_a_link_that_keeps_failing_is_taken_back_ever_later():
    sites, waits = live(), []
    sites.settle()
    for demand in range(4):
        sites.dead = {("a", "c")}
        sites.change("b", demand=3 * demand)
        sites.settle()
        sites.dead, healed = set(), sites.now
        while "ac" not in links(sites, "up"):
            sites.wait(0.25)
        waits.append(int((sites.now - healed) / TIMEOUT))
        sites.wait(1)
    assert waits == [0, 1, 2, 4]


@pytest.mark.parametrize("mode", [None, {"algorithm": "tree"}])
@pytest.mark.parametrize("batch", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_after_seeded_dead_links_and_splits_a_right_set_point_comes_in_time(batch, mode):
    taken = [follow_link_schedule(seed, mode) for seed in range(14 * batch, 14 * batch + 14)]
    assert sum(to_go_on > 1 for to_go_on, _ in taken) >= 3  # The links did hold it up.


@pytest.mark.slow
def test_a_split_with_hundreds_of_possible_bridges_takes_no_longer():
    case = etdgt.load_case("ieee118")
    sites = live(case, algorithm="tree")
    sites.settle()
    few, most = case.ids[::3], set(case.ids) - set(case.ids[::3])
    sites.blocked = set(map(frozenset, product(few, most)))
    sites.change("2", demand=1)
    sites.settle(most, seconds=MOST_TIMEOUTS * TIMEOUT)
