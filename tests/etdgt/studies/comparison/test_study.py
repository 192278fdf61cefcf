"""Rows of any options, varied values and repeats: the runs they make, and what is said of them."""

import json
import pickle
import statistics
from dataclasses import replace

import numpy as np
import pytest

import etdgt
from coordinator.engines import simulator
from etdgt import Geometric, InputError, compare
from etdgt.report.comparison.comparison_tables import accuracy_table
from etdgt.report.parts.style import MARK
from etdgt.studies.comparison.row_parser import read_row, read_vary
from tests.etdgt.studies.comparison.test_compare import invoke, pair

QUICK = {"simulate": True, "tolerance": 0.1, "rounds": 2}


def test_a_row_means_the_same_as_a_name_as_options_and_as_keywords():
    keywords = {"algorithm": "et-dgt", "trigger": "adaptive", "step": "auto"}
    forms = "et-dgt+adaptive+auto", "et-dgt+auto --trigger=adaptive", keywords
    assert [read_row(form).options for form in forms] == [keywords] * 3
    assert read_row(keywords).name == "--algorithm et-dgt --trigger adaptive --step auto"
    row = read_row(r'--name "Ours, tuned" --graph C:\cases\links.csv')
    assert (row.name, row.options) == ("Ours, tuned", {"graph": r"C:\cases\links.csv"})


def test_a_rows_options_are_read_as_on_the_command_line():
    row = read_row("ddgt+auto --step=0.1 --name -x --set a=1 --set=b=c --demand 1,2 --seed 3")
    assert (row.name, row.values) == ("-x", {"a": 1, "b": "c"})
    assert row.options == {"algorithm": "ddgt", "step": 0.1, "demand": (1, 2), "seed": 3}


def test_a_comparison_pickled_under_its_released_names_opens():
    study = compare(pair(), ["ddgt"], **QUICK)
    text = pickle.dumps(study, protocol=2)  # This protocol names a module in plain text.
    released = text.replace(b"etdgt.studies.comparison.results\n", b"etdgt.studies.comparison\n")
    assert released != text
    assert pickle.loads(released).to_dict() == study.to_dict()


def test_every_combination_runs_but_a_row_keeps_its_own_value():
    rows = "--row=--trigger geometric:1,0.9", "--row=ddgt+auto"
    vary = "--vary", "step=0.02,0.01", "--vary", "tolerance=1,0.1"
    done = invoke("ieee14", "--simulate", "--json", "--rounds", 2, *rows, *vary)
    entries = json.loads(done.stdout)["equal_accuracy"]
    assert [entry["vary"] for entry in entries] == [
        *({"step": step, "tolerance": level} for step in (0.02, 0.01) for level in (1, 0.1)),
        *({"tolerance": level} for level in (1, 0.1)),
    ]
    alone = etdgt.simulate("ieee14", trigger=Geometric(1, 0.9), step=0.01, tolerance=1)
    assert (entries[2]["events"], entries[2]["ratio"]) == (alone.events, 1)
    # A row without the step is held against the baseline's best, at its own tolerance.
    best = min(entries[1]["broadcasts"], entries[3]["broadcasts"])
    assert entries[5]["ratio"] == entries[5]["broadcasts"] / best


def test_seeds_and_repeats_give_a_median_and_a_range():
    seeds = np.arange(3)
    study = compare("ieee14", ["ddgt"], graph="random", vary={"seed": seeds}, repeats=2, **QUICK)
    cases = (etdgt.load_case("ieee14", graph="random", seed=seed) for seed in seeds)
    counts = [etdgt.simulate(c, algorithm="ddgt", tolerance=0.1).broadcasts for c in cases]
    assert [run.result.broadcasts for run in study.equal_accuracy] == list(np.repeat(counts, 2))
    low, middle, high = min(counts), statistics.median(counts), max(counts)
    (summary,) = json.loads(json.dumps(study.to_dict()))["summary"]
    assert summary["broadcasts"] == {"median": middle, "min": low, "max": high}
    table = accuracy_table(study)
    assert table.rows[0][1] == f"{middle:,} ({low:,}–{high:,})"
    assert "same links" not in " ".join(table.notes)
    study.equal_accuracy[0] = replace(study.equal_accuracy[0], result=None, fault="Lost.")
    assert accuracy_table(study).rows[0][1:3] == ["5 of 6 verified", ""]


