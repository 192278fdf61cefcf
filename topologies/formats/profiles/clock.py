"""Works out the order of a profile's intervals, and how long each one is, from their times."""

import re
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from node.arrays import Array, Flags, Ints
from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.profiles.dates import DAY, HOUR, repeated_hours, skipped_hours
from topologies.formats.profiles.stamps import Stamps

_UNITS = {"d|days?": DAY, "h|hrs?|hours?": HOUR, "m|mins?|minutes?": 60, "s|secs?|seconds?": 1}
# Where this share of the steps is the same, a lone longer one is a gap and not a long interval.
_REGULAR = 0.8
# Clocks change at night, so a stamp at the start or the end of such an interval is before this.
_NIGHT = 5 * HOUR
ARE_THEY_ZONES = (
    "If the rows are zones, name the column that tells them apart, as in --profile-column "
    "zone=HEADING."
)


@dataclass
class Clock:
    """`order` lists the rows by time, and `seconds` has their lengths in that order, if known.

    `doubts` gives, for each thing that the user should hear, the rows that it is about.
    """

    order: Ints
    seconds: Array | None = None
    doubts: dict[str, list[int]] = field(default_factory=dict)

    def doubt(self, text: str, rows: Ints | list[int]) -> None:
        """Note a doubt, if it is about any row."""
        if len(rows):
            self.doubts[text] = list(map(int, rows))

    def of_rows(self, rows: Ints) -> "Clock":
        """The same clock, where its row k is `rows[k]`."""
        doubts = {text: sorted(rows[about].tolist()) for text, about in self.doubts.items()}
        return Clock(rows[self.order], self.seconds, doubts)


def read_interval(given: object) -> float:
    """The `interval` option in seconds, from text such as 5min or from a timedelta."""
    seconds = given.total_seconds() if isinstance(given, timedelta) else 0.0
    if isinstance(given, str) and (found := re.fullmatch(r"(\d*\.?\d+) ?(\w+)", given.strip())):
        for names, unit in _UNITS.items():
            if re.fullmatch(names, found[2].lower()):
                seconds = float(found[1]) * unit
    if not 0 < seconds <= 366 * DAY:
        raise InputError(
            f"--interval is {show(given)}; give a length with its unit, such as 30s, 5min or 1h, "
            "of at most a year."
        )
    return seconds


def spell_length(seconds: float) -> str:
    """A length as --interval takes it."""
    seconds = round(seconds, 6)
    for name, unit in ("h", HOUR), ("min", 60):
        if seconds % unit == 0:
            return f"{seconds / unit:.0f}{name}"
    return f"{seconds:f}".rstrip("0").rstrip(".") + "s"


