"""What the cells of a column look like, before it is known what the column means."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from node.arrays import Ints
from topologies.formats.sheets.cells import ERROR, Table, Uncomputed
from topologies.formats.sheets.numbers import readings

_ON = "true yes y on online active operating available wahr ja vrai oui verdadero si sí"
_OFF = "false no n off offline inactive retired unavailable out outage falsch nein faux non falso"
_SWITCH = dict.fromkeys([*_ON.split(), "in service"], 1.0)
_SWITCH |= dict.fromkeys([*_OFF.split(), "out of service"], 0.0)
# A number with a sign, a currency or a unit about it, such as ~50, $12.50 or 80 MW.
_AMOUNT = re.compile(
    r"(?i)[-+−~≈<>]?[$€£¥₹]? ?[-+]?[.,]?\d[\d.,' ]*([%$€£¥₹].*| ?[^\W\d][\w/]{0,8})?"
)
DASHES = ("-", "--", "–", "—")
MISSING = (*DASHES, "na", "nan", "n/a", "none")
# What operators write for a value that they lack. ENTSO-E's n/e is "not expected".
NO_VALUE = frozenset([*DASHES, "N/A", "n/a", "NA", "n/e", "null", "NULL"])
# Enough cells to tell what a column holds, though a few of them are notes or mistakes.
_SAMPLE = 200
# A digit that is no part of a name such as G12.
_LOOSE_DIGIT = re.compile(r"(?<![^\W_])(?<![^\W\d_][-_])\d")


def value(cell: str) -> float | None:
    """A cell as a number, if it is one under either decimal mark. Yes is 1 and no is 0."""
    numbers = list(readings(cell).values())
    return numbers[0] if numbers else _SWITCH.get(cell.lower())


def is_data(cell: str) -> bool:
    """Whether a cell holds a number or a yes or no, or was meant to."""
    if value(cell) is not None or isinstance(cell, Uncomputed):
        return True
    return bool(_AMOUNT.fullmatch(cell[:100]) or ERROR.fullmatch(cell))


def some_rows(table: Table) -> list[list[str]]:
    """Rows from all over the table. The stride is odd, so that it does not follow the hours."""
    return [cells for _, cells in table.rows[:: len(table.rows) // _SAMPLE | 1]]


def some_cells(table: Table, position: int) -> list[str]:
    """Cells that have a value, from the top of a column and from all over it."""
    top = islice((cell for cell in table.column(position) if cell not in NO_VALUE), _SAMPLE)
    spread = (cells[position] for cells in some_rows(table))
    return [*top, *(cell for cell in spread if cell and cell not in NO_VALUE)]


def mostly(pattern: re.Pattern[str], cells: Sequence[str]) -> bool:
    """Whether the pattern is found in over half of the cells."""
    return 2 * sum(bool(pattern.search(cell)) for cell in cells) > len(cells)


def is_number(cell: str) -> bool:
    """Whether a cell is a number, or was meant to be, as "80 MW" was. Yes and no are not."""
    return bool(readings(cell)) or (is_data(cell) and value(cell) is None)


def holds_numbers(table: Table, position: int) -> bool:
    """Whether at least half of a column's values are numbers."""
    cells = some_cells(table, position)
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def holds_digits(table: Table, position: int) -> bool:
    """Whether a column has numbers in any form, such as [120 160]."""
    return any(map(_LOOSE_DIGIT.search, table.column(position)))


def joined(table: Table, positions: Sequence[int]) -> list[str]:
    """Each row's cells at these positions, with spaces between."""
    if len(positions) == 1:
        return [cells[positions[0]] for _, cells in table.rows]
    texts = (" ".join([cells[p] for p in positions if cells[p]]) for _, cells in table.rows)
    held: dict[str, str] = {}
    return [held.setdefault(text, text) for text in texts]


def numbered(texts: Sequence[str]) -> tuple[list[str], Ints]:
    """The distinct texts in the order in which they first come, and each text's place there."""
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return list(places), np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))
