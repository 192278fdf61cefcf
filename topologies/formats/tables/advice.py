"""Says in one message all that is unclear in a header, with the options that would settle it."""

import math
import re
from collections.abc import Collection
from statistics import median

from node.errors import InputError
from topologies.checks.values import nearest, show
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.findings import Findings, quoted
from topologies.formats.sheets.survey import value
from topologies.formats.tables import vocabulary as known
from topologies.formats.tables.header import Header
from topologies.formats.tables.units import COSTS


def require_clear(
    table: Table, header: Header, elsewhere: Collection[str], findings: Findings
) -> None:
    """Refuse a table that cannot be read without a guess. To ignore a column is never offered.

    `elsewhere` are the roles that need no column, as the demand that --demand gives.
    """
    offers, terms, said = _terms(table, header)
    if valve := _valve_terms(table, header):
        offers, terms = offers | valve, [*terms, *valve.values()]
        said.append(f"{_names(table, [*valve.values()])} look like the terms of valve points.")
    rest = []  # The unclear columns for which there is no role to offer.
    for position in header.unclear:
        if position in terms:
            continue
        role = _likely(header, position)
        if role is None or role in offers or role in header.roles:
            rest.append(position)
        else:
            offers[role] = position
            heading = _names(table, [position])
            said.append(f"{heading} is not a known heading. Did you mean {role!r}?")
    said += _doubts(table, header, rest)
    filled = {*offers, *header.roles, *header.rivals, *elsewhere}
    lacking = []
    if "max" not in filled:
        said.append("There is no max column.")
        lacking.append("max")
    if filled.isdisjoint(COSTS) and _size(table, header.roles.get("max"), otherwise=1):
        said.append("There is no cost column: quadratic, linear or constant.")
        lacking.append("linear")
    if "demand" not in filled:
        said.append("There is no demand column, so give the total demand.")
        findings.offer("", "--demand TOTAL")
    if not said:
        return
    cause = f"line {table.line}: {' '.join(said)}"
    if lacking and not rest:
        raise InputError(f"{cause} Add what is missing to the table.")
    findings.offer(cause)
    offers |= dict.fromkeys([*header.rivals, *lacking])
    for role, offered in offers.items():
        heading = "HEADING" if offered is None else table.headings[offered]
        findings.offer("", findings.giving(role, [heading]))
    if rest:
        raise findings.question(
            "Give each such column a role, or the role ignore if it does not matter to you.",
            "" if lacking else findings.giving("ROLE", (table.headings[p] for p in rest)),
        )
    if findings.warnings:  # Numbers are left over, which the offer would pass by.
        raise findings.question(f"Also, {' '.join(findings.warnings)}")
    if "demand" not in filled or None in offers.values():
        raise findings.question()
    findings.refuse_offers()


def _names(table: Table, positions: list[int]) -> str:
    return quoted((table.headings[position] for position in positions), 40)


def _doubts(table: Table, header: Header, positions: list[int]) -> list[str]:
    """A sentence for each kind of doubt about these columns, and for each role that two claim."""
    by_doubt: dict[str, list[int]] = {}
    for position in positions:
        by_doubt.setdefault(header.unclear[position], []).append(position)
    said = []
    for doubt, which in by_doubt.items():
        each = "Each of " if len(which) > 1 else ""
        said.append(f"{each}{_names(table, which)} {doubt}.")
    for role, both in header.rivals.items():
        said.append(f"Two columns give {role}: {_names(table, both)}.")
    return said


def _likely(header: Header, position: int) -> str | None:
    key, unit = header.keys[position], header.units[position].lower()
    role = next((role for role, keys in known.LIKELY.items() if keys.fullmatch(key)), None)
    if role in ("linear", "constant") and unit:
        return _term_by_unit(unit) if "/" in unit else None
    if key == "fuelcost":  # Without a unit, it may be the price of the fuel.
        return None
    return role or nearest(key, ("quadratic", "linear", "constant", "demand"))


