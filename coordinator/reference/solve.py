"""The central solution that judges a run. It shares no solver code with the agents."""

from dataclasses import dataclass, field

import numpy as np

from coordinator.combinations import check_combination
from coordinator.reference.model.storage import as_plain_units
from coordinator.reference.solution import Flow, Solution
from coordinator.reference.solvers.one_resource import solve_single
from node.arrays import Array
from node.errors import InputError
from topologies.case import Case


@dataclass(frozen=True)
class Reference:
    """The optimum of a case.

    Attributes:
        ids: The agents, in the order of the rows of `allocation`.
        allocation: Each agent's output, summed over its units, with shape (n, m).
        price: The marginal cost of each resource, with shape (m,). Under line limits, it is the
            mean of `prices`.
        cost: The total cost, with constant terms.
        unique: False if another allocation among the agents costs the same.
        prices: Under line limits, the marginal cost of demand at each agent, with shape (n, m).
        lines: Under line limits, what each line carries, for one resource after the other.
    """

    ids: tuple[str, ...]
    allocation: Array
    price: Array
    cost: float
    unique: bool
    prices: Array | None = field(default=None, repr=False)
    lines: tuple[Flow, ...] = field(default=(), repr=False)


def solve_reference(case: Case, line_limits: bool = False) -> Reference:
    """Solve a case centrally.

    Raises:
        InputError: Demand cannot be met, or the cost is unbounded below.
        RunError: The answer failed the solver's own check of optimality.
    """
    check_combination(command="reference", case=case, line_limits=line_limits)
    try:
        with np.errstate(all="ignore"):
            return Reference(case.ids, *_solve(case, line_limits))
    except InputError as error:
        error.args = (f"{case.name}: {error}",)
        raise


def _solve(case: Case, line_limits: bool) -> Solution:
    if case.resources == 1 and not line_limits:
        return solve_single(as_plain_units(case))
    # Imported late: scipy is slow to load, and `run` has its nodes' libraries load meanwhile.
    from coordinator.reference.solvers.line_limits import solve_with_lines
    from coordinator.reference.solvers.many_resources import solve_multi

    return solve_with_lines(case) if line_limits else solve_multi(case)
