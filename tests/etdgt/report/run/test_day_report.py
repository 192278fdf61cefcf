"""The page of a day, and that of a run of sites."""

from dataclasses import replace

import numpy as np
import pytest

import etdgt
from coordinator.job import no_reference
from etdgt import Agent, Polynomial, Unit
from etdgt.report.figures import timeline
from etdgt.report.parts.page import write_page
from etdgt.report.run import day
from etdgt.report.run.run_page import run_page
from tests.support.pages import Html, drawn, lines, picture

TROUBLE = "time,total\n<dawn>,900\n$a$,300\nnoon,400\ndusk,250\n"


def simulate(folder, table, case="ieee14", **options):
    (folder / "day.csv").write_text(table)
    etdgt.simulate(case, profile=folder / "day.csv", tolerance=0.01, out=folder / "run", **options)
    return etdgt.load_run(folder / "run")


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("day"), TROUBLE)


def steps(axes):
    return {patch.get_label(): patch.get_data() for patch in axes.patches}


def heights(axes):
    layers = {name: data for name, data in steps(axes).items() if name != "demand"}
    return {name: data.values - data.baseline for name, data in layers.items()}


def marked(axes):
    """Where each kind of band begins."""
    bands = (each for each in axes.collections if not each.get_label().startswith("_"))
    return {each.get_label(): [p.vertices[0, 0] for p in each.get_paths()] for each in bands}


def texts(page):
    found = [page.verdict, *(text for tile in page.tiles for text in tile)]
    for section in page.sections:
        found += [section.text, *(f"{p.title} {p.caption}" for p in section.pictures)]
        found += [cell for t in section.tables for row in (t.header, *t.rows) for cell in row]
    return " ".join(found)


@pytest.mark.slow
def test_a_day_shows_each_interval_and_what_could_not_be_met(troubled, tmp_path):
    page = run_page(troubled)
    output, price, sent = picture(page, "day").axes

    assert steps(output)["demand"].values == pytest.approx([900, 300, 400, 250])
    assert sum(heights(output).values()) == pytest.approx([390, 300, 390, 250], abs=0.05)
    assert heights(output)["agent 1"] == pytest.approx(
        [i.allocation[0, 0] for i in troubled.intervals]
    )
    assert marked(output) == {"cannot be met: up to 510 MW short": [0, 2]}
    assert np.isnan(steps(price)[""].values).tolist() == [True, False, True, False]
    assert steps(sent)[""].values.sum() == troubled.broadcasts
    assert [row[::2] for row in page.sections[0].tables[0].rows] == [
        ["<dawn>", "510.0000"],
        ["noon", "10.0000"],
    ]
    assert "those of dusk" in texts(page)
    assert "<dawn>" in Html(write_page(page, tmp_path, "svg")).cells


def test_an_interval_is_as_wide_as_it_is_long(tmp_path):
    result = simulate(tmp_path, "time,total\n06:00,250\n07:00,260\n10:00,900\n")
    output, _, sent = drawn(lambda figure: day.draw(figure, result, 0)).axes
    ticks = {tick.get_text(): tick.get_position()[0] for tick in sent.get_xticklabels()}

    assert steps(output)["demand"].edges.tolist() == [0, 1, 4, 7]
    assert list(marked(output).values()) == [[4]]
    assert (ticks["06:00"], ticks["09:00"], ticks["13:00"]) == (0, 3, 7)


def test_a_verified_day_claims_no_share_and_no_single_optimum(tmp_path):
    page = run_page(simulate(tmp_path, "time,total\nnoon,300\n"), tmp_path / "run")

    assert page.verdict.startswith("Verified: in every interval")
    assert "of periodic" not in texts(page)
    assert {p.name for s in page.sections for p in s.pictures} == {"day", "graph", "events"}


def test_a_day_of_which_nothing_can_be_met_has_no_dispatch(tmp_path):
    page = run_page(simulate(tmp_path, "time,total\na,-7\n"))

    assert marked(picture(page, "day").axes[0]) == {"cannot be met: up to 7 MW over": [0]}
    assert "as near to it as they can" in texts(page)
    assert "not finite" not in texts(page)


