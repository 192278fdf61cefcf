"""Hands things to a reader who may be slow, stuck or gone, without ever waiting for that reader."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

# Beyond so many, the oldest are dropped.
MOST_WAITING = 100
# Seconds that any reader may take. Nothing younger is dropped, so a mere burst loses nothing.
GRACE = 1.0

_Item = TypeVar("_Item")


class _Entry(NamedTuple, Generic[_Item]):
    item: _Item
    interval: int | None
    time: float


class Backlog(Generic[_Item]):
    """A thread of its own calls `deliver` with each item in turn. The newest is never dropped.

    `say` is told what `reader` has missed. It must not wait either.
    """

    def __init__(
        self, deliver: Callable[[_Item], None], reader: str, say: Callable[[str], None]
    ) -> None:
        self._deliver, self._reader, self._say = deliver, reader, say
        self.reset()

    def reset(self) -> None:
        """Start empty. A forked child must, as it has none of its parent's threads."""
        self._changed = threading.Condition()
        self._waiting: deque[_Entry[_Item]] = deque()
        self._in_hand: _Entry[_Item] | None = None
        self._thread: threading.Thread | None = None
        self._dropped = 0
        self._dropped_span: list[int] = []
        """The first and the last interval among those."""

    def put(self, item: _Item, interval: int | None = None) -> None:
        """Add an item, which may be that of an `interval`."""
        now = time.monotonic()
        with self._changed:
            had_dropped = self._dropped
            self._waiting.append(_Entry(item, interval, now))
            while len(self._waiting) > MOST_WAITING and now - self._waiting[0].time > GRACE:
                self._drop(self._waiting.popleft())
            if self._thread is None:
                self._thread = threading.Thread(target=self._carry, daemon=True)
                self._thread.start()
            self._changed.notify_all()
            if self._dropped and not had_dropped:
                self._say(f"{self._reader} is not keeping up, so its oldest lines are dropped.")

    def delay(self) -> float:
        """The seconds by which the reader is behind, or 0 if that is within its grace."""
        entry = self._in_hand
        seconds = time.monotonic() - entry.time if entry else 0.0
        return seconds if seconds > GRACE else 0.0

    def wait(self, seconds: float) -> bool:
        """Wait until all is delivered. Returns whether it is."""
        with self._changed:
            return self._changed.wait_for(lambda: not (self._waiting or self._in_hand), seconds)

    def finish(self, seconds: float) -> None:
        """Give the reader so long for the rest, with the second half for the newest alone."""
        self.wait(seconds / 2)
        with self._changed:
            while len(self._waiting) > 1:
                self._drop(self._waiting.popleft())
            if not self.wait(seconds / 2):
                for entry in filter(None, (self._in_hand, *self._waiting)):
                    self._drop(entry)
                self._waiting.clear()
                self._report_dropped()
            self._thread = None
            self._changed.notify_all()

    def _carry(self) -> None:
        while entry := self._take():
            self._deliver(entry.item)

    def _take(self) -> _Entry[_Item] | None:
        """The next entry once there is one, or None if the backlog is finished."""
        with self._changed:
            self._in_hand = None
            if not self._waiting:
                self._report_dropped()
            self._changed.notify_all()
            while self._thread is threading.current_thread():
                if self._waiting:
                    self._in_hand = self._waiting.popleft()
                    break
                self._changed.wait()
            return self._in_hand

    def _drop(self, entry: _Entry[_Item]) -> None:
        self._dropped += 1
        if entry.interval is not None:
            known = [*self._dropped_span, entry.interval]
            self._dropped_span = [min(known), max(known)]

    def _report_dropped(self) -> None:
        count, span = self._dropped, self._dropped_span
        self._dropped, self._dropped_span = 0, []
        if count:
            which = f", of intervals {span[0]} to {span[1]}" if span else ""
            self._say(f"{self._reader} has missed {count:,} line{'s' * (count > 1)}{which}.")
