"""`etdgt check` finds what is wrong with a class, and nothing else."""

import pytest

import etdgt
from coordinator.settings import Settings
from etdgt.studies import class_check
from tests.support import methods
from tests.support.examples import example

CASE = etdgt.load_case("ieee14")


class Rebuilds(etdgt.Algorithm):
    """Its mismatch comes from a copy of its own, which no change of the problem reaches."""

    def start(self, now):
        return {"copy": now.mismatch}

    def update(self, now):
        price = now.mixed("price") + now.step * now.mismatch
        allocation = now.answer(price)
        copy = now.memory["copy"] + now.exchange["mismatch"] - (allocation - now.allocation)
        return {"price": price, "allocation": allocation, "mismatch": copy, "copy": copy}


@pytest.mark.parametrize(
    ("options", "topic", "words"),
    [
        ({"trigger": methods.Paper(), "algorithm": methods.Relaxed()}, None, ""),
        ({"trigger": methods.Peeks()}, "own row only", "axis=1"),
        ({"trigger": methods.Counts()}, "snapshots", "self.decay of Counts"),
        ({"trigger": methods.Global()}, "snapshots", "a global"),
        ({"algorithm": methods.Leaks()}, "mass", "In round 0"),
        ({"algorithm": Rebuilds()}, "a new interval", "change of demand to now.mismatch"),
        ({"attack": example("false_data.py:Bias", first=0)}, None, ""),
        ({"trigger": methods.Faulty("raises")}, "runs", "round 5, agent 3"),
    ],
)
def test_a_class_fails_just_the_check_that_it_should(options, topic, words, monkeypatch):
    monkeypatch.setattr(class_check, "MOST_ROUNDS", class_check.FEWEST_ROUNDS)
    failed = [
        each for each in class_check.try_method(CASE, Settings(**options)) if each.ok is False
    ]
    assert [each.topic for each in failed] == ([f"your class: {topic}"] if topic else [])
    assert all(words in each.text for each in failed)


@pytest.mark.parametrize(
    ("name", "passes"),
    [
        ("private.py:Private", True),
        ("state_decomposition.py:Decomposed", True),
        ("mirror_extra.py:MirrorExtra", False),
    ],
)
def test_under_line_limits_a_class_is_given_a_new_row(name, passes, monkeypatch):
    monkeypatch.setattr(class_check, "MOST_ROUNDS", 5)
    case = etdgt.load_case("ieee14-lines", weights="metropolis")
    settings = Settings(algorithm=example(name), line_limits=True)
    *others, row = class_check.try_method(case, settings)
    assert all(each.ok for each in others)
    assert (row.topic, row.ok) == ("your class: a new row", passes)
    assert passes or "leave out --line-limits" in row.text
