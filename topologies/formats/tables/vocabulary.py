"""The headings that are known: our own, and those of MATPOWER, PyPSA, pandapower and RTS-GMLC.

Each pattern matches a whole key, which is a heading in lower case, less its unit and all marks.
"""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache

from topologies.formats.sheets.headings import key_and_unit, key_of


def _any(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


def _limit(end: str, others: str) -> str:
    return (
        f"p?[gi]{{0,2}}{end}(imum)?[gi]? {end}(imum)?(p|pg|power|output|cap(acity)?|gen(eration)?)"
        f" (power|output|capacity|gen){end} {others}"
    )


# Where several columns could be the id or the unit's name, the earliest pattern wins.
LABELS = {
    "id": "id agent(id)? (gen)?bus(i|id|no|nr|number)? node(id)?",
    "name": "name",
    "unit": "genuid unit(id|no|nr|number|name)? (gen|generator|plant|station)(id|no|nr|name)?",
}
NUMBERS = {
    "demand": "demand load pd pload mwload",
    "min": _limit("min", "lowerlimit"),
    "max": _limit("max", "upperlimit (installed|rated|nameplate)?capacity pnom"),
    "quadratic": "quad(ratic)?(cost|term|coeff?|coefficient)? (marginal)?costquad(ratic)? c2 cp2",
    "linear": "lin(ear)?(cost|term|coeff?|coefficient)? costlin(ear)? c1 cp1"
    " (marginal|variable|var)cost",
    "constant": "const(ant)?(cost|term)? costconst(ant)? c0 cp0 noloadcost",
    "cubic": "cubic c3",
    "valve_amplitude": "valve(point)?amp(litude)?",
    "valve_frequency": "valve(point)?freq(uency)?",
    "loss_coefficient": "loss(coeff?|coefficient)",
    "ramp": "(max)?ramp(rate|limit)?",
    "ramp_up": "(max)?ramp(rate)?up(rate|limit)? upramp ru ur",
    "ramp_down": "(max)?ramp(rate)?(down|dn)(rate|limit)? downramp rd dr",
    "min_pu": "pminpu",
    "max_pu": "pmaxpu",
    "ramp_up_pu": "ramplimitup",
    "ramp_down_pu": "ramplimitdown",
    "pinned": "pset",
    "energy": "energy(cap(acity)?|max|limit)? maxenergy emax"
    " (storage|store|battery)(energy|cap(acity)?|size)?",
}
# These are common words, so they have a role only in a table that has a store's energy.
_STORE = "(storage|store|battery)?"
STORE_DETAILS = {
    "start": f"{_STORE}(start|initial)(charge|energy)? e0",
    "efficiency": f"{_STORE}(roundtrip)?eff(iciency)? roundtrip rte",
    "end": f"{_STORE}(end|final)(charge|energy)?",
}
SWITCHES = {"status": "(gen)?status inservice active online", "optional": "optional"}
ZONES = {"prohibited": r"(prohibited|forbidden)(operating)?((zone|region|range)s?)?\d* pozs?\d*"}
# Papers also head them so, and others mean a place by it.
MAY_BE_ZONES = _any(r"zones zone\d+")
# What --column may name.
ROLES = (*LABELS, *NUMBERS, *STORE_DETAILS, *SWITCHES, *ZONES, "ignore")
_ROLES = {role: _any(words) for role, words in (LABELS | NUMBERS | SWITCHES | ZONES).items()}

REMARKS = _any("(note|comment|remark|description|fuel|owner|area|zone|region|location)s?")
# Remarks, places, reactive power, voltages and results: none can change a dispatch.
_HARMLESS = _any(
    f"""{REMARKS.pattern} busarea country
    lat(itude)? lon(gitude)? lng q[gd]?(min|max)? (min|max)q qset qload v[gma] v(min|max) basekv
    (min|max)?vm(pu)? vn mbase basemva bs pg pc[12] qc[12](min|max) rampq apf mu[pqv](min|max)
    lam[pq] cq[012]"""
)
# A number that counts the rows, if no two are the same.
COUNTER = _any("i no nr num number index idx row unnamed0 s[lr]?no")

_PYPSA = "pnom|marginalcost"
# A heading that marks a tool's table, the roles that it alone has, and what it keeps that is
# harmless. These tools' units stay on, so what only commitment needs is harmless too.
_TOOLS: list[tuple[str, dict[str, str], str]] = [
    ("ncost|genbus|mbase|busi|basekv|c2|pd", {"shunt": "gs"}, "startup shutdown"),
    (
        _PYPSA,
        {},
        """efficiency capitalcost overnightcost discountrate fomcost buildyear lifetime weight
        pnom(min|max|opt|mod|set) (startup|shutdown|standby)cost min(up|down)time
        downtimebefore ramplimit(startup|shutdown)""",
    ),
    (
        "maxp|cp1",
        {
            "controllable": "controllable",
            "set_point": "p",
            "scaling": "scaling",
            "element_type": "et",
        },
        """q sn slack slackweight element xdsspu rdss(ohm|pu) cosphi powerstationtrafo pgpercent
        currentsource k rx vadegree idqcapability\\w* reactivecapabilitycurve
        const[zi][pq]?percent""",
    ),
    (
        "hravg0",
        {"fuel_price": "fuelprice", "linear": "vom", "curve": r"outputpct\d hravg0 hrincr\d"},
        """mwinj mvarinj vsetpoint(pu)? min(up|down)timehr start(time|heat)\\w+ nonfuel\\w+ for
        mtt[fr]hr scheduledmaintweeks unitgroup fuelsulfur\\w+ emissions\\w+ dampingratio
        inertia\\w* base (transformer|unit)x(pu)?""",
    ),
]

_COMMITS = "is for unit commitment, and here a unit stays on unless it is optional"
# What is not modelled: the values at which it has no effect, and else what to say of it.
_UNMODELLED: list[tuple[re.Pattern[str], Collection[float], str]] = [
    (_any("committable"), {0}, _COMMITS),
    (_any(r"(hot|cold)?(start(up)?|shutdown)(costs?)? min(up|down)(time)?"), {0}, _COMMITS),
    (_any("pnomextendable"), {0}, "asks for capacity to be built, and here p_nom is fixed"),
    (_any("sign scaling"), {1}, "scales the output, which is not done here"),
    (_any("esum(min|max)"), {-float("inf"), float("inf")}, "limits energy, which needs TOML"),
    (_any("(bus)?type"), {1, 2, 3}, "may mark isolated buses, which are not left out here"),
    (
        _any(r"pumpload storageroundtrip\w+"),
        {0},
        "is for storage, and here a store counts as a plain generator",
    ),
]
# MATPOWER's, with 0 for no limit. They are for lengths of time of their own, and are not used.
TIMED_RAMP = _any("ramp(agc|10|30)")

# Headings that only suggest a role, as authors differ on what they mean.
LIKELY = {
    "linear": _any(
        "(unit|gen|energy|fuel|op|operati(ng|on|ons|onal)|production)?(costs?|price|bid|offer)"
        " s?r?mc"
    ),
    "constant": _any("fix(ed)?(costs?)? noload"),
    "max": _any("cap size rating (rated|nominal)?power limit ub"),
    "min": _any("lb"),
    "demand": _any("consumption loads demands pl"),
}
# The terms of a cost, with the linear one in the middle. Either end may be the quadratic one.
TERMS = [
    tuple(_any(f"(cost|coeff?|fuel)?{term}(i|g|cost|coeff?)?") for term in family.split())
    for family in ("a b c", "(alpha|α) (beta|β) (gamma|γ)", "a0 a1 a2", "c1 c2 c3", "a1 a2 a3")
]
# What papers call a valve term's amplitude and frequency.
VALVE_TERMS = [tuple(_any(f"{term}i?") for term in pair) for pair in ("ef", "de")]


@lru_cache(maxsize=4096)
def split(heading: str) -> tuple[str, str]:
    """The key of a heading, and the unit that it names."""
    key, unit = key_and_unit(heading)
    if unit.isalnum() and role_of(key + key_of(unit)):  # In P(max), the brackets hold no unit.
        return key + key_of(unit), ""
    return key, unit


def is_pypsa(keys: Collection[str]) -> bool:
    """Whether a header is that of PyPSA's generators."""
    return any(re.fullmatch(_PYPSA, key) for key in keys)


def role_of(key: str) -> str | None:
    """The role that a key has in any table."""
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(key)), None)


