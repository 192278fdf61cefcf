"""`etdgt compare`: fair rows, and no saving claimed for a run that failed."""

import csv
import json
import math

import pytest
from click.testing import CliRunner

import etdgt
from coordinator.engines.hooks import Hooks
from coordinator.engines.simulator import simulate
from coordinator.settings import Settings
from etdgt import Agent, InputError, Polynomial, Unit
from etdgt.commands.compare import compare_command
from etdgt.report.comparison.comparison_page import comparison_page
from etdgt.report.comparison.comparison_tables import accuracy_table, rounds_table
from etdgt.studies.comparison.plan import Study
from etdgt.studies.comparison.rows import ROWS, default_rows, named_row
from etdgt.studies.comparison.stages import run_study
from tests.support.pages import Html, picture
from topologies.formats.toml_writer import case_to_toml


def pair(quadratic=0.1, demand=30, step=0.05, limits=(0, 50)):
    units = [Unit(Polynomial([0, linear, quadratic]), *limits) for linear in (1, 2)]
    agents = [Agent(1, 0, units[:1]), Agent(2, demand, units[1:])]
    return etdgt.build_case(agents, "ring", name="pair", step=step)


def compare(case, names, hooks, **options):
    rows = list(map(named_row, names))
    return run_study(Study(load=lambda: case, rows=rows, **options), hooks)


def invoke(*arguments):
    return CliRunner().invoke(compare_command, list(map(str, arguments)), catch_exceptions=False)


def test_real_rows_are_measured_and_kept(tmp_path):
    (case := tmp_path / "pair.toml").write_text(case_to_toml(pair()))
    out = tmp_path / "out"
    done = invoke(case, "--row", "ddgt", "--row", "ddgt+paced", "--out", out, "--format", "svg")
    assert done.exit_code == 0, done.output
    content = json.loads((out / "compare.json").read_text())
    lockstep, paced = content["equal_accuracy"]
    assert (content["format"], lockstep["sync"], paced["sync"]) == (1, "lockstep", "paced")
    assert paced["ratio"] == paced["bytes"]["total"] / lockstep["bytes"]["total"]
    assert [row["rounds"] for row in content["equal_rounds"]] == [lockstep["rounds"]] * 2
    total = paced["bytes"]["total"]
    assert etdgt.load_run(out / "equal-accuracy/ddgt+paced").bytes.total == total
    assert done.stdout.index(f"{total:,}") < done.stdout.index("Equal rounds")
    assert f"{total:,}" in Html(out / "compare.html").cells
    with (out / "compare.csv").open() as file:
        assert list(csv.DictReader(file))[1]["bytes_total"] == str(total)
    with pytest.raises(InputError, match="not empty, and is kept"):
        invoke(case, "--out", tmp_path)


def test_simulated_rows_are_the_runs_that_their_names_say():
    rows = "--row", "ddgt", "--row", "et-dgt+auto"
    done = invoke("ieee14", "--simulate", "--json", *rows, "--tolerance", 1e-3, "--rounds", 20)
    content = json.loads(done.stdout)
    baseline, row = content["equal_accuracy"]
    alone = etdgt.simulate("ieee14", step="auto", tolerance=1e-3)
    assert (done.exit_code, row["events"], row["bytes"]) == (0, alone.events, None)
    assert row["ratio"] == alone.broadcasts / baseline["broadcasts"]
    assert content["equal_rounds"][0]["events"] == 14 * 2 * 20


