"""The central solution that judges a run. It shares no solver code with the agents."""

from dataclasses import dataclass, field

import numpy as np

from coordinator.combinations import check_combination
from coordinator.reference.model.storage import as_plain_units
from coordinator.reference.nonconvex.solve import solve_nonconvex
from coordinator.reference.solution import Flow, Solution
from coordinator.reference.solvers.one_resource import solve_single
from node.arrays import Array
from node.errors import InputError
from topologies.case import Case

DEFAULT_GAP = 1e-4


@dataclass(frozen=True)
class Reference:
    """The optimum of a case.

    Attributes:
        ids: The agents, in the order of the rows of `allocation`.
        allocation: Each agent's output, summed over its units, with shape (n, m).
        price: The marginal cost of each resource, with shape (m,). Under line limits, it is the
            mean of `prices`.
        cost: The total cost, with constant terms.
        unique: False if another allocation among the agents costs the same, or may do so.
        prices: Under line limits, the marginal cost of demand at each agent, with shape (n, m).
        lines: Under line limits, what each line carries, for one resource after the other.
        bound: With losses or costs that are not convex, a cost that no dispatch is below.
        power_losses: What is lost of the outputs.
    """

    ids: tuple[str, ...]
    allocation: Array
    price: Array
    cost: float
    unique: bool
    prices: Array | None = field(default=None, repr=False)
    lines: tuple[Flow, ...] = field(default=(), repr=False)
    bound: float | None = None
    power_losses: float = 0.0


def needs_search(case: Case) -> bool:
    """Whether the optimum is proved to a gap, as the case has losses or is not convex."""
    return case.has_losses or not case.is_convex


def solve_reference(case: Case, line_limits: bool = False, gap: float = DEFAULT_GAP) -> Reference:
    """Solve a case centrally. Any `bound` is within a twentieth of the relative `gap` of the cost.

    Raises:
        InputError: Demand cannot be met, or the cost is unbounded below.
        RunError: The answer failed the solver's own check of optimality.
    """
    check_combination(command="reference", case=case, line_limits=line_limits)
    try:
        with np.errstate(all="ignore"):
            return Reference(case.ids, *_solve(case, line_limits, gap))
    except InputError as error:
        error.args = (f"{case.name}: {error}",)
        raise


def _solve(case: Case, line_limits: bool, gap: float) -> Solution:
    if needs_search(case):
        return solve_nonconvex(case, gap)
    if case.resources == 1 and not line_limits:
        return solve_single(as_plain_units(case))
    # Imported late: scipy is slow to load, and `run` has its nodes' libraries load meanwhile.
    from coordinator.reference.solvers.line_limits import solve_with_lines
    from coordinator.reference.solvers.many_resources import solve_multi

    return solve_with_lines(case) if line_limits else solve_multi(case)
