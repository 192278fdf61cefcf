"""What the headings of other people's files suggest. None of this chooses a column unasked."""

import re

from topologies.formats.profiles.dates import HOUR
from topologies.formats.sheets.totals import says_total

_HOUR = "hours?|hrs?|stunde|heure|hora|uur"
_CALENDAR = "year|yr|month|week|day|date|jahr|monat|tag|datum|fecha"
_TIME = (
    f"{_CALENDAR}|{_HOUR}|time|minute|second|period|interval|snapshot|step|slot|zeit"
    "|temps|tijd|время|时间"
)
# Words that say which time is meant. With any other, as in Day ahead forecast, it is no time.
_WHICH = (
    "local|utc|gmt|ept|start(ing)?|begin(ning)?|end(ing|ed)?|from|of|the|in|stamp|index|idx|id|no"
    "|number|num|settlement|trading|delivery|dispatch|market|oper(ating)?|opr|half|quarter|uhr"
    "|von|bis|zone|s"
)
_TIME_WORDS = re.compile(f"(?:{_TIME}|{_WHICH})+")
_SHORT_TIME = re.compile("t|h|he|sp|tz|mtu|ora")
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_POWER = re.compile(r"(?i)(?<![a-z/])[kmgt]wh?(?![a-z])")
_PLACE = re.compile(
    r"\b(zone|zonal|(sub)?region(id)?|area|bus|node|agent|site|location|country|ptid|ba"
    r"|subba|respondent|gebiet|zona)s?\b"
)
_LABEL = re.compile(r"\b(name|id)s?\b")
_LOAD = re.compile(r"load|demand|consum|last\b|verbrauch|\b(nd|consommation|[kmg]w)\b")
# What operators publish beside a load: some has no bearing on it, and some may have.
_ASIDE = re.compile(
    r"price|\b(costs?|rrp|lb?mp|eur|usd|temp(erature)?|humidity|holiday|type|segment|code"
    r"|ptid|id)\b"
)
_VERSION = re.compile(
    "actual|scheduled|planned|low|high|base|scenario.*|(mon|tues|wednes|thurs|fri|satur|sun)day"
)
_SUPPLY = re.compile(r"curtail|\b(solar|wind|pv|generation|response|interchange)\b")
_STATISTIC = re.compile(
    r"(?i)\b(min|max|minimum|maximum|peak|low(est)?|high(est)?|average|avg|mean|median|std|count)\b"
)
_WHOLE = re.compile(r"\b(rto|\w{0,3}iso|system|ercot|pjm|national|us48)\b")


def _words(heading: str) -> str:
    """In lower case, with a space wherever a mark or a capital parts two words."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading[:200])
    return " ".join(re.findall(r"[^\W_]+", parted.lower()))


def _letters(heading: str) -> str:
    return _words(_BRACKETS.sub("", heading[:200])).replace(" ", "")[:60]


def says_time(heading: str) -> bool:
    """Whether a heading has words for time alone, as Hour Ending and SETTLEMENTDATE do."""
    letters = _letters(heading)
    if _SHORT_TIME.fullmatch(letters):
        return not power_unit(heading)
    is_time = _TIME_WORDS.fullmatch(letters) and re.search(_TIME, letters)
    return bool(is_time) and not power_unit(heading)


def mentions_time(heading: str) -> bool:
    """Whether a heading has a word for time, among any others."""
    return says_time(heading) or bool(re.search(_TIME, _letters(heading).replace("updat", "")))


def says_calendar(heading: str) -> bool:
    """Whether a heading for time counts days or anything longer."""
    return bool(re.search(_CALENDAR, _letters(heading))) and not seconds_in(heading)


def says_end(heading: str) -> bool:
    """Whether the times are the ends of their intervals. AEMO's SETTLEMENTDATE is."""
    words = _words(heading)
    return bool(re.search(r"\b(end|he|to|bis)\b|ending|ended|endtime|^settlementdate$", words))


def seconds_in(heading: str) -> int | None:
    """The unit in which a heading for time counts, as Hour or time (min) does."""
    words = _words(heading)
    if re.search(r"half|quarter", words):
        return None
    units = {rf"\b({_HOUR}|he?)\b|hourend": HOUR, r"\bmin(ute)?s?\b": 60, r"\b(seconds?|s)\b": 1}
    return next((seconds for unit, seconds in units.items() if re.search(unit, words)), None)


def period_in(heading: str) -> int | None:
    """The length of the periods that a heading numbers. Britain settles by the half hour."""
    return HOUR // 2 if _letters(heading) == "settlementperiod" else seconds_in(heading)


def says_zone(heading: str) -> bool:
    """Whether a heading is a word for a place, or one for a label, such as Name or ID."""
    return says_place(heading) or bool(_LABEL.search(_words(heading)))


def says_place(heading: str) -> bool:
    """Whether a heading is a word for a place, and can be for nothing else."""
    return bool(_PLACE.search(_words(heading)))


def says_whole(zone: str) -> bool:
    """Whether a zone's name is that of a whole system, such as RTO."""
    return says_total(zone) or bool(_WHOLE.search(_words(zone)))


def says_load(heading: str) -> bool:
    """Whether a heading has a word for load."""
    return bool(_LOAD.search(_words(heading)))


def says_no_load(heading: str) -> bool:
    """Whether a heading has a word for something else that operators publish, such as a price."""
    return bool(_ASIDE.search(_words(heading)) or _SUPPLY.search(_words(heading)))


def says_aside(heading: str) -> bool:
    """Whether a heading is for numbers that are no power at all: a price, a code or a time."""
    is_power = says_load(heading) or power_unit(heading)
    return says_time(heading) or (bool(_ASIDE.search(_words(heading))) and not is_power)


def says_forecast(heading: str) -> bool:
    """Whether a heading has a word for a forecast."""
    return bool(re.search("forecast|ahead|prognos", _words(heading)))


def says_version(zone: str) -> bool:
    """Whether a name is that of a day, a scenario or a forecast, and so of no place."""
    return says_forecast(zone) or bool(_VERSION.fullmatch(_words(zone)))


def says_summary(label: str) -> bool:
    """Whether a label has a word for a total or a statistic."""
    return says_total(label) or bool(_STATISTIC.search(label))


def unit_in_cell(cell: str) -> str:
    """The unit of power or energy, if a cell holds that alone, as in kW or megawatthours."""
    found = re.fullmatch(r"(?i)([kmg])(?:ilo|ega|iga)?w(?:atts?)?[ -]?(h)?(?:ours?)?", cell)
    return f"{found[1]}w{found[2] or ''}".lower() if found else ""


def power_unit(heading: str) -> str:
    """The unit of power or energy that a heading names anywhere, if any."""
    found = _POWER.search(heading)
    return found[0] if found else ""
