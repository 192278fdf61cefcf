"""What a user is told of power lines: results, files, warnings, commands and the report."""

import csv
import json

import pytest

import etdgt
from etdgt import Agent, Line, cli
from etdgt.report.run.run_page import run_page
from tests.support.grids import triangle
from tests.support.pages import picture
from topologies.formats.toml_writer import case_to_toml

WARNING = (
    "The dispatch overloads 1 power line. The worst is a→c, which carries 80 MW against a rating "
    "of 50. Give --line-limits to keep the lines within their ratings."
)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command that succeeds, beside triangle.toml. Returns its stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "triangle.toml").write_text(case_to_toml(triangle()), encoding="utf-8")

    def command(line):
        cli._etdgt.main(line.split(), standalone_mode=False)
        return capsys.readouterr()

    return command


@pytest.fixture
def day(tmp_path):
    """The lines carry the first demand freely, the second at a price, and the third not at all."""
    (tmp_path / "day.csv").write_text("time,c\nnight,60\nnoon,120\npeak,180\n")
    return tmp_path / "day.csv"


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lines")
    return etdgt.simulate(triangle(), line_limits=True, out=folder), folder


def read_table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_result_has_prices_by_agent_and_every_line(kept):
    result, _ = kept
    printed = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert printed["verified"]
    assert printed["warnings"] == []
    assert printed["prices"] == {
        id_: [pytest.approx(price, abs=1e-3)]
        for id_, price in zip("abc", (10, 30, 50), strict=True)
    }
    assert printed["lines"] == [
        pytest.approx(
            {"from": start, "to": end, "flow": flow, "rating": rating, "price": price}, abs=1e-3
        )
        for start, end, flow, rating, price in (
            ("a", "b", -20, None, 0),
            ("b", "c", 70, 500, 0),
            ("a", "c", 50, 50, 60),
        )
    ]


def test_a_folder_keeps_them(kept):
    result, folder = kept
    again = etdgt.load_run(folder)
    assert again.to_dict() == result.to_dict()
    assert (again.lines, again.reference.lines) == (result.lines, result.reference.lines)
    assert [row["rating"] for row in read_table(folder / "lines.csv")] == ["", "500.0", "50.0"]
    assert float(read_table(folder / "agents.csv")[2]["price"]) == result.prices[2, 0]
    assert "--line-limits" in json.loads((folder / "settings.json").read_text())["command"]


def test_the_report_draws_the_prices_and_an_arrow_on_the_full_line(kept):
    page = run_page(*kept)
    notes = picture(page, "grid").axes[0].texts
    spots = {note.get_text(): note.xy for note in notes if getattr(note, "xy", None) is not None}
    (arrow,) = (note for note in notes if getattr(note, "arrow_patch", None))
    assert [*arrow.xyann, *arrow.xy] == [*spots["10"], *spots["50"]]
    assert "30" in spots
    assert "No share is given" not in "".join(section.text for section in page.sections)


def test_a_run_that_ignores_the_lines_warns_and_is_still_verified():
    result = etdgt.simulate(triangle())
    assert (result.verified, result.warnings) == (True, (WARNING,))
    assert (result.to_dict()["prices"], result.to_dict()["lines"]) == (None, [])
    assert etdgt.simulate(triangle(rating=80)).warnings == ()


def test_a_day_warns_once_of_its_worst_interval(day):
    (warning,) = etdgt.simulate(triangle(), profile=day).warnings
    assert "1 power line in 2 intervals" in warning
    assert "120 MW against a rating of 50 at peak" in warning


def test_lines_whose_flows_are_unknown_do_not_fail_a_run():
    case = etdgt.build_case([*triangle().agents, Agent("d")], lines=[Line("a", "c", 0.1, 1)])
    result = etdgt.simulate(case)
    assert result.verified
    assert "not checked against" in result.warnings[0]


