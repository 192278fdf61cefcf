"""The metric Q of a problem's rows, which turns a mismatch into a change of the prices.

Rows of lines differ greatly in how strongly outputs answer their prices, so one step cannot suit
them all. A `Tuning` may therefore hold a matrix. It has a block for each resource, so that each
unit's inertia stays diagonal. Without one, Q is the identity.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from node.algorithm.problem.model import Problem
from node.arrays import Array, Ints, lengths


class Metric:
    """The identity. Every method works on each row of its argument."""

    def times(self, mismatch: Array) -> Array:
        """Q s."""
        return mismatch

    def price_lengths(self, prices: Array) -> Array:
        """√(xᵀQ⁻¹x): a change of prices is as large as the response to it."""
        return lengths(prices)

    def mismatch_lengths(self, mismatch: Array) -> Array:
        """√(sᵀQs)."""
        return lengths(mismatch)


IDENTITY = Metric()


class _MatrixMetric(Metric):
    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix

    def times(self, mismatch: Array) -> Array:
        return _times(mismatch, self._matrix)

    def price_lengths(self, prices: Array) -> Array:
        return _norms(prices, self._inverse)

    def mismatch_lengths(self, mismatch: Array) -> Array:
        return _norms(mismatch, self._matrix)

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self._matrix), float)


def pack_metric(matrix: Array, problem: Problem) -> tuple[float, ...]:
    """The upper triangles of a symmetric matrix's blocks, as a `Tuning` holds them."""
    return tuple(matrix[_upper_entries(problem)].tolist())


def unpack_metric(entries: Sequence[float], problem: Problem) -> Metric:
    """The reverse. Raises ValueError if the entries are for other rows."""
    if not entries:
        return IDENTITY
    upper = _upper_entries(problem)
    if len(entries) != len(upper[0]):
        raise ValueError("a metric for another number of rows")
    matrix = np.zeros((len(problem.rows), len(problem.rows)))
    matrix[upper] = matrix.T[upper] = entries
    return _MatrixMetric(matrix)


def _upper_entries(problem: Problem) -> tuple[Ints, ...]:
    resources = problem.resource_of_row
    return np.nonzero(np.triu(resources[:, None] == resources))


def _times(rows: Array, matrix: Array) -> Array:
    """One product for each row, so that a row is rounded alike on a node and in the simulator."""
    return np.asarray((rows[:, None, :] @ matrix)[:, 0, :])


def _norms(rows: Array, matrix: Array) -> Array:
    squares = (rows[:, None, :] @ matrix) @ rows[:, :, None]
    return np.asarray(np.sqrt(abs(squares[:, 0, 0])))
