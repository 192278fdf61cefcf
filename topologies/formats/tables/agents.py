"""Reads a table of agents: one row for each unit, and rows with the same id make one agent."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from node.arrays import Array
from node.costs.units import Unit
from node.errors import InputError
from topologies.case import Agent
from topologies.checks.agents import check_size, check_unit
from topologies.checks.limits import MAX_AGENTS, MAX_ID_LENGTH
from topologies.checks.values import at, counted, identifier, number, show, text
from topologies.formats.draft import Draft
from topologies.formats.sheets.account import account_of_columns, on_sheet
from topologies.formats.sheets.cells import Table, Uncomputed, Wanted, cell_id
from topologies.formats.sheets.find import open_table
from topologies.formats.sheets.findings import Findings
from topologies.formats.sheets.headings import Chosen, with_units_row
from topologies.formats.sheets.numbers import read_numbers
from topologies.formats.sheets.survey import DASHES, MISSING, value
from topologies.formats.tables import header as headers
from topologies.formats.tables import pandapower, pypsa
from topologies.formats.tables.advice import require_clear
from topologies.formats.tables.doubts import doubt_columns, doubt_rows
from topologies.formats.tables.header import Header
from topologies.formats.tables.merged import settle_merges, with_own_rows
from topologies.formats.tables.over_time import RAMPS, STORE, OverTime
from topologies.formats.tables.sums import check_rows
from topologies.formats.tables.units import COSTS, TERMS, Values, read_periods, with_further_columns
from topologies.formats.tables.vocabulary import LABELS, is_pypsa

_POWERS = ("demand", "min", "max")
_SWITCHES = ("status", "controllable", "optional")
_TEXTS = (*LABELS, "element_type")
_WATTS = {"w": "W", "kw": "kW", "mw": "MW", "gw": "GW"}


class _Labels(NamedTuple):
    """A row's agent, its unit's name, and its agent's name."""

    id: str
    unit: str
    title: str


def read_agents(
    path: Path,
    encoding: str | None,
    sheet: str | None,
    chosen: Chosen,
    periods: int | None,
    unread_among: Callable[[Sequence[str]], list[str]],
) -> Draft:
    """`periods` is the number of totals that --demand gives, if it is given.

    `unread_among` tells which of a workbook's further sheets no other reader takes.
    """
    wanted = Wanted(
        partial(headers.score, chosen=chosen),
        "id,demand,min,max,quadratic,linear",
        MAX_AGENTS,
        fits=partial(headers.has_units, chosen=chosen),
        sheet_option="--sheet",
    )
    findings = Findings("--column")
    with open_table(path, wanted, encoding, sheet) as table:
        table = with_units_row(table)
        beside = pypsa.Neighbours(path, encoding, table)
        ignored = {name for name in beside.series() if ("ignore", name) in chosen}
        chosen = [(role, heading) for role, heading in chosen if heading not in ignored]
        with at(f"line {table.line}"):
            header = headers.read_header(table, chosen, periods or 1)
        whole, table = table, with_own_rows(table, header)
        kinds = pandapower.read_kinds(table, header)
        elsewhere = {role for name, role in beside.series().items() if name not in ignored}
        if periods is not None or pandapower.has_fixed_loads(table, header, kinds):
            elsewhere.add("demand")
        # A tool's further sheets are read, or named in its own warnings.
        is_export = is_pypsa(header.keys) and beside.find("buses")
        unread = [name for name in unread_among(table.unread_sheets) if name not in beside.series()]
        doubt_columns(replace(table, unread_sheets=[] if is_export else unread), header, findings)
        require_clear(whole, header, elsewhere, findings)
        doubt_rows(table, header, kinds, findings)
        series = pypsa.read_series(beside, table, header, periods or 1, ignored)
        if periods is None and pandapower.has_fixed_loads(table, header, kinds):
            findings.warnings.append(pandapower.PART_OF_A_NETWORK)
        draft = _draft(table, header, periods or 1, kinds, series)
    read = [*_account(table, header, draft), *series.read]
    if periods is not None:
        how = "scaled to" if any(np.any(a.demand) for a in draft.agents) else "equal shares of"
        read.append(f"the agents' demands are {how} --demand.")
    return replace(
        draft, read=read, warnings=[*series.warnings, *findings.warnings, *draft.warnings]
    )


