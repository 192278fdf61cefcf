"""What a cell that is merged over several rows means in a table of agents.

A label, a switch or a cost for each MW holds for every row. A demand counts once. A limit or a
constant cost is taken as each unit's own, but could have been meant as their sum.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace

from node.errors import InputError
from topologies.formats.sheets.cells import Merge, Table
from topologies.formats.sheets.survey import DASHES
from topologies.formats.tables.header import Header

_MAY_BE_A_SUM = ("min", "max", "constant", "ramp", "ramp_up", "ramp_down", "pinned", "set_point")


def with_own_rows(table: Table, header: Header) -> Table:
    """Without the rows that add nothing to the columns in use, as a rule of dashes does."""
    continued = {
        (table.rows[row][0], merge.columns.start)
        for merge, rows in _spans(table)
        for row in rows
        if table.rows[row][0] > merge.lines.start
    }
    used = header.roles.values()
    rows = [
        (line, cells)
        for line, cells in table.rows
        if any(cells[p] not in ("", *DASHES) and (line, p) not in continued for p in used)
    ]
    return replace(table, rows=rows)


def settle_merges(table: Table, header: Header, ids: Sequence[str]) -> list[str]:
    """Leave a merged demand on its first row alone, and return any warnings."""
    roles = {position: role for role, position in header.roles.items()}
    warnings = []
    for merge, rows in _spans(table):
        position = merge.columns.start
        if len(rows) < 2 or position not in roles or table.rows[rows[0]][1][position] in ("", "0"):
            continue
        if roles[position] in ("demand", "shunt"):
            if len({ids[row] for row in rows}) > 1:
                raise InputError(
                    f"the merged cells {merge.name} give one demand to several agents. Unmerge "
                    "them, and give each agent its own."
                )
            for row in rows[1:]:
                table.rows[row][1][position] = ""
        elif roles[position] in _MAY_BE_A_SUM:
            warnings.append(
                f"the merged cells {merge.name} are read as the {roles[position]} of each of "
                f"{len(rows)} units, and not of all together."
            )
    return warnings


def _spans(table: Table) -> Iterator[tuple[Merge, range]]:
    """Each merge, with the places in `table.rows` of the rows that it covers."""
    lines = [line for line, _ in table.rows]
    for merge in table.merges:
        yield (
            merge,
            range(bisect_left(lines, merge.lines.start), bisect_left(lines, merge.lines.stop)),
        )
