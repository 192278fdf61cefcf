"""From a PyPSA network to a draft: buses as agents, and snapshots as the profile."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from node.arrays import Array
from node.errors import InputError
from topologies.case import BASE_POWER, Agent, Case, Grid, Line, Profile
from topologies.checks.lines import make_grid
from topologies.checks.values import listing, show
from topologies.formats.draft import Draft
from topologies.formats.networks.islands import inventory, links_along, the_one_island
from topologies.formats.networks.library import using
from topologies.formats.networks.pypsa_checks import (
    active,
    check_network,
    followed_numbers,
    over_time,
)
from topologies.formats.networks.pypsa_file import open_network
from topologies.formats.networks.pypsa_units import Placed, read_units
from topologies.formats.profiles.clock import spell_length
from topologies.formats.profiles.headings import Headings
from topologies.profile import Column

_DESCRIPTION = "From PyPSA. Its lines have no losses, and no limits without --line-limits."


def read_network(path: Path, encoding: str | None) -> Draft:
    """The case alone has the demands of the peak, and the most that each unit ever gives."""
    with using("PyPSA"):
        network, warnings = open_network(path, encoding)
        warnings += check_network(network)
        hours, times = _hours(network), _times(network.snapshots)
        demands, lines = _demands(network), _lines(network)
        placed: dict[str, list[Placed]] = {bus: [] for bus in demands}
        for each in read_units(network, hours):
            placed[each.bus].append(each)
        warnings += _unknown_to_pypsa(network)
    peak = int(np.sum(list(demands.values()), axis=0).argmax())
    agents = [
        Agent(bus, float(demand[peak]), [each.unit for each in placed[bus]])
        for bus, demand in demands.items()
    ]
    in_use = {bus for bus, demand in demands.items() if demand.any() or placed[bus]}
    agents, lines = the_one_island(agents, lines, in_use)
    is_day = len(times) > 1 or hours[0] != 1
    return Draft(
        agents=agents,
        lines=links_along(lines),
        grid=_grid(lines, [str(agent.id) for agent in agents]),
        day=partial(_day, times, hours, demands, placed) if is_day else None,
        description=_DESCRIPTION,
        read=[_account(agents, lines, len(times))],
        warnings=warnings,
    )


def _times(snapshots: Any) -> tuple[str, ...]:
    """From a folder, PyPSA 1.2 reads snapshots that are whole numbers as nanoseconds of 1970."""
    if snapshots.dtype.kind == "M" and (abs(snapshots.as_unit("ns").asi8) < 10**9).all():
        snapshots = snapshots.as_unit("ns").asi8
    return tuple(map(str, snapshots))


def _hours(network: Any) -> Array:
    """A snapshot's weighting in the objective is its length."""
    weights = network.snapshot_weightings
    hours: Array = weights["objective"].to_numpy(float)
    if not (np.isfinite(hours) & (hours > 0)).all():
        raise InputError("a snapshot's objective weighting is not above 0. Give each its hours.")
    has_stores = any(len(active(network.components[kind])) for kind in ("StorageUnit", "Store"))
    if has_stores and not np.allclose(weights["stores"], hours):
        raise InputError(
            "the snapshots' weightings for the objective and for stores differ, and an interval "
            "has one length. Make them equal."
        )
    return hours


def _demands(network: Any) -> dict[str, Array]:
    """Each bus's demand in every snapshot."""
    buses, loads = network.components["Bus"].static.index, network.components["Load"]
    demands = {str(bus): np.zeros(len(network.snapshots)) for bus in buses}
    drawn = -over_time(loads, "sign") * over_time(loads, "p_set")
    for (name, bus), demand in zip(active(loads)["bus"].items(), drawn.T, strict=True):
        if not np.isfinite(demand).all():
            raise InputError(f"the p_set of the load {show(name)} has a blank. Give a number.")
        demands[str(bus)] += demand
    return demands


