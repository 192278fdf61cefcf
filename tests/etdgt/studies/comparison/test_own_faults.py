"""What a user is told when a class of theirs is noisy, stale, not local or misuses its view."""

import re

import numpy as np
import pytest

import etdgt
from coordinator.engines.locality import locality_warning
from coordinator.job import make_job
from coordinator.settings import Settings
from etdgt.report.comparison.comparison_tables import accuracy_table
from tests.support import methods

CASE = etdgt.load_case("ieee14")


class Fading(etdgt.Trigger):
    def __init__(self, start=0.7, scales=0.93):
        self.start, self.scales = start, scales

    def fire(self, now):
        level = self.start * self.scales**now.round
        price, mismatch = abs(now.price - now.sent_price), abs(now.mismatch - now.sent_mismatch)
        return price.max(axis=1) >= level, mismatch.max(axis=1) >= level


class Sleepy(etdgt.Trigger):
    def __init__(self, damping=1.0):
        self.damping = damping

    def fire(self, now):
        return now.rng.random() < 0.5


class Nudged(etdgt.Algorithm):
    """The paper's rule, with what `nudge` gives in place of the mismatch."""

    def __init__(self, nudge):
        self.nudge = nudge

    def update(self, now):
        price = now.mixed("price") + now.step * self.nudge(now)
        return {"price": price, "allocation": now.answer(price)}


class PushSum(etdgt.Algorithm):
    pull, push = (), ("u", "v")

    def start(self, now):
        return {"u": np.zeros_like(now.price), "v": np.ones((len(now.price), 1))}

    def update(self, now):
        u, v = now.mixed("u"), now.mixed("v")
        price = u / v
        allocation = now.answer(price)
        short = now.demand - allocation
        u = u + 0.05 / (now.round + 1) ** 0.8 * short
        return {"price": price, "allocation": allocation, "mismatch": short, "u": u, "v": v}


def test_a_setting_may_have_the_name_of_a_hook():
    result = etdgt.simulate(CASE, trigger=Fading())
    assert (result.verified, result.events) == (True, 3528)


def test_stale_values_are_named_as_a_cause_and_the_advice_works():
    result = etdgt.simulate(CASE, trigger=Sleepy())
    assert result.status == "diverged"
    assert re.search("Stale values .*Sleepy.* damping below 1", result.message)
    assert etdgt.simulate(CASE, trigger=Sleepy(damping=0.5), tolerance=0.01).verified


@pytest.mark.parametrize(
    ("noise", "limit", "words"),
    [(0.5, "max_rounds", "such a floor"), (50, "rounds", "is oscillating")],
)
def test_noise_is_not_taken_for_divergence(noise, limit, words):
    noisy = Nudged(lambda now: now.rng.laplace(now.mismatch, noise))
    result = etdgt.simulate(CASE, algorithm=noisy, **{limit: 1500})
    assert (result.status, result.rounds) == ("round-limit", 1500)
    assert words in result.message


def test_a_step_that_is_too_large_is_still_given_up():
    assert etdgt.simulate(CASE, algorithm=methods.Tracking(), step=0.2).status == "diverged"


@pytest.mark.parametrize(
    "nudge", [lambda now: now.mismatch.mean(axis=0), lambda now: now.mismatch + 0 * now.price[3]]
)
def test_a_class_that_is_not_local_is_neither_verified_nor_ranked(nudge):
    rows = ["ddgt", {"algorithm": Nudged(nudge), "name": "peeking"}]
    study = etdgt.compare(CASE, rows, simulate=True, tolerance=1)
    result = study.equal_accuracy[1].result
    assert result.max_error < 1
    assert not result.verified
    assert "not local" in result.message
    assert "not local" in study.warnings[0]
    assert study.to_dict()["summary"][1]["ratio"] is None


def test_hidden_state_is_not_called_not_local():
    assert not locality_warning(make_job(CASE, Settings(trigger=methods.Global())))


def test_a_weight_that_a_trigger_lets_go_stale_is_explained():
    result = etdgt.simulate(CASE, algorithm=PushSum(), trigger=etdgt.Geometric(0.35, 0.91))
    assert result.status == "aborted"
    assert "has let u and v go stale" in result.message
    assert "Error" not in result.message


def test_a_study_shows_the_ratio_of_reached():
    study = etdgt.compare(CASE, ["ddgt", {"algorithm": PushSum()}], simulate=True, tolerance=5)
    summary = study.to_dict()["summary"][1]
    assert summary["ratio"] > 50
    assert summary["reached_ratio"] == pytest.approx(18, abs=1)
    assert accuracy_table(study).rows[1][-1] == f"{summary['reached_ratio']:.1f}×"


def _write_memory(now):
    now.memory["mine"] = now.price


def _write_array(now):
    now.mismatch[:] = 0


@pytest.mark.parametrize(
    ("nudge", "words"),
    [
        (lambda now: now.mixed("allocation"), "'allocation' is not sent.*'price', 'mismatch'"),
        (lambda now: now.heard("v"), "'v' is not sent"),
        (_write_memory, "read-only. An algorithm returns its new values"),
        (_write_array, "read-only. An algorithm returns its new values"),
        (lambda now: now.inlinks.sum(now.price), "a row for each of the 35 links"),
        (lambda now: now.rng.normal(size=3), "must begin with 14"),
    ],
)
def test_a_misuse_of_the_view_is_explained(nudge, words):
    message = etdgt.simulate(CASE, algorithm=Nudged(nudge)).message
    assert re.search(rf"round 0, .*test_own_faults.py line \d+: .*{words}", message)
    assert "Error" not in message


class Seeded(methods.Paper):
    def __init__(self, seed=0):
        super().__init__()
        self.seed = seed


@pytest.mark.parametrize(
    ("graph", "words"), [("random", "sets both the graph's seed"), (None, "links stay the same")]
)
def test_a_study_says_what_its_seeds_vary(graph, words):
    options = {"graph": graph, "vary": {"seed": [1, 2]}, "simulate": True, "max_rounds": 2}
    study = etdgt.compare("ieee14", [{"trigger": Seeded()}], rounds=2, **options)
    assert any(words in note for note in accuracy_table(study).notes)
