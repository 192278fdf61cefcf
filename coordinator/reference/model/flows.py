"""The flows that a dispatch puts on the power lines, from one solve for the angles."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from node.arrays import Array, Ints
from topologies.case import Case, Grid

# Up to this many buses, a dense matrix takes less time than importing scipy would.
_MOST_DENSE = 400
# A pivot or eigenvalue this small, beside the least susceptance, is what rounding left of a zero.
_SINGULAR = 1e-10

Solver = Callable[[Array], Array]


class SingularGridError(Exception):
    """Negative reactances cancel the others round a loop, which leaves the flow in it open."""


def flows_at(case: Case, allocation: Array) -> Array:
    """Each line's flow under an allocation, by resource."""
    assert case.grid is not None
    injections = (allocation - case.demand).T
    return np.column_stack([flows_of(case.grid, injection) for injection in injections])


def flows_of(grid: Grid, injection: Array) -> Array:
    """Each line's flow, where each bus gives this much more than it takes. The grid is connected.

    What is left of the balance is taken from all buses equally.
    """
    buses = len(injection)
    leaving, arriving = (
        np.bincount(ends, grid.shift_flow, buses) for ends in (grid.start, grid.end)
    )
    driven = injection - injection.mean() - leaving + arriving
    angles = np.append(0.0, _solver(grid, buses)(driven[1:]))
    return np.asarray(grid.susceptance * (angles[grid.start] - angles[grid.end]) + grid.shift_flow)


@lru_cache(maxsize=1)  # All intervals of a day have the one grid.
def _solver(grid: Grid, buses: int) -> Solver:
    """Solves with the susceptance matrix, less the first bus, whose angle is 0."""
    start, end, susceptance = grid.start, grid.end, grid.susceptance
    places = np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
    values = np.concatenate([susceptance, susceptance, -susceptance, -susceptance])
    factorise = _dense if buses <= _MOST_DENSE else _sparse
    solve, least = factorise(values, places, buses)
    if least < _SINGULAR * abs(susceptance).min():
        raise SingularGridError
    return solve


def _dense(values: Array, places: tuple[Ints, Ints], buses: int) -> tuple[Solver, float]:
    """A solver, and the least size of an eigenvalue."""
    matrix = np.zeros((buses, buses))
    np.add.at(matrix, places, values)
    least = abs(np.linalg.eigvalsh(matrix[1:, 1:])).min()
    return partial(np.linalg.solve, matrix[1:, 1:]), float(least)


def _sparse(values: Array, places: tuple[Ints, Ints], buses: int) -> tuple[Solver, float]:
    """A solver, and the least size of a pivot."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    try:
        factors = splu(csc_array((values, places), shape=(buses, buses))[1:, 1:])
    except RuntimeError:
        raise SingularGridError from None
    return factors.solve, float(abs(factors.U.diagonal()).min())
