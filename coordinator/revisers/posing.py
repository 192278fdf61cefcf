"""From a case to the problem that its agents hold."""

from dataclasses import replace

from coordinator.planning.plan import Plan
from coordinator.planning.stopping import Observation
from coordinator.revisers.lines import LineLimits
from coordinator.revisers.losses import KronLosses
from coordinator.revisers.reviser import Reviser, Revisions
from coordinator.revisers.search import BranchAndBound
from coordinator.settings import Settings
from node.algorithm.problem.model import Problem
from topologies.case import Case


def balances_of(case: Case) -> Problem:
    """A case's problem before any revision."""
    return Problem.of_balances(case.demand, [agent.units for agent in case.agents], case.periods)


class Revisers:
    """All that a case and its settings call for, which is usually none.

    Each builds on the problem of those before it, and so must be content before they are asked.
    """

    def __init__(self, case: Case, settings: Settings, plan: Plan) -> None:
        self._balances = balances_of(case)
        self._all: list[Reviser] = []
        if not case.is_convex:
            self._all.append(BranchAndBound(case, self._balances, plan.scales, settings.gap))
        if case.losses:
            self._all.append(KronLosses(case.losses, settings.tolerance))
        if settings.line_limits:
            self._all.append(LineLimits(case, plan, settings.tolerance))

    @property
    def most_rows(self) -> int:
        """The most rows that the problem can come to have, or 0 if it never gains any."""
        added = sum(reviser.most_rows for reviser in self._all)
        return len(self._balances.rows) + added if added else 0

    def pose(self, revisions: Revisions) -> Problem:
        """The case's problem, with these revisions."""
        problem = self._balances
        for reviser in self._all:
            problem = reviser.pose(problem, revisions)
        if problem.own_losses is not None:
            return replace(problem, coefficients=problem.matrix)  # So outputs are reported.
        return problem

    def review(
        self, problem: Problem, revisions: Revisions, seen: Observation, *, is_settled: bool
    ) -> Revisions | None:
        """The further revisions of the last reviser that is not content, if there is one."""
        for reviser in reversed(self._all):
            if further := reviser.review(problem, revisions, seen, is_settled=is_settled):
                return further
        return None
