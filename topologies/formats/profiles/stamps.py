"""Parses a profile's times: dates, clock times, ranges, offsets, and a date with a period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from node.arrays import Ints
from topologies.formats.profiles.dates import DAY, HOUR, readings_of
from topologies.formats.profiles.spellings import COMPACT_DATE

# Hours ahead of UTC. Only differences count, so it does no harm that CST is China's too.
ZONES = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0.0),
    **{"BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6},
    **{"PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8},
    **{"NZST": 12, "NZDT": 13},
}
# What a cell must have, for its column to be looked at as dates or as clock times.
_DATES = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?",
    r"\d\d?\.?[- ]?[^\W\d]{3,9}\.?[- ]?\d\d(\d\d)?",
    r"[^\W\d]{3,9}\.? \d\d?,? \d{4}",
    r"\d{4} ?[年년] ?\d\d? ?[月월] ?\d\d?",
    rf"^{COMPACT_DATE}(?:\d\d){{0,3}}(?![.,])",
)
DATE = re.compile(rf"(?<![\d.,])({'|'.join(_DATES)})(?!\d)")
CLOCK = re.compile(r"\d(:[0-5]\d|[時时시]$)")
MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")
CLOCK_OR_DATE = re.compile(rf"{DATE.pattern}|\d?{CLOCK.pattern}")
_CLOCK = re.compile(
    r"(?i)(?<![\d:])(?P<hour>\d{1,4})(?=[:h]\d\d|\s?[ap]\.?m\b)"
    r"(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?(?![\d:])"
    r"(?:\s?(?P<half>[ap])\.?m\b\.?)?"
)
_PLUS_OR_MINUS = re.compile(r"\s?\(?(?:UTC|GMT)?([-+])(\d\d?)(?::?(\d\d))?\)?(?![\d:./-])")
_MINUS_CLOCK = re.compile(r"-\d\d:\d\d$")
# A zone's name, or a mark on the repeated hour, such as ERCOT's DST.
_ZONE_NAME = re.compile(r"\s?\(?(?!TO\b)([A-Z]{1,5}(?:/[A-Z]{3,5})?|\*)\)?(?![\w-]*\w)")
_BETWEEN = re.compile(r"(?i)^\s*(?:[-–—~/]|to\b|bis\b)?\s*")
# Labels that are no times are slow to rule out, so only this many are tried at first.
_TRIAL = 100
_PERIOD = re.compile(r"(?i)(.*\d.*?)[ ,_]+(?:HE|H|SP|P)? ?(\d{1,4})")


@dataclass(frozen=True)
class Stamps:
    """For each row, seconds on the local clock: from 1970 if `has_dates`, and else from midnight.

    `ends` belong to ranges, and are on the clock of their start. `offsets` are from UTC. With
    `periods`, each of `times` is a midnight. `has_24` tells that a day ends at 24:00, and
    `is_doubtful` that days and months might be the other way round.
    """

    times: Ints
    has_dates: bool
    ends: Ints | None = None
    offsets: Ints | None = None
    periods: Ints | None = None
    has_24: bool = False
    is_doubtful: bool = False

    def take(self, rows: Ints) -> "Stamps":
        """Those of these rows."""
        ends, offsets, periods = (
            None if part is None else part[rows] for part in (self.ends, self.offsets, self.periods)
        )
        return replace(self, times=self.times[rows], ends=ends, offsets=offsets, periods=periods)


class _Point(NamedTuple):
    """One time, with its date still as text."""

    date: str
    seconds: int | None = None
    offset: int | None = None
    period: int | None = None


def parse_stamps(texts: Sequence[str]) -> tuple[Stamps | None, int | None]:
    """The times, if all can be parsed. If only most can, the first row that cannot."""
    if len(texts) > _TRIAL and parse_stamps(texts[:_TRIAL]) == (None, None):
        return None, None
    has_offsets = _minus_is_offset(texts)
    split = [_split(text, has_offsets) for text in texts]
    readings = readings_of({point.date for points in split for point in points} - {""})
    dates = {"": 0} | readings[0]
    forms = [_form(points, dates) for points in split]
    usual = max(set(forms) - {""}, key=forms.count, default=None)
    strays = [row for row, form in enumerate(forms) if form != usual]
    if strays:
        return None, strays[0] if 2 * len(strays) < len(texts) else None
    stamps = _stamps(split, dates)
    days = np.unique(stamps.times // DAY)
    # Clock times that run on from one day into the next leave no doubt.
    is_settled = len(days) == 1 or (len(days) < len(texts) and bool((np.diff(days) == 1).all()))
    return replace(stamps, is_doubtful=len(readings) > 1 and not is_settled), None


def _form(points: list[_Point], dates: dict[str, int]) -> str:
    """What a time consists of, which must be the same on every row. It is blank for no time."""
    if not points or any(point.date not in dates for point in points):
        return ""
    first = points[0]
    if first.period is not None:
        return "period"
    # Spreadsheets leave out the 00:00 of a midnight, so a date alone is a time like any other.
    return f"{len(points)} {'dated' if first.date else 'undated'}"


def _stamps(split: list[list[_Point]], dates: dict[str, int]) -> Stamps:
    starts = [points[0] for points in split]
    times = np.array([dates[start.date] + (start.seconds or 0) for start in starts], np.int64)
    stamps = Stamps(times, has_dates=bool(starts[0].date))
    if starts[0].period is not None:
        return replace(stamps, periods=np.array([start.period for start in starts], np.int64))
    if all(start.offset is not None for start in starts):
        stamps = replace(stamps, offsets=np.array([start.offset for start in starts], np.int64))
    if len(split[0]) == 2:
        ends = [_end(start, end, dates) for start, end in split]
        return replace(stamps, ends=np.array(ends, np.int64))
    if stamps.has_dates and len(ends_of_days := _midnights_that_end_their_day(times)):
        times[ends_of_days] += DAY
        return replace(stamps, has_24=True)
    clocks = {start.seconds for start in starts}
    is_one_day = stamps.has_dates or times.max() == DAY
    return replace(stamps, has_24=is_one_day and DAY in clocks and 0 not in clocks)


def _midnights_that_end_their_day(times: Ints) -> Ints:
    """Excel shows 24:00 as 0:00. So it is, if every midnight follows the last hour of its date."""
    midnights = np.flatnonzero(times % DAY == 0)
    if (midnights < 2).any():
        return midnights[:0]
    before, earlier = (times[midnights - back] - times[midnights] for back in (1, 2))
    are_ends = (before >= DAY - HOUR) & (before < DAY) & (earlier < before)
    return midnights if are_ends.all() else midnights[:0]


def _end(start: _Point, end: _Point, dates: dict[str, int]) -> int:
    seconds = dates[end.date or start.date] + (end.seconds or 0)
    if start.offset is not None and end.offset is not None:
        seconds += start.offset - end.offset
    # A range that goes back an hour or less spans a clock change, and not a midnight.
    if not end.date and (end.seconds or 0) < (start.seconds or 0) - HOUR:
        seconds += DAY
    return seconds


def _minus_is_offset(texts: Sequence[str]) -> bool:
    """The tail of "2025-01-01 00:00-05:00" is an offset if it stays the same from row to row."""
    tails = [text[-6:] for text in texts[:100] if len(text) > 15 and _MINUS_CLOCK.search(text)]
    if len(tails) < 2:
        return bool(tails) and bool(re.search(r"\dT\d|:\d\d:\d\d", texts[0]))
    has_seconds = re.search(r"\d:\d\d:\d\d(\.\d+)?-\d\d:\d\d$", texts[0])
    same = sum(one == other for one, other in pairwise(tails))
    return bool(has_seconds) or 2 * same >= len(tails) - 1


def _split(text: str, minus_is_offset: bool) -> list[_Point]:
    """One point, or the two of a range, or none."""
    if len(text) > 100:
        return []
    points: list[_Point] = []
    rest = text
    while clock := _CLOCK.search(rest):
        before, rest = rest[: clock.start()], rest[clock.end() :]
        date = _BETWEEN.sub("", before) if points else before
        date = re.sub(r"(?<=\d)T$", "", date).strip(" ,_:")
        offset, rest = _offset(rest, minus_is_offset)
        if (seconds := _seconds(clock[0])) is None:
            return []
        points.append(_Point(date, seconds, offset))
    if not points:
        return [_without_clock(text)] if text else []
    if rest := rest.strip(" ,"):
        if points[0].date:
            return []
        points[0] = points[0]._replace(date=rest)
    return points if len(points) <= 2 else []


def _without_clock(text: str) -> _Point:
    found = _PERIOD.fullmatch(text)
    if found and readings_of([found[1]])[0]:
        return _Point(found[1], period=int(found[2]))
    return _Point(text)


@lru_cache(maxsize=4096)
def _seconds(text: str) -> int | None:
    clock = _CLOCK.fullmatch(text)
    if clock is None:
        return None
    hour = int(clock["hour"])
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    second = round(float((clock["second"] or "0").replace(",", ".")))
    return hour * HOUR + int(clock["minute"] or 0) * 60 + second


def _offset(rest: str, minus_is_offset: bool) -> tuple[int | None, str]:
    """The offset with which the text after a clock time begins, if any, and what follows it."""
    found = _PLUS_OR_MINUS.match(rest)
    may_be_an_end = found and re.fullmatch(r"\s?-\d\d?:\d\d", found[0])
    if found and (minus_is_offset or not may_be_an_end):
        seconds = int(found[2]) * HOUR + int(found[3] or 0) * 60
        return (seconds if found[1] == "+" else -seconds), rest[found.end() :]
    if found := _ZONE_NAME.match(rest):
        hours = ZONES.get(found[1])
        return None if hours is None else round(hours * HOUR), rest[found.end() :]
    return None, rest