def _lines(network: Any) -> list[Line]:
    """PyPSA's own reactances are in per unit of 1 MVA, with line types and taps worked in."""
    network.calculate_dependent_values()
    carriers = network.components["Bus"].static["carrier"]
    lines = []
    for kind in "Line", "Transformer":
        static = active(network.components[kind])
        given = {name: x[0] for name, x in followed_numbers(network.components[kind]).items()}
        is_ac = static["bus0"].map(carriers) == "AC"
        reactances = static["x_pu_eff"].where(is_ac, static["r_pu_eff"]).to_numpy(float)
        ratings = given["s_nom"] * given["s_max_pu"]
        shifts = given.get("phase_shift", np.zeros(len(static)))
        has_angle = np.isfinite(given["v_ang_max"]) & is_ac.to_numpy(bool)
        if (is_odd := has_angle & (shifts != 0)).any():
            raise InputError(
                f"the transformer {show(static.index[is_odd][0])} has both a phase_shift and a "
                "v_ang_max, which together are not followed. Give the limit as its s_max_pu."
            )
        by_angle = np.radians(given["v_ang_max"]) / abs(reactances)
        ratings = np.where(has_angle, np.minimum(ratings, by_angle), ratings)
        rows = zip(static["bus0"], static["bus1"], reactances, ratings, shifts, strict=True)
        for start, end, reactance, rating, shift in rows:
            lines.append(Line(str(start), str(end), reactance * BASE_POWER, rating, shift=shift))
    return lines


def _unknown_to_pypsa(network: Any) -> list[str]:
    """Angle limits and phase shifts count here, as in PyPSA 1.4. In 1.2 they do not."""
    import pypsa
    from pypsa.optimization import constraints

    lines, transformers = (active(network.components[kind]) for kind in ("Line", "Transformer"))
    has_any = transformers["phase_shift"].any() or any(
        (branches["v_ang_max"] < math.inf).any() for branches in (lines, transformers)
    )
    if not has_any or hasattr(constraints, "define_voltage_angle_constraints"):
        return []
    return [
        "phase_shift and v_ang_max count under --line-limits, as in PyPSA 1.4. The optimum of the "
        f"installed {pypsa.__version__} may ignore them."
    ]


def _grid(lines: list[Line], ids: list[str]) -> Grid | None:
    """PyPSA's default reactance is 0. So is its default rating, which to us is no limit."""
    if closed := [f"{line.start}→{line.end}" for line in lines if line.rating == 0]:
        return Grid.unread(
            f"the s_nom or s_max_pu of the line {listing(closed)} is 0, so it may carry nothing. "
            "Give it a rating, or remove it."
        )
    if len(lines) == len(ids) - 1:  # With no loop, any reactance gives the same flows.
        lines = [replace(line, reactance=line.reactance or 1.0) for line in lines]
    return make_grid(lines, ids, BASE_POWER)


def _account(agents: list[Agent], lines: list[Line], snapshots: int) -> str:
    units = [unit for agent in agents for unit in agent.units]
    options = ["--line-limits"] if lines else []
    if snapshots > 1 and any(unit.ramp or unit.storage for unit in units):
        options.append(f"--horizon {snapshots}")
    account = f"a network of PyPSA, with {inventory(agents, lines)}"
    if snapshots > 1:
        account += f", over {snapshots:,} snapshots"
    return (
        f"{account}. For its own optimum, give {' '.join(options)}." if options else f"{account}."
    )


def _day(
    times: tuple[str, ...],
    hours: Array,
    demands: dict[str, Array],
    placed: dict[str, list[Placed]],
    case: Case,
) -> Profile:
    """A column for each demand that is not 0, and for each max that changes."""
    columns, values, units = [], [], 0
    headings = Headings(case)
    for row, bus in enumerate(case.ids):
        if demands[bus].any() or row == 0:  # A profile has at least one column.
            columns.append(Column(bus, "demand", row, range(1)))
            values.append(demands[bus])
        for position, (_, _, caps) in enumerate(placed[bus]):
            if (caps != caps[0]).any():
                heading = f"{headings.unit_name(row, position)}.max"
                columns.append(Column(heading, "max", units + position, range(1)))
                values.append(caps)
        units += len(placed[bus])
    day = Profile(case, times, tuple(columns), np.column_stack(values), hours=hours)
    return day if np.ptp(hours) else replace(day, interval=spell_length(3600 * hours[0]))
