"""Puts a profile's intervals in order, gives each its length, and drops those that never were."""

from dataclasses import dataclass

import numpy as np

from node.arrays import Array, Ints
from topologies.checks.values import show
from topologies.formats.profiles import words
from topologies.formats.profiles.clock import Clock, measure, never_happened, with_interval
from topologies.formats.profiles.columns import Roles
from topologies.formats.profiles.dates import DAY, spell_day
from topologies.formats.profiles.headings import FLAG
from topologies.formats.profiles.rows import Rows
from topologies.formats.profiles.series import Series
from topologies.formats.profiles.stamps import Stamps
from topologies.formats.sheets.findings import Findings, name_lines
from topologies.formats.sheets.survey import value


@dataclass(frozen=True)
class Timeline:
    """`order` lists the intervals that stay, by time. `remarks` say what was done to them."""

    order: Ints
    hours: Array | None
    remarks: list[str]


def arrange(
    rows: Rows, roles: Roles, series: list[Series], seconds: float | None, findings: Findings
) -> Timeline:
    """`seconds` is the length that the user gave, if any."""
    lines = rows.lines[np.unique(rows.interval, return_index=True)[1]]
    is_empty = np.asarray(np.isnan([each.values for each in series]).all(axis=0))
    headings = [rows.table.headings[position] for position in roles.time]
    kept, remarks = np.arange(len(lines)), []
    if rows.stamps is None:
        clock = _clock_of_labels(rows.times, headings, seconds)
    else:
        if skipped := never_happened(rows.stamps, np.flatnonzero(is_empty)):
            kept = np.delete(kept, skipped)
            remarks.append(f"left out: {name_lines(lines[skipped])}, which the clocks skipped.")
        clock = measure(
            rows.stamps.take(kept),
            is_ending=any(map(words.says_end, headings)),
            period=seconds or words.period_in(headings[-1]),
        )
        if rows.stamps.is_doubtful:
            findings.warn(lines[:1], _day_or_month(rows.times, rows.stamps))
    for doubt, about in clock.doubts.items():
        findings.warn(lines[kept[about]], doubt)
    order, hours = kept[clock.order], with_interval(clock, seconds)
    if (np.diff(order) < 0).any():
        remarks.append("the rows were put in order of time.")
    if not roles.ours and not is_empty.all():
        filled = np.flatnonzero(~is_empty[order])
        start, end = filled[0], filled[-1] + 1
        findings.warn(lines[order[:start]], "left out, as the numbers start after this time.")
        findings.warn(lines[order[end:]], "left out, as the numbers end before this time.")
        order, hours = order[start:end], None if hours is None else hours[start:end]
    return Timeline(order, hours, remarks)


def _clock_of_labels(times: list[str], headings: list[str], seconds: float | None) -> Clock:
    """Labels keep the order of the file. Numbers under a heading such as Hour give lengths."""
    clock = Clock(np.arange(len(times)))
    unit = words.seconds_in(headings[-1])
    if unit and not seconds:
        counts = np.array([value(time.rpartition(" ")[2]) for time in times], float) * unit
        # A step of over a day would mean that 100 and 200 stand for 01:00 and 02:00.
        if (abs(counts) < 1e15).all() and len(times) > 1 and np.median(np.diff(counts)) <= DAY:
            counted = measure(Stamps(counts.round().astype(np.int64), has_dates=False))
            if len(headings) == 1 or (counted.order == clock.order).all():
                return counted
    repeats = [row for row in range(1, len(times)) if times[row] == times[row - 1]]
    clock.doubt(
        "the time is that of the row above, and each is still an interval. If the rows are zones, "
        f"name the column that tells them apart, as in {FLAG} zone=HEADING.",
        np.array(repeats, np.int64),
    )
    return clock


def _day_or_month(times: list[str], stamps: Stamps) -> str:
    last = int(stamps.times.argmax())
    return (
        "nothing in the dates tells the day from the month. They are read so that "
        f"{show(times[last])} is on {spell_day(stamps.times[last])}. If that is wrong, write the "
        "year first."
    )
