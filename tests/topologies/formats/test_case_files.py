"""The TOML format: what it means, what it refuses, and that written cases load back the same."""

import math
import re
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator.reference.solve import solve_reference
from node.costs.units import ConvexCost, Piecewise, Polynomial, Quadratic, Unit
from node.errors import InputError
from tests.support.outside import CHECKOUT
from topologies.build import build_case
from topologies.case import Agent, Geometric
from topologies.checks.limits import MAX_FILE_BYTES
from topologies.formats.toml_writer import case_to_toml
from topologies.load import BUNDLED, load_case

ROOT = CHECKOUT
FROZEN = ROOT / "tests/topologies/formats/samples/format1.toml"
SETTINGS = "name", "description", "power_unit", "step", "threshold", "surplus_threshold", "agents"
SMALL = """format = 1
[[agent]]
id = 6
demand = 10
[[agent.unit]]
cost = { quadratic = 0.04, linear = 2 }
max = 80
"""


def assert_round_trip(case, folder):
    """This also puts every written file through the schema."""
    path = folder / "copy.toml"
    path.write_text(case_to_toml(case), encoding="utf-8")
    copy = load_case(path, seed=99)
    for field in SETTINGS:
        assert getattr(copy, field) == getattr(case, field)
    np.testing.assert_equal(astuple(copy.pull), astuple(case.pull))
    np.testing.assert_equal(astuple(copy.push), astuple(case.push))


def test_a_format_1_file_keeps_its_meaning():
    case = load_case(FROZEN)
    boiler = Unit(
        Polynomial((7, 2, 0.04), (1, 5, 20)),
        1,
        (40, 45),
        constraints=(((-1, 1), 6), ((1, -1), 6), ((1, 1), 70)),
        name="boiler",
    )
    assert case.agents == (
        Agent(
            "1",
            (30, 50),
            (boiler, Unit(Polynomial((1, 3, 0.01, 0.001)))),
            name="North",
            price_threshold=Geometric(0.1, 0.8),
            mismatch_threshold=Geometric(0.2, 0.7),
        ),
        Agent(
            "2",
            (5, 5),
            (
                Unit(Piecewise(((0, 0), (10, 20), (20, 70))), (0, -5), 25),
                Unit(Quadratic(((0.05, 0.01), (0.01, 0.06)), (2, 2.5), 3)),
                Unit(Quadratic(((0.1, 0), (0, 0.2)), (1, 1)), -math.inf),
            ),
        ),
        Agent("depot", (0, 0)),
    )
    assert (case.name, case.description) == ("format one", "Two lines,\nand a café.")
    assert (case.power_unit, case.step) == ("kW", 0.01)
    assert (case.threshold, case.surplus_threshold) == (Geometric(0.3, 0.9), Geometric(0.5, 0.95))
    assert case.pull.senders.tolist() == [2, 0, 2, 0, 1]
    assert case.pull.weights.tolist() == [0.375, 0.25, 0.375, 0.5, 0.125]
    assert (case.push.senders.tolist(), case.push.uniform) == ([2, 0, 1], True)


@pytest.mark.parametrize(
    "source",
    [
        *(f"topologies/bundled/{name}.toml" for name in BUNDLED),
        "examples/two-graphs.toml",
        "examples/plants.csv",
        "tests/topologies/formats/samples/format1.toml",
        "tests/topologies/formats/samples/grid.m",
    ],
)
def test_shipped_cases_round_trip(source, tmp_path):
    assert_round_trip(load_case(ROOT / source), tmp_path)


words = st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=6)
ids = st.integers(-5, 2**62).map(str) | st.just("007") | words.filter(lambda w: w == w.strip())
floats = st.floats(-1e90, 1e90)


@given(st.lists(ids, min_size=1, max_size=5, unique=True), words, floats, floats, st.booleans())
@settings(max_examples=50, derandomize=True, deadline=None, database=None)
def test_any_names_and_floats_round_trip(tmp_path_factory, names, word, a, b, weighted):
    unit = Unit(Polynomial((a, b, abs(a))), min(a, b), max(a, b), name=word)
    links = [(s, r, 1 / (7 + k)) for k, s in enumerate(names) for r in names if s != r]
    case = build_case(
        [Agent(name, a, [unit], name=word) for name in names],
        links if weighted else None,
        push_links="ring" if a > b else None,
        name=word,
        description=f"{word}\n\t{word}",
    )
    assert_round_trip(case, tmp_path_factory.getbasetemp())