def test_a_row_that_is_not_verified_shows_no_count_and_no_ratio():
    case = etdgt.load_case("ieee14")
    limit = etdgt.simulate(case, algorithm="ddgt").rounds
    names = ["ddgt", "nn-surplus", "ddgt+paced"]
    comparison = compare(case, names, Hooks(history=True), simulate=True, max_rounds=limit)
    table = accuracy_table(comparison)
    assert [list(filter(None, row)) for row in table.rows[1:]] == [
        ["nn-surplus", "not verified"],
        ["ddgt+paced", "does not apply"],
    ]
    assert {len(row) for row in table.rows} == {len(table.header)}
    assert f"nn-surplus: round-limit after {limit} rounds" in " ".join(table.notes)
    assert [row["ratio"] for row in comparison.to_dict()["equal_accuracy"]] == [1, None, None]
    assert not comparison.verified
    totals = picture(comparison_page(comparison), "compare-totals").axes[0]
    assert [bar.get_width() for bar in totals.patches] == [14 * limit]
    assert [text.get_text() for text in totals.texts[1:]] == ["× not verified", "× does not apply"]


def test_a_baseline_that_fails_gives_no_ratios():
    case = pair(step=1e12, limits=(-math.inf, math.inf))
    comparison = compare(case, ["ddgt", "ddgt+auto"], Hooks(), simulate=True)
    row = comparison.to_dict()["equal_accuracy"][1]
    assert (row["verified"], row["ratio"]) == (True, None)
    assert "no ratios" in accuracy_table(comparison).notes[-1]
    assert rounds_table(comparison).rows[0][:2] == ["ddgt", "diverged"]


def test_failure_is_exit_1_and_still_prints_json():
    done = invoke("ieee14", "--simulate", "--json", "--row", "ddgt", "--max-rounds", 5)
    assert (done.exit_code, json.loads(done.stdout)["verified"]) == (1, False)


def test_an_algorithm_that_does_not_apply_is_no_failure():
    comparison = compare(pair(0, step=None), ["ddgt", "nn-surplus"], Hooks(), simulate=True)
    refused = comparison.to_dict()["equal_accuracy"][1]
    assert (refused["status"], refused["ratio"]) == ("not-applicable", None)
    assert "strongly convex" in refused["message"]
    assert comparison.verified


def test_an_interrupt_keeps_the_rows_so_far():
    causes = []
    hooks = Hooks(log=lambda line: "et-dgt" in line and causes.append("stop."), interrupts=causes)
    comparison = compare(pair(), ["ddgt", "et-dgt", "nn-surplus"], hooks, simulate=True)
    assert [row.verified for row in comparison.equal_accuracy] == [True, False]
    assert (comparison.interruption, comparison.equal_rounds) == ("stop.", [])


@pytest.mark.parametrize(
    ("case", "names", "cause"),
    [
        (pair(), ["ddgt", "ddgt+fast"], "row is 'ddgt\\+fast'"),
        (pair(), ["ddgt", "ddgt+adaptive"], "takes no trigger"),
        (pair(0), ["nn-surplus", "ddgt"], "is the baseline"),
        (pair(demand=500), ["ddgt"], "demand"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_run(case, names, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        compare(case, names, Hooks(out=tmp_path), simulate=True)
    assert not list(tmp_path.rglob("result.json"))


def test_slow_rows_start_processes_only_for_equal_rounds(monkeypatch):
    monkeypatch.setattr("coordinator.engines.launcher.run", simulate)
    comparison = compare(pair(), [], Hooks(), rounds=3)
    assert [row.row for row in comparison.equal_accuracy] == list(ROWS)
    assert [row.row for row in comparison.equal_rounds] == [*ROWS, "nn-surplus", "et-nn-surplus"]
    assert "nn-surplus and et-nn-surplus are slow" in rounds_table(comparison).notes[-1]


def test_default_rows_suit_the_case_and_the_engine():
    assert Settings(**named_row("et-dgt+paced+auto+adaptive").options) == Settings(
        algorithm="et-dgt", step="auto", trigger="adaptive", sync="paced"
    )
    assert default_rows(pair(), simulate=False) == list(ROWS)
    assert default_rows(pair(step=None), simulate=True) == [
        "ddgt",
        "et-dgt",
        "et-dgt+adaptive",
        "nn-surplus",
        "et-nn-surplus",
    ]