def _account(table: Table, header: Header, draft: Draft) -> list[str]:
    """What the rows add up to, where each column went, and which were passed over."""
    units = [unit for agent in draft.agents for unit in agent.units]
    low = sum(min(_by_period(unit.min)) for unit in units)
    high = sum(max(_by_period(unit.max)) for unit in units)
    first, last = table.rows[0][0], table.rows[-1][0]
    rows = f"line {first}" if first == last else f"lines {first} to {last}"
    given = f"{counted(len(draft.agents), 'agent')} and {counted(len(units), 'unit')}"
    given += f" that can supply {low:,.10g} to {high:,.10g} {draft.power_unit}"
    if demand := sum(max(_by_period(agent.demand)) for agent in draft.agents):
        given += f", for a demand of {demand:,.10g} {draft.power_unit}"
    roles = {position: role for role, position in header.roles.items()}
    roles |= dict.fromkeys([*header.gencost, *header.curve.values()], "cost")
    roles |= dict.fromkeys(header.zones, "prohibited")
    return [f"{rows}{on_sheet(table)} give {given}.", *account_of_columns(table, roles)]


def _by_period(value: float | Sequence[float]) -> Sequence[float]:
    return [value] if isinstance(value, float | int) else value


def _draft(
    table: Table, header: Header, periods: int, kinds: Sequence[str], series: pypsa.Series
) -> Draft:
    if not table.rows:
        raise InputError(f"there are no rows below the header on line {table.line}.")
    if any(role in header.roles for role in (*RAMPS, *STORE)) or series.values:
        check_size(periods, 2 * periods**2 * len(table.rows))
    power_unit, labels = _power_unit(header), _labels(table, header)
    warnings = settle_merges(table, header, [own.id for own in labels])
    over_time = OverTime(table, header)
    roles, numbers = _numbers(table, header)
    warnings += _check_totals(table, labels, roles, numbers)
    # PyPSA leaves out what has its default value.
    defaults = {"linear": 0.0} if "pnom" in header.keys else {}
    gencost = [header.keys[position] for position in header.gencost]
    agents = _Agents()
    rows = zip(table.rows, labels, numbers, strict=True)
    for row, ((line, written), own, cells) in enumerate(rows):
        with at(f"line {line}"):
            pairs = zip(roles, cells.tolist(), strict=True)
            values = {role: x for role, x in pairs if not math.isnan(x)}
            is_bus_number = "id" in header.roles and own.id.isdigit()
            agent = _agent_id(own.id, has_numbers=bool(values) or is_bus_number)
            values, doubt = pandapower.in_our_terms(values, kinds[row])
            if doubt:
                warnings.append(f"line {line}: {doubt}")
            is_empty = not ({"max", "load"} & values.keys() or any(values.values()))
            if is_empty and "demand" not in header.roles:
                raise InputError("max is blank. Give one, or inf for no limit.")
            by_period = series.by_period(row, defaults | values)
            if unit := read_periods(by_period, own.unit, gencost):
                unit = over_time.add_to(unit, by_period[0], line)
                unit = with_further_columns(unit, values, [written[p] for p in header.zones])
            agents.add(agent, own.title, values, unit and check_unit(unit, periods, power_unit))
    warnings += over_time.warnings
    return Draft(agents=agents.gathered(periods), power_unit=power_unit, warnings=warnings)


class _Agents:
    """Gathers the rows that have the same id."""

    def __init__(self) -> None:
        self._units: dict[str, list[Unit]] = {}
        self._titles: dict[str, str] = {}
        self._demands: dict[str, float] = {}
        self._loads: dict[str, float] = {}

    def add(self, agent: str, title: str, values: Values, unit: Unit | None) -> None:
        """An agent has one `demand`, and any number of pandapower's loads."""
        owned = self._units.setdefault(agent, [])
        if unit:
            owned.append(unit)
        if title:
            self._titles.setdefault(agent, text(title, "name"))
        if "load" in values:
            self._loads[agent] = self._loads.get(agent, 0.0) + number(values["load"], "p_mw")
        if demand := number(values.get("demand", 0.0) + values.get("shunt", 0.0), "demand"):
            if agent in self._demands:
                raise InputError(
                    f"agent {agent} has a demand on an earlier row too. Give its whole demand "
                    "on one row, and leave the others blank."
                )
            self._demands[agent] = demand

    def gathered(self, periods: int) -> list[Agent]:
        """In the order of their first rows."""
        agents: list[Agent] = []
        for agent, units in self._units.items():
            demand = self._demands.get(agent, 0.0) + self._loads.get(agent, 0.0)
            # One list of demands tells the number of periods.
            held = [demand] * periods if periods > 1 and not agents else demand
            agents.append(Agent(agent, held, units, name=self._titles.get(agent, "")))
        return agents


