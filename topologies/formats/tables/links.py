"""Reads a table of links: one row for each direction."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

from node.errors import InputError
from topologies.checks.limits import MAX_LINKS
from topologies.checks.values import listing, show
from topologies.formats.sheets.cells import Table, Wanted, cell_id
from topologies.formats.sheets.find import open_table
from topologies.formats.sheets.numbers import read_numbers
from topologies.formats.sheets.survey import is_data
from topologies.formats.tables.vocabulary import REMARKS, split
from topologies.graphs.weights import Link

_ROLES = {"from": "from", "sender": "from", "source": "from"}
_ROLES |= {"to": "to", "receiver": "to", "target": "to", "weight": "weight"}


def read_link_list(path: Path, encoding: str | None, ids: Collection[str]) -> list[Link]:
    """The links, with weights if any row has one."""
    with open_table(path, Wanted(_score, "from,to", MAX_LINKS), encoding) as table:
        roles = fixed_roles(table, _ROLES, lambda p: any(map(is_data, table.column(p))))
        if not {"from", "to"} <= set(roles):
            raise InputError(f"line {table.line}: name the columns, as in: from,to")
        weights = [math.nan] * len(table.rows)
        if "weight" in roles:
            weights = read_numbers(table, {roles["weight"]: "weight"})[:, 0].tolist()
        weighted = not all(map(math.isnan, weights))
        links: list[Link] = []
        for (line, cells), weight in zip(table.rows, weights, strict=True):
            sender, receiver = cell_id(cells[roles["from"]]), cell_id(cells[roles["to"]])
            if not sender and not receiver and math.isnan(weight):
                continue
            for column, end in ("from", sender), ("to", receiver):
                if end not in ids:
                    cause = f"{show(end)}, but no agent has that id" if end else "blank"
                    raise InputError(f"line {line}: {column} is {cause}. Give an agent's id.")
            if weighted and not 0 < weight <= 1:
                raise InputError(
                    f"line {line}: weight is {show(cells[roles['weight']])}. Give every link a "
                    "weight between 0 and 1, or none of them."
                )
            links.append((sender, receiver, weight) if weighted else (sender, receiver))
        return links


def roles_named(cells: Sequence[str], known: Mapping[str, str]) -> set[str]:
    """The roles that a header has, for a table whose `known` keys give them."""
    return {known[key] for cell in cells[:500] if (key := split(cell)[0]) in known}


def fixed_roles(
    table: Table, known: Mapping[str, str], may_matter: Callable[[int], bool]
) -> dict[str, int]:
    """The position of each role. An unknown column is refused if it `may_matter`."""
    roles: dict[str, int] = {}
    for position, heading in enumerate(table.headings):
        key = split(heading)[0]
        if heading[:1] in ("", "#") or REMARKS.fullmatch(key):
            continue
        if key in known:
            if roles.setdefault(known[key], position) != position:
                raise InputError(f"line {table.line}: two columns give {known[key]}; keep one.")
        elif may_matter(position) and not (table.marked and position == 0):
            raise InputError(
                f"line {table.line}: the columns are {listing([*dict.fromkeys(known.values())])}, "
                f"and not {show(heading)}. To have a column ignored, start its heading with #."
            )
    return roles


def _score(cells: Sequence[str]) -> float:
    roles = roles_named(cells, _ROLES)
    return len(roles) if {"from", "to"} <= roles else 0
