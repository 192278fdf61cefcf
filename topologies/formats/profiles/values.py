"""Makes a profile's table of values from its series: shares, blanks, sums, scaling and checks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from node.arrays import Array, Flags
from node.costs.units import Unit
from node.errors import InputError
from topologies.case import Case, Profile
from topologies.checks.limits import MAX_MAGNITUDE
from topologies.checks.values import show
from topologies.formats.profiles.evidence import ROUNDING
from topologies.formats.profiles.headings import total_heading
from topologies.formats.profiles.series import Series
from topologies.profile import Column


def make_profile(case: Case, times: tuple[str, ...], series: Sequence[Series]) -> Profile:
    """The values as the file gives them. A total is NaN until its first number."""
    units = [unit for agent in case.agents for unit in agent.units]
    columns: list[Column] = []
    values: list[Array] = []
    for group in _groups(series):
        first, column = group[0], group[0].target.column
        if column.kind == "max":
            for part, cells in _caps(first, units[column.row]):
                columns.append(part)
                values.append(cells)
            continue
        for each in group:
            _refuse(
                each, abs(each.values) >= MAX_MAGNITUDE, "give a finite number of ordinary size"
            )
        parts = [np.where(each.gone, 0.0, _filled(each.values)) for each in group]
        is_blank = np.isnan([each.values for each in group]).all(axis=0)
        columns.append(column)
        values.append(_filled(np.where(is_blank, np.nan, np.nansum(parts, axis=0))))
    return Profile(case, times, tuple(columns), np.column_stack(values))


def _groups(series: Sequence[Series]) -> list[list[Series]]:
    """Demands that the user gives one role add up, and so do zones. Nothing else is set twice."""
    groups: dict[object, list[Series]] = {}
    for place, each in enumerate(series):
        column = each.target.column
        adds_up = column.kind != "max" and bool(each.zone or not each.is_ours)
        groups.setdefault(column if adds_up else place, []).append(each)
    taken: dict[tuple[str, int, int], str] = {}
    for first, *_ in groups.values():
        column = first.target.column
        for key in ((column.kind, column.row, resource) for resource in column.resources):
            if key in taken:
                raise InputError(
                    f"columns {show(taken[key])} and {show(first.name)} set the same value."
                )
            taken[key] = first.name
    return list(groups.values())


def _filled(values: Array) -> Array:
    """Each blank takes the last value before it, if there is one."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def _refuse(series: Series, wrong: Flags, advice: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"line {series.lines[row]}: column {series.heading[:60]} is "
            f"{series.values[row]:.12g}; {advice}."
        )


def _caps(series: Series, unit: Unit) -> list[tuple[Column, Array]]:
    """A cost is known to be convex only within its unit's limits, so a cap cannot raise them."""
    column, cells = series.target.column, series.values
    low, high = (_of(column, limit) for limit in (unit.min, unit.max))
    if series.target.is_share:
        _refuse(series, (cells < 0) | (cells > 1), "give a share from 0 to 1, or with a % sign")
        if not (np.isfinite(high) & (high >= 0)).all():
            raise InputError(
                f"column {series.heading} is a share, but the unit's max is {high.min():g}."
            )
        return by_resource(column, _filled(cells), high)
    least, most = min(low.max(), 0.0), high.min()
    too_high = f"the unit's max in the case is {most:.12g}. Raise that, or lower this"
    _refuse(series, cells > most, too_high)
    _refuse(series, cells < least, f"give {least:.12g} or more")
    is_huge = (abs(cells) >= MAX_MAGNITUDE) & (cells != np.inf)
    _refuse(series, is_huge, "give a finite number of ordinary size")
    return [(column, _filled(cells))]


def _of(column: Column, limit: float | Sequence[float]) -> Array:
    values = np.atleast_1d(np.asarray(limit, dtype=float))
    return values if len(values) == 1 else values[column.resources]


def by_resource(column: Column, cells: Array, factors: Array) -> list[tuple[Column, Array]]:
    """A column times a factor for each of its resources. If those differ, it becomes several."""
    if not np.ptp(factors):
        return [(column, cells * factors[0])]
    return [
        (replace(column, heading=f"{column.heading}@{k + 1}", resources=range(k, k + 1)), cells * f)
        for k, f in zip(column.resources, factors, strict=True)
    ]


