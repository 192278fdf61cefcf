"""The rows that power lines add to a program: MATPOWER's DC model, in flows and angles.

Their columns are each line's flow, and then the angle of every bus but the first, which is 0.
Flows are variables of their own so that every coefficient is at most 1, although susceptances may
differ a million-fold.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from node.arrays import Array, Ints
from topologies.case import Grid

Matrix = sparse.csr_array


class Network(NamedTuple):
    """`inflow` has a row for each bus. The flows obey law·x = `shifts` and limits·x ≤ `ratings`.

    `limits` has a row for each of the `rated` lines, and then another for the other direction.
    """

    inflow: Matrix
    law: Matrix
    shifts: Array
    limits: Matrix
    ratings: Array
    rated: Ints


def network_rows(grid: Grid, buses: int, power: float) -> Network:
    """A flow of 1 is `power`, and an angle of 1 drives that much through a typical line."""
    lines = len(grid)
    width = lines + buses - 1
    ends = _incidence(grid, buses)
    strength = grid.susceptance / np.median(abs(grid.susceptance))
    size = np.maximum(abs(strength), 1.0)
    law = [sparse.diags_array(1 / size), sparse.diags_array(-strength / size) @ ends[:, 1:]]
    rated = np.flatnonzero(np.isfinite(grid.rating))
    forward = Matrix(sparse.eye_array(lines, width))[rated]
    return Network(
        inflow=Matrix(sparse.hstack([-ends.T, Matrix((buses, buses - 1))])),
        law=Matrix(sparse.hstack(law)),
        shifts=grid.shift_flow / size / power,
        limits=Matrix(sparse.vstack([forward, -forward])),
        ratings=np.tile(grid.rating[rated], 2) / power,
        rated=rated,
    )


def _incidence(grid: Grid, buses: int) -> Matrix:
    """Lines by buses, with 1 where a line starts and −1 where it ends."""
    lines = np.tile(np.arange(len(grid)), 2)
    signs = np.repeat([1.0, -1.0], len(grid))
    return Matrix((signs, (lines, np.append(grid.start, grid.end))), shape=(len(grid), buses))
