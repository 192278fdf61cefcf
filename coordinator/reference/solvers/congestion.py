"""Says which power lines keep demand from being met."""

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from coordinator.reference.model.program import Matrix, Program
from coordinator.reference.solution import CongestedError
from coordinator.reference.solvers.linear_programs import GRID_METHOD
from coordinator.reference.solvers.one_resource import check_capacity
from node.arrays import Array
from topologies.case import Case, Grid
from topologies.checks.values import listing

# Less than this share of a typical output is the linear program's own rounding.
_NOTHING = 1e-9


def check_carried(case: Case, grid: Grid, program: Program) -> None:
    """Raise UnmetError if the units cannot give the demand, or the lines cannot carry it."""
    check_capacity(case)
    unit, buses, rated = case.power_unit, len(case.agents), len(program.rated)
    no_inequality = Matrix((len(program.bound), buses))
    unserved = Matrix(sparse.eye_array(len(program.target), buses))
    most = np.maximum(case.demand[:, 0], 0.0) / program.power
    shortfall = []
    if (found := _least_relief(program, unserved, no_inequality, most)).success:
        shortfall = [found.fun * program.power]
        finding = f"At best {shortfall[0]:.4g} {unit} goes unserved"
        way_out = "Raise a rating, or lower the demand"
    else:  # Less demand does not help where output that cannot be turned down is trapped.
        others = len(program.bound) - 2 * rated
        widened = Matrix(-sparse.eye_array(len(program.bound), 2 * rated, k=-others))
        no_equality = Matrix((len(program.target), 2 * rated))
        found = _least_relief(program, no_equality, widened, np.full(2 * rated, np.inf))
        if not found.success:
            return
        finding = f"At best they are {found.fun * program.power:.4g} {unit} over their ratings"
        way_out = "Raise a rating, or lower the units' min"
    if found.fun > _NOTHING:
        raise CongestedError(
            f"demand cannot be met, as the power lines cannot carry it. {finding}, and the limit "
            f"is set by {_bottlenecks(case, grid, program, found)}. {way_out}.",
            shortfall,
        )


def _least_relief(program: Program, equal: Matrix, within: Matrix, most: Array) -> OptimizeResult:
    """Give the program these further columns, each from 0 to `most`, and minimise their sum."""
    size = len(program.start)
    free = np.tile([-np.inf, np.inf], (size, 1))
    # The type stubs lack the sparse matrices that linprog takes.
    found: OptimizeResult = linprog(  # type: ignore[call-overload]
        np.append(np.zeros(size), np.ones(len(most))),
        A_ub=sparse.hstack([program.within, within]),
        b_ub=program.bound,
        A_eq=sparse.hstack([program.equal, equal]),
        b_eq=program.target,
        bounds=np.vstack([free, np.column_stack([np.zeros(len(most)), most])]),
        method=GRID_METHOD,
        options={"primal_feasibility_tolerance": 1e-10},
    )
    return found


def _bottlenecks(case: Case, grid: Grid, program: Program, found: OptimizeResult) -> str:
    """The lines whose rating bears on the relief that is needed, with the most telling first."""
    _, worth = program.lines_at(found.x, -found.ineqlin.marginals)
    count = np.count_nonzero(worth > _NOTHING * worth.max())
    names = [
        f"{grid.label(line, case.ids)} ({grid.rating[line]:g} {case.power_unit})"
        for line in np.argsort(-worth, kind="stable")[:count].tolist()
    ]
    return f"line{'s' if count > 1 else ''} {listing(names)}"
