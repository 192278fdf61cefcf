"""Gives each column of a table of agents its role, from its heading or from --column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from node.errors import InputError
from topologies.checks.values import show, suggestion
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.headings import Chosen, chosen_columns, read_pairs
from topologies.formats.sheets.numbers import readings
from topologies.formats.sheets.survey import MISSING, is_data, value
from topologies.formats.tables import vocabulary as known
from topologies.formats.tables.zones import find_zones

# A store's size is also often given in hours or as a power, and 'Energy ($/MWh)' is a price.
_ENERGY_UNIT = re.compile(r"(?i)(([kmg]?w|p\.?u\.?)[ ·*.-]?h(rs?|ours?)?)?")
_GENCOST_DATA = re.compile(r"cn1|cost\d*|[cxypf]\d+")
# The units of a ramp that is for one period: none, MW, or MW an hour.
_PER_PERIOD = re.compile(r"(?i)([kmg]?w((/| per |_per_)(h|hr|hour|period))?)?")
_MAY_MATTER = "is not a known heading, and could change the answer"


@dataclass
class Header:
    """`roles` gives a column's position by its role, and `unclear` what is amiss with others.

    `gencost` are the columns that follow MATPOWER's NCOST, and `curve` those of a heat rate curve.
    `zones` hold prohibited zones, and `idle_ramps` are ramps that cannot be used as they are.
    `skipped` are those that are passed over without the user's word, and `unknown` those of them
    whose headings mean nothing here.
    """

    keys: list[str]
    units: list[str]
    roles: dict[str, int] = field(default_factory=dict)
    gencost: list[int] = field(default_factory=list)
    curve: dict[str, int] = field(default_factory=dict)
    zones: list[int] = field(default_factory=list)
    unclear: dict[int, str] = field(default_factory=dict)
    rivals: dict[str, list[int]] = field(default_factory=dict)
    idle_ramps: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    unknown: list[int] = field(default_factory=list)


def read_chosen(column: object) -> Chosen:
    """The `column` option: a mapping of roles to headings, or ROLE=HEADING texts."""
    pairs: list[tuple[str, str]] = []
    for typed, heading in read_pairs(column, "--column", "linear=cost"):
        role, text = typed.lower(), f"{typed}={heading}"
        if role not in known.ROLES:
            swapped = heading.lower() in known.ROLES
            advice = "The role comes first." if swapped else suggestion(role, known.ROLES)
            raise InputError(f"--column {show(text)} has the unknown role {show(role)}. {advice}")
        if role != "ignore" and dict(pairs).get(role, heading) != heading:
            raise InputError(f"--column gives {role} twice. Keep one.")
        pairs.append((role, heading))
    return pairs


def score(cells: Sequence[str], chosen: Chosen) -> float:
    """How many headings are familiar. A line of words alone is a last resort."""
    cells = [cell for cell in cells[:500] if cell]
    named = {known.split(heading)[0] for _, heading in chosen}
    keys = {known.split(cell)[0] for cell in cells}
    familiar = sum(key in named or known.is_familiar(key) for key in keys)
    numbers = sum(bool(readings(cell)) for cell in cells)
    if familiar > max(1, numbers):
        return familiar
    if numbers or len(cells) < 2:
        return 0
    return 1 - 1 / len(cells)  # Below any familiar line, and higher for more words.


def has_units(cells: Sequence[str], chosen: Chosen) -> bool:
    """Whether a header has a max, which tells a workbook's sheet of units from its others."""
    named = {known.split(heading)[0] for role, heading in chosen if role == "max"}
    keys = (known.split(cell)[0] for cell in cells)
    if named:
        return any(key in named for key in keys)
    return any(known.role_of(key) == "max" for key in keys)


def read_header(table: Table, chosen: Chosen, periods: int) -> Header:
    """A role that the user gives to one column is taken from any other."""
    parts = [known.split(heading) for heading in table.headings]
    keys = [key for key, _ in parts]
    header = Header(keys, units=[unit for _, unit in parts])
    given = chosen_columns(table, chosen, "--column")
    header.roles = {role: position for position, role in given.items() if role != "ignore"}
    free = [
        position
        for position, heading in enumerate(table.headings)
        if heading and not heading.startswith("#") and position not in given
    ]
    free = _gencost(header, free)
    special = dict(known.tool_roles(keys))
    if "energy" in header.roles or any(_role(table, header, p) == "energy" for p in free):
        special |= known.store_roles(keys)
    claims: dict[str, list[int]] = {}
    for position in free:
        role = special.get(keys[position]) or _role(table, header, position)
        if role is None or role.startswith("ramp"):
            role = _judge(table, header, position, role, periods)
        if role == "curve":
            header.curve[keys[position]] = position
        elif role == "ignore":
            header.skipped.append(position)
        elif role not in header.roles or role == "prohibited":
            claims.setdefault(role, []).append(position)
    header.zones = claims.pop("prohibited", [])
    if "prohibited" in header.roles:
        header.zones.append(header.roles.pop("prohibited"))
    for role, positions in claims.items():
        if role in known.LABELS:
            header.roles[role] = min(positions, key=lambda p: known.rank(role, keys[p]))
        elif len(positions) == 1:
            header.roles[role] = positions[0]
        else:
            header.rivals[role] = positions
    return header


