"""What must give way when a schedule of several periods has no solution, by linear programs.

The stores' end charges give way only if their own limits cannot reach them. Demand gives way next:
as little as possible in the first period, which is carried out, and then in the others.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from coordinator.reference.model.program import Matrix, Program
from coordinator.reference.solvers.linear_programs import minimise
from node.arrays import Array, Ints
from topologies.case import Case

# Each program may exceed the optimum of the one before by this, in the scaled numbers. It is what
# the solver takes to be feasible.
_SLACK = 1e-10


class Relief(NamedTuple):
    """`shortfall` is by period, and negative for a surplus.

    By unit, `end_gap` is how far a store stays below its end charge, and `output` is what the unit
    gives in the first period.
    """

    shortfall: Array
    end_gap: Array
    output: Array


def least_relief(case: Case, negligible: float) -> Relief | None:
    """The least that must give way, or None if some unit has no feasible outputs even so.

    A schedule that starts from a dispatch with a small error may be short by about that error. If
    that can be spread so that no period is short by more than is `negligible`, it is.
    """
    program = Program(case)
    elastic = _Elastic(program)
    if not elastic.hold_least(elastic.gaps):
        return None
    elastic.hold_if_possible(np.concatenate([elastic.short, elastic.over]), negligible)
    elastic.hold_least(np.array([elastic.short[0], elastic.over[0]]))
    elastic.hold_least(np.concatenate([elastic.short, elastic.over]))
    x = elastic.x * program.power
    end_gap = np.zeros(len(program.units))
    end_gap[list(program.end_rows)] = x[elastic.gaps] * program.hours.mean()
    return Relief(x[elastic.short] - x[elastic.over], end_gap, program.outputs(elastic.x)[:, 0])


class _Elastic:
    """A program's constraints, with a variable for each thing that may give way.

    `short`, `over` and `gaps` are their places in `x`, which is the latest solution.
    """

    def __init__(self, program: Program) -> None:
        size, periods, stores = len(program.start), program.resources, len(program.end_rows)
        self.short = size + np.arange(periods)
        self.over = self.short + periods
        self.gaps = size + 2 * periods + np.arange(stores)
        self.x = np.zeros(size + 2 * periods + stores)
        relief = sparse.eye_array(len(program.target), periods)
        no_gaps = Matrix((len(program.target), stores))
        self._equal = Matrix(sparse.hstack([program.equal, relief, -relief, no_gaps]))
        lowered = sparse.lil_array((len(program.bound), 2 * periods + stores))
        for store, row in enumerate(program.end_rows.values()):
            lowered[row, 2 * periods + store] = -1.0
        self._within = Matrix(sparse.hstack([program.within, lowered]))
        self._box = np.tile([0.0, np.inf], (len(self.x), 1))
        self._box[:size, 0] = -np.inf
        self._program = program

    def hold_least(self, places: Ints) -> bool:
        """Minimise the sum of these variables, and keep them there. Returns whether that worked."""
        cost = np.zeros(len(self.x))
        cost[places] = 1.0
        if not self._solve(cost, self._box):
            return False
        self._box[places, 1] = np.where(self.x[places] > 0, self.x[places] + _SLACK, 0.0)
        return True

    def hold_if_possible(self, places: Ints, most: float) -> None:
        """Keep each of these variables at or below `most`, in the case's unit, if that can be."""
        box = self._box.copy()
        box[places, 1] = most / self._program.power
        if self._solve(np.zeros(len(self.x)), box):
            self._box = box

    def _solve(self, cost: Array, box: Array) -> bool:
        program = self._program
        found = minimise(cost, self._within, program.bound, self._equal, program.target, box)
        if found is not None:
            self.x = found
        return found is not None
