"""The order and the lengths of intervals whose times are only labels, and what is amiss in them."""

import re
from collections.abc import Sequence

import numpy as np

from topologies.checks.values import show
from topologies.formats.profiles import words
from topologies.formats.profiles.clock import ARE_THEY_ZONES, Clock, measure
from topologies.formats.profiles.dates import DAY
from topologies.formats.profiles.stamps import Stamps
from topologies.formats.sheets.survey import value

USE_A_FORMAT = "Say how the times are written, as in --time-format '%d.%m.%Y %H:%M'."
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_MONTH = "(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
# What a date or a clock time has, and the first of some numbered periods has not.
_SIGNS_OF_TIME = (
    r"\d[-/:Th]\d|\d\.\d+\.",  # Numbers that are joined.
    r"(?<![\d.,])[1-9]\d{4}|(?<![\w.,])\d{6}",  # A large number.
    r"(?<!\d)(19|20)\d\d[^\d.,]|[^\d.,](19|20)\d\d(?!\d)",  # A year, and more.
    rf"\d\W*{_MONTH}|{_MONTH}\w*\W*\d",
)
_NO_COUNT = re.compile("|".join(_SIGNS_OF_TIME), re.IGNORECASE)


def clock_of_labels(
    times: list[str], headings: list[str], seconds: float | None, stray: int | None
) -> Clock:
    """Labels keep the order of the file. Numbers under a heading such as Hour give lengths.

    `seconds` is the length that the user gave, and `stray` the one time that spoils the others.
    """
    clock = Clock(np.arange(len(times)))
    if _is_sorted_as_text(times):
        clock.order = np.argsort([int(time) for time in times])
        times = [times[row] for row in clock.order]
    counted = None if seconds else _counted(times, words.seconds_in(headings[-1]))
    if counted and len(headings) == 1:
        return counted.of_rows(clock.order)
    if counted and (np.diff(counted.order) > 0).all():
        clock = counted
    backwards = [row for row in range(1, len(times)) if _precedes(times[row], times[row - 1])]
    kept = "the rows keep the order of the file"
    if stray is not None:
        odd = f"{show(times[stray])} is not a time like the others"
        clock.doubt(f"{odd}. So all are labels, and {kept}. {USE_A_FORMAT}", [stray])
    elif _looks_like_a_time(times[0][:100], len(headings)) and (backwards or not seconds):
        unknown = f"the times, such as {show(times[0])}, are not understood"
        clock.doubt(f"{unknown}. So they are labels, and {kept}. {USE_A_FORMAT}", [0])
    else:
        clock.doubt(f"the time is less than the one above, but {kept}. Sort them.", backwards)
    if not counted:
        clock.doubt(
            f"the time is that of the row above, and each is still an interval. {ARE_THEY_ZONES}",
            [row for row in range(1, len(times)) if times[row] == times[row - 1]],
        )
    return clock


def _looks_like_a_time(label: str, columns: int) -> bool:
    """Columns such as Year and Hour are each a count."""
    counts = label.split()
    are_counts = len(counts) == columns and all(map(str.isdigit, counts))
    return any(map(_NO_COUNT.search, counts if are_counts else [label]))


def _is_sorted_as_text(times: Sequence[str]) -> bool:
    """As in 1, 10, 11, 2, 3."""
    if not all(re.fullmatch("[0-9]{1,9}", time) for time in times):
        return False
    return list(times) == sorted(set(times)) and times[0] == min(times, key=int)


def _counted(times: Sequence[str], unit: int | None) -> Clock | None:
    if not unit or len(times) < 2:
        return None
    counts = np.array([value(time.rpartition(" ")[2]) for time in times], float) * unit
    if not ((abs(counts) < 1e15).all() and np.median(np.diff(counts)) <= DAY):
        return None
    return measure(Stamps(counts.round().astype(np.int64), has_dates=False))


def _precedes(time: str, other: str) -> bool:
    """Whether two labels differ only in their numbers, and the first has the lower ones."""
    if (plain := value(time)) is not None and (plain_other := value(other)) is not None:
        return plain < plain_other
    if _NUMBER.sub("0", time) != _NUMBER.sub("0", other):
        return False
    return [*map(float, _NUMBER.findall(time))] < [*map(float, _NUMBER.findall(other))]
