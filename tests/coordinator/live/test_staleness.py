"""Intervals that fail or are overtaken, and how long changes are said to have waited."""

from dataclasses import replace

import pytest

from tests.support.memory_network import Weather
from tests.support.sites import CASE, TIMEOUT, live


def waited(sites):
    return sites.coordinator.status(sites.now).waiting_seconds


def cuts(sites):
    return sum("for newer readings" in line for line in sites.log)


@pytest.mark.parametrize("tolerance", [1e-6, 0.01])
@pytest.mark.parametrize("algorithm", ["et-dgt", "tree"])
def test_the_rounding_of_a_vast_reading_does_not_outlast_it(algorithm, tolerance):
    sites = live(algorithm=algorithm, tolerance=tolerance)
    sites.may_fail, sites.is_exact = {"aborted"}, False
    sites.settle()
    for demand in 12.1, 3.7, 9.3:
        sites.change("b", demand=9e11)
        assert sites.settle().status == "infeasible"
        sites.change("b", demand=demand)
        assert sites.settle(seconds=1).verified


def test_an_interval_that_aborts_is_run_again():
    sites = live()
    sites.may_fail = {"aborted"}
    sites.settle()
    sites.nodes["b"].machine._worker.agents.state.mismatch += 1
    sites.change("b", demand=13)
    sites.settle(seconds=1)
    assert [each.status for each in sites.finished] == ["converged", "aborted", "converged"]


@pytest.mark.parametrize("mode", [{}, {"algorithm": "tree"}])
def test_good_readings_cut_short_the_interval_of_bad_ones(mode):
    sites = live(tolerance=1e-6, **mode)
    sites.settle()
    sites.weather = Weather(delay=0.1)
    sites.change("b", demand=9e11)
    sites.change("d", demand=-9e11)
    sites.wait(0.7)
    sites.change("b", demand=13)
    sites.change("d", demand=4)
    sites.wait(0.5)
    sites.weather = Weather()
    assert (sites.settle(seconds=2).number, cuts(sites)) == (2, 1)


@pytest.mark.parametrize(("swing", "most_cuts"), [(0.1, 0), (8, 2)])
def test_a_steady_stream_of_readings_starves_no_set_point(swing, most_cuts):
    sites = live()
    sites.settle()
    sites.weather = Weather(delay=0.08)  # An interval now takes several seconds.
    longest = 0
    for _ in range(400):
        sites.change("b", demand=12 + swing * sites.random.random())
        sites.wait(0.2)
        longest = max(longest, waited(sites))
    assert min(most_cuts, 1) <= cuts(sites) <= most_cuts
    assert len(sites.finished) > 10
    assert 2 < longest < 20


def test_the_wait_is_that_of_the_oldest_change_even_across_a_restart():
    sites = live(timeout=60)
    sites.settle()
    sites.wait(30)
    assert waited(sites) == 0
    sites.restart_coordinator(after=20)
    sites.unreachable.add("a")
    sites.change("b", demand=13)
    sites.wait(10)
    sites.change("b", demand=14)
    sites.wait(30)
    assert waited(sites) == pytest.approx(40, abs=1)
    sites.unreachable.clear()
    sites.settle()
    assert waited(sites) == 0


def test_an_interval_that_fails_leaves_the_set_points_stale():
    sites = live(replace(CASE, step=5), step=5)
    sites.may_fail = {"diverged"}
    sites.wait(5 * TIMEOUT)
    assert (len(sites.finished), waited(sites)) == (1, 5 * TIMEOUT)


def test_so_does_a_network_with_no_site_left():
    sites = live()
    sites.settle()
    sites.unreachable.update("abcd")
    sites.wait(4 * TIMEOUT)
    assert waited(sites) >= 3 * TIMEOUT


def test_and_a_site_whose_set_points_nobody_reads():
    sites = live()
    sites.settle()
    sites.data["a"].listeners_delay = lambda: 100
    sites.wait(TIMEOUT / 2)
    assert waited(sites) >= 100
    sites.data["a"].listeners_delay = lambda: 0
    sites.wait(TIMEOUT / 2)
    assert waited(sites) == 0
