"""intervals.csv, which grows with a day or a live run."""

import io
import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from coordinator.results import archive
from coordinator.results.intervals import Interval, Journal, table_header, table_row
from topologies.case import Case

# Intervals that wait in memory. With more, the table is made anew from the journal.
MOST_WAITING = 1000


class IntervalTable:
    """Intervals wait until a `write` succeeds. The first makes the file anew."""

    def __init__(self, path: Path, case: Case, has_lines: bool) -> None:
        self._path, self._ids, self._has_lines = path, case.ids, has_lines
        self._stores = Counter(
            str(agent.id) for agent in case.agents for unit in agent.units if unit.storage
        )
        self._header: list[str] | None = None
        """That of the file, if it has all rows but those that wait."""
        self._waiting: list[Interval] = []

    def add(self, interval: Interval) -> None:
        """Take the journal's last interval."""
        if len(self._waiting) >= MOST_WAITING:
            self._waiting, self._header = [], None
        self._waiting.append(interval)

    def write(self, journal: Journal) -> None:
        """Bring the file up to date, or raise OSError and leave it as it was."""
        if not self._waiting:
            return
        last = self._waiting[-1]
        header = table_header(self._ids, len(last.price), self._has_lines, self._stores)
        if header == self._header and self._path.exists():
            self._append(map(self._row, self._waiting))
        else:
            rows = (self._row(each) for each in journal if each.number <= last.number)
            archive.write_csv(self._path, header, rows)
        self._waiting, self._header = [], header

    def _row(self, interval: Interval) -> list[object]:
        return table_row(interval, self._ids, self._has_lines, self._stores)

    def _append(self, rows: Iterable[list[object]]) -> None:
        """Half a row could be read as other numbers, so none is left."""
        text, size = io.BytesIO(), self._path.stat().st_size
        archive.add_rows(text, rows)
        try:
            with self._path.open("ab") as file:
                file.write(text.getvalue())
        except OSError:
            os.truncate(self._path, size)
            raise
