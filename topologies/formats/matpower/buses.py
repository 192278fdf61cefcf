"""From MATPOWER's tables to agents: one for each bus, with the units in service there."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from node.costs.units import Cost, Piecewise, Polynomial, Unit
from node.errors import InputError
from topologies.case import Agent, Grid
from topologies.checks.agents import check_count, check_unit
from topologies.checks.values import at, number
from topologies.formats.draft import MATPOWER_DESCRIPTION, Draft
from topologies.formats.matpower.branches import read_branches
from topologies.formats.matpower.columns import CONSTANTS, DCLINE_STATUS, UNFOLLOWED
from topologies.formats.matpower.table import Table
from topologies.graphs.weights import Link

DISPATCH_TABLES = ("bus", "gen", "gencost")
LINE_TABLES = ("branch", "dcline", "baseMVA")


def read_case(read_tables: Callable[[tuple[str, ...]], dict[str, Table]], lines: bool) -> Draft:
    """`read_tables` gives the named tables of a file. With `lines`, links are to follow the lines.

    Without that, a file whose lines cannot be read is still good for a dispatch at one price.
    """
    try:
        tables = read_tables(DISPATCH_TABLES + LINE_TABLES)
    except InputError as error:
        wanted = DISPATCH_TABLES + (("branch", "dcline") if lines else ())
        return replace(read_grid(read_tables(wanted), lines), grid=Grid.unread(str(error)))
    return read_grid(tables, lines)


def read_grid(tables: Mapping[str, Table], lines: bool) -> Draft:
    """Isolated buses are left out, with their demand, units and lines."""
    for name in "bus", "gen":
        if name not in tables:
            raise InputError(f"there is no {name} table (mpc.{name}), so this is no MATPOWER case.")
    if "gencost" not in tables or not tables["gencost"].values.size:
        raise InputError(
            "the file has no costs, so there is nothing to minimise. "
            "Add mpc.gencost, with a row for each generator."
        )
    notes = [
        f"mpc.{name} is not followed. MATPOWER {effect}, so its optimum may differ."
        for name, effect in UNFOLLOWED.items()
        if name in tables
    ]
    demands = _demands(tables["bus"], notes)
    units = _units(tables["gen"], tables["gencost"], demands)
    agents = [
        Agent(int(bus), demand, units.get(bus, ()))
        for bus, demand in demands.items()
        if demand is not None
    ]
    links = _lines(tables, demands) if lines else None
    grid = read_branches(tables, demands)
    return Draft(
        agents=agents, lines=links, grid=grid, description=MATPOWER_DESCRIPTION, warnings=notes
    )


def _columns(table: Table, *names: str) -> list[list[float]]:
    return table.columns(*(CONSTANTS[name] for name in names))


def _demands(table: Table, notes: list[str]) -> dict[float, float | None]:
    """Demand by bus number, and None at an isolated bus. A shunt draws Gs, as in the DC OPF."""
    check_count(len(table.values))
    demands: dict[float, float | None] = {}
    rows = zip(*_columns(table, "BUS_I", "BUS_TYPE", "PD", "GS"), strict=True)
    odd: list[tuple[int, float]] = []
    for row, (bus, kind, load, shunt) in enumerate(rows):
        try:
            if not (0 <= bus < 2**53 and bus.is_integer()):
                raise InputError(f"the bus number is {bus:g}; give a whole number, 0 or more.")
            if bus in demands:
                raise InputError(f"bus {bus:.0f} is listed twice; keep one row.")
            if kind not in (1, 2, 3, 4):
                odd.append((row, kind))
            isolated = kind == CONSTANTS["NONE"]
            demands[bus] = None if isolated else number(load, "Pd") + number(shunt, "Gs")
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    if odd:
        others = f", as are {len(odd) - 1:,} more like it" if len(odd) > 1 else ""
        notes.append(
            f"{table.place(odd[0][0])}: the bus type is {odd[0][1]:g}, which MATPOWER does not "
            f"define. Only type 4 is isolated, so the bus is kept{others}."
        )
    return demands


def _in_service(status: float, buses: list[float], demands: Mapping[float, float | None]) -> bool:
    if math.isnan(status):
        raise InputError("the status is NaN; give 1 for in service, or 0.")
    if status <= 0:
        return False
    for bus in buses:
        if bus not in demands:
            raise InputError(
                f"bus {bus:.15g} is not in the bus table; add it, or correct this row."
            )
    return all(demands[bus] is not None for bus in buses)


def _units(
    gen: Table, gencost: Table, demands: Mapping[float, float | None]
) -> dict[float, list[Unit]]:
    count = len(gen.values)
    if len(gencost.values) not in (count, 2 * count):
        raise InputError(
            f"{gencost.place(0)}: gencost has {len(gencost.values)} rows for {count} generators. "
            "Give one for each, then optionally as many again for reactive power."
        )
    _columns(gencost, "NCOST")  # Refuses a table that is too narrow.
    units: dict[float, list[Unit]] = {}
    rows = zip(*_columns(gen, "GEN_BUS", "GEN_STATUS", "PMIN", "PMAX"), strict=True)
    for row, (bus, status, low, high) in enumerate(rows):
        with at(gen.place(row)):
            if not _in_service(status, [bus], demands):
                continue
            check_unit(Unit(Polynomial((0.0,)), low, high))  # A fault in the limits is this row's.
        with at(gencost.place(row)):
            cost = read_cost(gencost.values[row].tolist(), low, high)
            unit = Unit(cost, low, high, name=f"gen {row + 1}")
            units.setdefault(bus, []).append(check_unit(unit))
    return units


def read_cost(row: list[float], low: float, high: float) -> Cost:
    """A row of gencost. A unit whose output is fixed needs no curve, only its cost there."""
    cost = _cost(row)
    if low != high:
        return cost
    try:
        return check_unit(Unit(cost, low, low)).cost
    except InputError:
        if isinstance(cost, Polynomial):
            return Polynomial([_polynomial_at(cost, low)])
        # Take the points at that output. With none there, all the points must agree.
        values = {value for output, value in cost.points if output == low}
        if not values:
            values = {value for _, value in cost.points}
        if len(values) > 1:
            raise
        return Polynomial([values.pop() if values else 0.0])


def _polynomial_at(cost: Polynomial, output: float) -> float:
    *lower, total = cost.coefficients
    for coefficient in reversed(lower):
        total = total * output + coefficient
    return total


def _cost(row: list[float]) -> Polynomial | Piecewise:
    model, _, _, count, *data = row
    if model not in (CONSTANTS["PW_LINEAR"], CONSTANTS["POLYNOMIAL"]):
        raise InputError(f"the cost model is {model:g}; give 1 (piecewise) or 2 (polynomial).")
    piecewise = model == CONSTANTS["PW_LINEAR"]
    needed = 2 * count if piecewise else count
    if not (count.is_integer() and 0 <= needed <= len(data)):
        raise InputError(
            f"NCOST is {count:g}, but {len(data)} numbers follow it. Give the number of "
            f"{'points' if piecewise else 'coefficients'}."
        )
    data = data[: int(needed)]
    if piecewise:
        return Piecewise(list(zip(data[::2], data[1::2], strict=True)))
    return Polynomial(data[::-1] or [0.0])  # MATPOWER puts the highest power first.


def _lines(tables: Mapping[str, Table], demands: Mapping[float, float | None]) -> list[Link]:
    """A link each way along every AC or DC line in service."""
    links: list[Link] = []
    for name, status_column in ("branch", CONSTANTS["BR_STATUS"]), ("dcline", DCLINE_STATUS):
        if (table := tables.get(name)) is None:
            continue
        rows = zip(*table.columns(1, 2, status_column), strict=True)
        for row, (start, end, status) in enumerate(rows):
            try:
                if _in_service(status, [start, end], demands):
                    links += [(int(start), int(end)), (int(end), int(start))]
            except InputError as error:
                raise InputError(f"{table.place(row)}: {error}") from None
    return links
