"""Warnings on a table of agents: what its author may expect to count, and does not."""

import re
from collections.abc import Sequence

from topologies.checks.values import show
from topologies.formats.sheets.account import doubt_unread, doubt_unused
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.findings import Findings, quoted
from topologies.formats.sheets.numbers import readings
from topologies.formats.sheets.survey import value
from topologies.formats.tables.header import Header
from topologies.formats.tables.vocabulary import is_pypsa

# Skipped as a remark and as reactive power. As numbers, they may be a price and a cost's term.
_MAY_BE_COSTS = re.compile("fuels?|q")
_KIND = re.compile("(unit|element|asset|plant)?(type|kind|category|class|tech(nology)?)")
_NO_GENERATOR = re.compile(r"(?i)((flexible|controllable) )?(load|demand|consumer)|battery|storage")


def doubt_columns(table: Table, header: Header, findings: Findings) -> None:
    """On whole columns that were passed over."""
    doubt_unused(table, header.unknown, findings)
    doubt_unread(table, findings)
    warn = findings.warnings.append
    if ramps := quoted(table.headings[position] for position in header.idle_ramps):
        warn(
            f"ramps ({ramps}) are not used. To bind from one interval to the next, a ramp must be "
            "a number of 0 or more, in MW or in MW/h."
        )
    if header.curve:
        warn("wind, sun and water count at their full max, and every unit stays on.")
    for position in header.skipped:
        key, heading = header.keys[position], show(table.headings[position])
        if key == "pset" and any(table.column(position)):
            warn(
                f"{heading} is 0 on every row, as before PyPSA 1.0, where it fixed no output. It "
                "is not used."
            )
        elif _may_be_a_cost(table, header, position):
            warn(f"{heading} holds numbers, and is not used. If it is a cost, give it a role.")


def _may_be_a_cost(table: Table, header: Header, position: int) -> bool:
    if not _MAY_BE_COSTS.fullmatch(header.keys[position]) or "va" in header.units[position].lower():
        return False
    return any(readings(cell) and value(cell) for cell in table.column(position))


def doubt_rows(table: Table, header: Header, kinds: Sequence[str], findings: Findings) -> None:
    """On rows that are read as the manual says, but are probably meant otherwise."""
    if not is_pypsa(header.keys):  # In PyPSA, load is what sheds it.
        _doubt_generators(table, header, findings)
    if "element_type" in header.roles:
        untold = (line for (line, _), kind in zip(table.rows, kinds, strict=True) if not kind)
        findings.warn(untold, "et is blank, and is read as gen.")
    linear, quadratic = header.roles.get("linear"), header.roles.get("quadratic")
    if linear is not None and quadratic is not None and any(table.column(linear)):
        findings.warn(
            (line for line, cells in table.rows if value(cells[quadratic]) and not cells[linear]),
            "linear is blank, and is read as 0. If it should be the same as above, as in a cell "
            "that was merged, repeat it.",
        )


def _doubt_generators(table: Table, header: Header, findings: Findings) -> None:
    low, high = header.roles.get("min"), header.roles["max"]
    for position in (p for p in header.skipped if _KIND.fullmatch(header.keys[p])):
        lines = [
            line
            for line, cells in table.rows
            if _NO_GENERATOR.fullmatch(cells[position])
            and (value(cells[high]) or 0) > 0
            and (low is None or (value(cells[low]) or 0) >= 0)
        ]
        findings.warn(
            lines,
            f"read as a generator, whatever {show(table.headings[position])} says. A unit that "
            "consumes has a negative min.",
        )
