"""Carrying on from `--out`: a run is reused only if it is the same run, and nothing is lost."""

import pytest

import etdgt
from coordinator.engines.hooks import Hooks
from etdgt import InputError
from tests.etdgt.studies.comparison.test_compare import compare, pair


def made(out, case=None, stop_at="never", **options):
    """The comparison, and the runs that it did not find."""
    lines, causes = [], []

    def log(line):
        lines.append(line.split(" ", 1)[1])
        causes.extend(["stop."] * (stop_at in line))

    hooks = Hooks(log=log, out=out, interrupts=causes)
    options = {"simulate": True, "tolerance": 1, "rounds": 2} | options
    study = compare(case or pair(), ["ddgt"], hooks, **options)
    return study, [line for line in lines if "(kept)" not in line and "accuracy" in line]


def test_a_study_carries_on_and_redoes_only_the_interrupted_run(tmp_path):
    first, _ = made(tmp_path, repeats=3, stop_at="repeat 2")
    assert [run.result.status for run in first.equal_accuracy] == ["converged", "aborted"]
    second, fresh = made(tmp_path, repeats=3)
    assert fresh == ["equal accuracy: ddgt, repeat 2", "equal accuracy: ddgt, repeat 3"]
    assert second.equal_accuracy[0].to_dict() == first.equal_accuracy[0].to_dict()
    assert second.verified
    assert len(list(tmp_path.glob("equal-accuracy/*"))) == 3


@pytest.mark.parametrize("change", [{"case": pair(demand=31)}, {"tolerance": 0.5}])
def test_a_changed_run_is_made_beside_the_old_one(change, tmp_path):
    old = made(tmp_path)[0].equal_accuracy[0]
    (tmp_path / "compare.csv").write_text("old")
    assert made(tmp_path, **change)[1] == ["equal accuracy: ddgt"]
    assert etdgt.load_run(old.folder).to_dict() == old.result.to_dict()
    assert (tmp_path / "earlier-1/compare.csv").read_text() == "old"
    assert made(tmp_path)[1] == []


def test_a_damaged_run_is_made_again(tmp_path):
    (made(tmp_path)[0].equal_accuracy[0].folder / "arrays.npz").write_bytes(b"PK")
    assert made(tmp_path)[1] == ["equal accuracy: ddgt"]


def test_a_study_of_another_case_is_kept(tmp_path):
    made(tmp_path)
    with pytest.raises(InputError, match="holds a study of pair"):
        made(tmp_path, etdgt.load_case("ieee14"))


def test_two_studies_cannot_share_a_folder(tmp_path):
    def second(line):
        with pytest.raises(InputError, match="in use by another"):
            made(tmp_path)

    options = {"simulate": True, "tolerance": 1, "rounds": 2}
    assert compare(pair(), ["ddgt"], Hooks(log=second, out=tmp_path), **options).verified
