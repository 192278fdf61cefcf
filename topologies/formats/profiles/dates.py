"""The dates of a profile, and the days on which clocks change. dateutil knows both.

dateutil is slow, so it sees each date once, and is imported only if there is one.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

DAY, HOUR = 86_400, 3_600
EPOCH = datetime(1970, 1, 1)

# One place for each rule by which the large grids change their clocks.
_PLACES = (
    "America/New_York",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)")


def readings_of(texts: Collection[str]) -> list[dict[str, int]]:
    """The ways to read these dates, each as seconds from 1970, with the likeliest first.

    A column is day first or month first throughout. Where both fit, the likelier reading spans
    fewer days. If that is a tie, dots mean that the day is first. A year of two digits comes first
    only if that reading is the likeliest outright. A text that is no date is left out, and a
    reading that leaves out more than another is dropped.
    """
    orders = ["dmy", "mdy"] if any("." in text for text in texts) else ["mdy", "dmy"]
    readings: list[dict[str, int]] = []
    for order in *orders, "ymd":
        parsed = {text: _midnight(text, order) for text in texts}
        reading = {text: seconds for text, seconds in parsed.items() if seconds is not None}
        is_wanted = order != "ymd" or all(_rank(reading) < _rank(other) for other in readings)
        if is_wanted and reading not in readings:
            readings.append(reading)
    most = max(map(len, readings))
    return sorted((reading for reading in readings if len(reading) == most), key=_rank)


def spell_day(seconds: float) -> str:
    """The day of a time that is counted from 1970, as in 5 June 2025."""
    moment = EPOCH + timedelta(seconds=float(seconds))
    return f"{moment.day} {moment:%B %Y}"


def _rank(reading: dict[str, int]) -> tuple[int, int]:
    """Low for a reading that takes many of the dates, and spans few days."""
    return -len(reading), max(reading.values(), default=0) - min(reading.values(), default=0)


@lru_cache(maxsize=4096)
def _midnight(text: str, order: str) -> int | None:
    """None unless the text gives a year, a month and a day."""
    if len(text) > 40 or len(re.findall(r"\d", text)) < 3:
        return None
    if re.fullmatch(r"\d\d? \d+ \d\d?", text):  # These may as well be a month, a day and an hour.
        return None
    from dateutil import parser

    numeric = _YEAR_LAST.fullmatch(text)
    if numeric and order == "ymd":
        text, numeric = f"20{text}" if len(numeric[1]) == len(numeric[3]) == 2 else "", None
    with suppress(ValueError, OverflowError):
        # Whatever the text leaves out comes from the default, so two defaults show that up.
        one, other = (
            parser.parse(
                text, default=default, ignoretz=True, dayfirst=bool(numeric and order == "dmy")
            )
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
        # dateutil swaps the day and the month if it has to, which a column must not do.
        is_swapped = numeric and one.day != int(numeric[order.index("d") + 1])
        seconds = int((one - EPOCH).total_seconds())
        if one == other and not is_swapped and seconds % DAY == 0 and 1900 < one.year < 2200:
            return seconds
    return None


@lru_cache(maxsize=4096)
def skipped_hours(day: int) -> frozenset[int]:
    """The hours that clocks skip somewhere on this day, which is counted from 1970."""
    return frozenset(hour for hour, is_skipped in _changes(day) if is_skipped)


@lru_cache(maxsize=4096)
def repeated_hours(day: int) -> frozenset[int]:
    """The hours that clocks show twice somewhere on this day."""
    return frozenset(hour for hour, is_skipped in _changes(day) if not is_skipped)


def _changes(day: int) -> list[tuple[int, bool]]:
    """Each hour at which a clock changes, and whether that hour is skipped."""
    midnight = EPOCH + timedelta(days=day)
    if midnight.strftime("%w") != "0":  # All these places change on a Sunday.
        return []
    from dateutil import tz

    changes = []
    for zone in filter(None, map(tz.gettz, _PLACES)):
        for hour in range(1, 4):
            moment = midnight + timedelta(hours=hour, minutes=30)
            if not tz.datetime_exists(moment, zone):
                changes.append((hour, True))
            elif tz.datetime_ambiguous(moment, zone):
                changes.append((hour, False))
    return changes
