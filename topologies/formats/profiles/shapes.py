"""Gives a table one row for each time, if its publisher laid it out in another way."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.profiles.stamps import DATE, MIDNIGHT
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.headings import with_units_row
from topologies.formats.sheets.survey import mostly, some_cells

_TIME_OF_DAY = re.compile(r"(?i)(\d\d?:\d\d)(?::00)?|(?:he|hr|hour|h)[ _]?(\d\d?)")
# A row of data has a few times at most, as a range does.
_FEWEST_ACROSS = 6
_NUMBERED_HOURS = (range(24), range(1, 25))
# AEMO's reports start each line with I for a header or D for data, and three names of its table.
_TAGS = 4


def has_times_across(cells: Sequence[str]) -> bool:
    """Whether a header has columns such as 00:00, 00:05, … or HE1, HE2, …"""
    return sum(bool(_TIME_OF_DAY.fullmatch(cell)) for cell in cells[:100]) >= _FEWEST_ACROSS


def reshaped(table: Table, is_known: Callable[[str], bool]) -> Table:
    """Each row keeps the line that it came from. `is_known` tells the ids among the headings."""
    if table.headings[0] == "I" and table.rows[0][1][:_TAGS] == ["D", *table.headings[1:_TAGS]]:
        tags = table.rows[0][1][:_TAGS]
        rows = [(line, cells[_TAGS:]) for line, cells in table.rows if cells[:_TAGS] == tags]
        return replace(table, headings=table.headings[_TAGS:] or ["I"], rows=rows)
    times = _times_across(table)
    if all(is_known(table.headings[position]) for position in times):
        return with_units_row(table)
    if not min(times):
        raise InputError(
            f"line {table.line}: the times run across, from {show(table.headings[0])}. Add a "
            "first column that gives each row's date, or what it holds."
        )
    before = range(min(times))
    for position in before:
        if mostly(DATE, some_cells(table, position)):
            return _day_after_day(table, times, position)
    rows = [
        (table.line, [time, *(cells[position] for _, cells in table.rows)])
        for position, time in times.items()
    ]
    names = [cells[before[-1]] for _, cells in table.rows]
    return replace(table, headings=["time", *names], rows=rows)


def _times_across(table: Table) -> dict[int, str]:
    """The clock time of each column that has one. Bare numbers are hours only beside dates."""
    if has_times_across(table.headings):
        found = enumerate(map(_TIME_OF_DAY.fullmatch, table.headings))
        return {position: time[1] or f"{time[2]:0>2}:00" for position, time in found if time}
    numbers = {p: name for p, name in enumerate(table.headings) if name.isdigit()}
    if list(numbers.values()) in [list(map(str, hours)) for hours in _NUMBERED_HOURS]:
        firsts = [MIDNIGHT.sub("", cell) for cell in some_cells(table, 0)]
        if firsts and all(map(DATE.fullmatch, firsts)):
            return {position: f"{name:0>2}:00" for position, name in numbers.items()}
    return {}


def _day_after_day(table: Table, times: dict[int, str], date: int) -> Table:
    """A column for a 25th hour is blank on all days but one."""
    others = [position for position in range(min(times)) if position != date]
    rows = []
    for line, cells in table.rows:
        day, rest = MIDNIGHT.sub("", cells[date]), [cells[other] for other in others]
        for position, time in times.items():
            if cells[position] or time != "25:00":
                rows.append((line, [f"{day} {time}", *rest, cells[position]]))
    headings = ["time", *(table.headings[other] for other in others), "load"]
    return replace(table, headings=headings, rows=rows)
