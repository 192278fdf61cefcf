"""The numbers that each column or zone of a profile gives, interval by interval."""

from dataclasses import dataclass, replace

import numpy as np

from node.arrays import Array, Flags, Ints
from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.profiles import words
from topologies.formats.profiles.columns import Roles
from topologies.formats.profiles.evidence import sum_among
from topologies.formats.profiles.headings import FLAG, Headings, Target
from topologies.formats.profiles.rows import Rows
from topologies.formats.sheets.findings import Findings, quoted
from topologies.formats.sheets.headings import matching
from topologies.formats.sheets.numbers import read_numbers
from topologies.formats.sheets.survey import NO_VALUE

# A system's load may exceed that of its zones by this share, which is lost on the way.
_LOSSES = 0.05


@dataclass(frozen=True)
class Series:
    """A column, or one `zone` of it. `values` has NaN for a blank, and `lines` the line of each.

    `is_ours` tells that the column's own heading says what it sets.
    """

    heading: str
    target: Target
    values: Array
    lines: Ints
    is_ours: bool
    zone: str = ""

    @property
    def name(self) -> str:
        """What --profile-column calls it."""
        return self.zone or self.heading

    def take(self, intervals: Ints) -> "Series":
        """The values of these intervals."""
        return replace(self, values=self.values[intervals], lines=self.lines[intervals])

    @property
    def gone(self) -> Flags:
        """Where a zone of the total has left for good. One that is renamed must not count twice."""
        is_late = np.logical_and.accumulate(np.isnan(self.values)[::-1])[::-1]
        has_left = self.zone and self.target.column.kind == "total" and is_late.sum() > 1
        return is_late & bool(has_left)


def read_series(rows: Rows, roles: Roles, headings: Headings, findings: Findings) -> list[Series]:
    """A series for each column that sets something. That of the total has one for each zone."""
    numbers = _numbers(rows, roles)
    first_lines = rows.lines[np.unique(rows.interval, return_index=True)[1]]
    found: list[Series] = []
    for (position, target), cells in zip(roles.values.items(), numbers.T, strict=True):
        values = np.full((len(rows.zones), len(rows.times)), np.nan)
        lines = np.tile(first_lines, (len(rows.zones), 1))
        given = ~np.isnan(cells)
        values[rows.zone[given], rows.interval[given]] = cells[given]
        lines[rows.zone, rows.interval] = rows.lines
        heading, is_ours = rows.table.headings[position], position in roles.ours
        parts = [
            Series(heading, target, values[k], lines[k], is_ours, zone)
            for k, zone in enumerate(rows.zones)
        ]
        if not roles.zone:
            found += parts
        elif target.column.kind == "total":
            found += _by_zone(parts, roles, headings, findings)
        else:
            found.append(_common(parts))
    return found


def _numbers(rows: Rows, roles: Roles) -> Array:
    """The cells as numbers. Marks such as N/A are blanks, and a share may be a percentage."""
    table = rows.table
    percent = np.zeros((len(table.rows), len(roles.values)), bool)
    for place, (position, target) in enumerate(roles.values.items()):
        percent[:, place] = target.is_share and "%" in table.headings[position]
        for row, (_, cells) in enumerate(table.rows):
            if cells[position] in NO_VALUE:
                cells[position] = ""
            elif target.is_share and cells[position].endswith("%"):
                cells[position] = cells[position][:-1].rstrip() or "%"
                percent[row, place] = True
    names = {position: f"column {table.headings[position][:60]}" for position in roles.values}
    numbers = read_numbers(table, names)
    numbers[percent] /= 100
    return numbers


def _common(parts: list[Series]) -> Series:
    """Any column but the total is the same for all zones, or is given on only one of their rows."""
    values = np.array([part.values for part in parts])
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if (differs := low < high).any():
        raise InputError(
            f"line {parts[0].lines[differs.argmax()]}: column {parts[0].heading} differs between "
            "the zones of this time. Only the total is added up over zones."
        )
    return replace(parts[0], values=high, zone="")


def _by_zone(
    parts: list[Series], roles: Roles, headings: Headings, findings: Findings
) -> list[Series]:
    """A zone sets what the user or its name says. The total is the sum of the zones' demands."""
    given = _zone_roles([part.zone for part in parts], roles)
    own: list[Series] = []
    chosen: list[Series] = []
    others: list[Series] = []
    for part in parts:
        role = given.get(part.zone, part.zone)
        if part.zone in given and role.lower() == "ignore":
            continue
        if not headings.is_known(role):
            others.append(part)
        elif (target := headings.read(role)).column.kind == "total":
            chosen.append(part)
        else:
            if target.column.resources == range(headings.case.resources):
                target = headings.read(
                    role + part.target.column.heading.removeprefix(headings.total)
                )
            own.append(replace(part, target=target))
    if chosen or not others:
        return own + chosen
    demands = [replace(p, target=others[0].target) for p in own if p.target.column.kind != "max"]
    return own + _counted_once(others + demands, headings.total, findings)


def _zone_roles(zones: list[str], roles: Roles) -> dict[str, str]:
    given: dict[str, str] = {}
    for role, name in roles.of_zones:
        places = matching(zones, name)
        if not places:
            raise InputError(
                f"{FLAG} {role} names {show(name)}, which is no heading and no zone. The zones "
                f"are {quoted(zones, 40)}."
            )
        if given.setdefault(zones[places[0]], role) != role:
            raise InputError(f"{FLAG} gives {show(name)} two roles. Keep one.")
    return given


def _counted_once(parts: list[Series], total: str, findings: Findings) -> list[Series]:
    """PJM and CAISO list their whole systems among their zones, and the EIA other quantities."""
    if len(parts) < 2:
        return parts
    values = np.array([part.values for part in parts])
    largest = parts[int(np.where(np.isfinite(values), values, 0.0).sum(axis=1).argmax())]
    is_sum = sum_among(values) is not None
    wholes = [part for part in parts if words.says_whole(part.zone)]
    loads = [p for p in parts if not (words.says_version(p.zone) or words.says_no_load(p.zone))]
    if len(loads) < len(parts):
        cause = "Not all the zones seem to be loads."
        evident = loads if len(loads) == 1 and words.says_load(loads[0].zone) else []
    elif is_sum and words.says_whole(largest.zone):
        return [largest]
    elif is_sum or wholes:
        cause = "One zone seems to include others, so their sum would count load twice."
        evident = [largest] if is_sum or [p.zone for p in wholes] == [largest.zone] else []
    else:
        if sum_among(values, _LOSSES) is not None:
            findings.warnings.append(
                f"the zone {show(largest.zone)} is nearly the sum of the others, and is added to "
                f"them. If it includes them, add {findings.giving(total, [largest.zone])}"
            )
        return parts
    cause += f" Name each zone to add up, from {quoted((part.zone for part in parts), 40)}."
    if not evident:
        raise findings.question(cause, findings.giving(total, ["ZONE"]))
    findings.offer(cause, findings.giving(total, [evident[0].zone]))
    return evident
