"""Says in a few lines what was read from a profile."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeVar

from node.arrays import Array
from topologies.case import Profile
from topologies.checks.values import counted, listing, show
from topologies.formats.profiles.clock import spell_length
from topologies.formats.profiles.columns import Roles
from topologies.formats.profiles.dates import HOUR
from topologies.formats.profiles.headings import Target
from topologies.formats.profiles.rows import Rows
from topologies.formats.profiles.series import Series
from topologies.formats.profiles.values import total_demand
from topologies.formats.sheets.account import account_of_columns, on_sheet, uses

_MOST_RESOURCES = 3
_Key = TypeVar("_Key")


def account(
    profile: Profile, rows: Rows, roles: Roles, series: Sequence[Series], peaks: Array | None
) -> list[str]:
    """The intervals, the demand, where each column went, and what is kept from the case.

    `peaks` are those of the file, if the profile was scaled.
    """
    table = rows.table
    columns = dict.fromkeys(roles.time, "the time") | dict.fromkeys(roles.zone, "the zone")
    columns |= _meanings({p: (table.headings[p], target) for p, target in roles.values.items()})
    zones = _meanings({each.zone: (each.zone, each.target) for each in series if each.zone})
    unused = [zone for zone in rows.zones if zone and zone not in zones]
    return [
        _intervals(profile, on_sheet(table)),
        _demand(profile, peaks),
        *account_of_columns(table, columns, unused),
        *([f"of the zones, {uses(zones.items())}."] if zones else []),
        f"kept from the case: {_kept(profile)}.",
    ]


def _meanings(targets: Mapping[_Key, tuple[str, Target]]) -> dict[_Key, str]:
    """What each named column or zone sets. Agents that stand under their own ids go together."""
    shared = Counter(target for _, target in targets.values())
    meanings = {}
    for key, (name, target) in targets.items():
        meanings[key] = target.role
        if target.column.kind == "demand":
            meanings[key] = f"the demand of {target.role}"
        if shared[target] > 1:
            meanings[key] += ", added up"
        elif target.column.kind == "demand" and name == target.role:
            meanings[key] = "demands, by id"
    return meanings


def _intervals(profile: Profile, sheet: str) -> str:
    first, last, hours = profile.times[0], profile.times[-1], profile.hours
    text = counted(len(profile), "interval")
    span = f"from {show(first)} to {show(last)}" if len(profile) > 1 else f"at {show(first)}"
    if hours is None:
        return f"{text}{sheet}, {span}. For energy and total cost, give a length with --interval."
    lengths = dict.fromkeys(spell_length(HOUR * length) for length in (hours.min(), hours.max()))
    return f"{text} of {' to '.join(lengths)}{sheet}, {span}, {hours.sum():,.6g} h in all."


def _demand(profile: Profile, peaks: Array | None) -> str:
    case, spans = profile.case, []
    for resource in range(case.resources):
        total = total_demand(profile, resource)
        ends = dict.fromkeys(f"{end:,.7g}" for end in (total.min(), total.max()))
        span = f"{' to '.join(ends)} {case.power_unit}"
        if peaks is not None and case.peak and peaks[resource] != case.peak[resource]:
            span += f" (scaled by --demand from a peak of {peaks[resource]:,.7g})"
        spans.append(span)
    return f"the total demand is {listing(spans, _MOST_RESOURCES)}."


def _kept(profile: Profile) -> str:
    case = profile.case
    kinds = [column.kind for column in profile.columns]
    others = case.demand * profile.free
    kept = []
    if count := int(others.any(axis=1).sum()):
        agents = counted(count, "other agent" if "demand" in kinds else "agent")
        if "total" in kinds:
            kept.append(f"how the total is shared among {agents}")
        else:
            kept.append(f"the demand of {agents} ({others[:, 0].sum():,.7g} {case.power_unit})")
    capped = {column.row for column in profile.columns if column.kind == "max"}
    if count := sum(len(agent.units) for agent in case.agents) - len(capped):
        kept.append(f"the max of {counted(count, 'other unit' if capped else 'unit')}")
    return ", ".join([*kept, "all costs"])