def _term_by_unit(unit: str) -> str | None:
    """Which term a unit such as $/MWh belongs to."""
    if re.search(r"(?i)wh?\)?\^?2", unit):
        return "quadratic"
    if re.search(r"(?i)/ ?[kmg]?w ?h?$", unit):
        return "linear"
    return "constant" if re.fullmatch(r"(?i)[^/]+/ ?(h|hr|hour)", unit) else None


def _size(table: Table, position: int | None, otherwise: float = 0) -> float:
    """A typical value of a column, zeros aside."""
    if position is None:
        return otherwise
    values = [x for x in map(value, table.column(position)) if x and math.isfinite(x)]
    return median(values) if values else 0.0


def _terms(table: Table, header: Header) -> tuple[dict[str, int | None], list[int], list[str]]:
    """For columns such as a, b and c: the roles to offer, those columns, and what to say.

    A role whose column cannot be told is offered with None.
    """
    taken = {position: role for role, position in header.roles.items() if role in COSTS}
    for family in known.TERMS:
        first, middle, last = (
            next((p for p in (*header.unclear, *taken) if term.fullmatch(header.keys[p])), None)
            for term in family
        )
        ends = [end for end in (first, last) if end is not None]
        if middle is None or not ends:
            continue
        columns = sorted([*ends, middle])
        roles = _order(table, header, ends, middle, taken)
        has_other_costs = any(position not in columns for position in taken)
        contradicts = any(
            role in header.roles and header.roles[role] != position
            for role, position in roles.items()
        )
        if has_other_costs or contradicts:
            continue
        wanted = list(roles) if roles else ["quadratic", "linear", "constant"]
        offers = {role: roles.get(role) for role in wanted if role not in header.roles}
        if not offers:
            continue
        if all(position in taken for position in columns):
            break
        names = ", ".join(show(table.headings[position]) for position in columns)
        said = f"{names} look like a cost's terms, and authors differ on which is quadratic."
        if roles:
            order = "Their sizes or units suggest the order below; check it against your source."
        else:
            order = "Take the order from your source."
        return offers, columns, [said, order]
    return {}, [], []


def _valve_terms(table: Table, header: Header) -> dict[str, int]:
    """Columns such as e and f, if they have the sizes of an amplitude and a frequency."""
    for patterns in known.VALVE_TERMS:
        pair = [p for term in patterns for p in header.unclear if term.fullmatch(header.keys[p])]
        if len(pair) == 2 and _size(table, pair[0]) >= 1 > _size(table, pair[1]) > 0:
            return {"valve_amplitude": pair[0], "valve_frequency": pair[1]}
    return {}


def _order(
    table: Table, header: Header, ends: list[int], middle: int, taken: dict[int, str]
) -> dict[str, int]:
    """The columns by role, or nothing unless their sizes or units leave little doubt."""
    linear, high = _size(table, middle), _size(table, header.roles.get("max"), otherwise=100)
    told = {taken.get(end) or _term_by_unit(header.units[end]): end for end in ends}
    sizes = {end: _size(table, end) for end in ends}
    if "quadratic" in told:
        small = [told["quadratic"]]
    elif "constant" in told:
        small = [end for end in ends if end != told["constant"]]
    elif linear <= 0 or min(sizes.values()) < 0:
        return {}
    else:
        # Over a unit's range, a quadratic term raises the marginal cost a few times at most.
        small = [end for end in ends if 0 < sizes[end] < linear * min(1 / 20, 10 / (high or 1))]
        if not small and any(0 < sizes[end] < linear for end in ends):
            return {}  # It is large for a quadratic term, and small for a constant.
        if len(small) == 2:  # Then one must be far the smaller.
            small = [end for end in small if 30 * sizes[end] < max(sizes.values())]
        elif not small:  # Linear costs have a column of zeros.
            small = [end for end in ends if not sizes[end]][:1]
    large = [end for end in ends if end not in small]
    if len(large) > 1:
        return {}
    roles = {"quadratic": small, "linear": [middle], "constant": large}
    return {role: found[0] for role, found in roles.items() if found}
