"""Rewrites times into the forms that `stamps` parses: by --time-format, or by a known spelling."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.profiles import words
from topologies.formats.profiles.dates import EPOCH, HOUR

COMPACT_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_DATE = rf"(\d{{4}}-\d\d-\d\d|{COMPACT_DATE})"
_ZONE = r"(Z|[-+]\d\d(?::?\d\d)?)?"
# Each applies only if it fits every time.
_SPELLINGS = [
    (r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?(.*)", r"\1-\2-\3 \4"),
    (r"(.*?)(\d\d?)[時时시]", r"\1\2:00"),
    (rf"{_DATE}T?([0-2]\d){_ZONE}", r"\1 \2:00:00\3"),
    (rf"{_DATE}[T_ ]?([0-2]\d)([0-5]\d){_ZONE}", r"\1 \2:\3:00\4"),
    (rf"{_DATE}[T_ ]?([0-2]\d)([0-5]\d)([0-5]\d){_ZONE}", r"\1 \2:\3:\4\5"),
    (r"(\d+[-/.]\d+[-/.]\d+ )(\d\d?)\.([0-5]\d)", r"\1\2:\3"),
]
# Quarters of an hour, written as 0015, 15 or 0.15.
_QUARTER = re.compile(r"(.* )?(?:([0-2]?\d)\.?(?=\d\d))?(00|15|30|45|0)")
# A time that has lost its format in Excel: the days from its epoch, to a year from 1982 to 2064.
_SERIAL = re.compile(r"(?P<days>[345]\d{4}(?P<fraction>[.,]\d+)?)(?P<rest> .*|)")
_EXCEL_EPOCH = datetime(1899, 12, 30)
# Seconds or milliseconds from 1970, to a year from 2001 to 2033.
_UNIX = re.compile(r"1\d{9}(000|\.0)?")
_HOUR_RANGE = re.compile(r"(.* |)([0-2]?\d) ?[-–] ?([0-2]?\d)")
_DAY_AND_CLOCK = re.compile(r"(\d{1,3}) (\d\d?)(:\d\d)")


def spelt_out(labels: list[str], headings: Sequence[str]) -> list[str]:
    """The times, under these headings, as dates and clock times if they are a known spelling."""
    for pattern, plain in _SPELLINGS:
        if found := _all_match(re.compile(pattern), labels):
            labels = [each.expand(plain).strip() for each in found]
    labels = _from_epoch(labels, headings[0])
    if sum(map(words.says_calendar, headings[:3])) == 3:
        labels = [re.sub(r"^(\d\d?) (\d\d?) (\d\d)\b", r"\1/\2/\3", label) for label in labels]
    units = [words.seconds_in(heading) for heading in headings]
    if units[-2:] == [HOUR, 60]:
        labels = [re.sub(r"(\d+) (\d\d?)$", lambda m: f"{m[1]}:{m[2]:0>2}", x) for x in labels]
    elif units[-1] in (None, HOUR) and not words.says_calendar(headings[-1]):
        labels = _with_colons(labels)
    return _across_days(labels) if "day" in headings[0].lower() else labels


def _from_epoch(labels: list[str], heading: str) -> list[str]:
    """Unix time, and Excel's days. Whole days are dates only under a heading for them."""
    if _all_match(_UNIX, labels):
        return [f"{EPOCH + timedelta(seconds=int(label[:10]))}Z" for label in labels]
    found = [] if words.seconds_in(heading) else _all_match(_SERIAL, labels)
    if any(each["fraction"] for each in found) and not any(each["rest"] for each in found):
        return [str(_excel_time(each["days"])) for each in found]
    if found and words.says_calendar(heading):
        return [f"{_excel_time(each['days']).date()}{each['rest']}" for each in found]
    return labels


def _across_days(labels: list[str]) -> list[str]:
    """On the second of some numbered days, 06:00 is 30:00."""
    found = _all_match(_DAY_AND_CLOCK, labels)
    days = [int(each[1]) for each in found]
    if not days or days != sorted(days):
        return labels
    return [f"{24 * (int(each[1]) - days[0]) + int(each[2])}{each[3]}" for each in found]


