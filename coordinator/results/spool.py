"""A journal that outlasts a full disk."""

import json
from collections.abc import Iterator
from typing import IO

from coordinator.results.intervals import Interval, Journal

# Bytes that may wait in memory. Intervals that come after those are lost.
MOST_SPOOLED = 2**26


class SpooledJournal(Journal):
    """Keeps new intervals in memory until `flush` has got them into `file`, so only that fails.

    The file must be unbuffered, so that a write says how much of it is done.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self._written = 0
        self._spool = bytearray()
        self._lost = 0

    def add(self, interval: Interval) -> int:
        if len(self._spool) < MOST_SPOOLED:
            self._spool += json.dumps(interval.to_dict()).encode() + b"\n"
        else:
            self._lost += 1
        return self._written + len(self._spool)

    def flush(self) -> None:
        """Raises OSError, and keeps the rest, if not all can be written."""
        while self._spool:
            self.file.seek(self._written)
            count = self.file.write(self._spool)
            self._written += count
            del self._spool[:count]

    def take_lost(self) -> int:
        """How many intervals have found no room since the last call."""
        lost, self._lost = self._lost, 0
        return lost

    def rewind(self, size: int) -> None:
        if (self._spool or self._written) and size >= self._written:
            del self._spool[size - self._written :]
        else:
            Journal(self.file).rewind(size)
            self._written, self._spool = size, bytearray()

    def __iter__(self) -> Iterator[Interval]:
        self.flush()
        with open(self.file.name, "rb") as lines:
            yield from Journal(lines)
