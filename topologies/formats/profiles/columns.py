"""Gives each column of a profile its role, from --profile-column or from the table itself."""

from dataclasses import dataclass, field

from node.errors import InputError
from topologies.checks.values import at, listing, show
from topologies.formats.profiles import words
from topologies.formats.profiles.evidence import evident_total, unexplained
from topologies.formats.profiles.headings import FLAG, Headings, Target
from topologies.formats.profiles.time_columns import find_time, is_time, time_labels
from topologies.formats.profiles.zones import find_zone
from topologies.formats.sheets.account import doubt_unused
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.findings import Findings, as_option, quoted
from topologies.formats.sheets.headings import Chosen, chosen_columns, matching
from topologies.formats.sheets.survey import holds_numbers, some_cells, some_rows, value

_PLAIN_ROLES = ("time", "zone", "ignore")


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

    @property
    def totals(self) -> list[int]:
        """The positions that give the total."""
        return [p for p, target in self.values.items() if target.column.kind == "total"]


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


def assign_roles(
    table: Table, headings: Headings, chosen: Chosen, time_format: str | None, findings: Findings
) -> Roles:
    """What the user says comes first, then our own headings, and then a lone column of numbers."""
    roles = _given(table, headings, chosen)
    roles.time = roles.time or find_time(table, headings, roles.taken, time_format)
    roles.labels = time_labels(table, roles.time)
    if not roles.zone:
        _find_zone(table, headings, roles, findings)
    if roles.of_zones and not roles.zone:
        chosen_columns(table, roles.of_zones, FLAG)  # Refuses them, as they name nothing.
    roles.ignored += _zone_codes(table, headings, roles)
    has_chosen_demand = any(target.column.kind != "max" for target in roles.values.values())
    unknown = _read_our_headings(table, headings, roles)
    if unknown and not has_chosen_demand:
        _settle_unknown(table, headings, roles, unknown, findings)
    if not roles.values:
        raise InputError("no column of numbers goes with the time. Add total, ID or ID.max.")
    roles.values = dict(sorted(roles.values.items()))
    taken = roles.taken
    unused = [
        position
        for position, heading in enumerate(table.headings)
        if not (position in taken or headings.is_remark(heading) or _counts_rows(table, position))
        and not is_time(table, position)
    ]
    doubt_unused(table, unexplained(table, roles.totals, unused), findings)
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
    as_time = findings.giving("time", [heading, *(table.headings[p] for p in roles.time)])
    # Under our own headings, the first column is a label, and a remark is not read.
    is_label = found.position == 0 and any(map(headings.is_known, table.headings))
    if found.is_sure:
        roles.zone = [found.position]
        if found.may_be_days and not roles.of_zones:
            findings.warn(
                [table.line],
                f"the numbers under {show(heading)} are read as zones, and added up. If they are "
                f"days, add {as_time}. If they are zones, add {option}",
            )
    elif is_label or headings.is_remark(heading):
        advice = f"each row is an interval. {cause} If they are zones to add up, add {option}"
        findings.warn([table.line], advice)
        if is_label:
            roles.time.insert(0, found.position)
            roles.labels = time_labels(table, roles.time)
    else:
        raise findings.question(
            f"{cause} If that is a part of the time, such as the day, add {as_time}. If it tells "
            f"zones that are to be added up, add {option}"
        )


def _zone_codes(table: Table, headings: Headings, roles: Roles) -> list[int]:
    """The columns that only say which zone a row is for, beside any that was taken for that."""
    rows, taken = some_rows(table), roles.taken
    zones = [tuple(cells[position] for position in roles.zone) for cells in rows]

    def is_code(position: int, heading: str) -> bool:
        if not words.says_zone(heading) or words.says_load(heading) or headings.is_known(heading):
            return False
        pairs = set(zip(zones, (cells[position] for cells in rows), strict=True))
        return len(pairs) == len(set(zones)) and bool(roles.zone or words.says_aside(heading))

    return [p for p, name in enumerate(table.headings) if p not in taken and is_code(p, name)]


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
    """A lone column of numbers is the total. Of several, only an evident choice is offered."""
    names = table.headings
    rest = _offer_namesakes(table, headings, roles, unknown, findings)
    if not rest:
        return
    listed = quoted((names[position] for position in rest), 30)
    cause = f"the columns {listed} name" if len(rest) > 1 else f"column {listed} names"
    cause = f"{cause} no agent."
    if any(target.column.kind != "max" for target in roles.values.values()):
        if doubtful := unexplained(table, roles.totals, rest):
            raise findings.question(
                f"{cause} The ids are {listing(headings.case.ids)}. Give each a role, or the role "
                "ignore if it does not matter to you.",
                findings.giving("ROLE", (names[position] for position in doubtful[:30])),
            )
        options = findings.giving("ignore", (names[position] for position in rest))
        if len(roles.totals) == 1:  # To name the total leaves out all the others.
            role = roles.values[roles.totals[0]].role
            options = findings.giving(role, [names[roles.totals[0]]])
        findings.offer(f"{cause} It seems that the demand is whole without that.", options)
        return
    is_lone = len(rest) == 1 and not names[rest[0]].isdigit()
    is_lone = is_lone and (rest == unknown or words.says_load(names[rest[0]]))
    evident = evident_total(table, rest) if rest == unknown else []
    totals = rest if is_lone else evident
    if not totals:
        raise findings.question(
            f"{cause} Name the one that is the total demand, or each of those that add up to it.",
            findings.giving(headings.total, ["HEADING"]),
        )
    roles.values |= dict.fromkeys(totals, headings.read(headings.total))
    if not is_lone:
        chosen = [names[position] for position in totals]
        total = f"the sum of {quoted(chosen)}" if len(chosen) > 1 else quoted(chosen)
        findings.offer(
            f"{cause} The total demand seems to be {total}.",
            findings.giving(headings.total, chosen),
        )


def _offer_namesakes(
    table: Table, headings: Headings, roles: Roles, unknown: list[int], findings: Findings
) -> list[int]:
    """A column with the name of an agent or a unit is not the total. Returns the others."""
    agents: dict[str, str] = {}
    units: dict[str, str] = {}
    for row, (id_, agent) in enumerate(zip(headings.case.ids, headings.case.agents, strict=True)):
        # The column of an agent that has a unit may as well be what that can give.
        agents |= dict.fromkeys([id_.lower(), agent.name.lower()], "" if agent.units else id_)
        for position, unit in enumerate(agent.units):
            units[unit.name.lower()] = headings.unit_name(row, position)
    offers = {}
    for position in unknown:
        name = headings.split_unit(table.headings[position])[0].lower()
        if name in units:
            is_share = all(0 <= (value(cell) or 0) <= 1 for cell in some_cells(table, position))
            offers[position] = f"{units[name]}.{'share' if is_share else 'max'}"
        elif agents.get(name):
            offers[position] = agents[name]
        elif name in agents:
            raise findings.question(
                f"an agent has the name {show(table.headings[position])}. Say "
                "what the column sets: ID for its demand, or else ID.max, ID.share or total.",
                findings.giving("ROLE", [table.headings[position]]),
            )
    if offers:
        roles.values |= {position: headings.read(role) for position, role in offers.items()}
        findings.offer(
            "an agent or a unit has the name of "
            f"{quoted(table.headings[position] for position in offers)}. Say what that sets.",
            " ".join(findings.giving(role, [table.headings[p]]) for p, role in offers.items()),
        )
    return [position for position in unknown if position not in offers]
