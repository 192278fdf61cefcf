"""Names for the array types in use. Agents are rows and resources are columns."""

from collections.abc import Callable
from functools import cache
from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

Array = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
PerAgent = float | Array
"""A setting that is one number for all agents, or has an entry for each."""

LARGEST = 1e150
"""No number that is sent or saved is larger, so that squares stay finite."""
Number = Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]
TINY = 1e-300
"""Keeps a divisor above zero, and is lost in rounding beside any number that matters."""
# With fewer rows than this for each column, to go column by column costs more than it saves.
_ROWS_PER_COLUMN = 100


def as_column(setting: PerAgent) -> PerAgent:
    """A setting in the shape that scales the rows of an (n, m) array."""
    return setting[:, None] if isinstance(setting, np.ndarray) else setting


def padded(table: Array, width: int) -> Array:
    """With columns of zeros added, up to this width."""
    zeros = np.zeros((*table.shape[:-1], width - table.shape[-1]))
    return np.concatenate([table, zeros], axis=-1)


def lengths(vectors: Array) -> Array:
    """The Euclidean length of each row, added in column order whatever the number of rows."""
    if vectors.shape[1] == 1:
        return np.abs(vectors[:, 0])
    return np.sqrt(np.add.accumulate(vectors * vectors, axis=1)[:, -1])


def compact(values: list[float]) -> list[float]:
    """The same numbers, with zeros as integers: one byte each on the wire, instead of nine."""
    numbers = []
    for value in values:  # Before Python 3.12, a comprehension costs a node a further call.
        numbers.append(value or 0)
    return numbers


@cache
def everyone(count: int) -> Flags:
    """So many flags, all set and read-only."""
    return np.frombuffer(b"\1" * count, bool)


@cache
def nobody(count: int) -> Flags:
    """So many flags, all clear and read-only."""
    return np.frombuffer(b"\0" * count, bool)


_YES, _NO = everyone(1), nobody(1)


def are_apart(
    these: Array, those: Array, least: PerAgent, measure: Callable[[Array], Array]
) -> Flags:
    """As `measure(these - those) >= least`, at a fraction of its cost on a node's one number."""
    if measure is lengths and these.size == 1:
        return _YES if abs(these.item() - those.item()) >= least else _NO
    return measure(these - those) >= least


def any_set(flags: Flags) -> bool:
    """As `flags.any()`, at a fraction of its cost on a node's one row."""
    return 1 in flags.tobytes()


def all_set(flags: Flags) -> bool:
    """As `flags.all()`, at a fraction of its cost on a node's one row."""
    return 0 not in flags.tobytes()


def max_abs(values: Array) -> float:
    """As `abs(values).max()`, at a fraction of its cost on the one number of a single resource."""
    return abs(values.item()) if values.size == 1 else float(abs(values).max())


column_sums: Callable[[Array], Array] = np.add.reduce
"""As `table.sum(axis=0)`, without the wrapper that doubles its cost on a small case."""


def rows_of(table: Array, rows: Ints) -> Array:
    """As `table[rows]`, at a fraction of its cost on many short rows."""
    return table.take(rows, axis=0)


def set_rows(table: Array, rows: Ints, values: Array) -> None:
    """As `table[rows] = values`, at a fraction of its cost on many short rows."""
    if len(rows) < _ROWS_PER_COLUMN * table.shape[1]:
        table[rows] = values
        return
    for column in range(table.shape[1]):
        table[:, column][rows] = values[:, column]