def test_a_python_cost_cannot_be_written():
    unit = Unit(ConvexCost(lambda w: w @ w, lambda w: 2 * w))
    with pytest.raises(InputError, match="agent 3 has a ConvexCost"):
        case_to_toml(build_case([Agent(3, 1, [unit])]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format is missing"),
        ("format = 1", "format = 2\nnew_key = 1", "Upgrade etdgt"),
        ("format = 1", "format = 1\nsteps = 1", "unknown key 'steps'. Did you mean 'step'?"),
        ("demand", "demnad", "agent 6: unknown key 'demnad'. Did you mean 'demand'?"),
        ("linear", "linaer", "agent 6, unit 1, cost: unknown key 'linaer'. Did you mean 'linear'?"),
        ("max = 80", "step = 1", "move it above the first [[agent]]"),
        ("max = 80", "demand = 1", "move it above [[agent.unit]]"),
        ("[[agent.unit]]", "", "Units go in sections headed [[agent.unit]]"),
        ("[[agent.unit]]", "[agent.unit]", "headed [[agent.unit]]"),
        ("id = 6", "", "[[agent]] 1: id is missing"),
        ("max = 80", 'max = "80"', "agent 6, unit 1: max is '80'; give a number"),
        ("max = 80", "max = 80,5", "line 7"),
        ("max = 80", "ramp = -5", "agent 6, unit 1: ramp is -5; give 0 or more"),
        ("max = 80", 'ramp = "5"', "agent 6, unit 1, ramp is '5'; give a number"),
        ("max = 80", "ramp = { upp = 5 }", "ramp: unknown key 'upp'. Did you mean 'up'?"),
        ("max = 80", "energy = 5", "It belongs to a store, as in storage = {"),
        ("max = 80", "storage = { start = 5 }", "storage: energy is missing"),
        ("max = 80", "storage = { energy = 5 }", "a store needs a finite min and max"),
        ("max = 80", "max = 80\nstorage = { energy = 5 }", "the store can do nothing"),
        ("max = 80", "storage = { energy = 5, efficiency = 90 }", "efficiency is 90"),
        ("max = 80", "storage = { energy = 5, start = 6 }", "start is 6 MWh"),
        ("linear = 2", "points = [[0, 0], [1, 1]]", "both points and quadratic"),
        ("format = 1", "format = 1\nthreshold = 0.3", "{ start = 0.35, decay = 0.91 }"),
        ("format = 1", "format = 1\nlinks = [[6, 6]]", "{ from = 1, to = [2, 3] }"),
        ("format = 1", "format = 1\nlinks = [{ from = 6, too = 6 }]", "Did you mean 'to'?"),
        ("format = 1", "format = 1\nlinks = [{ from = 6, to = 6, weight = [] }]", "0 weight(s)"),
    ],
)
def test_a_mistake_is_named(old, new, message, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(SMALL.replace(old, new))
    with pytest.raises(InputError, match=rf"mine\.toml: .*{re.escape(message)}"):
        load_case(path)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("ieee114", {}, "Did you mean 'ieee14'?"),
        ("missing.m", {}, "no such file"),
        (ROOT, {}, "is a folder"),
        (ROOT / "README.md", {}, "Give a .toml, .m, .mat, .csv or .xlsx"),
        (14, {}, "give a name or a path"),
        ("ieee14", {"graph": "lines"}, "this case has no power lines"),
        ("ieee14", {"graph": "rnig"}, "Give random, ring, star, complete, lines"),
        ("ieee14", {"seed": -1}, "seed is -1"),
        (FROZEN, {"encoding": "klingon"}, "encoding 'klingon' is unknown"),
    ],
)
def test_a_bad_source_or_option_is_named(source, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_case(source, **options)


def test_a_chosen_graph_replaces_both_of_the_files():
    case = load_case(ROOT / "examples/two-graphs.toml", graph="ring")
    assert case.pull.senders.tolist() == case.push.senders.tolist() == [3, 0, 1, 2]


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.toml").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than 256 MiB"):
        load_case(tmp_path / "big.toml")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (lambda: "[[agent]]\n" * 1_000_000, "more than 1,000,000 agents"),
        (
            lambda: (
                f"[[agent]]\nid = 7\ndemand = {[1] * 1000}\n"
                + "[[agent.unit]]\ncost = { linear = 1 }\nramp = 1\n" * 11
            ),
            "the limit is 20,000,000",
        ),
    ],
)
def test_a_case_past_the_limits_is_refused(more, message, tmp_path):
    (tmp_path / "big.toml").write_text(SMALL + more())
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / "big.toml")


def test_a_bundled_case_loads_without_the_slow_imports():
    script = (
        "import sys, etdgt.commands.solve;"
        "from topologies.load import load_case; load_case('ieee14-exp');"
        "print([name for name in ('scipy', 'pydantic') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("page", "kind", "sizes"), [("cases", "toml", [3, 2]), ("grids", "csv", [2])]
)
def test_the_cases_in_the_docs_can_be_solved(page, kind, sizes, tmp_path):
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    blocks = re.findall(rf"```{kind}\n((?:format|id).*?)```", text, re.DOTALL)
    for block, size in zip(blocks, sizes, strict=True):
        (tmp_path / f"example.{kind}").write_text(block, encoding="utf-8")
        assert len(solve_reference(load_case(tmp_path / f"example.{kind}")).ids) == size
