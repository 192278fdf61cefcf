"""Live demand that cannot be met, and limits that move past a set-point.

`Sites` checks each dispatch, shortfall and set-point against the reference.
"""

from dataclasses import replace

import pytest

import etdgt
from etdgt import Agent, Polynomial, Quadratic, Unit
from node.protocol import messages
from tests.support.sites import LONGEST_WAIT, TIMEOUT, live


def set_points(sites, id_):
    points = [news.set_point for news in sites.news[id_] if news.set_point]
    return [(point.interval, point.status, point.allocation[0]) for point in points]


def test_when_a_unit_of_ieee14_trips_the_others_go_to_their_max_in_no_round():
    case = etdgt.load_case("ieee14")
    sites = live(case, tolerance=0.1)
    sites.settle()
    sites.change("1", max=0)
    short = sites.settle()
    most = [sum(unit.max for unit in agent.units) for agent in case.agents]
    assert short.allocation[:, 0].tolist() == [0, *most[1:]]
    assert (short.status, short.rounds, short.shortfall[0]) == (
        "infeasible",
        0,
        361 - sum(most[1:]),
    )
    assert set_points(sites, "1")[1:] == [(2, "infeasible", 0)]
    assert "interval 2: demand cannot be met: it is 361 MW, and at their most" in sites.notices("5")
    sites.change("1", max=80)
    assert sites.settle().rounds <= 2  # The shortage has not disturbed the prices.


def test_in_a_surplus_every_unit_is_told_its_min():
    sites = live()
    sites.change("b", demand=-20)
    over = sites.settle()
    assert (over.shortfall[0], over.cost, over.rounds) == (-12, 2.5, 0)
    assert [set_points(sites, id_)[-1] for id_ in "ac"] == [(1, "infeasible", w) for w in (1, 0)]


@pytest.mark.parametrize("margin", [20, 1, 1e-4, 1e-9, 0, -1e-9, -1e-4, -1, -20])
def test_however_slight_a_shortage_it_is_seen_at_once_and_limits_are_told_only_as_needed(margin):
    limits = 37.123456789, 21.987654321
    sites = live(tolerance=0.5)
    sites.change("a", max=limits[0])
    sites.change("c", max=limits[1])
    sites.settle()
    sites.change("b", demand=sum(limits) - 9 - margin)
    interval = sites.settle()
    assert (interval.verified, interval.rounds > 0) == (margin >= 0, margin >= 0)
    spans = [getattr(messages.decode_upward(data), "span", None) for data in sites.control]
    widths = [span.most[1][0] - span.most[0][0] for span in spans if span]
    if margin > 0:
        assert min(filter(None, widths)) > margin / 50


def two_resources(unit):
    agents = [Agent("a", [5, 5], [unit]), Agent("b", [9, 9])]
    agents += [Agent("c", [1, 1], [Unit(Polynomial([0, 3, 0.6]), 0, [10, 40])])]
    return etdgt.build_case(agents, "ring")


@pytest.mark.parametrize(
    "unit",
    [
        pytest.param(Unit(Quadratic([[1, 0.2], [0.2, 1]], [1, 2]), 0, 30), marks=pytest.mark.slow),
        Unit(Polynomial([0, 1, 0.5]), 0, 30, ramp=22),
    ],
)
def test_a_resource_that_is_short_leaves_the_others_to_be_settled(unit):
    sites = live(two_resources(unit))
    sites.change("b", demand=[50, 9])
    short = sites.settle()
    assert (short.shortfall.tolist(), short.rounds > 0) == ([pytest.approx(16), 0], True)
    sites.change("b", demand=[9, 9])
    assert sites.settle().verified


@pytest.mark.slow
def test_where_only_a_ramp_stands_in_the_way_the_unit_goes_as_far_as_it_can():
    case = two_resources(Unit(Polynomial([0, 1, 0.5]), 0, 30, ramp=2))
    case = replace(case, agents=(*case.agents[:2], replace(case.agents[2], units=())))
    sites = live(case)
    sites.is_exact = False
    sites.change("b", demand=[9, 19])
    short = sites.settle()
    assert (short.status, abs(short.shortfall).sum()) == ("infeasible", pytest.approx(8))
    first, second = sites.given["a"][1].allocation
    assert second - first == pytest.approx(2)
    sites.change("b", demand=[1, 2])
    assert sites.settle().verified


def test_while_the_coordinator_is_away_a_set_point_follows_its_limit_down_and_back():
    sites = live()
    sites.settle()
    (_, _, settled), *_ = set_points(sites, "a")
    sites.restart_coordinator(after=3 * TIMEOUT)
    sites.change("a", max=0)
    sites.wait(0.6)
    assert set_points(sites, "a")[1:] == [(1, "clipped", 0)]
    sites.wait(TIMEOUT)
    for cap in 4, 30, 35:  # It knows by now that nobody answers, and does not wait.
        sites.change("a", max=cap)
    assert set_points(sites, "a")[2:] == [(1, "clipped", 4), (1, "verified", settled)]


def test_a_set_point_is_clipped_if_the_new_one_is_slow_to_come():
    sites = live()
    sites.settle()
    sites.weather.delay = 0.1
    sites.change("a", max=3)
    sites.wait(LONGEST_WAIT)
    assert set_points(sites, "a")[1:] == [(1, "clipped", 3)]
    assert sites.settle().number == 2


def test_a_limit_that_falls_during_an_interval_binds_its_set_point():
    sites = live()
    sites.triggers[60] = lambda: sites.change("a", max=2)
    sites.settle()
    assert set_points(sites, "a") == [(1, "clipped", 2), (2, "verified", 2)]


def test_a_clipped_set_point_keeps_to_its_units_ramp():
    sites = live(two_resources(Unit(Polynomial([0, 1, 0.5]), 0, 30, ramp=3)))
    sites.settle()
    sites.restart_coordinator(after=TIMEOUT)
    sites.change("a", max=[1, 30])
    sites.wait(1)
    assert sites.given["a"][1].allocation == pytest.approx([1, 4])
    with pytest.raises(etdgt.InputError, match="no output meets"):
        sites.change("a", min=[0, 9])