def rank(role: str, key: str) -> int:
    """How well a key suits a role of label, with 0 for best."""
    return next(n for n, word in enumerate(LABELS[role].split()) if re.fullmatch(word, key))


def tool_roles(keys: Collection[str]) -> Mapping[str, str]:
    """The roles that keys have because of the other keys beside them."""
    roles = {key: "ignore" for key in keys if _HARMLESS.fullmatch(key)}
    for mark, own, harmless in _TOOLS:
        if any(re.fullmatch(mark, key) for key in keys):
            for role, words in (own | {"ignore": harmless}).items():
                roles |= dict.fromkeys(filter(_any(words).fullmatch, keys), role)
    return roles


def store_roles(keys: Collection[str]) -> Mapping[str, str]:
    """The roles that keys have beside a store's energy."""
    details = ((role, _any(words)) for role, words in STORE_DETAILS.items())
    return {key: role for role, pattern in details for key in keys if pattern.fullmatch(key)}


def unmodelled(key: str) -> tuple[Collection[float], str] | None:
    """For a column that has no counterpart here: its harmless values, and what to say of others."""
    return next(((same, why) for keys, same, why in _UNMODELLED if keys.fullmatch(key)), None)


def is_familiar(key: str) -> bool:
    """Whether a key is a sign that its line is a header."""
    patterns = _HARMLESS, *LIKELY.values(), *(term for family in TERMS for term in family)
    return bool(role_of(key)) or any(pattern.fullmatch(key) for pattern in patterns)
