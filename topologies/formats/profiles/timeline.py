"""Puts a profile's intervals in order, gives each its length, and drops those that never were."""

from dataclasses import dataclass

import numpy as np

from node.arrays import Array, Ints
from topologies.checks.values import show
from topologies.formats.profiles import words
from topologies.formats.profiles.clock import measure, never_happened, with_interval
from topologies.formats.profiles.columns import Roles
from topologies.formats.profiles.dates import spell_day
from topologies.formats.profiles.labels import USE_A_FORMAT, clock_of_labels
from topologies.formats.profiles.rows import Rows
from topologies.formats.profiles.series import Series
from topologies.formats.profiles.stamps import Stamps
from topologies.formats.sheets.findings import Findings, name_lines

_LONGEST = 32 * 24  # In hours.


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
        clock = clock_of_labels(rows.times, headings, seconds, rows.stray)
    else:
        is_idle = is_empty
        if not roles.ours or rows.stamps.periods is not None:  # Operators fill such rows with 0.
            is_idle = np.count_nonzero(np.nan_to_num([each.values for each in series]), axis=0) == 0
        if skipped := never_happened(rows.stamps, np.flatnonzero(is_idle)):
            kept = np.delete(kept, skipped)
            remarks.append(f"left out: {name_lines(lines[skipped])}, for an hour that never was.")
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
    if hours is not None and not seconds:
        too_long = (
            f"the interval lasts over a month. If it should not, check the dates. {USE_A_FORMAT}"
        )
        findings.warn(lines[order[hours > _LONGEST]], too_long)
    if (np.diff(order) < 0).any():
        remarks.append("the rows were put in order of time.")
    if not roles.ours and not is_empty.all():
        filled = np.flatnonzero(~is_empty[order])
        start, end = filled[0], filled[-1] + 1
        findings.warn(lines[order[:start]], "left out, as the numbers start after this time.")
        findings.warn(lines[order[end:]], "left out, as the numbers end before this time.")
        order, hours = order[start:end], None if hours is None else hours[start:end]
    return Timeline(order, hours, remarks)


def _day_or_month(times: list[str], stamps: Stamps) -> str:
    last = int(stamps.times.argmax())
    return (
        "nothing in the dates tells the order of day, month and year. They are read so that "
        f"{show(times[last])} is on {spell_day(stamps.times[last])}. {USE_A_FORMAT}"
    )
