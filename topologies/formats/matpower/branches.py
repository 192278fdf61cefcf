"""From MATPOWER's branch table to a grid, as its DC model reads the table (see its makeBdc)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from node.arrays import Array, Flags, Ints
from node.errors import InputError
from topologies.case import BASE_POWER, Grid
from topologies.checks.limits import MAX_MAGNITUDE
from topologies.checks.lines import with_fault
from topologies.formats.matpower.columns import CONSTANTS, DCLINE_STATUS
from topologies.formats.matpower.table import Table

# MATPOWER takes a rating of 0, or of this much or more, as no limit.
_UNLIMITED = 1e10
_ISOLATED, _UNKNOWN = -1, -2  # What stands for the row of a bus that is no agent.


def read_branches(tables: Mapping[str, Table], buses: Mapping[float, float | None]) -> Grid | None:
    """The lines in service, or None if there are none. `buses` has None for an isolated bus.

    Only --line-limits needs them, so what is wrong with them becomes the grid's `fault`.
    """
    in_use = (bus for bus, demand in buses.items() if demand is not None)
    rows = dict.fromkeys(buses, _ISOLATED) | {bus: row for row, bus in enumerate(in_use)}
    try:
        if "dcline" in tables:
            _refuse_dc_lines(tables["dcline"], rows)
        return _grid(tables, rows) if "branch" in tables else None
    except InputError as error:
        return Grid.unread(str(error))


def _grid(tables: Mapping[str, Table], rows: Mapping[float, int]) -> Grid | None:
    table = tables["branch"]
    start, end, used = _ends(table, CONSTANTS["BR_STATUS"], rows)
    used &= start != end  # Such a branch moves no power between buses.
    if not used.any():
        return None
    reactance, rating, tap, shift = (
        _numbers(table, name, used) for name in ("BR_X", "RATE_A", "TAP", "SHIFT")
    )
    for name, column in ("RATE_A", rating), ("TAP", tap):
        _refuse(table, used & (column < 0), f"{name} is negative. Give a positive number, or 0.")
    rating[(rating == 0) | (rating >= _UNLIMITED)] = np.inf
    tap[tap == 0] = 1.0
    base = _base_power(tables.get("baseMVA"), is_needed=bool(shift[used].any()))
    grid = Grid(start[used], end[used], reactance[used], rating[used], tap[used], shift[used], base)
    grid = replace(grid, angle_limits=_angle_limits(table, used))
    return with_fault(grid, lambda line: table.place(int(np.flatnonzero(used)[line])))


def _ends(table: Table, status_column: int, rows: Mapping[float, int]) -> tuple[Ints, Ints, Flags]:
    """The agents' rows at each line's two ends, and whether the line is in service."""
    starts, ends, statuses = table.columns(1, 2, status_column)
    status = np.array(statuses)
    _refuse(table, (status != 0) & (status != 1), "the status is neither 1 (in service) nor 0.")
    start, end = _rows_of(starts, rows), _rows_of(ends, rows)
    _refuse(
        table,
        (status == 1) & (np.minimum(start, end) == _UNKNOWN),
        "one of its buses is not in the bus table. Add the bus, or correct this row.",
    )
    return start, end, (status == 1) & (np.minimum(start, end) >= 0)


def _rows_of(buses: Sequence[float], rows: Mapping[float, int]) -> Ints:
    return np.array([rows.get(bus, _UNKNOWN) for bus in buses], dtype=np.int64)


def _numbers(table: Table, name: str, used: Flags) -> Array:
    column = table.values[:, CONSTANTS[name] - 1] + 0.0
    _refuse(
        table,
        used & np.isnan(column),
        f"{name} is NaN, or a later statement sets it in a way that etdgt cannot follow. Put the "
        "final number in the table.",
    )
    if name != "RATE_A":
        _refuse(table, used & (abs(column) >= MAX_MAGNITUDE), f"{name} is too large. Correct it.")
    return column


def _angle_limits(table: Table, used: Flags) -> Array | None:
    """MATPOWER takes a full turn as no limit, and so too a 0 on both sides."""
    if table.values.shape[1] < CONSTANTS["ANGMAX"]:
        return None
    low, high = (table.values[used, CONSTANTS[name] - 1] for name in ("ANGMIN", "ANGMAX"))
    is_set = (low != 0) | (high != 0)
    low = np.where(is_set & (low > -360), low, -np.inf)
    high = np.where(is_set & (high < 360), high, np.inf)
    limits = np.column_stack([low, high])
    return limits if np.isfinite(limits).any() else None


def _base_power(table: Table | None, is_needed: bool) -> float:
    """It matters only to the flow that a phase shift drives."""
    if table is not None and table.values.size == 1 and 0 < table.values.item() < MAX_MAGNITUDE:
        return float(table.values.item())
    if is_needed:
        raise InputError("the phase shifts need mpc.baseMVA. Give it as one positive number.")
    return BASE_POWER


def _refuse_dc_lines(table: Table, rows: Mapping[float, int]) -> None:
    _, _, used = _ends(table, DCLINE_STATUS, rows)
    _refuse(
        table,
        used,
        "this DC line is in service, and etdgt has no model of DC lines. Set its status to 0, and "
        "put any transfer into the demands at its two ends.",
    )


def _refuse(table: Table, is_wrong: Flags, cause: str) -> None:
    if is_wrong.any():
        raise InputError(f"{table.place(int(is_wrong.argmax()))}: {cause}")
