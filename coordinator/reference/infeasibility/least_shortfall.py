"""The least that must give way when a case has no solution, whatever stands in the way.

The stores' end charges give way only if their own limits cannot reach them. Demand gives way next,
as little as possible. In a window that is first so in the period that is carried out, and then in
the others. Where several buses could bear the loss, the largest share that any loses is kept least.
"""

import numpy as np
from scipy import sparse

from coordinator.reference.infeasibility.relief import Relief
from coordinator.reference.model.linear_program import LinearProgram
from coordinator.reference.model.program import Matrix, Program
from node.arrays import Array, Ints
from topologies.case import Case, Grid

# Each program may exceed the optimum of the one before by this, in the scaled numbers. It is what
# the solver takes to be feasible.
_SLACK = 1e-10
# A line whose rating saves less than this, per unit, has no part in the shortfall.
_NO_SAVING = 1e-9


def least_relief(case: Case, grid: Grid | None, negligible: float = 0.0) -> Relief | None:
    """None means that there is no solution even so, as some unit has no feasible outputs.

    A window that starts from a dispatch with a small error may be short by about that error. If
    that can be spread so that no period is short by more than is `negligible`, it is.
    """
    program = Program(case, grid=grid)
    elastic = _Elastic(program)
    if elastic.hold_least(elastic.gaps) is None:
        return None
    if grid is not None:
        elastic.hold_to_what_buses_have(case.demand)
    imbalances = np.concatenate([elastic.short, elastic.over])
    if negligible:
        elastic.hold_if_possible(imbalances, negligible / len(elastic.short) / program.power)
    stages = [imbalances[:, 0], imbalances] if case.periods else [imbalances]
    savings = [elastic.hold_least(places.ravel()) for places in stages]

    x = elastic.x * program.power
    end_gap = np.zeros(len(program.units))
    end_gap[list(program.end_rows)] = x[elastic.gaps] * program.hours.mean()
    return Relief(
        unserved=x[elastic.short] - x[elastic.over],
        end_gap=end_gap,
        output=program.outputs(elastic.x)[:, 0],
        bottlenecks=_bottlenecks(program, savings[0]),
    )


def _bottlenecks(program: Program, savings: Array | None) -> tuple[int, ...]:
    if savings is None or not program.has_grid:
        return ()
    by_line = program.by_line(savings).sum(axis=1)
    count = np.count_nonzero(by_line > _NO_SAVING)
    return tuple(np.argsort(-by_line, kind="stable")[:count].tolist())


class _Elastic:
    """A program's constraints, with a variable for each thing that may give way.

    `short`, `over` and `gaps` are their places in `x`, which is the latest solution. The first two
    have the shape of the program's balances.
    """

    def __init__(self, program: Program) -> None:
        size, balances, stores = len(program.start), program.balances.size, len(program.end_rows)
        self.short = size + program.balances
        self.over = self.short + balances
        self.gaps = size + 2 * balances + np.arange(stores)
        self.x = np.zeros(size + 2 * balances + stores)
        relief = sparse.eye_array(len(program.target), balances)
        no_gaps = Matrix((len(program.target), stores))
        equal = Matrix(sparse.hstack([program.equal, relief, -relief, no_gaps]))
        lowered = sparse.lil_array((len(program.bound), 2 * balances + stores))
        for store, row in enumerate(program.end_rows.values()):
            lowered[row, 2 * balances + store] = -1.0
        within = Matrix(sparse.hstack([program.within, lowered]))
        box = np.tile([0.0, np.inf], (len(self.x), 1))
        box[:size, 0] = -np.inf
        self._rules = LinearProgram(
            within, program.bound, equal, program.target, box, program.has_grid
        )
        self._program = program
        self._at_stake = np.zeros(len(self.x))
        """On a grid, the demand or the output of which each variable is a share."""

    def hold_to_what_buses_have(self, demand: Array) -> None:
        """A bus can give up only what it must take, and spill only what it must give.

        More would be a unit that does not exist, whose flow could relieve a line.
        """
        program = self._program
        must_take, must_give = np.maximum(demand, 0.0), np.maximum(-demand, 0.0)
        np.add.at(must_take, program.owners, np.maximum(-program.high, 0.0))
        np.add.at(must_give, program.owners, np.maximum(program.low, 0.0))
        for places, most in (self.short, must_take), (self.over, must_give):
            self._at_stake[places] = most / program.power
            self.hold_if_possible(places, self._at_stake[places])

    def hold_if_possible(self, places: Ints, most: Array | float) -> None:
        """Keep each of these variables at or below `most`, if that can be."""
        box = self._rules.box.copy()
        box[places, 1] = np.minimum(box[places, 1], most)
        narrowed = self._rules._replace(box=box)
        if found := narrowed.minimise(np.zeros(len(self.x))):
            self.x, self._rules = found.x, narrowed

    def hold_least(self, places: Ints) -> Array | None:
        """Minimise the sum of these variables, and keep them there.

        Returns what each inequality's bound would save, or None if there is no solution.
        """
        cost = np.zeros(len(self.x))
        cost[places] = 1.0
        found = self._rules.minimise(cost)
        if found is None:
            return None
        self.x = found.x
        if self._at_stake[places].any() and cost @ self.x > 0:
            self._share_out(places, cost)
        self._rules.box[places, 1] = np.where(self.x[places] > 0, self.x[places] + _SLACK, 0.0)
        return found.savings

    def _share_out(self, places: Ints, total: Array) -> None:
        """Keep their `total`, and minimise one more variable: the largest share of any stake."""
        rules, size = self._rules, len(self.x)
        blocks: list[list[Matrix | None]] = [
            [rules.within, None],
            [Matrix(total[None, :]), None],
            [Matrix(sparse.eye_array(size))[places], Matrix(-self._at_stake[places, None])],
        ]
        shared = rules._replace(
            within=Matrix(sparse.block_array(blocks)),
            bound=np.concatenate([rules.bound, [total @ self.x], np.zeros(len(places))]),
            equal=Matrix(sparse.hstack([rules.equal, Matrix((len(rules.target), 1))])),
            box=np.vstack([rules.box, [0.0, np.inf]]),
        )
        if found := shared.minimise(np.append(np.zeros(size), 1.0)):
            self.x = found.x[:size]
