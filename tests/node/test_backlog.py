"""A backlog whose reader hangs."""

import threading

import pytest

from node import backlog
from node.backlog import MOST_WAITING, Backlog


@pytest.fixture
def hung():
    """A backlog whose reader has taken item 0, and takes no more until the gate opens."""
    got, said, taken, gate = [], [], threading.Event(), threading.Event()

    def deliver(item):
        got.append(item)
        taken.set()
        assert gate.wait(60)

    queue = Backlog(deliver, "the reader", said.append)
    queue.put(0, 0)
    assert taken.wait(60)
    yield queue, got, said, gate
    gate.set()
    queue.finish(60)


def test_the_oldest_are_dropped_and_named_and_the_latest_survives(hung, monkeypatch):
    queue, got, said, gate = hung
    monkeypatch.setattr(backlog, "GRACE", -1)
    for number in range(1, 1001):
        queue.put(number, number)
    assert queue.delay() > 0
    gate.set()
    assert queue.wait(60)
    assert (got, queue.delay()) == ([0, *range(1001 - MOST_WAITING, 1001)], 0)
    assert said == [
        "the reader is not keeping up, so its oldest lines are dropped.",
        "the reader has missed 900 lines, of intervals 1 to 900.",
    ]


def test_a_burst_loses_nothing(hung, monkeypatch):
    queue, got, said, gate = hung
    monkeypatch.setattr(backlog, "GRACE", 60)
    for number in range(1, 1001):
        queue.put(number, number)
    gate.set()
    assert queue.wait(60)
    assert (got, said) == ([*range(1001)], [])


def test_the_end_does_not_wait_for_the_reader_and_says_what_is_left(hung):
    queue, _, said, _ = hung
    queue.put(1, 1)
    queue.finish(0.01)
    assert said == ["the reader has missed 2 lines, of intervals 0 to 1."]