def test_a_day_has_prices_in_each_interval_and_goes_past_one_that_cannot_be_carried(day, tmp_path):
    result = etdgt.simulate(triangle(), profile=day, line_limits=True, out=tmp_path / "run")
    night, noon, peak = etdgt.load_run(tmp_path / "run").intervals
    assert (night.verified, noon.verified, result.status) == (True, True, "infeasible")
    assert night.prices[:, 0] == pytest.approx([10, 10, 10], abs=1e-3)
    assert noon.prices[:, 0] == pytest.approx([10, 30, 50], abs=1e-3)
    assert noon.lines[2].flow == pytest.approx(50, abs=1e-5)
    assert (peak.rounds, peak.lines[2].flow) == (0, pytest.approx(50))
    assert peak.allocation[:, 0] == pytest.approx([0, 150, 0], abs=1e-6)
    assert peak.shortfall == pytest.approx([30])
    assert "line a→c (50 MW)" in peak.message
    rows = read_table(tmp_path / "run" / "intervals.csv")
    assert [row["price.c"] for row in rows[1:]] == [str(each.prices[2, 0]) for each in (noon, peak)]


def test_demand_that_the_lines_cannot_carry_ends_infeasible(tmp_path):
    result = etdgt.simulate(triangle(demand=180), line_limits=True, out=tmp_path)
    assert (result.status, result.verified, result.rounds) == ("infeasible", False, 0)
    assert (
        "30 MW goes unserved at bus c, and the limit is set by line a→c (50 MW)" in result.message
    )
    assert result.to_dict()["allocation"]["a"] == [None]
    assert result.message in run_page(etdgt.load_run(tmp_path), tmp_path).verdict


def test_reference_and_check_take_the_flag(command):
    out, err = command("reference triangle.toml --line-limits")
    assert "a→c 50.0000 50.0000 60.0000" in " ".join(out.split())
    assert "warning" not in err
    assert f"warning: {WARNING}" in command("reference triangle.toml").err
    scaled = json.loads(command("reference triangle.toml --line-limits --demand 60 --json").out)
    assert scaled["prices"]["c"] == pytest.approx([10])
    found = json.loads(command("check triangle.toml --line-limits --json").out)["findings"]
    assert "a→c is full, and prices range from 10 to 50. The limits add 1,800" in found[1]["text"]


def test_compose_passes_the_flag_on(command):
    assert '"--line-limits"' in command("compose ieee14-lines --line-limits").out


def test_split_says_that_sites_have_no_lines(command):
    assert "may overload them" in command("split triangle.toml --out sites").err


def test_import_says_so_if_it_leaves_the_lines_out(command, tmp_path):
    (tmp_path / "odd.m").write_text(
        "mpc.bus = [1 3 5 0 0];\nmpc.gen = [1 0 0 0 0 1 1 1 9 0];\nmpc.gencost = [2 0 0 2 1 0];\n"
        "mpc.branch = [1 2];\n"
    )
    assert "the power lines are left out: line 4" in command("import odd.m").err


@pytest.mark.slow
def test_a_comparison_limits_every_row():
    comparison = etdgt.compare(triangle(), simulate=True, line_limits=True, tolerance=1e-3)
    assert comparison.verified
    assert [run.result.cost for run in comparison.equal_accuracy] == pytest.approx(
        [3000] * 3, abs=1
    )


def test_a_row_under_line_limits_has_no_ratio_to_one_without():
    rows = ["ddgt", "et-dgt", "--line-limits"]
    comparison = etdgt.compare(triangle(), rows, simulate=True, tolerance=1e-2, rounds=2)
    assert comparison.verified
    has_ratio = [row["ratio"] is not None for row in comparison.to_dict()["summary"]]
    assert has_ratio == [True, True, False]


def test_the_bundled_grid_is_the_papers_case_with_two_full_lines():
    case = etdgt.load_case("ieee14-lines")
    assert case.agents == etdgt.load_case("ieee14").agents
    assert "made up" in case.description
    full = [line[:2] for line in etdgt.reference(case, line_limits=True).lines if line.price > 1e-9]
    assert full == [("1", "2"), ("7", "8")]
