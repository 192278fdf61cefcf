"""Looks for what a profile's author may not have meant, though it has a documented meaning."""

from collections.abc import Sequence

import numpy as np

from node.arrays import Array
from node.errors import InputError
from topologies.case import Case, Profile
from topologies.checks.values import show
from topologies.formats.profiles import words
from topologies.formats.profiles.headings import Headings, total_heading
from topologies.formats.profiles.series import Series
from topologies.formats.profiles.values import named_demand, total_demand
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.findings import Findings, quoted

# Blanks in a column that is fuller than this are holes, and not a way to say "as before".
_FULL = 2 / 3
# A unit that is larger than this is seldom held below 1 for a whole day.
_LARGE_UNIT = 2.0
# A demand that is this many times the case's, or smaller by as much, is on another scale.
_OTHER_SCALE = 20
# An interval's demand is not this many times the day's usual one, or smaller by as much.
_OUTLIER = 100
_OTHER_AGENTS = 3
_SHARE_UNITS = ("", "%", "pu", "p.u.", "-")


def doubt_blanks(series: Sequence[Series], findings: Findings) -> None:
    """A blank keeps the last value, or the case's. A row or a column of data should have none."""
    blanks = np.isnan([each.values for each in series])
    is_empty = blanks.all(axis=0)
    is_leading = np.logical_and.accumulate(is_empty)
    lines = series[0].lines
    findings.warn(lines[is_leading], "there are no numbers, so the case's own values are used.")
    findings.warn(
        lines[is_empty & ~is_leading], "there are no numbers, so the values before are kept."
    )
    for each, blank in zip(series, blanks, strict=True):
        is_early = np.logical_and.accumulate(blank)
        is_full = each.zone or (~blank[~is_empty]).sum() > _FULL * (~is_empty).sum()
        what = f"{'zone' if each.zone else 'column'} {show(each.name)} has no number"
        # A max that is given now and then is a list of changes, and starts as the case has it.
        if is_full or each.target.column.kind != "max" or (~blank[1:] & ~blank[:-1]).any():
            is_part = sum(other.target == each.target for other in series) > 1
            instead = "it counts as 0" if is_part else "the case's own value is used"
            findings.warn(each.lines[is_early & ~is_empty], f"{what}, so {instead}.")
        if is_full:
            holes = blank & ~is_early & ~is_empty
            findings.warn(each.lines[holes & each.gone], f"{what} any more, so it counts as 0.")
            holes &= ~each.gone
            findings.warn(each.lines[holes], f"{what}, so its last value is kept.")


def check_units(
    table: Table,
    series: Sequence[Series],
    headings: Headings,
    hours: Array | None,
    findings: Findings,
) -> None:
    """Nothing is converted. But scaling to a peak makes any one unit of demand as good as ours."""
    case = headings.case
    same = {case.power_unit.lower()}
    if hours is not None and (hours == 1).all():
        same.add(f"{case.power_unit.lower()}h")
    line, cells = table.rows[0]
    for cell in cells if case.peak is None else ():
        if words.unit_in_cell(cell) not in ("", *same):
            text = f"the row says {show(cell)}, but its numbers are read as {case.power_unit}."
            findings.warn([line], text)
    demands: dict[str, str] = {}
    for each in series:
        unit = words.power_unit(each.heading)
        if each.is_ours:
            written = headings.split_unit(each.heading)[1]
            unit = words.power_unit(written) if each.target.column.kind == "total" else written
        if each.target.is_share and unit.lower() in _SHARE_UNITS:
            continue
        complaint = f"column {show(each.heading)} is in {show(unit)}, and the case in "
        complaint += f"{case.power_unit}. Nothing is converted."
        is_same = not unit or unit.lower() in same
        if each.target.column.kind != "max":
            demands.setdefault("" if is_same else unit.lower(), "" if is_same else complaint)
        elif not is_same:
            raise InputError(complaint)
    complaint = max(demands.values(), default="")
    has_total = any(each.target.column.kind == "total" for each in series)
    if complaint and (len(demands) > 1 or not has_total):
        raise InputError(complaint)
    if complaint and case.peak is None:
        scale = f"Its shape can be scaled to a peak that you give in {case.power_unit}."
        raise findings.question(f"{complaint} {scale}", "--demand PEAK")


def _demand_option(case: Case) -> str:
    return "--demand " + ",".join(f"{total:.6g}" for total in case.demand.sum(axis=0))