def test_seeds_that_change_nothing_are_pointed_out():
    study = compare("ieee14", ["ddgt"], vary={"seed": [1, 2]}, **QUICK)
    assert "add --graph random" in accuracy_table(study).notes[-1]


def test_rows_of_unequal_accuracy_have_no_ratio():
    study = compare(pair(), ["ddgt", "ddgt --tolerance 1"], **QUICK)
    assert [entry["ratio"] for entry in study.to_dict()["equal_accuracy"]] == [1, None]
    assert study.verified


def test_a_row_that_breaks_off_fails_alone(monkeypatch):
    def simulate(case, settings, hooks, usual=simulator.simulate):
        return usual(case, settings, hooks) if settings.triggered else 1 / 0

    monkeypatch.setattr(simulator, "simulate", simulate)
    study = compare(pair(), ["et-dgt", "ddgt", "et-dgt+auto"], **QUICK)
    assert [run.verified for run in study.equal_accuracy] == [True, False, True]
    assert "ddgt: ZeroDivisionError" in accuracy_table(study).notes[0]
    assert not study.verified


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (["--stepp 1"], {}, "row --stepp 1: No such option.*--step"),
        (["--step fast"], {}, "row --step fast: step is 'fast'"),
        (["--name 'ours"], {}, "quotation mark"),
        (["--out x"], {}, "No such option"),
        (["--step"], {}, "--step needs a value"),
        (["--name my row"], {}, "'row' belongs to no option"),
        (["--rounds 1.5"], {}, "--rounds: '1.5' is not a whole number"),
        (["--sync fast"], {}, "choose from lockstep, paced"),
        (["--seed -1"], {}, "--seed is -1"),
        ([" "], {}, "a row is ' '"),
        ([{"stepp": 1}], {}, "stepp.*step"),
        (["--name a", "--name a --step 1"], {}, "two rows are called 'a'"),
        ([], {"vary": {"share": [1]}}, "no row takes 'share'"),
        ([], {"vary": {"step": [0.1, -1]}}, "step is -1"),
        ([], {"vary": {"step": 0.1}}, "give a list"),
        ([], {"vary": {"seed": [1]}}, "give its name or path"),
        ([], {"repeats": 0}, "repeats is 0"),
        ([], {"repeats": 10**9}, "the most is 10,000"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(rows, options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        compare(pair(), ["ddgt", *rows], simulate=True, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("text", ["step", "step=", "=1", "step=1,,2", "seed=1.5", "tolerance=x"])
def test_a_bad_vary_is_refused(text):
    with pytest.raises(InputError, match="--vary"):
        read_vary([text])


def test_a_day_is_compared_by_its_totals_and_kept_by_its_profile(tmp_path, monkeypatch):
    blank = {"png": MARK.encode()}
    monkeypatch.setattr("etdgt.report.parts.page.render", lambda draw, kinds, style: blank)
    case, day = replace(pair(), tolerance=0.1), tmp_path / "day.csv"
    for last in 35, 60, 60:
        day.write_text(f"time,total\n0:00,30\n0:05,{last}\n")
        study = compare(case, ["ddgt"], simulate=True, profile=day, out=tmp_path / "out")
        alone = etdgt.simulate(case, algorithm="ddgt", profile=day)
        (entry,) = study.to_dict()["equal_accuracy"]
        assert (entry["intervals"], entry["tolerance"]) == (alone.to_dict()["intervals"], 0.1)
        assert (study.verified, study.equal_rounds) == (True, [])
    assert len(list(tmp_path.glob("out/*/*/result.json"))) == 2
    day.write_text("time,total\n0:00,300\n0:05,9999\n")
    done = invoke("ieee14", "--simulate", "--row", "ddgt", "--profile", day, "--tolerance", 1)
    assert (done.exit_code, "not verified" in done.stdout) == (1, True)
