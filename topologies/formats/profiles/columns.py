"""Gives each column of a profile its role, from --profile-column or from the table itself."""

import re
from dataclasses import dataclass, field

import numpy as np

from node.errors import InputError
from topologies.checks.values import at, listing, show
from topologies.formats.profiles import words
from topologies.formats.profiles.headings import FLAG, Headings, Target
from topologies.formats.profiles.time_columns import find_time, time_labels
from topologies.formats.profiles.zones import find_zone
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.findings import Findings, as_option, quoted
from topologies.formats.sheets.headings import Chosen, chosen_columns, matching
from topologies.formats.sheets.survey import holds_numbers, some_cells, some_rows, value

_PLAIN_ROLES = ("time", "zone", "ignore")
# How far a total may be from the sum of its parts, as a share, and be that sum rounded.
ROUNDING = 1e-3


@dataclass
class Roles:
    """Positions in the table. `labels` has each row's time.

    `ours` are those of `values` that their own headings explain. `of_zones` are the user's pairs
    that name no column, and so may name a zone.
    """

    time: list[int] = field(default_factory=list)
    zone: list[int] = field(default_factory=list)
    values: dict[int, Target] = field(default_factory=dict)
    ignored: list[int] = field(default_factory=list)
    ours: list[int] = field(default_factory=list)
    of_zones: list[tuple[str, str]] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)

    @property
    def taken(self) -> set[int]:
        """The positions that have a role so far."""
        return {*self.time, *self.zone, *self.values, *self.ignored}


def check_roles(chosen: Chosen, headings: Headings) -> None:
    """Refuse a role that means nothing for this case."""
    for role, heading in chosen:
        if role.lower() in _PLAIN_ROLES or headings.is_known(role):
            continue
        with at(f"{FLAG} {show(f'{role}={heading}')}"):
            if heading.lower() in _PLAIN_ROLES or headings.is_known(heading):
                raise InputError(f"{show(role)} is no role. The role comes first.")
            if headings.is_meant_for_us(role):
                headings.read(role)
            raise InputError(
                f"{show(role)} is no role. Give time, zone, total, ignore, ID, ID.max or "
                f"ID.share, where the ids are {listing(headings.case.ids)}."
            )


def assign_roles(table: Table, headings: Headings, chosen: Chosen, findings: Findings) -> Roles:
    """What the user says comes first, then our own headings, and then a lone column of numbers."""
    roles = _given(table, headings, chosen)
    roles.time = roles.time or find_time(table, headings, roles.taken)
    roles.labels = time_labels(table, roles.time)
    if not roles.zone:
        _find_zone(table, headings, roles, findings)
    if roles.of_zones and not roles.zone:
        chosen_columns(table, roles.of_zones, FLAG)  # Refuses them, as they name nothing.
    has_chosen_demand = any(target.column.kind != "max" for target in roles.values.values())
    unknown = _read_our_headings(table, headings, roles)
    if unknown and not has_chosen_demand:
        _settle_unknown(table, headings, roles, unknown, findings)
    if not roles.values:
        raise InputError("no column of numbers goes with the time. Add total, ID or ID.max.")
    roles.values = dict(sorted(roles.values.items()))
    return roles


def _given(table: Table, headings: Headings, chosen: Chosen) -> Roles:
    roles = Roles()
    plain = {"time": roles.time, "zone": roles.zone, "ignore": roles.ignored}
    for role, name in chosen:
        if role.lower() not in ("time", "zone") and not matching(table.headings, name):
            roles.of_zones.append((role, name))
    of_columns = [pair for pair in chosen if pair not in roles.of_zones]
    for position, role in chosen_columns(table, of_columns, FLAG).items():
        if role.lower() in plain:
            plain[role.lower()].append(position)
        else:
            roles.values[position] = headings.read(role)
    return roles


def _find_zone(table: Table, headings: Headings, roles: Roles, findings: Findings) -> None:
    """Rows are never added up on a guess, as they may be days, or a forecast and an outcome."""
    found = find_zone(table, headings, roles.labels, roles.time, roles.taken)
    if found is None:
        return
    heading = table.headings[found.position]
    cause = f"Rows that share a time differ in {show(heading)}."
    option = findings.giving("zone", [heading])
    # Under our own headings, the first column is a label, and a remark is not read.
    is_label = found.position == 0 and any(map(headings.is_known, table.headings))
    if found.is_sure:
        roles.zone = [found.position]
    elif is_label or headings.is_remark(heading):
        advice = f"each row is an interval. {cause} If they are zones to add up, add {option}"
        findings.warn([table.line], advice)
        if is_label:
            roles.time.insert(0, found.position)
            roles.labels = time_labels(table, roles.time)
    else:
        findings.offer(f"{cause} If they are zones, they will be added up.", option)
        roles.zone = [found.position]


