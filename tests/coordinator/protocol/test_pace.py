"""Where a paced run puts its barriers."""

import math

import pytest

from coordinator.job import make_job
from coordinator.protocol.pace import Pace
from coordinator.settings import Settings
from etdgt import load_case
from node.protocol import messages
from node.protocol.worker import Worker
from tests.support.memory_network import MemoryNetwork

RATE, REVIEW = 0.05, 53


def epoch(left, *, triggered=True, is_needed=False, longest=10):
    """The epoch from round 78, in a run that converges steadily and has `left` rounds to go."""
    pace, distance = Pace(longest), math.exp(RATE * left)
    pace.time_barrier(0.01)
    pace.epoch(0, distance * math.exp(RATE * 78), triggered, 25, is_needed=False)
    pace.learn(78, distance)
    return pace.epoch(78, distance, triggered, REVIEW, is_needed=is_needed)


def test_a_near_end_is_reached_in_one_epoch():
    rounds, is_last = epoch(80)
    assert 80 < rounds < 85
    assert is_last


def test_an_end_in_sight_skips_reviews_and_stops_short():
    rounds, is_last = epoch(200)
    assert 2 * REVIEW < rounds < 200
    assert not is_last


def test_the_review_is_kept_when_it_is_needed_or_the_end_is_far():
    assert epoch(200, is_needed=True) == epoch(80, is_needed=True) == (REVIEW, False)
    assert epoch(1000) == epoch(200, triggered=False) == (REVIEW, False)


def test_no_epoch_outlasts_the_time_in_which_a_fault_must_show():
    assert epoch(200, longest=0.063) == epoch(80, longest=0.063) == (10, False)


@pytest.mark.slow
def test_a_step_just_changed_is_reviewed_whatever_the_rate_before_it(monkeypatch):
    """On ieee118, a quick stretch ends in a cut of the step, which the next review must undo."""
    runs, begin = {}, Worker.begin

    def note(worker, command, now):
        if isinstance(command, messages.Run) and command.revision:
            runs[worker.round] = command.until
        begin(worker, command, now)

    monkeypatch.setattr(Worker, "begin", note)
    settings = Settings(trigger="adaptive", step="auto", sync="paced", rounds=200)
    MemoryNetwork(make_job(load_case("ieee118"), settings)).run()
    assert runs[131] == 131 + REVIEW
