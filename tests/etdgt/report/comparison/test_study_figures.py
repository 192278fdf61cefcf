"""In a study's figures, a row keeps its look, a failure is marked, and repeats are a band."""

import math

import numpy as np
import pytest
from matplotlib.colors import to_hex

from coordinator.engines.hooks import Hooks
from etdgt import load_case
from etdgt.report.comparison.comparison_page import comparison_page
from etdgt.report.comparison.study_errors import band
from etdgt.report.parts.looks import Look
from etdgt.studies.comparison.plan import Study
from etdgt.studies.comparison.results import points
from etdgt.studies.comparison.row_parser import read_row
from etdgt.studies.comparison.stages import run_study
from tests.etdgt.studies.comparison.test_compare import pair
from tests.support.pages import drawn, lines, picture


def simulated(load, rows, **options):
    rows = [read_row(row, ()) for row in rows]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("etdgt.studies.comparison.process_pool.cores", lambda: 1)
        return run_study(Study(load=load, rows=rows, simulate=True, **options), Hooks(history=True))


@pytest.fixture(scope="module")
def mixed():
    """Three rows that fail, each in its own way, come before one that does not."""
    rows = [
        "--step 1e-5 --name slow",
        "--step 1e12 --name wild",
        "--sync paced --name paced",
        "--algorithm ddgt --name good",
    ]
    case = pair(limits=(-math.inf, math.inf))
    study = simulated(lambda: case, rows, tolerance=0.1, max_rounds=60, rounds=10)
    pictures = [each for section in comparison_page(study).sections for each in section.pictures]
    return study, {each.name: drawn(each.draw) for each in pictures}


@pytest.fixture(scope="module")
def seeded():
    def load(**changes):
        return load_case("ieee14", graph="random", **changes)

    vary = {"step": [0.02, 0.015], "seed": [1, 2, 3]}
    return simulated(load, ["ddgt"], vary=vary, tolerance=5, rounds=20)


def test_a_row_has_one_look_in_every_figure_whichever_rows_fail(mixed):
    figures = dict(mixed[1])
    (bar,) = figures.pop("compare-totals").axes[0].patches
    assert len(figures) == 6
    looks = {"slow": set(), "wild": set(), "paced": set(), "good": set()}
    for figure in figures.values():
        key = {line.get_label().split()[0]: line for line in figure.axes[0].lines}
        for row, seen in looks.items():
            seen.add((key[row].get_color(), key[row].get_marker(), key[row].get_linestyle()))
    assert [len(seen) for seen in looks.values()] == [1] * 4
    assert len(set.union(*looks.values())) == 4
    assert to_hex(bar.get_facecolor()) == looks["good"].pop()[0]


def test_many_rows_differ_without_their_colours():
    looks = [Look(number).line() for number in range(77)]
    assert len({(look["linestyle"], look["marker"]) for look in looks}) == 77


def test_rows_that_fail_are_named_and_crossed_where_they_were_given_up(mixed):
    study, figures = mixed
    slow, wild = (run.result for run in study.equal_accuracy[:2])
    key = {"slow (not verified)", "wild (not verified)", "paced (does not apply)", "good"}
    for name in "tradeoff-rounds", "compare-error-by-messages":
        assert set(lines(figures[name])) == {*key, "not verified"}
    x, y = lines(figures["tradeoff-rounds"])["not verified"]
    assert (list(x), list(y)) == ([60, wild.rounds], [slow.broadcasts, wild.broadcasts])
    errors = figures["compare-error-by-messages"]
    x, y = lines(errors)["not verified"]
    assert (x[0], 10 ** y[0]) == pytest.approx((slow.links.messages.sum(), slow.max_error))
    assert 10 ** errors.axes[0].get_ylim()[1] < 1e6 < wild.max_error
    assert "wild (broke off)" in lines(figures["tradeoff-accuracy"])


def test_a_curve_does_not_pass_through_a_value_that_failed():
    vary = {"step": [0.05, 1e-5, 0.04]}
    study = simulated(pair, ["ddgt"], vary=vary, tolerance=0.1, max_rounds=80, rounds=1)
    found = lines(picture(comparison_page(study), "tradeoff-by-step"))
    assert list(np.isnan(found["ddgt"][1])) == [True, False, False]
    assert list(found["not verified"][0]) == [1e-5]


def test_the_band_of_errors_spans_the_seeds_and_no_more(seeded):
    results = points(seeded.equal_rounds)[0].results
    area, _ = picture(comparison_page(seeded), "compare-error-by-round").axes[0].collections
    x, y = area.get_paths()[0].vertices.T
    finals = [result.max_error for result in results]
    assert len(set(finals)) == 3
    assert (10 ** y[x == 20].min(), 10 ** y[x == 20].max()) == pytest.approx(
        (min(finals), max(finals))
    )


def test_a_run_that_has_stopped_keeps_its_last_error_in_the_band(seeded):
    results = points(seeded.equal_accuracy)[0].results
    x, least, most = band(results, "round")
    finals = [result.max_error for result in results]
    assert min(result.rounds for result in results) < x[-1]
    assert (10 ** least[-1], 10 ** most[-1]) == pytest.approx((min(finals), max(finals)))


def test_the_band_of_a_trade_off_and_the_whisker_of_a_bar_span_the_seeds(seeded):
    page, ends = comparison_page(seeded), {}
    for point in points(seeded.equal_accuracy):
        counts = [result.broadcasts for result in point.results]
        ends[point.values["step"]] = [min(counts), max(counts)]
    area = picture(page, "tradeoff-by-step").axes[0].collections[0]
    corners = {(step, count) for step, counts in ends.items() for count in counts}
    assert set(map(tuple, area.get_paths()[0].vertices)) == corners
    whiskers = picture(page, "compare-totals").axes[0].lines
    assert [list(whisker.get_xdata()) for whisker in whiskers] == [ends[0.02], ends[0.015]]


def test_repeats_keep_no_more_history_than_is_drawn(seeded):
    histories = [run.result.history for run in seeded.equal_accuracy]
    assert [len(history.agents) for history in histories] == [14, 0, 0, 0, 0, 0]


def test_each_value_has_a_curve_of_its_error_and_cost_gap_and_a_final_error():
    steps = [0.01, 0.02, 0.04]
    study = simulated(pair, ["ddgt"], vary={"step": steps}, tolerance=0.1, rounds=10)
    page, results = comparison_page(study), [run.result for run in study.equal_rounds]
    errors = lines(picture(page, "compare-error-by-round"))
    gaps = lines(picture(page, "compare-cost-gap"))
    for step, result in zip(steps, results, strict=True):
        name = f"ddgt, step={step}"
        assert 10 ** errors[name][1][-1] == pytest.approx(result.max_error)
        assert 10 ** gaps[name][1][-1] == pytest.approx(abs(result.cost - result.reference.cost))
    x, y = lines(picture(page, "final-error-by-step"))["ddgt"]
    assert (list(x), list(y)) == (steps, [result.max_error for result in results])


def test_too_many_curves_for_one_figure_get_one_for_each_row():
    vary = {"step": np.linspace(0.02, 0.05, 17)}
    study = simulated(pair, ["ddgt", "--step 0.03"], vary=vary, tolerance=5, rounds=2)
    page = comparison_page(study)
    assert len(lines(picture(page, "compare-error-by-round"))) == 2
    assert len(lines(picture(page, "compare-error-by-round-row-1"))) == 16
    assert study.equal_rounds[16].result.history is None
