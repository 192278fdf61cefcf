"""Studies on imperfect links, and what their reports and compose files hold."""

import numpy as np
import pytest

import etdgt
from etdgt import Agent, InputError, Polynomial, Unit, cli
from etdgt.report.parts import style
from etdgt.report.run import imperfect
from etdgt.studies.comparison.plan import Study, plan_runs
from etdgt.studies.comparison.row_parser import read_row
from etdgt.studies.periodic import find_rival
from tests.support.methods import Paper

CASE = etdgt.build_case(
    [Agent("a", 4, [Unit(Polynomial([0, 1, 0.5]), 0, 30)]), Agent("b", 6)], "ring", step=0.2
)


class Slow(Paper):
    def __init__(self, delay=0):
        super().__init__(0.1, 0.7)
        self.delay = delay


def study(rows, **options):
    return etdgt.compare(CASE, rows, simulate=True, tolerance=0.01, **options)


@pytest.mark.slow
def test_rows_and_the_study_set_the_links_and_each_repeat_takes_the_next_seed():
    rows = ["ddgt", "ddgt --loss 0.4,2 --no-repair --run-seed 20"]
    found = study(rows, vary={"loss": [0, 0.2]}, delay="0-1", run_seed=5, repeats=2)
    used = [run.result.settings for run in found.equal_accuracy]
    assert [(each.loss, each.no_repair, each.run_seed) for each in used] == [
        (0, False, 5),
        (0, False, 6),
        (0.2, False, 5),
        (0.2, False, 6),
        ((0.4, 2), True, 20),
        ((0.4, 2), True, 21),
    ]
    assert {each.delay for each in used} == {(0, 1)}


def test_a_name_that_a_class_takes_stays_that_classs():
    rows = [read_row("ddgt"), read_row({"trigger": Slow()})]
    runs, _ = plan_runs(Study(load=lambda: CASE, rows=rows), {"delay": [1, 2]})
    settings = [run.settings for run in runs]
    assert [each.delay for each in settings] == [None] * 3
    assert [each.trigger.settings["delay"] for each in settings[1:]] == [1, 2]


@pytest.mark.slow
def test_varied_run_seeds_are_one_point_and_cannot_be_repeated():
    (point,) = study(["ddgt"], vary={"run_seed": [1, 2]}, loss=0.2).to_dict()["summary"]
    assert (point["runs"], point["vary"]) == (2, {})
    with pytest.raises(InputError, match="some seeds twice"):
        study(["ddgt"], vary={"run_seed": [1, 2]}, repeats=2)


@pytest.mark.slow
def test_a_report_shows_the_outages_and_its_rival_meets_them_too(tmp_path):
    outages = [(None, None, 3, 60), ("a", "b", 62, 63)]
    etdgt.simulate(CASE, outages=outages, tolerance=0.01, out=tmp_path)
    result = etdgt.load_run(tmp_path)
    out = imperfect.out_shares(result)
    assert out[:64].tolist() == [0] * 3 + [1] * 57 + [0, 0, 0.5, 0]
    with np.errstate(all="ignore"):
        assert np.nanmin(imperfect.lost_shares(result)[3:60]) == 1
    (section,) = imperfect.sections(result)
    assert f"They lost {result.lost} of" in section.text
    assert section.tables[0].rows[1][:4] == ["a", "b", "62", "63"]
    assert b"links out" in style.render(section.pictures[0].draw, ["svg"])["svg"]
    assert find_rival(result, tmp_path).best.rounds > 60


def test_compose_passes_the_options_on_and_mounts_the_outages(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "jam.csv").write_text("from,to,start,end\n,,1,2\n")
    line = "compose ieee14 --loss 0.3,5 --delay 0-3 --no-repair --run-seed 4 --outages jam.csv"
    cli._etdgt.main(line.split(), standalone_mode=False)
    text = capsys.readouterr().out
    assert '"--loss", "0.3,5", "--delay", "0-3", "--no-repair", "--run-seed", "4"' in text
    assert '"--outages", "/tmp/given/outages/jam.csv"' in text
    assert 'source: "./jam.csv"' in text
