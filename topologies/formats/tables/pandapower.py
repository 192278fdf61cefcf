"""Puts a row of pandapower's elements into our terms, as its optimal power flow takes them.

`et` names the kind of element. Loads and stores count what they consume as positive. Only a `gen`
is controllable unless the table says otherwise, and an `ext_grid` always is. The source is
pandapower 3.5: build_gen.py, build_bus.py, opf/make_objective.py and opf/validate_opf_input.py.
"""

import math
from collections.abc import Mapping

from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.survey import value
from topologies.formats.tables.header import Header
from topologies.formats.tables.units import COSTS

_KINDS = ("gen", "sgen", "ext_grid", "load", "storage")
PART_OF_A_NETWORK = (
    "the demand is that of the table's loads alone, and a network's shunts, wards, stores and "
    "buses out of service would change it. Give the file of pandapower's to_json as the case."
)
_CONSUMERS = ("load", "storage")
# Where there is no `et`, a cell in a column that only one kind has tells the kind.
_OWN_COLUMNS = {
    "currentsource": "sgen",
    "vadegree": "ext_grid",
    "constzpercent": "load",
    "constzppercent": "load",
}


def read_kinds(table: Table, header: Header) -> list[str]:
    """The kind of element on each row, which is blank where nothing tells it."""
    column = header.roles.get("element_type")
    own = {
        position: _OWN_COLUMNS[key]
        for position, key in enumerate(header.keys)
        if key in _OWN_COLUMNS
    }
    kinds = []
    for line, cells in table.rows:
        kind = "" if column is None else cells[column].lower()
        if kind and kind not in _KINDS:
            raise InputError(
                f"line {line}: et is {show(kind)}, and only {', '.join(_KINDS)} are read. Remove "
                "the row, or give it as a gen."
            )
        kinds.append(kind or next((own[position] for position in own if cells[position]), ""))
    return kinds


def has_fixed_loads(table: Table, header: Header, kinds: list[str]) -> bool:
    """Whether some rows are loads that cannot be controlled, and so are the table's demand."""
    column = header.roles.get("controllable")
    return any(
        kind == "load" and (column is None or not value(cells[column]))
        for kind, (_, cells) in zip(kinds, table.rows, strict=True)
    )


def in_our_terms(values: Mapping[str, float], kind: str) -> tuple[dict[str, float], str]:
    """The row as a generator's, or with a `load` that adds to the demand; and any warning."""
    row = dict(values)
    if row.get("status", 1) <= 0:
        return row, ""
    if kind == "ext_grid":
        return {"min": -math.inf, "max": math.inf} | row, ""
    if not row.get("controllable", kind in ("", "gen")):
        return _fixed(row, kind), ""
    doubt = ""
    if kind == "storage":
        doubt = "the store's energy is not limited, as in pandapower's optimal power flow."
    elif kind and "max" in row and "min" not in row:
        doubt = "min is blank, and is read as 0. pandapower would take it for no limit."
    elif row.get("scaling", 1) != 1:
        doubt = "scaling has no effect on a unit that can be controlled, as in pandapower."
    return _consumer(row, kind) if kind in _CONSUMERS else row, doubt


def _fixed(row: dict[str, float], kind: str) -> dict[str, float]:
    """A gen stays at p_mw and keeps its cost. Any other kind is scaled, and its cost is dropped."""
    if "set_point" not in row:
        raise InputError(
            f"the {kind or 'unit'} is not controllable, and has no p_mw to stay at. Give one, or "
            "put True in a column controllable."
        )
    power = row["set_point"]
    if kind in ("", "gen"):
        return {"linear": 0.0} | row | {"min": power, "max": power}
    power *= row.get("scaling", 1.0)
    rest = {role: x for role, x in row.items() if role not in ("min", "max", *COSTS)}
    if kind == "load":
        return rest | {"load": power}
    output = -power if kind in _CONSUMERS else power
    return rest | {"min": output, "max": output, "linear": 0.0}


def _consumer(row: dict[str, float], kind: str) -> dict[str, float]:
    """Its output is minus what it consumes."""
    if any(row.get(term) for term in COSTS if term != "linear"):
        raise InputError(
            f"the {kind} has a constant or quadratic cost, and pandapower solves those with the "
            "opposite sign to the one that it documents. Give the row as a gen whose limits are "
            "negative, with the cost of that output."
        )
    if "max" not in row:
        raise InputError(f"the {kind} has no max. Give the most that it consumes.")
    turned = {"min": -row["max"], "max": -row.get("min", 0.0)}
    if "linear" in row:
        turned["linear"] = -row["linear"]
    return row | turned
