"""The horizontal axis of a day's figures, on which each interval is as wide as it is long."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from coordinator.results.intervals import Interval
from etdgt.report.parts.style import label
from node.arrays import Array
from topologies.formats.profiles.dates import DAY, EPOCH, HOUR, spell_day
from topologies.formats.profiles.spellings import spelt_out
from topologies.formats.profiles.stamps import Stamps, parse_stamps

_MOST_TICKS = 9
# The characters that fit side by side along the axis.
_ROOM = 70


def bounds(intervals: Sequence[Interval]) -> Array:
    """Where each interval starts, and the last ends: in hours, or else counted in intervals."""
    return np.append(0.0, np.cumsum([each.hours or 1.0 for each in intervals]))


def label_times(axes: Axes, intervals: Sequence[Interval]) -> None:
    """Mark round times of the clock or the calendar, or else as many labels as fit."""
    edges, times = bounds(intervals), [each.time for each in intervals]
    has_lengths = all(each.hours for each in intervals)
    stamps = parse_stamps(spelt_out(times, ["time"]))[0] if has_lengths else None
    if stamps is None or not _mark_clock(axes, stamps, edges):
        names = [label(time, 20) for time in times]
        most = min(_MOST_TICKS - 1, _ROOM // (max(map(len, names)) + 2))
        rows = np.arange(0, len(times), math.ceil(len(times) / most))
        middles = (edges[rows] + edges[rows + 1]) / 2
        axes.set_xticks(middles, [names[row] for row in rows], fontsize="small")
    axes.set_xlim(0, edges[-1])


def _mark_clock(axes: Axes, stamps: Stamps, edges: Array) -> bool:
    """Each tick goes into the interval that holds its time, so a clock change moves the rest.

    Returns false if too few round times fall within the intervals.
    """
    lengths = np.round(np.diff(edges) * HOUR)
    starts = _starts(stamps, lengths)
    ends = starts + lengths
    first, last = _moment(starts.min()), _moment(ends.max())
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=_MOST_TICKS)
    places, ticks = [], []
    for tick in locator.tick_values(first, last):
        second = round(dates.num2date(tick, UTC).timestamp())
        rows = np.flatnonzero((starts <= second) & (second < ends))
        if len(rows) or second == ends[-1]:
            row = rows[0] if len(rows) else len(starts) - 1
            places.append(edges[row] + (second - starts[row]) / HOUR)
            ticks.append(tick)
    if len(ticks) < 2 or np.diff(places).min() < edges[-1] / (2 * _MOST_TICKS):
        return False
    if stamps.has_dates:
        names = dates.ConciseDateFormatter(locator, UTC).format_ticks(ticks)
        days = dict.fromkeys(spell_day(time) for time in (starts.min(), ends.max() - 1))
        axes.set_xlabel(" to ".join(days))
    else:
        clock = "%H:%M" if (last - first).total_seconds() >= 60 * _MOST_TICKS else "%H:%M:%S"
        names = dates.DateFormatter(clock, UTC).format_ticks(ticks)
        if len(set(names)) == 1:
            return False
    axes.set_xticks(places, names, fontsize="small")
    return True


def _starts(stamps: Stamps, lengths: Array) -> Array:
    """When each interval starts, in seconds on the local clock."""
    times = stamps.times.astype(float)
    if stamps.periods is not None:
        first_period = min(stamps.periods.min(), 1)  # Periods count from 0 or from 1.
        return np.asarray(times + (stamps.periods - first_period) * lengths)
    if not stamps.has_dates:  # A step back of over an hour is no clock change, but a new day.
        times[1:] += DAY * np.cumsum(np.diff(times) < -HOUR)
    return times - lengths if stamps.has_24 else times


def _moment(second: float) -> datetime:
    return EPOCH.replace(tzinfo=UTC) + timedelta(seconds=second)
