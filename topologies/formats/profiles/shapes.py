"""Gives a table one row for each time, if its publisher laid it out in another way."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.profiles import words
from topologies.formats.profiles.stamps import DATE, MIDNIGHT
from topologies.formats.sheets.account import doubt_unused
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.findings import Findings
from topologies.formats.sheets.headings import with_units_row
from topologies.formats.sheets.survey import NO_VALUE, mostly, some_cells

_CLOCK = r"\d\d?:\d\d(?: ?[ap]m)?"
_TIME_OF_DAY = re.compile(
    rf"(?i)({_CLOCK}(?: ?[-–~] ?{_CLOCK})?)(?::00)?"
    r"|(?:he|hr|hour|h)[ _]?(\d\d?)|(\d\d?) ?(?:h|[時时시])"
)
_NUMBERED = re.compile(r"(?i)(?:s?p|period|q|t|hh)?[ _]?([0-9]{1,3})")
# A row of data has a few times at most, as a range does.
_FEWEST_ACROSS = 6
# The periods of a day, and of one on which the clocks go back.
PERIODS_A_DAY = (24, 25, 48, 50, 96, 100, 288)
# AEMO's reports start each line with I for a header or D for data, and three names of its table.
_TAGS = 4


def has_times_across(cells: Sequence[str]) -> bool:
    """Whether a header has columns such as 00:00, 00:05, … or HE1, HE2, …"""
    return sum(bool(_TIME_OF_DAY.fullmatch(cell)) for cell in cells[:100]) >= _FEWEST_ACROSS


def reshaped(table: Table, is_known: Callable[[str], bool], findings: Findings) -> Table:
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
    before = list(range(min(times)))
    after = [p for p in range(min(times), len(table.headings)) if p not in times]
    doubt_unused(table, (p for p in after if not words.says_summary(table.headings[p])), findings)
    if any(_holds_days(table, position) for position in before):
        return _day_after_day(table, times, before)
    doubt_unused(table, before[:-1], findings)
    return _turned(table, times, findings)


def _holds_days(table: Table, position: int) -> bool:
    heading, cells = table.headings[position], some_cells(table, position)
    if not mostly(DATE, cells):
        return words.says_time(heading) and words.says_calendar(heading)
    return not re.search(r"\d:\d\d", " ".join(MIDNIGHT.sub("", cell) for cell in cells))


def _times_across(table: Table) -> dict[int, str]:
    """The clock time or the period of each column that has one. Bare numbers need dates."""
    names = table.headings
    if has_times_across(names):
        found = {p: time for p, name in enumerate(names) if (time := _TIME_OF_DAY.fullmatch(name))}
        if any(time[1] for time in found.values()):
            return {p: time[1] or f"{time[2] or time[3]:0>2}:00" for p, time in found.items()}
        numbers = {position: int(time[2] or time[3]) for position, time in found.items()}
    else:
        numbers = {p: int(n[1]) for p, name in enumerate(names) if (n := _NUMBERED.fullmatch(name))}
        is_a_day = len(numbers) in PERIODS_A_DAY and counts_up(list(numbers.values()))
        if not (is_a_day and any(_holds_days(table, p) for p in range(min(numbers)))):
            return {}
    # A column for a 25th hour is blank on all days but one.
    numbers = {
        p: n for p, n in numbers.items() if n != 25 or len(numbers) > 25 or some_cells(table, p)
    }
    if max(numbers.values()) > 24:
        return {position: str(number) for position, number in numbers.items()}
    return {position: f"{number:02}:00" for position, number in numbers.items()}


def counts_up(numbers: list[int]) -> bool:
    """Whether these count from 0 or from 1."""
    return numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _day_after_day(table: Table, times: dict[int, str], others: list[int]) -> Table:
    rows = [
        (line, [*(cells[other] for other in others), time, cells[position]])
        for line, cells in table.rows
        for position, time in times.items()
        if cells[position] not in ("", *NO_VALUE) or time != "25:00"
    ]
    return replace(
        table, headings=[*(table.headings[p] for p in others), "time", "load"], rows=rows
    )


def _turned(table: Table, times: dict[int, str], findings: Findings) -> Table:
    """Each row becomes a column, which the cell before its first time names."""
    before = min(times) - 1
    names, heading = [cells[before] for _, cells in table.rows], table.headings[before]
    if all(map(str.isdigit, names)) and not words.says_zone(heading):
        findings.warn(
            [table.line],
            f"the numbers under {show(heading)} are read as agents' ids. If they are days, head "
            "the column 'day', and if they are ids, 'id'.",
        )
    rows = [
        (table.line, [time, *(cells[position] for _, cells in table.rows)])
        for position, time in times.items()
    ]
    return replace(table, headings=["time", *names], rows=rows)
