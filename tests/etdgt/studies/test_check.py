"""`check_case`, and the spectral figures behind it."""

from dataclasses import replace

import numpy as np
import pytest

from coordinator.engines.simulator import simulate
from coordinator.planning import spectrum
from coordinator.settings import Settings
from etdgt.studies.assumptions import check_case
from node.costs.units import Polynomial, Unit
from tests.support.random_cases import GRAPHS, random_case
from topologies.build import build_case
from topologies.case import Agent
from topologies.load import load_case


def finding(case, word):
    (found,) = [each for each in check_case(case) if word in each.topic]
    return found


def pair(demand, cost):
    return build_case([Agent("g", 0, [Unit(Polynomial(cost), 0, 10)]), Agent("d", demand)])


def test_the_papers_case_meets_every_assumption():
    findings = check_case(load_case("ieee14"))
    assert all(each.ok is not False for each in findings)
    assert all(any(f"assumption {k}" in each.topic for each in findings) for k in range(1, 6))


def test_the_largest_stable_step_separates_runs_that_converge_from_those_that_do_not():
    case = load_case("ieee14")
    limit = finding(case, "stable").value
    assert simulate(case, Settings(algorithm="ddgt", step=0.95 * limit)).verified
    assert simulate(case, Settings(algorithm="ddgt", step=1.05 * limit)).status == "diverged"
    assert finding(replace(case, step=0.04), "stable").ok is False


def test_the_estimate_for_large_cases_is_near_the_exact_limit(monkeypatch):
    case = random_case(5)
    exact = finding(case, "stable").value
    monkeypatch.setattr(spectrum, "DENSE_AGENTS", 0)
    assert finding(case, "stable").value == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("graph", GRAPHS)
def test_mixing_rates_match_the_second_eigenvalue(graph):
    network = spectrum.Network(random_case(7, graph=graph))
    for gap, matrix in zip(network.gaps, (network.pull, network.push), strict=True):
        second = np.sort(abs(np.linalg.eigvals(matrix.dense())))[-2]
        assert gap == pytest.approx(1 - second, rel=0.2)


@pytest.mark.parametrize(
    ("case", "word", "phrase"),
    [
        (pair(11, (0, 1, 1)), "feasibility", "demand cannot be met"),
        (pair(10, (0, 1, 1)), "Slater", "every unit to a limit"),
        (pair(5, (0, 1)), "convexity", "agent g"),
    ],
)
def test_a_broken_assumption_is_named(case, word, phrase):
    found = finding(case, word)
    assert found.ok is False
    assert phrase in found.text


def test_a_rooted_graph_is_told_from_a_strongly_connected_one():
    assert "not both strongly" in finding(random_case(7, graph="rooted"), "root").text
    assert "Both graphs are strongly" in finding(random_case(7), "root").text


@pytest.mark.parametrize("algorithm", ["et-dgt", "tree"])
def test_losses_and_the_search_are_told_of(algorithm):
    findings = check_case(load_case("gaing6"), Settings(algorithm=algorithm))
    (losses,) = [each for each in findings if each.topic == "losses"]
    assert 12 < losses.value < 13.5
    assert any("a series of convex dispatches" in each.text for each in findings)
