"""Finds the columns that make up a profile's time, and joins them into a label for each row."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.profiles import words
from topologies.formats.profiles.headings import Headings
from topologies.formats.profiles.shapes import PERIODS_A_DAY, counts_up
from topologies.formats.profiles.spellings import moment_of
from topologies.formats.profiles.stamps import CLOCK, DATE, MIDNIGHT, ZONES
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.survey import holds_numbers, joined, mostly, some_cells

_OFFSET = re.compile(rf"^({'|'.join(ZONES)}|[-+]\d\d:\d\d)$")
_BARE_HOUR = re.compile(r"\dT\d\d|^\d{8}[_ ]?\d\d")
# Excel holds 24:00 as one whole day, and may export it as the day after its epoch.
_EXCEL_DAY_ONE = re.compile(
    r"(1900-01-01|0?1[/.]0?1[/.]1900|1904-01-02|0?[12][/.]0?[12][/.]1904)"
    r" (0?0:00(:00)?|12:00(:00)? AM)"
)


def find_time(
    table: Table, headings: Headings, taken: Collection[int], time_format: str | None
) -> list[int]:
    """The positions of the time's columns, told by their headings or their cells.

    If nothing tells, it is the first column. `taken` are those that have another role.
    """
    names = table.headings
    first = next(position for position, name in enumerate(names) if name)
    kinds: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        is_ours = headings.is_known(name) and (position, name.lower()) != (first, "time")
        if not (position in taken or is_ours or (name and headings.is_remark(name))):
            kinds.setdefault(_kind(name, some_cells(table, position)), []).append(position)
    found = _fewest_columns(table, kinds)
    if found := (time_format and _in_format(table, found, taken, time_format)) or found:
        return found
    has_index = first > 0 and any(table.column(first - 1))  # pandas gives its index no heading.
    if has_index and (headings.is_known(names[first]) or holds_numbers(table, first)):
        return [first - 1]
    if first in taken or headings.is_known(names[first]):
        raise InputError(
            f"the first column is {show(names[first])}, but it must be the time, unless another "
            "is. Name that one, as in --profile-column time=HEADING, or add a column of labels."
        )
    return [first]


def _kind(heading: str, cells: Sequence[str]) -> str:
    """A stamp has a date and a clock time. A part is any other column with a heading for time."""
    cells = [_EXCEL_DAY_ONE.sub("24:00", cell) for cell in cells if len(cell) < 100]
    has_clock = mostly(CLOCK, cells)
    if mostly(DATE, cells):
        has_clock = has_clock or mostly(_BARE_HOUR, cells)
        return "stamp" if has_clock and not all(map(MIDNIGHT.search, cells)) else "date"
    if has_clock:
        return "clock"
    if not (cells and words.says_time(heading)):
        return "other"
    return "offset" if mostly(_OFFSET, cells) else "part"


def _fewest_columns(table: Table, kinds: dict[str, list[int]]) -> list[int]:
    """Operators give the same time in several ways, such as local and in UTC. One is enough."""
    names = table.headings
    stamps, dates, clocks, parts, offsets = (
        kinds.get(kind, []) for kind in ("stamp", "date", "clock", "part", "offset")
    )
    if stamps:
        # The time at which a row was issued is a stamp too. It has another heading, or few values.
        stamps = [p for p in stamps if words.mentions_time(names[p])] or stamps
        stamps = sorted(stamps, key=lambda p: -len(set(table.column(p))))
        if len(set(table.column(stamps[0]))) > 1 or not (clocks or (dates and parts)):
            return _start_and_end(names, stamps) + offsets[:1]
    if clocks:
        days = dates[:1] or [p for p in parts if words.says_calendar(names[p])]
        return days + _start_and_end(names, clocks) + offsets[:1]
    if dates:
        periods = [p for p in parts if not words.says_calendar(names[p])]
        others = (p for p in kinds.get("other", []) if _counts_periods(table, p))
        return dates[:1] + (periods or list(others)[:1])
    return parts


def _counts_periods(table: Table, position: int) -> bool:
    """Whether a column counts through a day, whatever language its heading is in."""
    cells = list(dict.fromkeys(table.column(position)))
    if len(cells) not in PERIODS_A_DAY or words.says_zone(table.headings[position]):
        return False
    is_count = all(re.fullmatch("[0-9]{1,3}", cell) for cell in cells)
    return is_count and position > 0 and counts_up(list(map(int, cells)))


def _in_format(table: Table, found: list[int], taken: Collection[int], form: str) -> list[int]:
    """The columns that were found if they have the user's format, or else any others that do."""
    top = replace(table, rows=table.rows[:3])
    free = [position for position in range(min(len(table.headings), 30)) if position not in taken]
    runs = (free[start : start + width] for width in range(1, 7) for start in range(len(free)))
    for positions in filter(None, [found, *runs]):
        if any(moment_of(label, form) for label in time_labels(top, positions)):
            return positions
    return []


def is_time(table: Table, position: int) -> bool:
    """Whether a column gives a time or a part of one, as those beside the chosen one may."""
    return _kind(table.headings[position], some_cells(table, position)) != "other"


def _start_and_end(names: Sequence[str], positions: Sequence[int]) -> list[int]:
    starts = [position for position in positions if not words.says_end(names[position])]
    ends = [position for position in positions if words.says_end(names[position])]
    return starts[:1] + ends[:1]


def time_labels(table: Table, positions: Sequence[int]) -> list[str]:
    """Each row's time as one text."""
    for position in positions:
        cells = some_cells(table, position)
        if not mostly(DATE, cells):
            table = _rewritten(table, position, _EXCEL_DAY_ONE, "24:00")
        elif len(positions) > 1 and all(map(MIDNIGHT.search, cells)):
            table = _rewritten(table, position, MIDNIGHT, "")  # A workbook's dates have a clock.
    if len(positions) > 1 and mostly(DATE, some_cells(table, positions[0])):
        table = _with_dates_filled(table, *positions[:2])
    return joined(table, positions)


def _with_dates_filled(table: Table, date: int, time: int) -> Table:
    """A date is often written only on the first row of its day."""
    rows, day = [], ""
    for line, cells in table.rows:
        day = cells[date] or day
        is_left_out = not cells[date] and cells[time][:1].isdigit()
        rows.append((line, [*cells[:date], day, *cells[date + 1 :]] if is_left_out else cells))
    return replace(table, rows=rows)


def _rewritten(table: Table, position: int, old: re.Pattern[str], new: str) -> Table:
    changes = {cell: old.sub(new, cell) for cell in set(table.column(position)) if old.search(cell)}
    if not changes:
        return table
    rows = [(line, cells.copy()) for line, cells in table.rows]
    for _, cells in rows:
        cells[position] = changes.get(cells[position], cells[position])
    return replace(table, rows=rows)