def _gencost(header: Header, free: list[int]) -> list[int]:
    """Take the columns of MATPOWER's gencost, and give back the others."""
    keys = header.keys
    counts = [p for p in free if keys[p] == "ncost" or keys[p - 1 : p + 1] == ["shutdown", "n"]]
    if not counts:
        return free
    models = [p for p in free if keys[p] in ("model", "costmodel", "1", "2")]
    header.roles["ncost"] = counts[0]
    if models:
        header.roles["model"] = models[0]
    header.gencost = [p for p in free if _GENCOST_DATA.fullmatch(keys[p])]
    return [p for p in free if p not in (counts[0], *models[:1], *header.gencost)]


def _role(table: Table, header: Header, position: int) -> str | None:
    """The role that a heading has, unless its cells or its neighbours belie it."""
    key, unit = header.keys[position], header.units[position]
    if key in ("c1", "c2", "c3") and "c3" in header.keys and "c0" not in header.keys:
        return None  # Terms that are numbered from 1 may come in either order.
    if key in ("cost", "price") and re.search(r"(?i)(/|per)[ _]?[kmg]?wh$", unit):
        return None if "linear" in map(known.role_of, header.keys) else "linear"
    if known.MAY_BE_ZONES.fullmatch(key) and any(map(find_zones, table.column(position))):
        return "prohibited"
    role = known.role_of(key)
    if role == "energy" and not any(map(readings, table.column(position))):
        return None  # Such as the kind of energy, or a yes or no for storage.
    if doubt := _belied(table, header, position, role):
        header.unclear[position] = doubt
        return "ignore"
    if key == "uptimebefore" or (role == "pinned" and _is_full(table, position)):
        return "ignore"
    return role


def _belied(table: Table, header: Header, position: int, role: str | None) -> str:
    """What is amiss with the cells under a heading that is known, if anything."""
    key, values = header.keys[position], map(value, table.column(position))
    if role == "valve_frequency" and re.search("(?i)deg|°", header.units[position]):
        return "is in degrees, and a valve frequency must be in radians"
    if role == "loss_coefficient" and re.search(r"(?i)%|p\.?u|10|e-", header.units[position]):
        return "is scaled, and a loss coefficient must be a plain number, in 1/MW"
    if role in known.SWITCHES and not set(values) <= {-1, 0, 1}:
        return "is not 1 or 0, or yes or no, on every row"
    # Before 1.0, PyPSA had a p_set on every row, by default 0, and used it only for power flow.
    if role == "pinned" and _is_full(table, position) and any(values):
        return "would fix every unit's output, and may be meant only for a power flow"
    if role == "energy" and not _ENERGY_UNIT.fullmatch(header.units[position]):
        return "would be a store's energy, but is not in a unit such as MWh"
    if key == "uptimebefore" and "ramplimitup" in header.keys and 0 in values:
        return "holds a unit that has a ramp at 0 in PyPSA's first period, and does not here"
    if key == "points" and any(cell.startswith("[") for cell in table.column(position)):
        return "holds piecewise costs, which need TOML"
    return ""


def _is_full(table: Table, position: int) -> bool:
    return all(cells[position].lower() not in ("", *MISSING) for _, cells in table.rows)


def _judge(table: Table, header: Header, position: int, role: str | None, periods: int) -> str:
    """The role of a ramp or an unknown column: ignore, with a doubt noted if it may matter."""
    key, unit = header.keys[position], header.units[position]
    cells = [cell for cell in table.column(position) if cell.lower() not in MISSING]
    values = {value(cell) for cell in set(cells)}
    doubt = ""
    if role or known.TIMED_RAMP.fullmatch(key):
        # One period may never become a day, so there a ramp that cannot be used is no refusal.
        is_usable = values - {0} and all(each is not None and each >= 0 for each in values)
        if role and _PER_PERIOD.fullmatch(unit) and (periods > 1 or is_usable):
            return role
        if periods == 1:
            if values - {0}:
                header.idle_ramps.append(position)
        elif values - {0}:
            doubt = "is a ramp, but may not be for one period"
    elif unmodelled := known.unmodelled(key):
        harmless, complaint = unmodelled
        if not values <= {None, *harmless}:
            doubt = complaint
    elif known.COUNTER.fullmatch(key) and len(set(cells)) == len(cells):
        doubt = ""
    elif not (table.marked and position == 0):
        # A few numbers among words, as among names or models, do not make a column of data.
        if cells and 4 * sum(map(is_data, cells)) >= len(cells):
            doubt = _MAY_MATTER
        else:
            header.unknown.append(position)
    if doubt:
        header.unclear[position] = doubt
    return "ignore"
