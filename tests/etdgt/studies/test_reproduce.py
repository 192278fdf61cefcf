"""`etdgt reproduce`: our own runs, beside the paper's quoted numbers."""

import csv
import json

import pytest
from click.testing import CliRunner

import etdgt
from coordinator.engines.hooks import Hooks
from etdgt.commands.report import reproduce_command
from etdgt.studies.reproduce import EXPERIMENTS, reproduce
from tests.support.pages import Html


def test_one_command_makes_the_table_and_five_figures_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs/paper-001").mkdir(parents=True)
    done = CliRunner().invoke(reproduce_command, ["--json", "--format", "svg"])
    assert done.exit_code == 0, done.output
    out = tmp_path / "runs/paper-002"
    assert json.loads(done.stdout) == json.loads((out / "paper.json").read_text())
    runs = {(run["case"], run["algorithm"]): run for run in json.loads(done.stdout)["runs"]}
    assert len(runs) == 12
    for (_, algorithm), run in runs.items():
        assert algorithm.startswith("et-") or run["events"] == run["paper_events"]

    ours, alone = runs["ieee14", "et-dgt"], etdgt.simulate("ieee14", rounds=250)
    assert (ours["events"], ours["paper_events"]) == (alone.events, 4068)
    page = Html(out / "paper.html")
    assert len(page.addresses) == len(list(out.glob("figures/*.svg"))) == 5
    assert f"4,068 (58%) {alone.events:,} ({alone.events / 7000:.0%})" in page.text
    for name in "counts.csv", "curves.csv":
        with (out / name).open() as file:
            rows = {(row["case"], row["algorithm"]): row for row in csv.DictReader(file)}
        assert float(rows["ieee14", "et-dgt"]["max_error"]) == alone.max_error


@pytest.mark.parametrize("experiment", EXPERIMENTS[:2], ids=lambda experiment: experiment.case)
def test_the_quoted_optima_are_those_of_the_bundled_cases(experiment):
    reference = etdgt.reference(experiment.case)
    ours = dict(zip(reference.ids, reference.allocation[:, 0], strict=True))
    assert {bus: ours[bus] for bus in experiment.optimum} == pytest.approx(
        experiment.optimum, abs=1e-4
    )


def test_an_interrupted_run_is_not_tabulated():
    with pytest.raises(etdgt.RunError, match="ieee14, ddgt: stopped"):
        reproduce(Hooks(interrupts=["stopped by Ctrl-C."]))


def test_a_file_in_the_way_is_refused_before_any_run(tmp_path):
    (tmp_path / "mine").write_text("mine")
    done = CliRunner().invoke(reproduce_command, ["--out", str(tmp_path / "mine/below")])
    assert "mine is a file, and is kept" in str(done.exception)
    assert not done.output
