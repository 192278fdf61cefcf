"""What was read, and warnings, reach the console, the JSON, the run folder and the report."""

import json

import pytest
from click.testing import CliRunner

import etdgt
from coordinator.loop.monitor import Monitor
from etdgt.commands.cases import check_command, reference_command

TABLE = "Bus,Load (MW),Pmax,linear,quadratic,Owner\n1,30,80,2,0.1,x\nTotal Energies,40,90,3,0.1,y\n"
READ = [
    "plants.csv: lines 2 to 3 give 2 agents and 2 units that can supply 0 to 170 MW, for a demand "
    "of 70 MW.",
    "columns 'Bus' as id, 'Load (MW)' as demand, 'Pmax' as max, linear, quadratic.",
    "not used: 'Owner'.",
]
WARNING = "plants.csv: line 3: 'Total Energies' is read as an agent, not as a total."


@pytest.mark.slow
def test_notes_on_a_table_reach_every_output(tmp_path, start):
    (tmp_path / "plants.csv").write_text(TABLE)
    run = start("simulate", "plants.csv", "--json", "--out", "kept")
    assert run.wait() == 0
    expected = [f"read {READ[0]}", f"  {READ[1]}", f"  {READ[2]}", f"warning: {WARNING}"]
    assert run.stderr.splitlines()[:4] == expected
    printed = json.loads(run.stdout)
    assert (printed["read"], printed["warnings"]) == (["\n".join(READ)], [WARNING])
    stored = etdgt.load_run(tmp_path / "kept")
    assert (stored.read, stored.warnings) == (("\n".join(READ),), (WARNING,))
    assert start("report", "kept", "--format", "svg").wait() == 0
    page = (tmp_path / "kept" / "report.html").read_text("utf-8")
    assert "is read as an agent, not as a total" in page
    assert "2 agents and 2 units" in page


@pytest.mark.parametrize("command", [reference_command, check_command])
def test_commands_that_run_nothing_print_them_as_json_too(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plants.csv").write_text(TABLE)
    printed = json.loads(CliRunner().invoke(command, ["plants.csv", "--json"]).stdout)
    assert (printed["read"], printed["warnings"]) == (["\n".join(READ)], [WARNING])


@pytest.mark.slow
def test_a_study_tells_each_note_once(tmp_path, start):
    (tmp_path / "plants.csv").write_text(TABLE)
    study = start("compare", "plants.csv", "--simulate", "--row=ddgt", "--vary=seed=1,2", "--json")
    assert study.wait() == 0
    assert study.stderr.count(WARNING) == study.stderr.count(READ[0]) == 1
    assert json.loads(study.stdout)["warnings"] == [WARNING]


def test_a_warning_of_the_run_follows_those_of_its_input(tmp_path, monkeypatch):
    observe = Monitor.observe

    def doubting(monitor, *seen):
        monitor.warn("a doubt.")
        observe(monitor, *seen)

    monkeypatch.setattr(Monitor, "observe", doubting)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plants.csv").write_text(TABLE)
    with pytest.warns(UserWarning, match="is read as an agent"):
        result = etdgt.simulate("plants.csv")
    assert result.verified
    assert result.warnings == (WARNING, "a doubt.")
