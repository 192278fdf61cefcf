"""A live network without some of its sites, or without its folder.

`Sites` checks each dispatch, and what is held, against the reference.
"""

from dataclasses import replace

import pytest

import etdgt
from etdgt import Agent, Polynomial, Unit
from tests.support.sites import CASE, TIMEOUT, live

pytestmark = pytest.mark.slow


def links_up(sites):
    links = sites.coordinator.status(sites.now).links
    return {link.sender + link.receiver: link.bridge for link in links if link.up}


def states(sites):
    return " ".join(site.state for site in sites.coordinator.status(sites.now).sites)


def test_a_gap_is_bridged_until_its_site_returns():
    sites = live()
    sites.settle()
    whole = links_up(sites)
    sites.restart("b", after=3 * TIMEOUT)
    assert sites.settle("acd").demand == [9]
    assert links_up(sites) == {"ac": False, "ca": False, "ad": True, "da": True}
    sites.restart_coordinator()
    sites.change("d", demand=4)
    assert sites.settle("acd").demand == [10]
    sites.settle()
    assert links_up(sites) == whole


def star(weights=None):
    """Every path leads through the hub, h."""
    agents = [Agent(id_, 3, [Unit(Polynomial([0, 1, 0.5]), 0, 20)]) for id_ in "habcde"]
    return etdgt.build_case(agents, "star", weights=weights)


def test_bridges_under_metropolis_weights_are_two_way_even_after_some_have_failed():
    sites = live(star("metropolis"))
    sites.settle()
    sites.blocked = {frozenset(("a", other)) for other in "bce"}
    sites.stop("h")
    sites.settle("abcde", seconds=2 * TIMEOUT + 1)
    links = set(links_up(sites))
    assert len(links) == 8
    assert links == {link[::-1] for link in links}


def test_bridges_that_fail_give_way_to_the_only_ones_that_connect_within_two_timeouts():
    sites = live(star())
    sites.settle()
    sites.blocked = {frozenset(("a", other)) for other in "bce"}
    sites.stop("h")
    sites.settle("abcde", seconds=2 * TIMEOUT + 1)
    assert {link for link in links_up(sites) if "a" in link} == {"ad", "da"}
    assert len(links_up(sites)) <= 6


@pytest.mark.parametrize("hold", [False, True])
def test_if_no_bridge_connects_the_largest_group_goes_on_and_tries_again_later(hold):
    sites = live(star(), hold=hold)
    sites.settle()
    sites.blocked = {frozenset((one, other)) for one in "ab" for other in "cde"}
    sites.stop("h")
    interval = sites.settle("cde", seconds=2 * TIMEOUT + 1)
    assert (interval.held, interval.demand[0]) == ((("a", "b"), 15) if hold else ((), 9))
    assert states(sites) == ("away held held up up up" if hold else "away waiting waiting up up up")
    sites.wait(TIMEOUT)
    assert "without site h, no bridge joins a, b to the others" in sites.news["a"][-1].notice
    assert sites.news["c"][-1].notice == ""
    sites.blocked = set()
    sites.settle("abcde", seconds=TIMEOUT)
    assert sites.news["a"][-1].notice == ""


def test_a_bridge_that_breaks_later_is_replaced():
    sites = live(absent="b")
    sites.settle("acd")
    sites.blocked = {frozenset("ad")}
    sites.change("d", demand=5)
    sites.settle("acd", seconds=3 * TIMEOUT)
    assert links_up(sites).keys() == {"ac", "ca", "cd", "dc"}


@pytest.mark.parametrize("id_", "ab")
def test_holding_a_silent_site_leaves_the_others_as_they_were(id_):
    sites = live(hold=True)
    before = sites.settle()
    others = "abcd".replace(id_, "")
    sites.unreachable.add(id_)
    after = sites.settle(others)
    assert (after.held, after.demand) == ((id_,), before.demand)
    outputs = dict(zip(after.ids, after.allocation[:, 0], strict=True))
    assert [outputs[each] for each in before.ids] == pytest.approx(
        before.allocation[:, 0], abs=0.02
    )
    sites.restart_coordinator()
    sites.change("d", demand=90)
    short = sites.settle(others)
    assert (short.held, short.status, short.demand) == ((id_,), "infeasible", [108])
    sites.unreachable.clear()
    assert sites.settle().held == ()
    assert "this site was held" in sites.notices(id_)


