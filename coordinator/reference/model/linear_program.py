"""Solves a linear program, to the precision that the reference needs."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from coordinator.reference.model.rows import Matrix
from node.arrays import Array


class Vertex(NamedTuple):
    """An optimum, and by inequality what one more unit of its bound would save."""

    x: Array
    savings: Array


class LinearProgram(NamedTuple):
    """within·x ≤ bound and equal·x = target. `box` has a row with the limits of each variable."""

    within: Matrix
    bound: Array
    equal: Matrix
    target: Array
    box: Array
    has_grid: bool

    def minimise(self, cost: Array) -> Vertex | None:
        """The cheapest x, if there is one."""
        # The type stubs lack the sparse matrices that linprog takes.
        found = linprog(  # type: ignore[call-overload]
            cost,
            A_ub=self.within,
            b_ub=self.bound,
            A_eq=self.equal,
            b_eq=self.target,
            bounds=self.box,
            # On a grid of thousands of buses, the simplex method takes up to eight times as long.
            method="highs-ipm" if self.has_grid else "highs",
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not found.success:
            return None
        return Vertex(np.asarray(found.x), -np.asarray(found.ineqlin.marginals))
