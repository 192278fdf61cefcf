"""The page of a live run's folder."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from coordinator.results.live_folder import load_live
from etdgt import InputError, cli
from etdgt.report.run.live_page import live_page
from tests.support.pages import Html, picture

RELEASED = Path(__file__).parents[3] / "promises" / "35b97dc" / "live"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "plants")


def report(folder):
    cli._etdgt.main(["report", str(folder)], standalone_mode=False)
    return Html(folder / "report.html")


def test_a_released_folder_is_drawn_up_to_a_line_that_is_half_written(folder):
    journal = folder / "checkpoint.intervals"
    numbers = [json.loads(line)["number"] for line in journal.read_text().splitlines()]
    with journal.open("a") as file:
        file.write('{"time": "20')
    before = {path: path.read_bytes() for path in folder.iterdir()}

    page = report(folder)

    assert "plants: a live network" in page.cells
    assert f"The last interval, number {numbers[-1]}, is" in page.text
    assert (folder / "figures" / "live.png").exists()
    assert before == {path: path.read_bytes() for path in before}


def test_each_interval_stands_until_the_next_and_a_site_that_left_is_listed(folder):
    run = load_live(folder)
    whole = run.intervals[0]
    fewer = replace(whole, ids=whole.ids[1:], allocation=whole.allocation[1:])
    intervals = [
        replace(each, time=f"2026-01-05T10:{minute}:00+00:00")
        for each, minute in [(whole, "00"), (fewer, "01"), (whole, "10")]
    ]

    page = live_page(replace(run, intervals=intervals), "plants")

    sites = picture(page, "live").axes[-1].patches[0].get_data()
    assert list(sites.values) == pytest.approx(np.array([0, -1, 0]) + len(whole.ids))
    assert np.diff(sites.edges)[:2] * 24 * 60 == pytest.approx([1, 9])
    assert page.sections[-1].tables[-1].rows == [
        ["2026-01-05 10:01:00", whole.ids[0], ""],
        ["2026-01-05 10:10:00", "", whole.ids[0]],
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "yet to settle its first interval"), ("[1]\n", "checkpoint.intervals cannot be read")],
)
def test_a_folder_with_nothing_to_draw_says_why(folder, content, cause):
    (folder / "checkpoint.intervals").write_text(content)
    with pytest.raises(InputError, match=cause):
        report(folder)
