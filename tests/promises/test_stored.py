"""The folders that a release wrote open whole, and those that it left unfinished carry on."""

import csv
import json
import re

import numpy as np
import pytest

import etdgt
from tests.promises.networks import run_live
from tests.promises.releases import assert_kept, assert_same, outcomes, pinned
from tests.support.processes import checkpoint


def read_table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def out_folder(stored, outcome):
    return stored / re.search(r"--out (\S+)", outcome["command"])[1]


@pytest.mark.parametrize(("release", "outcome"), outcomes("finished"))
def test_a_finished_run_opens_whole_and_is_drawn(stored, start, outcome):
    folder, old = out_folder(stored, outcome), outcome["printed"]
    result = etdgt.load_run(folder)
    assert_same(result.to_dict(), old)
    for interval, printed in zip(result.intervals, old.get("intervals", []), strict=True):
        assert printed.items() <= interval.to_dict().items()
    rounds = [int(row["round"]) for row in read_table(folder / "rounds.csv")]
    assert result.history.round.tolist() == rounds
    assert start("report", folder, "--format", "svg").wait() == 0
    page = (folder / "report.html").read_text("utf-8")
    assert f"{old['events']:,}" in page
    if old["bytes"]:
        assert result.bytes.total == old["bytes"]["total"]
        assert f"{result.bytes.total:,}" in page


@pytest.mark.parametrize(("release", "outcome"), outcomes("interrupted"))
def test_an_interrupted_run_ends_as_the_release_ended_it(stored, repeat, outcome):
    folder = out_folder(stored, outcome)
    state = checkpoint(folder)["monitor"]
    command = repeat(outcome)
    resumed_at = int(re.search(r"from round ([\d,]+)", command.stderr)[1].replace(",", ""))
    assert resumed_at in (state["seen"]["round"], state["origin"] + state["seen"]["round"])
    result = json.loads(command.stdout)
    assert_kept(result, outcome)
    rounds = etdgt.load_run(folder).history.round
    assert (rounds[0], rounds[-1]) == (0, result["rounds"])


@pytest.mark.slow
@pytest.mark.parametrize("release", ["35b97dc"])
def test_a_day_that_was_begun_without_its_ramps_keeps_them_from_then_on(stored, start):
    """The release read a table's ramps and dropped them, so its checkpoints do not know of them."""
    found = pinned("outcomes.json")["35b97dc"]["interrupted"].values()
    (outcome,) = (each for each in found if "interrupted-day" in each["command"])
    with (stored / "town.toml").open("a", encoding="utf-8") as file:
        file.write("ramp = 1\n")
    state = checkpoint(stored / "interrupted-day")["monitor"]
    command = start(*outcome["command"].split(), "--json")
    assert command.wait() == 1, command.stderr
    assert "resuming" in command.stderr
    *ramped, _outage = (
        each["allocation"]["3"][0] for each in json.loads(command.stdout)["intervals"]
    )
    since = ramped[state["interval"] - state["closed"] :]
    assert len(since) > 1
    assert max(abs(np.diff(since))) <= 1 + 1e-9


@pytest.mark.parametrize(("release", "outcome"), outcomes("studies"))
def test_a_study_is_drawn_again_without_repeating_a_run(stored, repeat, outcome):
    folder = out_folder(stored, outcome)

    def results():
        return {path: path.read_bytes() for path in folder.glob("equal-*/*/result.json")}

    before, table = results(), read_table(folder / "compare.csv")
    assert len(before) == len(table)
    assert_same(json.loads(repeat(outcome).stdout), outcome["printed"])
    assert results() == before  # A repeated run would differ in its seconds.
    assert_same(read_table(folder / "compare.csv"), table)
    assert (folder / "compare.html").exists()


@pytest.mark.parametrize(("release", "outcome"), outcomes("live"))
def test_a_live_network_carries_on_and_takes_the_same_feed_lines(stored, start, outcome):
    path = out_folder(stored, outcome) / "intervals.csv"
    before = read_table(path)
    printed = run_live(start, outcome["command"], outcome["feed"])
    assert_same(printed, outcome["printed"])
    after = read_table(path)
    for old, new in zip(before, after[: len(before)], strict=True):
        assert old.items() <= new.items()
    assert len(after) == len(before) + len(printed["intervals"])
