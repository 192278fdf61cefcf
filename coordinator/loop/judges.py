"""Who says whether an interval's dispatch is right: the central solution, or a certificate."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from coordinator.loop.dispatch import assessment
from coordinator.loop.monitor import Monitor
from coordinator.loop.tasks import Appraise
from coordinator.reference.model.cost_terms import costs_by_period
from coordinator.reference.solve import needs_search
from coordinator.reference.verdict.certificate import certify
from coordinator.reference.verdict.comparison import is_outside, objection
from coordinator.results.result import Result
from node.arrays import Array
from node.protocol.messages import Appraisal
from node.protocol.sites.summary import magnitude
from topologies.case import Case
from topologies.checks.values import listing

# The inertia under which a site finds its regret, in prices per total demand.
_INERTIA = 1e-3
# Where constraints tie the resources together, only a price this many times the typical one shows
# that demand cannot be met.
_RUNAWAY = 1e6


class Judge(Protocol):
    """Gives the verdict on the state that a monitor has last seen."""

    def survey(self, appraisals: Sequence[Appraisal]) -> None:
        """Look at the agents in the middle of an interval, and stop it if it is hopeless."""

    def question(self) -> Appraise | None:
        """What to ask the agents at the end of an interval, if anything."""

    def is_early(self, appraisal: Appraisal) -> bool:
        """Whether a run that has converged should go on to a tighter tolerance."""

    def objection(self, appraisal: Appraisal) -> str:
        """Why the dispatch is not verified, or nothing if it is."""

    def sign(self, result: Result) -> Result:
        """The result, with the kind of verdict."""


class ReferenceJudge:
    """Compares the dispatch with the central solution of the whole case."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def survey(self, appraisals: Sequence[Appraisal]) -> None:
        """An interval that is hopeless never begins, as the reference finds that out."""

    def question(self) -> Appraise:
        case = self._monitor.case
        return Appraise(by_unit=case.periods is not None or case.has_storage or needs_search(case))

    def is_early(self, appraisal: Appraisal) -> bool:
        """A user's algorithm may near a limit from outside, and a gap may need more digits."""
        if needs_search(self._monitor.case):
            return bool(self.objection(appraisal))
        settings = self._monitor.job.settings
        if "algorithm" not in settings.plugins:
            return False
        return is_outside(self._monitor.allocation, appraisal.violation, settings.tolerance)

    def objection(self, appraisal: Appraisal) -> str:
        monitor = self._monitor
        if needs_search(monitor.case):
            return assessment(monitor).objection
        return objection(
            monitor.case,
            monitor.reference,
            monitor.allocation,
            _window_cost(monitor) if monitor.case.periods else appraisal.cost,
            appraisal.violation,
            monitor.job.settings.tolerance,
        )

    def sign(self, result: Result) -> Result:
        return result


def _window_cost(monitor: Monitor) -> float:
    """As the reference counts it: only the periods that lie ahead, each by its length."""
    case, periods = monitor.case, monitor.case.periods
    assert periods is not None
    units = [unit for agent in case.agents for unit in agent.units]
    outputs = np.reshape(monitor.state.outputs, (len(units), case.resources))
    costs = costs_by_period(units, outputs[:, list(periods.order)])
    return float(costs @ periods.hours / np.mean(periods.hours))


class CertificateJudge:
    """Bounds the cost gap by duality, from what sites report. It never learns their costs.

    `is_coupled` says whether any unit has constraints that tie resources together.
    """

    def __init__(self, monitor: Monitor, is_coupled: bool) -> None:
        self._monitor, self._is_coupled = monitor, is_coupled
        self._gap: float | None = None

    def survey(self, appraisals: Sequence[Appraisal]) -> None:
        """It is hopeless if the room that is left to all units cannot close the imbalance."""
        monitor, seen = self._monitor, self._monitor.state.seen
        lacking = monitor.total_demand - seen.allocation.sum(axis=0)
        rise = _total([appraisal.rise for appraisal in appraisals])
        fall = _total([appraisal.fall for appraisal in appraisals])
        unmet = np.maximum(lacking - rise, 0) - np.maximum(-lacking - fall, 0)
        if self._is_coupled and abs(seen.price).max() > _RUNAWAY * monitor.plan.scales.price:
            unmet = lacking
        if abs(unmet).max() > monitor.job.settings.tolerance:
            monitor.stop("infeasible", _describe_shortfall(monitor.case, unmet))

    def question(self) -> Appraise | None:
        """Each site's regret at the mean price, unless the interval has failed anyway."""
        if self._monitor.has_failed:
            return None
        seen, scales = self._monitor.state.seen, self._monitor.plan.scales
        price = seen.price.mean(axis=0)
        reach = float(abs(seen.allocation).sum()) + 2 * scales.power * len(seen.price)
        inertia = _INERTIA * max(scales.price, float(abs(price).max())) / reach
        return Appraise(price.tolist(), inertia, reach)

    def is_early(self, appraisal: Appraisal) -> bool:
        """The stopping rule has only rough scales to go by, so the certificate decides."""
        return bool(self.objection(appraisal))

    def objection(self, appraisal: Appraisal) -> str:
        monitor, seen = self._monitor, self._monitor.state.seen
        self._gap, fault = certify(
            monitor.case,
            seen.allocation,
            seen.price.mean(axis=0),
            appraisal.cost,
            appraisal.violation,
            appraisal.regret,
            monitor.job.settings.tolerance,
            monitor.job.plan.scales.price,
        )
        return fault

    def sign(self, result: Result) -> Result:
        return replace(result, verdict="certificate", gap=self._gap)


def _total(exponents: Sequence[Sequence[int]]) -> Array:
    """The sum, by resource, of amounts that the sites gave as powers of two."""
    amounts = [[magnitude(exponent) for exponent in site] for site in exponents]
    return np.asarray(np.sum(amounts, axis=0))


def _describe_shortfall(case: Case, unmet: Array) -> str:
    worst, unit = int(abs(unmet).argmax()), case.power_unit
    demand = f"it is {case.demand.sum(axis=0)[worst]:.6g} {unit}"
    if len(unmet) > 1:
        demand += f" for resource {worst + 1}"
    cause = "no site has a unit"
    if owners := [str(agent.id) for agent in case.agents if agent.units]:
        side = "short of" if unmet[worst] > 0 else "above"
        amount = f"{abs(unmet[worst]):.6g} {unit}"
        cause = f"the units of {listing(owners)} stay at least {amount} {side} it"
    return f"demand cannot be met: {demand}, and {cause}."
