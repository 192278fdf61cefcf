"""The metric Q of a problem's rows, which turns a mismatch into a change of the prices.

Rows of lines differ greatly in how strongly outputs answer their prices, so one step cannot suit
them all. A `Tuning` may therefore hold a matrix. It has a block for each resource, so that each
unit's inertia stays diagonal. Without one, Q is the identity.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from node.algorithm.problem.model import Problem
from node.arrays import Array, Ints, lengths


class Metric(NamedTuple):
    """Each function works on every row of its argument.

    `times` is Q s, `mismatch_lengths` is √(sᵀQs), and `price_lengths` is √(xᵀQ⁻¹x), so that a
    change of prices is as large as the response to it.
    """

    times: Callable[[Array], Array]
    mismatch_lengths: Callable[[Array], Array]
    price_lengths: Callable[[Array], Array]


IDENTITY = Metric(np.asarray, lengths, lengths)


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
    inverse = np.asarray(np.linalg.inv(matrix), float)
    return Metric(partial(_times, matrix), partial(_norms, matrix), partial(_norms, inverse))


def _upper_entries(problem: Problem) -> tuple[Ints, ...]:
    resources = problem.resource_of_row
    return np.nonzero(np.triu(resources[:, None] == resources))


def _times(matrix: Array, rows: Array) -> Array:
    """One product for each row, so that a row is rounded alike on a node and in the simulator."""
    return np.asarray((rows[:, None, :] @ matrix)[:, 0, :])


def _norms(matrix: Array, rows: Array) -> Array:
    squares = (rows[:, None, :] @ matrix) @ rows[:, :, None]
    return np.asarray(np.sqrt(abs(squares[:, 0, 0])))
