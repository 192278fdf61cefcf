"""A run's share of what a periodic method sends, at equal accuracy."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import etdgt
from etdgt import Agent, Polynomial, Unit
from etdgt.report.run.run_page import run_page
from etdgt.studies import periodic
from tests.support.pages import lines, picture

RELEASED = Path(__file__).parents[3] / "promises/ff7b9ec/finished"


@pytest.fixture(scope="module")
def adaptive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adaptive")
    return etdgt.simulate("ieee14", trigger="adaptive", out=folder), folder


def shares(page):
    return [note for name, _, note in page.tiles if name in ("Events", "Broadcasts")]


def words(page):
    (section,) = (each for each in page.sections if "periodic" in each.title)
    return section.text


def test_the_share_is_of_the_shortest_periodic_run(adaptive):
    result, page = adaptive[0], run_page(*adaptive)
    best, own = (etdgt.simulate("ieee14", algorithm="ddgt", step=step) for step in ("auto", None))

    assert best.rounds < own.rounds < result.rounds
    ratios = result.events / best.events, result.broadcasts / best.broadcasts
    assert shares(page) == [f"{ratio:.1%} of periodic at equal accuracy" for ratio in ratios]
    assert f"auto, that takes {best.rounds} rounds" in words(page)
    x, y = lines(picture(page, "error-by-broadcasts"))["DDGT, step auto, simulated"]
    assert (x[-1], 10 ** y[-1]) == (best.broadcasts, pytest.approx(best.max_error))


def test_a_step_tuned_for_the_run_is_given_to_its_rival(tmp_path):
    steps = np.linspace(0.026, 0.029, 7).tolist()
    tuned = min(steps, key=lambda s: etdgt.simulate("ieee14", algorithm="ddgt", step=s).rounds)
    result = etdgt.simulate("ieee14", step=tuned, out=tmp_path)

    attempts = periodic.find_rival(result, tmp_path).attempts

    assert {each.step for each in attempts} == {"auto", 0.02, tuned}
    assert attempts[0].rounds <= etdgt.simulate("ieee14", algorithm="ddgt", step=tuned).rounds


@pytest.mark.parametrize("limit", [{"max_rounds": 100}, {"rounds": 380}])
def test_a_run_that_did_not_stop_by_itself_is_matched_at_its_own_error(tmp_path, limit):
    result = etdgt.simulate("ieee14", trigger="adaptive", out=tmp_path, **limit)
    best = periodic.find_rival(result, tmp_path).best
    errors = etdgt.simulate(
        "ieee14", algorithm="ddgt", step=best.step, rounds=250, history=True
    ).history.max_error

    assert result.verified == ("rounds" in limit)
    assert errors[best.rounds - 1] > result.max_error >= errors[best.rounds :].max()


def test_a_rival_that_runs_out_of_time_gives_an_upper_bound(monkeypatch, adaptive):
    monkeypatch.setattr(periodic, "SECONDS", -1)
    page = run_page(*adaptive)

    assert all(share.startswith("at most ") for share in shares(page))
    assert "upper bounds" in words(page)


def test_a_folder_of_the_last_release_is_compared():
    assert "of periodic" in shares(run_page(etdgt.load_run(RELEASED), RELEASED))[1]


def test_the_runs_own_trigger_is_never_used(adaptive):
    result, folder = adaptive
    settings = replace(result.settings)
    object.__setattr__(settings, "trigger", "mine.py:Trigger")

    assert shares(run_page(replace(result, settings=settings), folder)) == shares(
        run_page(*adaptive)
    )


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda path: path.unlink(), "there is no case.toml"),
        (lambda path: path.write_text("["), "cannot be used (case.toml"),
        (lambda path: shutil.copy(RELEASED / "case.toml", path), "no longer the case"),
        (lambda path: path.write_text(path.read_text().replace("0.04", "0.05")), "no longer"),
    ],
)
def test_without_the_runs_case_there_is_no_share(adaptive, tmp_path, edit, cause):
    edit(Path(shutil.copy(adaptive[1] / "case.toml", tmp_path)))
    page = run_page(adaptive[0], tmp_path)

    assert shares(page) == ["", ""]
    assert cause in words(page)


@pytest.mark.parametrize(
    ("options", "cause"), [({"step": 1e305}, "no closer"), ({"algorithm": "ddgt"}, "DDGT itself")]
)
def test_a_diverged_or_periodic_run_has_no_share(tmp_path, options, cause):
    units = [Unit(Polynomial([0, 1, 0.01]), -np.inf, np.inf)]
    case = etdgt.build_case([Agent(id_, 10, units) for id_ in range(3)], "ring")
    page = run_page(etdgt.simulate(case, out=tmp_path, **options), tmp_path)

    assert shares(page) == ["", ""]
    assert cause in words(page)
