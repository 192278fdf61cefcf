"""Builds the sparse constraints of a program, a block of rows at a time."""

import numpy as np
from scipy import sparse

from node.arrays import Array, Ints

Matrix = sparse.csr_array


class Rows:
    """Collects sparse rows and their right-hand sides."""

    def __init__(self) -> None:
        self._parts: list[tuple[Ints, Ints, Array]] = []
        self._sides: list[Array] = [np.zeros(0)]
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, columns: Ints, values: Array | float, sides: Array) -> None:
        """One row for each row of `columns`, divided by its largest coefficient."""
        if not columns.size:
            return
        entries = np.broadcast_to(values, columns.shape)
        size = abs(entries).max(axis=1)
        row, place = np.nonzero(entries)
        self._parts.append(
            (row + self._count, columns[row, place], entries[row, place] / size[row])
        )
        self._sides.append(sides / size)
        self._count += len(columns)

    def finish(self, width: int) -> tuple[Matrix, Array]:
        if not self._parts:
            return Matrix((0, width)), np.zeros(0)
        rows, columns, values = map(np.concatenate, zip(*self._parts, strict=True))
        matrix = Matrix((values, (rows, columns)), shape=(self._count, width))
        return matrix, np.concatenate(self._sides)
