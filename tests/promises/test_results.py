"""A release's commands, and classes written against it, still give its results."""

import json

import pytest

import etdgt
from tests.promises.networks import read_status, run_sites
from tests.promises.releases import (
    CEILING,
    assert_kept,
    assert_same,
    assert_same_answer,
    is_tuned,
    outcomes,
)


def slow_if_a_day(parameters):
    """Each run of a bundled day has thousands of rounds."""
    _, outcome = parameters.values
    marks = [pytest.mark.slow] if outcome["case"] in ("ieee14-day", "ieee14-battery") else []
    return pytest.param(outcome, id=parameters.id, marks=marks)


@pytest.mark.parametrize("outcome", [slow_if_a_day(each) for each in outcomes("bundled")])
def test_a_bundled_case_keeps_its_counts_or_if_tuned_its_answer(outcome):
    result = etdgt.simulate(outcome["case"], **outcome["options"])
    counts = outcome["counts"]
    if is_tuned(outcome["case"], outcome["options"]):
        assert result.verified
        assert result.rounds <= CEILING * counts["rounds"]
    else:
        assert {name: getattr(result, name) for name in counts} == counts
    if answer := outcome.get("answer"):
        assert_same_answer(result.to_dict(), answer, answer["tolerance"])


@pytest.mark.parametrize(("release", "outcome"), outcomes("classes", "commands"))
def test_a_users_classes_and_tables_give_the_same_result(repeat, outcome):
    assert_kept(json.loads(repeat(outcome).stdout), outcome)


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize(("release", "outcome"), outcomes("sites"))
def test_sites_files_give_the_same_result_and_set_points(start, outcome):
    assert_same(run_sites(start, outcome["command"]), outcome["printed"])


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize(("release", "outcome"), outcomes("status"))
def test_the_status_of_a_live_network_has_the_same_keys_and_values(start, outcome):
    new, old = read_status(start, outcome["command"]), outcome["printed"]
    assert old.keys() <= new.keys()
    for key in "format", "case", "latest", "history":
        assert_same(new[key], old[key], key)
    for key in "sites", "links", "traffic", "events":
        assert old[key][0].keys() <= new[key][0].keys(), key
