"""Users' own triggers and algorithms as rows."""

import pytest

import etdgt
from coordinator.engines.hooks import Hooks
from etdgt.report.comparison.comparison_tables import accuracy_table
from etdgt.studies.comparison import process_pool
from etdgt.studies.comparison.plan import Study
from etdgt.studies.comparison.row_parser import read_row, read_vary
from etdgt.studies.comparison.stages import run_study
from tests.etdgt.studies.comparison.test_compare import pair
from tests.etdgt.studies.comparison.test_study import QUICK
from tests.support.outside import CHECKOUT
from tests.support.processes import until

SOURCE = """\
import etdgt

class Every(etdgt.Trigger):
    def __init__(self, period):
        self.period = period

    def fire(self, now):
        return [now.round % self.period == 0 or now.round > 5] * len(now.price)
"""


def notebook(source=SOURCE):
    exec(compile(source, "<cell>", "exec"), cell := {"__name__": "notebook"})
    return cell["Every"]


def study(rows, *vary, **hooks):
    rows = list(map(read_row, rows))
    return run_study(Study(load=pair, rows=rows, vary=read_vary(vary), **QUICK), Hooks(**hooks))


def fresh(rows, out):
    lines = []
    study(rows, log=lines.append, out=out)
    return [line.split(": ")[1] for line in lines if "accuracy" in line and "(kept)" not in line]


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "every.py").write_text(SOURCE)
    return path


def test_a_key_is_varied_in_the_rows_that_take_it_and_a_fault_costs_one_run(file):
    found = study(["ddgt", f'--trigger "{file}:Every"'], "period=1,0,2")
    assert [run.values.get("period") for run in found.equal_accuracy] == [None, 1, 0, 2]
    assert [run.verified for run in found.equal_accuracy] == [True, True, False, True]
    alone = etdgt.simulate(pair(), trigger=notebook()(2), tolerance=0.1)
    assert found.equal_accuracy[3].result.events == alone.events
    assert "every.py line 8: ZeroDivisionError" in accuracy_table(found).notes[0]


def test_an_instance_is_built_again_for_each_value():
    mine = notebook()(5)
    found = etdgt.compare(pair(), [{"trigger": mine}], vary={"period": [1, 2]}, **QUICK)
    assert [run.label for run in found.equal_rounds] == [
        f"--trigger Every, period={period}" for period in (1, 2)
    ]
    assert ([run.result.events for run in found.equal_rounds], mine.period) == ([8, 4], 5)


def test_a_class_may_take_the_seed():
    mine = notebook(SOURCE.replace("period", "seed"))(1)
    found = etdgt.compare(pair(), [{"trigger": mine}], vary={"seed": [1, 2]}, **QUICK)
    assert [run.result.events for run in found.equal_rounds] == [8, 4]
    assert "same links" not in " ".join(accuracy_table(found).notes)


def test_a_run_is_reused_only_with_the_same_file_and_settings(file):
    out, row = file.with_name("out"), f'--name mine --trigger "{file}:Every" --set period='
    assert fresh(["ddgt", f"{row}1"], out) == ["ddgt", "mine"]
    assert fresh(["ddgt", f"{row}1"], out) == []
    assert fresh(["ddgt", f"{row}2"], out) == ["mine"]
    file.write_text(SOURCE.replace("== 0", "< 1"))
    assert fresh(["ddgt", f"{row}2"], out) == ["mine"]


def test_a_notebooks_run_is_reused_only_with_the_same_code_and_attributes(tmp_path):
    source = SOURCE.replace("self.period", "self._period")
    kind, edited = notebook(source), notebook(source.replace("== 0", "< 1"))
    rows = ([{"trigger": mine, "name": "mine"}] for mine in (kind(1), kind(1), kind(2), edited(2)))
    assert [fresh(row, tmp_path) for row in rows] == [["mine"], [], ["mine"], ["mine"]]


@pytest.mark.slow
def test_a_worker_runs_a_class_from_a_file_that_has_gone(file, monkeypatch):
    lines, rounds = [], []

    def hold_up(round_, *_):  # This process stays in its first run until a worker has the third.
        file.unlink(missing_ok=True)
        until(lambda: len(lines) >= 3, "the worker")
        rounds.append(round_)

    monkeypatch.setattr(process_pool, "cores", lambda: 2)
    found = study([f'--trigger "{file}:Every"'], "period=1,2,0", log=lines.append, progress=hold_up)
    assert rounds.count(0) < len(lines)
    assert "every.py line 8: ZeroDivisionError" in found.equal_accuracy[2].result.message
    for period, run in enumerate(found.equal_accuracy[:2], 1):
        alone = etdgt.simulate(pair(), trigger=notebook()(period), tolerance=0.1)
        assert (run.result.events, run.result.rounds) == (alone.events, alone.rounds)


def test_a_bad_pair_is_announced_at_once_and_fails_alone():
    lines, algorithm = [], CHECKOUT / "examples/push_diging.py"
    rows = ["ddgt", f'--algorithm "{algorithm}:PushDiging" --trigger adaptive', "et-dgt"]
    found = study(rows, log=lines.append)
    assert "will not run: the trigger adaptive cannot go with" in lines[0]
    assert [run.verified for run in found.equal_accuracy] == [True, False, True]
    assert not found.verified