def with_case_values(profile: Profile, line: int) -> Profile:
    """Each column but a total takes the case's own value, until its first number."""
    case, values = profile.case, profile.values.copy()
    units = [unit for agent in case.agents for unit in agent.units]
    for column, cells in zip(profile.columns, values.T, strict=True):
        if column.kind != "total" and np.isnan(cells[0]):
            own = units[column.row].max if column.kind == "max" else case.demand[column.row]
            start = np.broadcast_to(own, case.resources)[column.resources]
            if len(set(start.tolist())) > 1:
                raise InputError(
                    f"line {line}: column {column.heading} is blank, and the case has a different "
                    "value for each resource. Give a number."
                )
            cells[np.isnan(cells)] = start[0]
    return replace(profile, values=values)


def named_demand(profile: Profile, resource: int) -> Array:
    """By interval, the demand of the agents that have a column."""
    return np.asarray(profile.values[:, _places(profile, "demand", resource)].sum(axis=1))


def total_demand(profile: Profile, resource: int) -> Array:
    """By interval, the demand of all the agents."""
    if totals := _places(profile, "total", resource):
        return profile.values[:, totals[0]]
    others = profile.case.demand[:, resource] @ profile.free[:, resource]
    return np.asarray(named_demand(profile, resource) + others)


def _places(profile: Profile, kind: str, resource: int) -> list[int]:
    return [
        place
        for place, column in enumerate(profile.columns)
        if column.kind == kind and resource in column.resources
    ]


def with_totals(profile: Profile, series: Sequence[Series]) -> Profile:
    """Check that each total can be met. One that only adds up the other columns is dropped."""
    case, values, columns = profile.case, profile.values.copy(), profile.columns
    keep = list(range(len(columns)))
    for place, column in enumerate(columns):
        if column.kind != "total":
            continue
        source = next((s for s in series if s.target.column == column), series[0])
        total, sums, unscaled = values[:, place], [], []
        for resource in column.resources:
            own = _places(profile, "demand", resource)
            named = named_demand(profile, resource)
            others = case.demand[:, resource] * profile.free[:, resource]
            if is_sum := bool(own) and not others.any():
                wrong = abs(total - named) > ROUNDING * abs(values[:, own]).sum(axis=1)
                wrong &= ~np.isnan(source.values)
            elif others.any() and abs(others.sum()) <= 1e-9 * abs(others).sum():
                raise InputError("total cannot scale the case's demands, as they add up to 0.")
            else:
                wrong = bool(own) & ((total - named) * np.sign(others.sum()) < -1e-9 * abs(total))
            if wrong.any():
                row = int(wrong.argmax())
                raise InputError(
                    f"line {source.lines[row]}: {column.heading} is {total[row]:.12g}, but the "
                    f"agents' own columns add up to {named[row]:.12g}. Correct it, or leave it out."
                )
            sums.append(is_sum)
            unscaled.append(named + others.sum())
        if all(sums):
            keep.remove(place)
        elif any(sums):
            raise InputError(f"give {column.heading} for each resource, as in {column.heading}@1.")
        elif (blank := np.isnan(total)).any():
            if np.ptp(unscaled, axis=0)[blank].any():
                raise InputError(
                    f"line {source.lines[0]}: column {column.heading} is blank. Give a number."
                )
            total[blank] = unscaled[0][blank]
    return replace(profile, columns=tuple(columns[p] for p in keep), values=values[:, keep])


def scaled_to(profile: Profile, peaks: Sequence[float]) -> tuple[Profile, Array]:
    """All demands are scaled alike, so that the total of each resource has this peak.

    Also returns the peaks before. Agents that have no column are scaled through a total.
    """
    resources = range(profile.case.resources)
    pairs = list(zip(profile.columns, profile.values.T, strict=True))
    before = np.array(peaks, float)
    for k in resources:
        has_total, has_own = (bool(_places(profile, kind, k)) for kind in ("total", "demand"))
        total = total_demand(profile, k)
        if not (has_total or has_own) or np.isnan(total).all():
            continue
        before[k] = np.nanmax(total)
        if before[k] <= 0 or peaks[k] < 0:
            raise InputError(
                f"--demand cannot scale a peak of {before[k]:.12g} to {peaks[k]:.12g}."
            )
        if not has_total and (profile.case.demand * profile.free)[:, k].any():
            heading = total_heading(profile.case) + (f"@{k + 1}" if len(resources) > 1 else "")
            pairs.append((Column(heading, "total", 0, range(k, k + 1)), total))
    factors = np.divide(peaks, before, out=np.ones(len(before)), where=before != 0)
    scaled: list[tuple[Column, Array]] = []
    for column, cells in pairs:
        is_demand = column.kind != "max"
        scaled += by_resource(column, cells, factors[column.resources] if is_demand else np.ones(1))
    columns, values = zip(*scaled, strict=True)
    return replace(profile, columns=columns, values=np.column_stack(values)), before