def doubt_meanings(
    series: Sequence[Series], headings: Headings, line: int, findings: Findings
) -> None:
    """Columns that look like availability, or like no load at all. `line` is the header's."""
    case = headings.case
    units = [unit for agent in case.agents for unit in agent.units]
    shares: dict[str, str] = {}
    caps: dict[str, str] = {}
    for each in series:
        column, values = each.target.column, each.values[~np.isnan(each.values)]
        if column.kind == "total" and not each.is_ours and words.says_no_load(each.heading):
            text = "is read as demand, but its heading suggests otherwise."
            findings.warn([line], f"column {show(each.heading)} {text}")
        if column.kind == "demand" and column.heading.lower() == "total":
            text = f"is read as the demand of the agent {column.heading}. For the total, add"
            option = findings.giving(headings.total, [each.name])
            findings.warn([line], f"{show(each.name)} {text} {option}")
        if not each.is_ours or each.target.is_share or not values.any() or values.min() < 0:
            continue
        if column.kind == "max" and values.max() <= 1:
            if np.max(units[column.row].max) > _LARGE_UNIT:
                shares[each.name] = each.target._replace(is_share=True).role
        elif column.kind == "demand" and len(own := case.agents[column.row].units) == 1:
            most = np.max(own[0].max)
            # A table of units with no demands shares --demand equally.
            has_no_load = not case.demand[column.row].any() or not np.ptp(case.demand, axis=0).any()
            if values.max() <= 1 and most > _LARGE_UNIT:
                shares[each.name] = f"{case.ids[column.row]}.share"
            elif values.max() <= most and has_no_load:
                caps[each.name] = f"{case.ids[column.row]}.max"
    if len(caps) + len(shares) < sum(each.target.column.kind == "demand" for each in series):
        caps.clear()  # Beside other agents' demands, these are demands too.
    for found, text in (
        (shares, f"is never above 1, and is read as {case.power_unit}. If it is a share of a max"),
        (caps, "is read as the demand of an agent with a unit. If it is what the unit can give"),
    ):
        if found:
            options = " ".join(findings.giving(role, [name]) for name, role in found.items())
            each_of = "each of " if len(found) > 1 else ""
            findings.warn([line], f"{each_of}{quoted(found)} {text}, add {options}")


def doubt_regions(
    profile: Profile, series: Sequence[Series], line: int, findings: Findings
) -> None:
    """Regions are often numbered from 1, as buses are. `profile` is not yet scaled."""
    case = profile.case
    kinds = [each.target.column.kind for each in series]
    names = [each.name for each, kind in zip(series, kinds, strict=True) if kind == "demand"]
    others = float((case.demand * profile.free)[:, 0].sum())
    if "total" in kinds or not names or not others:
        return
    are_numbered = len(names) > 1 and names == [str(k + 1) for k in range(len(names))]
    own = float(case.demand[:, 0].sum()) - others
    is_large = len(names) > 1 and named_demand(profile, 0).min() > _OTHER_AGENTS * own
    if are_numbered or is_large:
        findings.warn(
            [line],
            f"{quoted(names)} are read as the demands of the agents with those ids, and the other "
            f"agents keep {others:,.6g} {case.power_unit}"
            f"{' before scaling' if case.peak else ''}. If they are regions that add up to the "
            f"total, add {findings.giving(total_heading(case), names)}",
        )


def doubt_demands(profile: Profile, series: Sequence[Series], findings: Findings) -> None:
    """Operators write 0 or -999 for a value that they lack, and a mark can be lost in a number."""
    if all(each.target.column.kind == "max" for each in series):
        return
    total = np.sum([total_demand(profile, k) for k in range(profile.case.resources)], axis=0)
    lines, usual = series[0].lines, np.median(total)
    findings.warn(lines[total <= 0], "the total demand is 0 or less, and is dispatched as that.")
    is_far = (total > 0) & ((total > _OUTLIER * usual) | (_OUTLIER * total < usual)) & (usual > 0)
    findings.warn(lines[is_far], f"the total demand is far from the usual {usual:,.6g}. Check it.")


def doubt_scale(profile: Profile, findings: Findings) -> None:
    """A region's load, or a shape that peaks at 1, does not suit a test grid as it stands."""
    case = profile.case
    if case.peak is not None:
        return
    total, own = total_demand(profile, 0), case.demand[:, 0].sum()
    most = sum(np.atleast_1d(unit.max)[0] for agent in case.agents for unit in agent.units)
    span = f"The demand peaks at {total.max():,.6g} {case.power_unit}"
    if own <= 0 or total.max() <= 0:
        return
    if np.median(total) > most:  # A few intervals that cannot be met may be meant.
        cause = f"{span}, and the units have only {most:,.6g} {case.power_unit}."
    elif total.max() * _OTHER_SCALE < own:
        cause = f"{span}, and the case's own is {own:,.6g} {case.power_unit}."
    else:
        return
    if findings.options:
        findings.offer(f"{cause} It can be scaled to a peak.", _demand_option(case))
    else:
        advice = f"To scale it to a peak, add {_demand_option(case)}"
        findings.warnings.append(f"{cause[0].lower()}{cause[1:]} {advice}")