def test_holding_every_unit_is_no_shortage_until_demand_rises():
    sites = live(hold=True)
    sites.settle()
    sites.unreachable.update("ac")
    assert sites.settle("bd").verified
    sites.change("b", demand=13)
    assert sites.settle("bd").shortfall == pytest.approx([1], abs=0.01)


@pytest.mark.parametrize("hold", [False, True])
def test_a_site_that_is_stopped_leaves_at_once(hold):
    sites = live(hold=hold)
    sites.settle()
    sites.stop("b")
    interval = sites.settle("acd", seconds=1)
    assert (interval.held, interval.demand) == ((), [9])


def test_sites_that_are_stopped_together_cost_one_interval():
    sites = live(star())
    sites.settle()
    for id_ in "abcd":
        sites.stop(id_)
        sites.change("h", demand=200)  # A shortage takes no rounds, so it would be announced.
        sites.wait(0.03)
    assert sites.settle("he", seconds=1).number == 2


def test_a_stop_counts_though_the_coordinator_is_new_and_has_not_yet_heard_of_the_site():
    sites = live(hold=True, timeout=60)
    sites.settle()
    sites.restart_coordinator()
    sites.wait(0.2)
    sites.stop("d")
    assert sites.settle("abc", seconds=30).held == ()


def test_a_held_site_is_let_go_once_it_is_stopped():
    sites = live(hold=True)
    sites.settle()
    sites.unreachable.add("d")
    sites.settle("abc")
    sites.unreachable.clear()
    sites.stop("d")
    sites.wait(1)
    assert (sites.finished[-1].held, sites.finished[-1].demand) == ((), [18])


def test_after_the_coordinators_own_outage_no_part_of_the_network_settles_alone():
    sites = live()
    sites.settle()
    sites.unreachable.update("abcd")
    sites.wait(2 * TIMEOUT)
    for id_ in "abcd":
        sites.unreachable.remove(id_)
        sites.wait(TIMEOUT / 6)
    sites.wait(TIMEOUT)
    assert [len(interval.ids) for interval in sites.finished] == [4, 4]


def test_without_its_folder_a_coordinator_carries_on_from_what_the_sites_remember():
    sites = live(hold=True)
    first = sites.settle()
    sites.restart("a", after=10 * TIMEOUT)
    assert sites.settle("bcd").number == 2
    sites.restart_coordinator(keep_checkpoint=False)
    sites.wait(0.7 * TIMEOUT)  # It does not wait for the site that was already away.
    interval = sites.finished[-1]
    assert (interval.number, interval.held, interval.verified) == (3, ("a",), True)
    assert interval.rounds < first.rounds  # The sites have kept their prices.
    assert "being taken in again" not in sites.notices("b")
    assert sites.settle().number == 4


def test_a_coordinator_with_an_old_folder_repeats_no_number():
    sites = live()
    sites.settle()
    old = sites.checkpoint
    sites.change("b", demand=13)
    sites.settle()
    sites.restart_coordinator()
    sites.checkpoint = old
    sites.wait(TIMEOUT)
    assert [interval.number for interval in sites.finished] == [1, 2, 3]


@pytest.mark.parametrize("given", [None, 5])
def test_a_step_that_diverges_gives_way_to_an_automatic_one_unless_the_user_gave_it(given):
    sites = live(replace(CASE, step=5), step=given)
    sites.may_fail = {"diverged"}
    sites.settle()
    statuses = [interval.status for interval in sites.finished]
    assert statuses == (["diverged"] if given else ["diverged", "converged"])
    assert ("The last set-point stands" in sites.notices("a")) == bool(given)


def test_the_last_site_settles_alone_even_with_nothing_to_supply():
    sites = live(tolerance=1e-6, step=0.5, absent="abd")
    sites.settle("c")
    sites.change("c", demand=0)
    assert sites.settle("c").verified