def _read_our_headings(table: Table, headings: Headings, roles: Roles) -> list[int]:
    """Returns the columns of numbers that are left. A role that the user gave is not read twice."""
    given = {target.column for target in roles.values.values()}
    taken, unknown = roles.taken, []
    for position, heading in enumerate(table.headings):
        if position in taken or headings.is_remark(heading):
            continue
        if headings.is_known(heading) or headings.is_meant_for_us(heading):
            try:
                target = headings.read(heading)
            except InputError as error:
                skip = as_option(FLAG, "ignore", heading)
                raise InputError(f"{error} To leave the column out, add {skip}") from None
            if target.column not in given:
                roles.values[position] = target
                roles.ours.append(position)
        elif holds_numbers(table, position) and not _counts_rows(table, position):
            unknown.append(position)
    return unknown


def _counts_rows(table: Table, position: int) -> bool:
    top = [cells[0] for _, cells in table.rows[:100]]
    counts = ([str(start + row) for row in range(len(top))] for start in (0, 1))
    return position == 0 and top in counts


def _settle_unknown(
    table: Table, headings: Headings, roles: Roles, unknown: list[int], findings: Findings
) -> None:
    """A lone column of numbers is the total. For anything else, a choice is offered."""
    names = table.headings
    unknown = _offer_namesakes(table, headings, roles, unknown, findings)
    if not unknown:
        return
    demands = [p for p, target in roles.values.items() if target.column.kind != "max"]
    listed = quoted((names[position] for position in unknown), 30)
    cause = f"line {table.line}: column {listed} names no agent."
    if len(unknown) > 1:
        cause = f"line {table.line}: the columns {listed} name no agent."
    if demands:
        totals = [p for p in demands if roles.values[p].column.kind == "total"]
        if totals == demands and len(totals) == 1:  # To name the total leaves out all the others.
            options = findings.giving(roles.values[totals[0]].column.heading, [names[totals[0]]])
        else:
            options = findings.giving("ignore", (names[position] for position in unknown))
        ids = listing(headings.case.ids)
        findings.offer(f"{cause} The ids are {ids}. Say which columns to read.", options)
        return
    likeliest = _likeliest_total(table, unknown)
    roles.values |= dict.fromkeys(likeliest, headings.read("total"))
    if len(unknown) > 1 or names[unknown[0]].isdigit():
        guess = quoted(names[position] for position in likeliest)
        guess = guess if len(likeliest) == 1 else f"the sum of {guess}"
        findings.offer(
            f"{cause} Say what the total demand is. It may be {guess}.",
            findings.giving("total", (names[position] for position in likeliest)),
        )


def _offer_namesakes(
    table: Table, headings: Headings, roles: Roles, unknown: list[int], findings: Findings
) -> list[int]:
    """A column with the name of an agent or a unit is not the total. Returns the others."""
    agents: dict[str, str] = {}
    units: dict[str, str] = {}
    for row, (id_, agent) in enumerate(zip(headings.case.ids, headings.case.agents, strict=True)):
        agents |= dict.fromkeys([id_.lower(), agent.name.lower()], id_)
        for position, unit in enumerate(agent.units):
            units[unit.name.lower()] = headings.unit_name(row, position)
    offers = {}
    for position in unknown:
        name = headings.split_unit(table.headings[position])[0].lower()
        if name in units:
            is_share = all(0 <= (value(cell) or 0) <= 1 for cell in some_cells(table, position))
            offers[position] = f"{units[name]}.{'share' if is_share else 'max'}"
        elif name in agents:
            offers[position] = agents[name]
    if offers:
        roles.values |= {position: headings.read(role) for position, role in offers.items()}
        findings.offer(
            f"line {table.line}: an agent or a unit has the name of "
            f"{quoted(table.headings[position] for position in offers)}. Say what that sets.",
            " ".join(findings.giving(role, [table.headings[p]]) for p, role in offers.items()),
        )
    return [position for position in unknown if position not in offers]


def _likeliest_total(table: Table, unknown: list[int]) -> list[int]:
    """The column that adds up the others, or else those with the likeliest headings."""
    names = table.headings
    sample = np.array([[value(cells[p]) for p in unknown] for cells in some_rows(table)], float)
    sample[~np.isfinite(sample)] = np.nan
    halves = np.nansum(sample, axis=1, keepdims=True) / 2
    is_sum = ~(abs(sample - halves) > ROUNDING * abs(halves)).any(axis=0)
    if len(unknown) > 2 and is_sum.sum() == 1:
        return [unknown[is_sum.argmax()]]
    # GenX has its settings in the first rows of some columns.
    counts = (~np.isnan(sample)).sum(axis=0)
    is_full = 2 * counts > counts.max()
    merits = [
        (words.likeness_to_load(names[p]), full) for p, full in zip(unknown, is_full, strict=True)
    ]
    best = [
        position for position, merit in zip(unknown, merits, strict=True) if merit == max(merits)
    ]
    are_places = not words.says_load(re.sub(r"(?i)[kmg]w", "", names[best[0]]))
    are_numbered = len({re.sub(r"\d+", "", names[position]) for position in best}) == 1
    return best if are_places or are_numbered else best[:1]
