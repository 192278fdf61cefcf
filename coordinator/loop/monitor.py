"""Follows the rounds of an interval, and says when they should end."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np
from msgspec import structs

from coordinator.job import Job
from coordinator.loop import stop_messages
from coordinator.loop.link_losses import LinkLosses, NoLosses
from coordinator.loop.reach import Reach
from coordinator.loop.records import Records
from coordinator.loop.tasks import Apply
from coordinator.planning.controller import Controller
from coordinator.planning.plan import Plan
from coordinator.planning.stand_in import SiteScales
from coordinator.planning.stopping import Observation
from coordinator.planning.tree_outcome import TreeOutcome
from coordinator.reference.solve import Reference
from coordinator.results.checkpoint import MonitorState
from coordinator.results.intervals import Status
from coordinator.results.trace import Inner, Moment, Trace
from coordinator.revisers.lines import nodal_prices
from coordinator.revisers.posing import Revisers
from coordinator.revisers.reviser import Dispatched, Revisions, Search
from node.algorithm.links.transcription import Delivery
from node.algorithm.problem.change import Change, changes_between
from node.algorithm.problem.model import Problem
from node.algorithm.tuning import Tuning
from node.arrays import Array, column_sums, max_abs
from topologies.case import Case

# Rounding moves the invariant by some 1e-16 of the mass in play each round.
DRIFT_LIMIT = 1e-7
# A search takes many dispatches, but each takes far fewer rounds than the limit of one.
_ROOM_FOR_SEARCH = 20


class Monitor:
    """An engine calls `observe` in each round, until `status` is set.

    `case` has the demand and limits that are being solved, `problem` is that case as the agents
    hold it, and `reference` is its optimum. The reference goes to the record and the verdict, and
    never to the agents or the stopping rule.
    """

    problem: Problem
    _best: Dispatched | None
    """What stands in for the last state seen, after `fall_back_on_best`."""

    def __init__(self, job: Job, records: Records) -> None:
        self.job, self._progress = job, records.progress
        self.case, self.reference, self.plan = job.opening, job.reference, job.plan
        self.total_demand = self.case.demand.sum(axis=0)
        method = job.plan.method
        imperfections = method.imperfections
        self.wiring = self.plan.wiring(self.case)
        hides_mass = imperfections is not None and not method.tracks_transit
        self.tolerates_drift = hides_mass or not method.conserves_mass
        """Whether a breach of the invariant is only recorded."""
        self.revisers = Revisers(self.case, job.settings, self.plan)
        self._pose(Revisions())
        zeros = np.zeros_like(self.case.demand)
        seen = Observation(0, zeros, self.problem.demand, zeros, zeros[:, 0])
        self.controller = self._make_controller(strictness=1.0)
        self.status: Status | None = None
        self.is_settled = False
        """Whether the last state seen had converged, to the revisers' content."""
        self.message = ""
        self.warnings: list[str] = []
        self.state = MonitorState(
            seen,
            self.controller.state,
            sent=np.zeros((len(self.case.agents), 3), np.int64, order="F"),
            peak=float(np.abs(self.case.demand).sum()),
        )
        self._losses = LinkLosses(job, imperfections, self.wiring) if imperfections else NoLosses()
        self._losses.resume(self.state)
        self._reach: Reach | None = None
        """Only a single case with one optimum has an error that can be followed throughout."""
        if self.reference.unique and not job.case.profile:
            self._reach = Reach(self.reference.allocation, job.settings.tolerance, self.wiring)
        self.transcript = records.transcript
        self.trace: Trace | None = None
        if records.rounds:
            self.trace = Trace(
                records.rounds, job.case, self.wiring, counts_lost=imperfections is not None
            )
        self.memory_from: list[int] = []
        """The agents whose variables of users' classes are recorded. Sites keep theirs private."""
        if self.trace and records.keeps_memory and method.has_users_class and not job.case.sites:
            self.memory_from = self.trace.agents.tolist()

    @property
    def has_failed(self) -> bool:
        """Whether the agents' state is of no further use."""
        return self.status in ("diverged", "aborted", "infeasible")

    @property
    def round(self) -> int:
        """The rounds so far, of all intervals."""
        return self.state.origin + self.state.seen.round

    @property
    def search(self) -> Search | None:
        """The agents' search, with the last dispatch that they have settled."""
        return (self.state.next_revisions or self.state.revisions).search

    @property
    def limit(self) -> int:
        """The interval's most rounds. A search gets more, once its first dispatch has settled."""
        settings, limit = self.job.settings, self.job.plan.max_rounds
        if self.state.revisions.search and not settings.max_rounds:
            limit *= _ROOM_FOR_SEARCH
        return settings.rounds or limit

    @property
    def allocation(self) -> Array:
        """What each agent was last seen to give of each resource, before any losses."""
        if self._best:
            return self.problem.fleet.total(np.array(self._best.outputs)[:, None])
        return self._allocation_in(self.state)

    def _allocation_in(self, state: MonitorState) -> Array:
        seen, problem = state.seen, self.problem
        if problem.own_losses is not None and seen.output is not None:
            return problem.fleet.total(seen.output)
        allocation = seen.allocation[:, : self.case.resources]
        return allocation + np.c_[state.own_losses] if state.own_losses else allocation

    @property
    def own_losses(self) -> float:
        """What all sites have said that their units lose."""
        return float(sum(self.state.own_losses))

    @property
    def price(self) -> Array:
        """The price of each resource, as the mean over the agents."""
        if self._best:
            return np.array([self._best.price])
        return np.asarray(self.state.seen.price[:, : self.case.resources].mean(axis=0))

    def nodal_prices(self) -> tuple[Array, Array]:
        """Under line limits, the price at each bus and that of each line, by resource."""
        return nodal_prices(self.case, self.problem, self.state.seen.price)

    @property
    def carried_out(self) -> slice:
        """The resources that are dispatched. Of a horizon's, that is only the first period."""
        if self.case.periods is None:
            return slice(self.case.resources)
        first = self.case.periods.order[0]
        return slice(first, first + 1)

    @property
    def closing(self) -> bool:
        """Whether the next observation may be the last, so that nobody should send before it."""
        return self.state.confirming or self.state.seen.round + 1 >= self.limit

    def revision(self) -> list[Change]:
        """What each agent is to be told with the next round, if anything."""
        state = self.state
        if self.next_problem is self.problem and not state.has_new_tuning:
            return []
        return changes_between(self.problem, self.next_problem, self._new_tuning())

    def warn(self, text: str) -> None:
        """Add a warning to the result, unless it is there already."""
        if text not in self.warnings:
            self.warnings.append(text)

    def begin(self, case: Case, plan: Plan, reference: Reference) -> Apply:
        """Start an interval from the last state seen. Returns what the agents must be told."""
        state, before = self.state, self.problem
        last_tuning = state.control.tuning
        state.origin += state.seen.round
        state.seen = structs.replace(state.seen, round=0)
        state.closed = state.confirming = state.verified = False
        state.strictness, state.next_revisions = 1.0, None  # The next review finds those again.
        self.status, self.message = None, ""
        state.revisions, state.own_losses = state.revisions.for_next_interval(), []
        self.hold(case, plan, reference)
        self._shift_mismatch(before)
        state.control = self.controller.state
        # A step carries over, but not the proximal rule's: that one suits its last phase only.
        if not (last_tuning.inertia or state.control.tuning.inertia):
            state.control.tuning = last_tuning
        state.has_new_tuning |= state.control.tuning != last_tuning
        return Apply(changes_between(before, self.problem, self._new_tuning()))

    def take_demand(self, demand: Array) -> None:
        """Learn the demand of an interval that has begun, from sites that have just told it."""
        before = self.problem
        self.hold(replace(self.case, demand=demand), self.plan, self.reference)
        self._shift_mismatch(before)
        self.controller.state = self.state.control

    def tighten(self) -> None:
        """Go on with an interval that had converged, to a tenth of the tolerance."""
        self.state.strictness /= 10
        self.state.confirming, self.status = False, None
        self._renew_controller()

    def hold(self, case: Case, plan: Plan, reference: Reference) -> None:
        """Take this as the problem that the agents hold. The controller starts afresh."""
        self.case, self.plan, self.reference = case, plan, reference
        self.total_demand = case.demand.sum(axis=0)
        self.revisers = Revisers(case, self.job.settings, plan)
        self._pose(self.state.revisions)
        self.controller = self._make_controller(self.state.strictness)

    def observe(
        self, seen: Observation, inner: Inner | None = None, *, confirm: bool = True
    ) -> None:
        """Take the state at the start of a round; `status` is set if the interval ends here.

        In lockstep, agents have sent the round's values by the time their metrics are read. So,
        with `confirm`, a run ends at the second converged round in a row, which agents are told to
        start in silence. Every message sent then belongs to a round that is counted.
        """
        state, settings = self.state, self.job.settings
        if isinstance(self.plan.scales, SiteScales):
            self.plan.scales.latest[:] = state.seen, seen
        if state.next_revisions and seen.round:  # They went out with the round that has ended.
            state.revisions, state.next_revisions = state.next_revisions, None
            self._take_problem(self.next_problem)
        rounds, state.seen = seen.round - state.seen.round, seen
        if self._reach:
            self._reach.update(state, rounds)
        if seen.round:
            self._losses.count(state, self.round - 1)
        drift = self._drift(seen)
        state.drift = max(state.drift, drift)
        decision = self.controller.review(seen)
        state.has_new_tuning = decision.tuning is not None
        # A later interval's round 0 is the last round of the one before, which has its row.
        if self.trace and (seen.round or not state.origin):
            self.trace.add(self._moment(state, drift, inner or Inner()))
        if self._progress:
            self._progress(
                seen.round, settings.rounds or 0, state.control.distance, state.revisions.search
            )

        converged = decision.status == "converged" and self._answers_its_price(seen)
        if seen.round and not converged:
            converged = self._losses.has_settled_astray(state)
        if (converged or decision.is_review) and self._revise(is_settled=converged):
            converged = False
        self.is_settled = converged
        may_stop = converged and settings.rounds is None
        is_confirmed = state.confirming or not confirm
        if decision.status == "diverged":
            self.stop("diverged", stop_messages.diverged(decision.advice, settings))
        elif not self.tolerates_drift and self._leaks(drift):
            self.stop("aborted", stop_messages.leaking(drift, state, settings))
        elif seen.round >= self.limit and not converged:
            advice = self.controller.limit_advice(seen)
            why = stop_messages.at_limit(advice, state.drift, self.case, self.plan, settings)
            self.stop("round-limit", why)
        elif seen.round >= self.limit or (may_stop and is_confirmed):
            self.stop("converged", "")
        state.confirming = may_stop
        if self.status:
            cause = self._losses.explanation(drift, has_diverged=self.status == "diverged")
            self.message = f"{cause} {self.message}".strip()

    def record_start(self, seen: Observation, inner: Inner) -> None:
        """Record round 0 as the agents report it, as a user's class may have chosen its own."""
        assert self.trace
        state = structs.replace(self.state, seen=seen)
        self.trace.begin(self._moment(state, self._drift(seen), inner))

    def _moment(self, state: MonitorState, drift: float, inner: Inner) -> Moment:
        given = self._allocation_in(state)
        optimum, resources = self.reference.allocation, self.carried_out
        return Moment(self.round, state, drift, self.problem, given, optimum, resources, inner)

    def fall_back_on_best(self) -> Dispatched | None:
        """If a search was cut short, give its best dispatch in place of the last one seen.

        Returns that, if so. The agents' own state stays as it is, for any next interval.
        """
        state, search = self.state, self.search
        if search is None or search.best is None or self.status == "converged":
            return None
        self._best, state.outputs = search.best, search.best.outputs
        return search.best

    def transcribe(self, delivered: Sequence[Delivery]) -> None:
        """Keep the messages of the round that is about to be observed, if there is a transcript."""
        if self.transcript:
            self.state.transcribed = self.transcript.add(self.round, delivered)

    def stop(self, status: Status, message: str) -> None:
        """End the interval."""
        self.status, self.message = status, message

    def save(self) -> MonitorState:
        """The state to come back to."""
        if self.trace:
            self.state.rows, self.state.row_layout = self.trace.rows, self.trace.layout
        return deepcopy(self.state)

    def load(self, state: MonitorState) -> None:
        """Go back to a saved state."""
        self.state = deepcopy(state)
        self._pose(state.revisions)
        if state.next_revisions:
            self.next_problem = self.revisers.pose(state.next_revisions)
        self._renew_controller()
        self.status, self.message = None, ""
        self._losses.resume(self.state)
        if self.trace:
            self.trace.rewind(state.rows, state.row_layout)
        if self.transcript:
            self.transcript.rewind(state.transcribed)

    def _new_tuning(self) -> Tuning | None:
        return self.state.control.tuning.in_floats() if self.state.has_new_tuning else None

    def _pose(self, revisions: Revisions) -> None:
        self._take_problem(self.revisers.pose(revisions))

    def _take_problem(self, problem: Problem) -> None:
        self.problem = self.next_problem = problem
        """The second is what the agents will hold from the next round on."""
        self._best = None
        self._required = problem.demand.sum(axis=0)

    def _revise(self, *, is_settled: bool) -> bool:
        """Show the revisers the state last seen. Returns whether any has revised the problem."""
        state = self.state
        revisions = self.revisers.review(
            self.problem, state.revisions, state.seen, is_settled=is_settled
        )
        if revisions is None:
            return False
        state.next_revisions, self.next_problem = revisions, self.revisers.pose(revisions)
        self.controller = self._make_controller(state.strictness)
        before = state.control.tuning
        self.controller.take_over(state.control, self.problem, state.seen.round)
        state.has_new_tuning |= state.control.tuning != before
        return True

    def _drift(self, seen: Observation) -> float:
        """How far the mass in any row is from what the row requires."""
        mass = column_sums(seen.mismatch) + column_sums(seen.allocation)
        if seen.in_transit is not None:
            mass = mass + column_sums(seen.in_transit)
        return max_abs(mass - self._required)

    def _shift_mismatch(self, before: Problem) -> None:
        """Each agent adds the change in its demand to its mismatch, so we do the same."""
        seen = self.state.seen
        mismatch = seen.mismatch + (self.problem.demand - before.demand)
        self.state.seen = structs.replace(seen, mismatch=mismatch)

    def _make_controller(self, strictness: float) -> Controller | TreeOutcome:
        settings = self.job.settings
        if strictness != 1:
            settings = replace(settings, tolerance=strictness * settings.tolerance)
        if self.plan.trees:
            return TreeOutcome(self.next_problem, settings.tolerance, self.plan)
        return Controller(self.next_problem, settings, self.plan)

    def _renew_controller(self) -> None:
        """Build the controller for the present strictness, and let it carry on from our state."""
        self.controller = self._make_controller(self.state.strictness)
        self.controller.state = self.state.control

    def _answers_its_price(self, seen: Observation) -> bool:
        """The stopping rule assumes best answers, which a user's algorithm need not give."""
        settings = self.job.settings
        if "algorithm" not in settings.plugins:
            return True
        off = float(seen.residual.sum()) / (self.state.strictness * settings.tolerance)
        return self.state.control.distance + 2 * off <= 1

    def _leaks(self, drift: float) -> bool:
        """Whether the invariant is off by more than rounding can explain."""
        state = self.state
        if drift > DRIFT_LIMIT * state.peak:
            in_play = np.abs(state.seen.mismatch).sum() + np.abs(state.seen.allocation).sum()
            state.peak = max(state.peak, float(in_play))
        return drift > DRIFT_LIMIT * state.peak
