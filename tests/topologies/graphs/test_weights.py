"""The rules for weights, the generated shapes, and the ways that a case takes them along."""

import csv
from itertools import combinations

import numpy as np
import pytest
from click.testing import CliRunner

import etdgt
from etdgt import Agent, InputError, build_case, load_case
from etdgt.commands.cases import import_command, split_command
from etdgt.commands.deploy import compose_command
from tests.support.outside import CHECKOUT
from topologies.graphs.bridges import Gaps

LOADS = [Agent(id_) for id_ in range(4)]
TWO_AGENTS = "\n[[agent]]\nid = 1\n[[agent]]\nid = 2\n"


def assert_metropolis(case):
    for graph in case.pull, case.push:
        matrix = graph.matrix()
        is_link = (matrix > 0) & ~np.eye(len(matrix), dtype=bool)
        neighbours = is_link.sum(axis=1)
        wanted = is_link / (1 + np.maximum.outer(neighbours, neighbours))
        assert np.array_equal(is_link, is_link.T)
        assert np.allclose(matrix, wanted + np.diag(1 - wanted.sum(axis=1)))


def test_metropolis_makes_a_one_way_tree_two_way():
    case = build_case(LOADS, [(0, 1), (1, 2), (1, 3), (1, 0), (2, 2)], weights="metropolis")
    wanted = np.array([[3, 1, 0, 0], [1, 1, 1, 1], [0, 1, 3, 0], [0, 1, 0, 3]]) / 4
    assert np.array_equal(case.pull.matrix(), wanted)
    assert np.array_equal(case.push.matrix(), wanted)


def test_the_matrices_of_a_star_and_of_a_complete_graph():
    star = build_case(LOADS[:3], "star")
    wanted = np.array([[2, 2, 2], [3, 3, 0], [3, 0, 3]]) / 6
    assert np.allclose(star.pull.matrix(), wanted)
    assert np.allclose(star.push.matrix(), wanted.T)
    assert np.allclose(build_case(LOADS, "complete").pull.matrix(), 1 / 4)
    with pytest.raises(InputError, match="complete graph of 2,300 agents"):
        build_case([Agent(id_) for id_ in range(2300)], "complete")


@pytest.mark.parametrize("weights", ["uniform", "metropolis"])
@pytest.mark.parametrize("graph", [None, "star", "complete"])
def test_each_shape_is_solved_under_each_rule(graph, weights):
    assert etdgt.simulate(load_case("ieee14", graph=graph, weights=weights), step="auto").verified
    assert build_case(LOADS[:1], graph, weights=weights).pull.matrix().tolist() == [[1]]


def test_the_rule_survives_import_split_compose_and_a_run_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = CHECKOUT / "examples" / "two-graphs.toml"
    case = load_case(source, weights="metropolis")
    assert_metropolis(case)
    for command, out in (import_command, "a.toml"), (split_command, "b"), (compose_command, "c"):
        words = [str(source), "--weights", "metropolis", "--out", out]
        assert CliRunner().invoke(command, words).exit_code == 0
    etdgt.simulate(case, rounds=2, out="run")
    for path in "a.toml", "b/network.toml", "run/case.toml":
        again = load_case(path)
        assert again.pull.rule == again.push.rule == "metropolis"
        assert np.array_equal(again.pull.matrix(), case.pull.matrix())
        assert np.array_equal(again.push.matrix(), case.push.matrix())
    assert "metropolis" in (tmp_path / "c").read_text()
    for link in csv.DictReader((tmp_path / "run" / "links.csv").read_text().splitlines()):
        entry = case.ids.index(link["receiver"]), case.ids.index(link["sender"])
        assert float(link["pull_weight"]) == case.pull.matrix()[entry]
        assert float(link["push_weight"]) == case.push.matrix()[entry]


def test_an_option_replaces_what_the_file_says(tmp_path):
    (path := tmp_path / "case.toml").write_text('format = 1\nweights = "metropolis"' + TWO_AGENTS)
    (links := tmp_path / "links.csv").write_text("from,to,weight\n1,2,0.1\n2,1,0.1\n")
    assert load_case(path, graph="ring").pull.rule == "metropolis"
    assert load_case(path, weights="uniform").pull.uniform
    assert load_case(path, graph=links).pull.weights.tolist() == [0.1, 0.1]
    assert load_case(path, graph=links, weights="metropolis").pull.weights.tolist() == [0.5, 0.5]
    with pytest.raises(InputError, match="weights is 'equal'; give uniform or metropolis"):
        load_case(path, weights="equal")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('weights = "lazy"', "weights is 'lazy'"),
        ("weights = [0.5]", "weights"),
        ('weights = "uniform"\nlinks = [{ from = 1, to = 2, weight = 0.1 }]', "of their own"),
    ],
)
def test_a_file_with_unclear_weights_is_refused(tmp_path, keys, cause):
    (path := tmp_path / "case.toml").write_text(f"format = 1\n{keys}{TWO_AGENTS}")
    with pytest.raises(InputError, match=f"case.toml: .*{cause}"):
        load_case(path)


@pytest.mark.parametrize("graph", [None, "ring", "star"])
def test_those_who_are_left_get_metropolis_weights_and_two_way_bridges(graph):
    case, bridged = load_case("ieee14", graph=graph, weights="metropolis"), 0
    for seed in range(20):
        dice = np.random.default_rng(seed)
        present = sorted(dice.permutation(14)[:7].tolist())
        barred = {pair for pair in combinations(present, 2) if dice.random() < 0.3}
        gaps = Gaps(case, present, barred)
        group = gaps.largest_group()
        bridges = gaps.fewest(group)
        assert_metropolis(gaps.bridged(group, bridges))
        assert {(receiver, sender) for sender, receiver in bridges} == set(bridges)
        assert barred.isdisjoint(bridges)
        bridged += bool(bridges)
    assert bridged


def test_a_row_of_a_study_may_have_weights_of_its_own():
    rows = ["ddgt --weights uniform", "ddgt"]
    study = etdgt.compare("ieee14", rows, weights="metropolis", simulate=True, rounds=2)
    assert [run.case.pull.rule for run in study.equal_accuracy] == ["uniform", "metropolis"]
