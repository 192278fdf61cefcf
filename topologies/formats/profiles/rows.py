"""Turns the rows of a table into intervals: notes and summaries go, and zones come together."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from node.arrays import Ints
from node.errors import InputError
from topologies.checks.limits import MAX_NUMBERS
from topologies.checks.values import at, show, text
from topologies.formats.profiles import words
from topologies.formats.profiles.clock import may_come_twice
from topologies.formats.profiles.columns import Roles
from topologies.formats.profiles.headings import FLAG
from topologies.formats.profiles.spellings import in_iso_form, spelt_out
from topologies.formats.profiles.stamps import Stamps, parse_stamps
from topologies.formats.sheets.cells import Table, Uncomputed, cell_id, shape
from topologies.formats.sheets.findings import Findings, quoted
from topologies.formats.sheets.survey import is_number, joined, numbered
from topologies.formats.sheets.totals import says_total

# Operators repeat a row now and then. With more than this share, a column of zones is missing.
_MOST_REPEATS = 0.1


@dataclass(frozen=True)
class Rows:
    """The rows that hold data. Each belongs to one of `times`, and one of `zones`.

    `interval` and `zone` give those for each row. A table with no zones has one, with no name.
    `stamps` are the times, if they could be parsed. If only most could, `stray` is one of the rest.
    """

    table: Table
    lines: Ints
    times: list[str]
    stamps: Stamps | None
    interval: Ints
    zones: list[str]
    zone: Ints
    stray: int | None


def gather(table: Table, roles: Roles, time_format: str | None, findings: Findings) -> Rows:
    """Intervals are in the order of the file."""
    table, labels = _with_data_only(table, roles, findings)
    lines = np.array([line for line, _ in table.rows], np.int64)
    distinct, time = numbered(labels)
    first_lines = lines[np.unique(time, return_index=True)[1]]
    for label, line in zip(distinct, first_lines.tolist(), strict=True):
        if not label.isprintable():
            with at(f"line {line}"):
                text(label, "time")
    if time_format:
        distinct = in_iso_form(distinct, first_lines.tolist(), time_format)
        stamps, stray = parse_stamps(distinct)
    else:
        stamps, stray = _parsed(distinct, [table.headings[position] for position in roles.time])
    if stray is not None and roles.zone:
        odd = f"{show(distinct[stray])} is not a time like the others."
        raise InputError(f"line {first_lines[stray]}: {odd} Correct it.")
    zones, zone, interval = [""], np.zeros_like(time), np.arange(len(time))
    if roles.zone:
        zones, zone = _zones(table, roles.zone, lines)
        interval = _intervals(time, zone, stamps, lines, findings)
    time_of = time[np.unique(interval, return_index=True)[1]]
    if len(time_of) * len(zones) > MAX_NUMBERS:
        raise InputError(f"times by zones make more than {MAX_NUMBERS:,} values, the limit.")
    times = [distinct[place] for place in time_of.tolist()]
    stray = None if stray is None else times.index(distinct[stray])
    return Rows(table, lines, times, stamps and stamps.take(time_of), interval, zones, zone, stray)


def _parsed(labels: list[str], headings: list[str]) -> tuple[Stamps | None, int | None]:
    """Under Year, Day and Hour, 2031 1 5 only looks like a date."""
    are_counts = len(headings) == 3 and re.fullmatch(r"\d{1,4} \d+ \d\d?", labels[0])
    if are_counts and words.says_time(headings[-1]) and not words.says_calendar(headings[-1]):
        return None, None
    return parse_stamps(spelt_out(labels, headings))


def _with_data_only(table: Table, roles: Roles, findings: Findings) -> tuple[Table, list[str]]:
    """The table and its labels, less any rows of totals or statistics, and notes."""
    labels = roles.labels
    for line, cells in table.rows:
        for position in roles.time:
            if isinstance(cell := cells[position], Uncomputed):
                raise InputError(f"line {line}: time is {cell.complaint}")

    def has_numbers(row: int) -> bool:
        return any(is_number(table.rows[row][1][position]) for position in roles.values)

    summaries = _summaries(list(dict.fromkeys(labels)))
    left_out = [row for row, label in enumerate(labels) if label in summaries]
    findings.warn(
        (table.rows[row][0] for row in left_out),
        f"left out, because a total or a summary ({quoted(summaries)}) is no interval.",
    )
    notes = _notes(labels, has_numbers)
    findings.warn((table.rows[row][0] for row in notes), "left out as a note, with no numbers.")
    left_out += notes
    if left_out:
        kept = sorted(set(range(len(labels))) - set(left_out))
        table = replace(table, rows=[table.rows[row] for row in kept])
        labels = [labels[row] for row in kept]
    if not labels:
        raise InputError("there are only totals below the header, and no intervals.")
    if "" in labels:
        line, _ = table.rows[labels.index("")]
        raise InputError(
            f"line {line}: time is blank. Give it on every row, and remove any totals."
        )
    return table, labels


def _notes(labels: Sequence[str], has_numbers: Callable[[int], bool]) -> list[int]:
    """The rows beyond the first or the last number, whose labels are unlike those between."""
    rows = range(len(labels))
    first = next(filter(has_numbers, rows), 0)
    last = next(filter(has_numbers, reversed(rows)), rows[-1])
    outside = [*rows[:first], *rows[last + 1 :]]
    shapes = {shape(label) for label in set(labels[first : last + 1])} if outside else set()
    # A first row with no numbers stands for the case as it is, under any label but a blank one.
    return [
        row
        for row in outside
        if shape(labels[row]) not in shapes and (row > last or not re.search(r"\w", labels[row]))
    ]


def _summaries(labels: Sequence[str]) -> dict[str, None]:
    """Among labels that are all words, peak and low may well be intervals."""
    worded = [label for label in labels if re.search(r"[^\W\d_]{3}|[^\x00-\x7f]", label)]
    digitless = {label for label in worded if not re.search(r"\d", label)}
    # Times with words in them, such as EDT, differ only in their digits.
    by_words = {label: re.sub(r"\d+", "0", label) for label in worded}
    totals = {shape for shape in set(by_words.values()) if says_total(shape)}
    is_numbered = len(digitless) < len(labels)
    return dict.fromkeys(
        label
        for label in worded
        if by_words[label] in totals
        or (is_numbered and label in digitless and words.says_summary(label))
    )


def _zones(table: Table, positions: Sequence[int], lines: Ints) -> tuple[list[str], Ints]:
    names, zone = numbered(joined(table, positions))
    if "" in names:
        line = lines[(zone == names.index("")).argmax()]
        raise InputError(f"line {line}: the zone is blank. Give it, and remove any totals.")
    return list(map(cell_id, names)), zone


def _intervals(
    time: Ints, zone: Ints, stamps: Stamps | None, lines: Ints, findings: Findings
) -> Ints:
    """Each row's interval. A zone's second row for a time is in that time's second interval.

    That is so where the time can come twice: on the night that clocks go back, or with no date.
    """
    pairs = time * (zone.max() + 1) + zone
    order = np.argsort(pairs, kind="stable")
    places = np.arange(len(pairs))
    is_first = np.append(True, np.diff(pairs[order]) != 0)
    turn = np.empty_like(pairs)
    turn[order] = places - np.maximum.accumulate(np.where(is_first, places, 0))
    if stamps is not None and stamps.has_dates:
        again = np.flatnonzero(turn)
        repeats = again[~may_come_twice(stamps.take(time[again]))]
        if len(repeats) > max(_MOST_REPEATS * len(pairs), 1):
            raise InputError(
                f"line {lines[repeats[0]]}: the time and the zone are those of an earlier row. "
                f"Name each column that tells the rows apart, with {FLAG} zone=HEADING."
            )
        findings.warn(lines[repeats], "the time and the zone come again. The later row stands.")
        turn[repeats] = 0
    _, firsts, interval = np.unique(
        turn * (time.max() + 1) + time, return_index=True, return_inverse=True
    )
    return np.asarray(np.argsort(np.argsort(firsts))[interval], np.int64)