def test_the_interval_that_ended_a_day_is_marked_and_its_state_is_not_drawn(troubled):
    last = replace(troubled.intervals[-1], status="aborted", verified=False)
    page = run_page(replace(troubled, status="aborted", intervals=(*troubled.intervals[:3], last)))
    output = picture(page, "day").axes[0]

    assert marked(output)["not verified"] == [3]
    assert sum(heights(output).values())[3] == 0
    assert "stopped at dusk" in texts(page)


def test_one_failure_stays_visible_among_a_hundred_thousand_intervals(troubled):
    intervals = [troubled.intervals[1]] * 100_000
    intervals[70_123] = troubled.intervals[2]
    result = replace(troubled, intervals=tuple(intervals))
    output = drawn(lambda figure: day.draw(figure, result, 0)).axes[0]

    assert list(marked(output).values()) == [[70_000]]
    assert len(steps(output)["demand"].values) == timeline.MOST_COLUMNS


def test_small_units_are_folded_and_each_resource_has_its_figure(tmp_path):
    plants = [Agent(k, [1, 2], [Unit(Polynomial([0, 1, 1 / k]), 0, 50)]) for k in range(1, 10)]
    store = Agent("store", [0, 0], [Unit(Polynomial([0, 50, 0.1]), -9, 9)])
    case = etdgt.build_case([*plants, store])
    page = run_page(simulate(tmp_path, "time,total@2\na,36\n", case))
    output = picture(page, "day-2").axes[0]

    assert heights(output)["4 others"] == pytest.approx([1 + 2 + 3 + 4], abs=0.05)
    assert steps(output)["agent store"].values == pytest.approx([-9])
    assert sum(heights(output).values()) == pytest.approx([36], abs=0.1)


def test_a_run_of_sites_shows_its_certificate_and_no_reference():
    whole = etdgt.simulate("ieee14", history=True)
    page = run_page(
        replace(
            whole,
            verdict="certificate",
            gap=3e-9,
            reference=no_reference(etdgt.load_case("ieee14")),
            history=replace(whole.history, max_error=np.nan * whole.history.max_error),
        )
    )

    assert "duality certificate" in page.verdict
    assert ("Certified cost gap", "3e-09", "an upper bound, relative") in page.tiles
    for claim in "reference", "optim", "not finite", "of periodic":
        assert claim not in texts(page)
    assert "reference" not in lines(picture(page, "allocations"))
    assert list(lines(picture(page, "error-by-round"))) == ["|supply − demand|"]


def test_sites_that_never_joined_get_no_figures_of_a_dispatch():
    whole = etdgt.simulate("ieee14", history=True, rounds=1)
    absent = {"verdict": "certificate", "reference": no_reference(etdgt.load_case("ieee14"))}
    history = replace(whole.history, round=whole.history.round[:0])
    page = run_page(
        replace(whole, status="aborted", message="", rounds=0, history=history, **absent)
    )

    assert "before any round" in texts(page)
    assert "MW" not in texts(page)


def test_the_rounds_around_a_change_are_drawn(troubled):
    _, second, _, last = troubled.intervals  # The other two cannot be met, and take no rounds.
    start = second.rounds
    for wanted in "dusk", "4":
        figure = picture(run_page(troubled, around=[wanted]), "change-4")
        rounds, output = lines(figure)["agent 1"]
        assert rounds[0] < start < rounds[-1] == start + last.rounds
        assert output[[start - rounds[0], -1]].tolist() == [
            second.allocation[0, 0],
            last.allocation[0, 0],
        ]
    assert "The rounds around dusk" in texts(run_page(troubled))
    with pytest.raises(etdgt.InputError, match="such as 'dusk', or its number from 1 to 4"):
        run_page(troubled, around=["night"])


def test_a_history_of_few_rows_or_of_an_earlier_release_is_drawn(troubled):
    history = troubled.history
    is_by_round = {n: v for n, v in vars(history).items() if np.ndim(v) and len(v) > 14}
    for rows in [0], [0, -1]:
        few = replace(history, **{name: values[rows] for name, values in is_by_round.items()})
        for kept in few, replace(few, prices=None, mismatches=None, cost=None):
            picture(run_page(replace(troubled, history=kept), around=["dusk"]), "change-4")
            single = run_page(replace(troubled, history=kept, intervals=()))
            figures = [drawn(each.draw) for each in single.sections[0].pictures]
            assert len(figures) == (0 if rows == [0] else 4 if kept.prices is None else 6)