def _check_totals(
    table: Table, labels: Sequence[_Labels], roles: Sequence[str], numbers: Array
) -> list[str]:
    def part(wanted: Sequence[str]) -> Array:
        return numbers[:, [column for column, role in enumerate(roles) if role in wanted]]

    lines = [line for line, _ in table.rows]
    names = [_row_names(own, cells) for (_, cells), own in zip(table.rows, labels, strict=True)]
    with np.errstate(all="ignore"):
        return check_rows(lines, names, part(_POWERS), part(COSTS))


def _row_names(labels: _Labels, cells: Sequence[str]) -> list[str]:
    """All that might call a row a total. The first is the name that the row goes by."""
    first_cell = next(filter(None, cells), "")
    names = labels.unit, labels.id, labels.title, first_cell
    return [name for name in dict.fromkeys(names) if name]


def _labels(table: Table, header: Header) -> list[_Labels]:
    """Each row's labels. Without an id column, each row is an agent."""

    def column(position: int | None) -> list[str]:
        cells = ["" if position is None else cells[position] for _, cells in table.rows]
        for (line, _), cell in zip(table.rows, cells, strict=True):
            if isinstance(cell, Uncomputed):
                raise InputError(f"line {line}: a label is {cell.complaint}")
        return list(map(str, cells))

    ids, titles, units = (column(header.roles.get(role)) for role in LABELS)
    if "demand" not in header.roles and "unit" not in header.roles:
        titles, units = units, titles  # In a list of units, a name is a unit's.
    if "id" not in header.roles:
        choices = [units, titles]
        if not table.headings[0]:  # pandas gives its index no heading.
            choices.append(column(0))
        row_numbers = [str(row + 1) for row in range(len(table.rows))]
        ids = next(filter(_can_be_ids, choices), row_numbers)
    rows = zip(ids, units, titles, strict=True)
    return [_Labels(cell_id(id_), unit, title) for id_, unit, title in rows]


def _can_be_ids(names: Sequence[str]) -> bool:
    are_distinct = len(set(map(cell_id, names))) == len(names)
    return are_distinct and all(
        0 < len(name) <= MAX_ID_LENGTH and not name.startswith("#") for name in names
    )


def _numbers(table: Table, header: Header) -> tuple[list[str], Array]:
    """The roles that have numbers, and a column of them for each, with NaN for a blank."""
    sparse = header.curve | {header.keys[position]: position for position in header.gencost}
    columns = {role: p for role, p in header.roles.items() if role not in _TEXTS} | sparse
    for _, cells in table.rows:
        for role, position in columns.items():
            cell = cells[position]
            blanks = MISSING if role in (*RAMPS, *STORE, "pinned") or role in sparse else DASHES
            if cell.lower() in blanks:
                cells[position] = ""
            elif role in _SWITCHES and (switch := value(cell)) is not None:
                cells[position] = "1" if switch > 0 else "0"
    return list(columns), read_numbers(table, {p: role for role, p in columns.items()})


def _power_unit(header: Header) -> str:
    """The unit that the headings name. Nothing is converted, so they must agree."""
    units = {role: header.units[position] for role, position in header.roles.items()}
    named = [units[role] for role in (*_POWERS, "set_point", "pinned") if units.get(role)]
    for role in *TERMS, *RAMPS, *STORE:  # The MW in $/MWh, $/MW²h or MW/h.
        named += re.findall(r"(?i)(?<![a-z])[kmg]?w(?=h?[\d²]?h?\b)", units.get(role, ""))
    if units.get("min", "").replace(".", "").lower() in ("%", "pu"):  # A min that is a share.
        named.append(units.get("max") or "MW")
    # MW and MWh count as one. Of such spellings, the first that is named is kept.
    found = {_WATTS.get(unit.lower().removesuffix("h"), unit): unit for unit in reversed(named)}
    if len(found) > 1:
        raise InputError(
            f"the headings mix the units {' and '.join(map(show, found))}. Convert all to one."
        )
    if not found:
        return "MW"
    [unit] = found.values()
    return _WATTS.get(unit.lower(), unit)


def _agent_id(label: str, has_numbers: bool) -> str:
    if not label:
        raise InputError("id is blank. Give it on every row, and remove any row of totals.")
    if label.startswith("#"):
        raise InputError(
            f"{show(label)} looks like an error or a note, and not an id. Remove the row, or put "
            "# and a space in front of it."
        )
    if not has_numbers:
        raise InputError(
            f"{show(label)} has no numbers. Give it a demand of 0 if it is an agent, or else "
            "remove the row."
        )
    return identifier(label)
