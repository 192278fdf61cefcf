"""Finds the column that tells apart the rows that share a time."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from node.arrays import Ints
from topologies.formats.profiles import words
from topologies.formats.profiles.headings import Headings
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.survey import holds_numbers, joined, numbered, some_cells

# With zones, there are at least this many rows for each time. A clock change gives far fewer.
_ROWS_FOR_A_TIME = 1.5
# Zones come and go, but at least this share of all the pairs of a time and a zone has a row.
_FILLED = 1 / 3
_DAYS_A_YEAR = 366


class Zoning(NamedTuple):
    """A column of zones. It is sure if its heading is a word for a place, or it holds ids.

    It `may_be_days` if it holds small whole numbers, not all ids, under a heading such as `id`.
    """

    position: int
    is_sure: bool
    may_be_days: bool


def find_zone(
    table: Table,
    headings: Headings,
    labels: Sequence[str],
    time: Collection[int],
    taken: Collection[int],
) -> Zoning | None:
    """The column that splits the times the finest: PJM's load_area, and not its zone."""
    distinct, times = numbered(labels)
    if len(labels) < _ROWS_FOR_A_TIME * len(distinct):
        return None
    numeric = [
        position
        for position in range(len(table.headings))
        if position not in time and holds_numbers(table, position)
    ]
    merits: dict[Zoning, tuple[int, bool, bool, bool]] = {}
    for position, heading in enumerate(table.headings):
        if position in taken or not heading or headings.is_known(heading):
            continue
        is_place, is_numeric = words.says_zone(heading), position in numeric
        if is_numeric and not _may_be_codes(table, position, len(numeric)):
            continue
        names, zones = numbered(joined(table, [position]))
        if _FILLED * len(names) * len(distinct) > len(labels):
            continue
        pairs = len(np.unique(times * len(names) + zones))
        if pairs >= _ROWS_FOR_A_TIME * len(distinct):
            are_ids = all(map(headings.is_known, names))
            is_sure = is_place or (are_ids and not is_numeric)
            if headings.is_remark(heading):  # It may name the days on which the times come again.
                is_sure = is_sure and _mostly_adjacent(times)
            may_be_days = not (are_ids or words.says_place(heading)) and all(map(_is_day, names))
            zoning = Zoning(position, is_sure, may_be_days)
            merits[zoning] = pairs, is_sure and are_ids, is_sure, not is_numeric
    return max(merits, key=merits.__getitem__, default=None)


def _may_be_codes(table: Table, position: int, numeric_columns: int) -> bool:
    """Whole numbers may stand for zones, if that leaves another column to be the load."""
    is_load = numeric_columns == 1 or words.says_load(table.headings[position])
    is_place = words.says_zone(table.headings[position])
    return (is_place or not is_load) and all(map(str.isdigit, some_cells(table, position)))


def _is_day(name: str) -> bool:
    return name.isdecimal() and len(name) <= 3 and int(name) <= _DAYS_A_YEAR


def _mostly_adjacent(times: Ints) -> bool:
    return bool((np.diff(times) == 0).mean() >= 1 / 3)