def never_happened(stamps: Stamps, blank: Ints) -> list[int]:
    """Of these rows with no power, those that fill a skipped hour, or a spare 25th one."""
    if stamps.periods is not None:
        return list(map(int, blank[_in_25th_hour(stamps.periods)[blank]]))
    if not stamps.has_dates or stamps.offsets is not None:
        return []
    hours = (stamps.times - stamps.has_24) // HOUR
    rows: list[int] = []
    for hour in np.unique(hours[blank]).tolist():
        if hour % 24 in skipped_hours(hour // 24):
            within = np.flatnonzero(hours == hour)
            if (
                np.isin(within, blank).all()
                and not np.isin(hours[blank], [hour - 1, hour + 1]).any()
            ):
                rows += within.tolist()
    return rows


def _in_25th_hour(periods: Ints) -> Flags:
    counted = periods + (periods.min() == 0)
    per_hour = next((n for n in (1, 2, 4) if counted.max() == 25 * n), None)
    return np.asarray(counted > (24 * per_hour if per_hour else counted.max()))


def may_come_twice(stamps: Stamps) -> Flags:
    """Whether each of these dated times is in the night on which some clocks go back."""
    days = (stamps.times // DAY).tolist()
    is_that_day = np.array([bool(repeated_hours(day)) for day in days], bool)
    return np.asarray(is_that_day & (stamps.times % DAY < _NIGHT) & (stamps.offsets is None))


def measure(stamps: Stamps, *, is_ending: bool = False, period: float | None = None) -> Clock:
    """An interval lasts until the next one starts, and the last as long as the one before it.

    With `is_ending`, each time is the end of its interval. `period` is the length, in seconds,
    that a heading or the user gives to numbered periods.
    """
    count = len(stamps.times)
    rows = np.arange(count)
    steps = np.diff(stamps.times + (0 if stamps.periods is None else stamps.periods))
    if (steps < 0).sum() > max((steps > 0).sum(), 0 if stamps.has_dates else 1):
        rows = rows[::-1]  # So that the first of a repeated hour is the earlier one.
    stamps = stamps.take(rows)
    if stamps.periods is not None:
        clock = _by_period(stamps, stamps.periods, period)
    else:
        clock = _by_time(stamps, is_ending or stamps.has_24)
    return clock.of_rows(rows)


def _by_period(stamps: Stamps, periods: Ints, length: float | None) -> Clock:
    """Whole days tell the length of a period. Those of a clock change have an hour more or less."""
    clock = Clock(np.lexsort((periods, stamps.times)))
    days, periods = stamps.times[clock.order] // DAY, periods[clock.order]
    steps = np.where(np.diff(days) == 0, np.diff(periods), 1)
    repeats = np.flatnonzero(steps == 0) + 1
    if any(not repeated_hours(day) for day in set(days[repeats].tolist())):
        return _repeated(len(days), clock.order[repeats])
    per_day = periods.max() + (periods.min() == 0)
    day_lengths = (23, 24) if skipped_hours(int(days[0])) and not np.ptp(days) else (24, 25)
    for per_hour in 1, 2, 4, 6, 12, 60:
        is_whole_day = per_day / per_hour in day_lengths and len(days) >= 23 * per_hour
        if is_whole_day and (length is None or per_hour * length > HOUR):
            length = HOUR / per_hour
    if length is not None:
        clock.seconds = np.full(len(days), length)
    if length is not None and per_day * length == 25 * HOUR:
        late = np.flatnonzero(_in_25th_hour(periods))
        clock.doubt(
            "the day has a 25th hour, though no clocks are known to go back on it.",
            [clock.order[row] for row in late if not repeated_hours(int(days[row]))],
        )
    gaps = np.flatnonzero((steps > 1) | (np.diff(days) > 1)) + 1
    # Where hours are numbered by the clock, one is missing on the day that it goes forward.
    is_that_day = np.array([bool(skipped_hours(day)) for day in days[gaps].tolist()], bool)
    is_skipped = is_that_day & (steps[gaps - 1] == 2) & (periods[gaps] * HOUR < _NIGHT)
    clock.doubt(_GAP, clock.order[gaps[~is_skipped] if length == HOUR else gaps])
    return clock


_GAP = "rows are missing before this one, and their time is not counted in the energy or the cost."


def _repeated(count: int, rows: Ints) -> Clock:
    clock = Clock(np.arange(count))
    clock.doubt(
        "the time repeats an earlier one. Each row is still an interval, in the order of the file, "
        f"but their lengths are unknown. {ARE_THEY_ZONES}",
        rows,
    )
    return clock


def _by_time(stamps: Stamps, is_ending: bool) -> Clock:
    times = _elapsed(stamps)
    clock = Clock(np.argsort(times, kind="stable"))
    steps = np.diff(times[clock.order])
    if (steps == 0).any():
        return _repeated(len(times), clock.order[np.flatnonzero(steps == 0) + 1])
    if stamps.ends is not None:
        lengths = _range_lengths(stamps.times, stamps.ends)[clock.order]
        if (lengths <= 0).any():
            clock.doubt(
                "the range ends before it starts, so lengths are unknown.",
                clock.order[lengths <= 0],
            )
            return clock
        clock.doubt(_GAP, clock.order[1:][steps > lengths[:-1]])
        clock.doubt("the range overlaps the one before it.", clock.order[1:][steps < lengths[:-1]])
        clock.seconds = lengths.astype(float)
    elif len(steps):
        gaps = _gaps(steps)
        clock.doubt(_GAP, clock.order[gaps + 1])
        steps[gaps] = _usual(steps)
        clock.seconds = np.pad(steps, (1, 0) if is_ending else (0, 1), "edge").astype(float)
    return clock


def _usual(steps: Ints) -> int:
    """The commonest step, or the shortest of those that tie."""
    sizes, counts = np.unique(steps, return_counts=True)
    return int(sizes[counts.argmax()])


def _gaps(steps: Ints) -> Ints:
    """Long steps in a row are a change of resolution, unless they are longer than a day."""
    usual = _usual(steps)
    around = np.pad(steps, 1)
    is_lone = (steps != around[:-2]) & (steps != around[2:])
    is_regular = (steps == usual).mean() >= _REGULAR
    is_days_later = (steps > DAY) & (usual <= HOUR)
    return np.flatnonzero((is_regular & is_lone & (steps > usual)) | is_days_later)


def _range_lengths(starts: Ints, ends: Ints) -> Ints:
    lengths = ends - starts
    lengths += lengths % 60 == 59  # 00:00:00 to 00:59:59
    lengths += 60 * (lengths % 900 == 840)  # 00:00 to 00:59
    for row in np.flatnonzero((lengths <= 0) | (lengths > HOUR)).tolist():
        day, hour = divmod(int(ends[row]) // HOUR, 24)
        if lengths[row] <= 0 and hour in repeated_hours(day):
            lengths[row] += HOUR
        elif hour - 1 in skipped_hours(day) and (lengths == lengths[row] - HOUR).any():
            lengths[row] -= HOUR
    return lengths


def _elapsed(stamps: Stamps) -> Ints:
    """The times on a clock that neither changes nor starts again at midnight."""
    if not stamps.has_dates:
        return _across_midnights(stamps.times)
    if stamps.offsets is not None and (np.ptp(stamps.offsets) or not stamps.offsets.any()):
        return stamps.times - stamps.offsets
    times = stamps.times.copy()
    days = stamps.times // DAY
    at_night = stamps.times % DAY < _NIGHT
    for day in np.unique(days).tolist():
        if repeated_hours(day) or skipped_hours(day):
            night = np.flatnonzero((days == day) & at_night)
            times += _clock_change(stamps.times, night, day)
    return times


def _clock_change(times: Ints, night: Ints, day: int) -> Ints:
    """What to add to each time, if the rows of this night show that the clocks changed."""
    shift = np.zeros_like(times)
    distinct, firsts = np.unique(times[night], return_index=True)
    again = np.delete(night, firsts)
    if len(again) and repeated_hours(day) and np.ptp(times[again]) < HOUR:
        shift[times > times[again].max()] = HOUR
        shift[again] = HOUR
    elif len(distinct) > 1 and skipped_hours(day):
        steps = np.diff(distinct)
        usual = min(_usual(np.diff(np.unique(times)).astype(np.int64)), HOUR)
        jumps = np.flatnonzero(steps == usual + HOUR)
        if len(jumps) == 1:
            shift[times > distinct[jumps[0]]] = -HOUR
    return shift


def _across_midnights(times: Ints) -> Ints:
    """A time with no date that is earlier than the last is on the next day, if that is plausible.

    It is not if it would leave a gap of over half a day in what could be one day out of order.
    """
    steps = np.diff(times)
    is_one_day = len(np.unique(times)) == len(times)
    is_back = steps < 0
    if is_one_day and (steps[is_back] + DAY > max(DAY // 2, steps.max(initial=0))).any():
        return times
    is_even = is_one_day and len(steps) and not np.ptp(np.diff(np.sort(times)))
    if is_even and np.ptp(steps % DAY):  # As when they were sorted as text.
        return times
    # The night on which the clocks go back has an hour twice.
    usual = _usual(steps[steps > 0]) if (steps > 0).any() else 0
    is_repeat = (steps == usual - HOUR) & (times[1:] >= HOUR) & (times[1:] < _NIGHT)
    if is_repeat.sum() != 1:
        is_repeat[:] = False
    added = np.where(is_repeat, HOUR, np.where(is_back, DAY, 0))
    return np.asarray(times + np.append(0, np.cumsum(added)), np.int64)


def with_interval(clock: Clock, seconds: float | None) -> Array | None:
    """Each interval's length in hours. One from --interval must not contradict the times."""
    if seconds is None:
        return None if clock.seconds is None else clock.seconds / HOUR
    if clock.seconds is None:
        return np.full(len(clock.order), seconds / HOUR)
    usual = _usual(clock.seconds.astype(np.int64))
    if abs(usual - seconds) > 1e-6 * seconds:
        raise InputError(
            f"--interval is {spell_length(seconds)}, but the times make most intervals "
            f"{spell_length(usual)} long. Leave out --interval."
        )
    return np.full(len(clock.order), seconds / HOUR)
