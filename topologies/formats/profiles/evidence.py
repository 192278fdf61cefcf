"""Tells which of several columns is the demand, where the data or a known layout shows it."""

import re
from collections.abc import Sequence

import numpy as np

from node.arrays import Array
from topologies.formats.profiles import words
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.survey import some_rows, value

# How far a total may be from the sum of its parts, as a share, and be that sum rounded.
ROUNDING = 1e-3
# Headings that mark a publisher's file, and the pattern of those that add up to its demand.
_LAYOUTS = [
    ({"xml_data_item", "tac_area_name"}, "mw"),  # CAISO's OASIS
    ({"current demand", "hour ahead forecast"}, "current demand"),  # CAISO's outlook
    ({"settlement_period", "nd"}, "nd"),  # NESO
    ({"market demand", "ontario demand"}, "ontario demand"),  # IESO
    ({"time_index", "voll"}, r"(demand|load)_mw_z\d+"),  # GenX
    ({"year", "month", "day", "period"}, r"\d+"),  # RTS-GMLC
]


def evident_total(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of these columns of numbers that make up the demand, or none if that is not evident."""
    names = table.headings
    if found := _by_layout(table, columns):
        return found
    rest = [position for position in columns if not words.says_aside(names[position])]
    rest = [position for position in rest if not words.says_forecast(names[position])] or rest
    if any(words.says_no_load(names[position]) for position in rest):
        return []
    loads = [position for position in rest if words.says_load(names[position])]
    if len(rest) < 2:
        return loads
    whole = sum_among(_sample(table, rest))
    # A supply is a sum too: that of the load and the losses.
    return [] if whole is None or (loads and rest[whole] not in loads) else [rest[whole]]


def unexplained(table: Table, totals: Sequence[int], others: Sequence[int]) -> list[int]:
    """Those of the `others` that may hold demand which the columns of the total leave out."""
    names = table.headings
    if totals and _by_layout(table, sorted([*totals, *others])) == list(totals):
        return []
    rest = [position for position in others if not words.says_aside(names[position])]
    if totals and not any(words.says_forecast(names[position]) for position in totals):
        rest = [position for position in rest if not words.says_forecast(names[position])]
    if totals and rest:
        total, parts = (np.nansum(_sample(table, part), axis=0) for part in (totals, rest))
        if _agree(total, parts):
            return []
    return rest


def sum_among(series: Array, within: float = ROUNDING) -> int | None:
    """The row that adds up two or more others, at most times."""
    known = np.where(np.isfinite(series), series, 0.0)
    largest = int(known.sum(axis=1).argmax())
    has_parts = (np.count_nonzero(known, axis=0) > 2).any()
    rest = np.delete(known, largest, axis=0).sum(axis=0)
    return largest if has_parts and _agree(known[largest], rest, within) else None


def _agree(total: Array, parts: Array, within: float = ROUNDING) -> bool:
    """Operators correct a total now and then, and leave its parts."""
    agrees = (abs(total - parts) <= within * abs(parts))[parts != 0]
    return bool(2 * agrees.sum() > len(agrees))


def _by_layout(table: Table, columns: Sequence[int]) -> list[int]:
    names = [heading.lower() for heading in table.headings]
    for marks, demand in _LAYOUTS:
        if marks <= set(names):
            return [position for position in columns if re.fullmatch(demand, names[position])]
    return []


def _sample(table: Table, columns: Sequence[int]) -> Array:
    """A row for each column."""
    cells = [[row[position] for row in some_rows(table)] for position in columns]
    sample = np.array([[value(cell) for cell in column] for column in cells], float)
    return np.where(np.isfinite(sample), sample, np.nan)