def _excel_time(days: str) -> datetime:
    return _EXCEL_EPOCH + timedelta(minutes=round(float(days.replace(",", ".")) * 24 * 60))


def _with_colons(labels: list[str]) -> list[str]:
    """30, 100, 130 are clock times, as are 0.30, 0100 and 01-02. But 100, 200 may be counts."""
    ranges = _all_match(_HOUR_RANGE, labels)
    if ranges and all((int(each[3]) - int(each[2])) % 24 == 1 for each in ranges):
        return [each.expand(r"\1\2:00 - \3:00") for each in ranges]
    found = _all_match(_QUARTER, labels)
    hours, minutes = ({int(each[part] or 0) for each in found} for part in (2, 3))
    is_padded = (
        all(re.search(r"(^| )\d{4}$", label) for label in labels) and min(hours, default=10) < 10
    )
    if len(hours) < 2 or max(hours) > 24 or not (is_padded or len(minutes) > 1 or len(hours) > 22):
        return labels
    return [f"{each[1] or ''}{each[2] or 0}:{each[3]:0>2}" for each in found]


def _all_match(pattern: re.Pattern[str], labels: Sequence[str]) -> list[re.Match[str]]:
    matches = []
    for label in labels:
        if not (found := pattern.fullmatch(label[:100])):
            return []
        matches.append(found)
    return matches


def check_time_format(time_format: object) -> None:
    """Refuse a format that strptime cannot use."""
    advice = "give it in strptime's terms, such as '%d.%m.%Y %H:%M'"
    if not isinstance(time_format, str) or "%" not in time_format:
        raise InputError(f"--time-format is {show(time_format)}; {advice}.")
    try:
        datetime.strptime("", time_format)
    except (ValueError, re.error) as error:
        if "does not match" not in str(error):
            raise InputError(f"--time-format is {show(time_format)}; {advice}.") from None


def moment_of(label: str, time_format: str, year: int = 2004) -> datetime | None:
    """The time, if it has the format. `year` stands in for one that is left out."""
    if not re.search("%[YyGcx]", time_format):
        label, time_format = f"{year} {label}", f"%Y {time_format}"
    # strptime has no hour 24, which may be any 24 in the text.
    tries = [(label, 0)]
    tries += [(f"{label[: m.start()]}23{label[m.end() :]}", 1) for m in re.finditer("24", label)]
    for text, hours in tries:
        with suppress(ValueError, OverflowError):
            moment = datetime.strptime(text, time_format)
            if not hours or moment.hour == 23:
                return moment + timedelta(hours=hours)
    return None


def in_iso_form(labels: Sequence[str], lines: Sequence[int], time_format: str) -> list[str]:
    """The times as any later reader takes them, so that a copy of the profile needs no format.

    Dates that have no year are put in 2001, or in 2004 if one is 29 February.
    """
    has_date = re.search("%[YyGcxmbBdj]", time_format)
    year = 2001 if all(moment_of(label, time_format, 2001) for label in labels) else 2004
    moments: list[datetime] = []
    for label, line in zip(labels, lines, strict=True):
        moment = moment_of(label, time_format, year)
        if moment and moments and (moments[-1].month, moment.month) == (12, 1):
            year = moments[-1].year + 1
            moment = moment if moment.year == year else moment_of(label, time_format, year)
        if moment is None or not 1900 < moment.year < 2200:
            raise InputError(
                f"line {line}: the time {show(label)} does not fit --time-format "
                f"{show(time_format)}. Correct one of them."
            )
        moments.append(moment)
    precision = "seconds" if any(m.second or m.tzinfo for m in moments) else "minutes"
    texts = [moment.isoformat(" ", precision) for moment in moments]
    return texts if has_date else [text.partition(" ")[2] for text in texts]
