"""What the monitor makes of imperfect links: the messages that they lose, and the harm of it."""

import numpy as np

from coordinator.job import Job
from coordinator.planning.poor_links import bearable_damping
from coordinator.results.checkpoint import MonitorState
from node.algorithm.links.loss_schedule import LOST, Imperfections, LossSchedule
from topologies.graphs.wiring import Wiring

# Agents are at rest once all their mismatch is this share of the tolerance. The margin lets a run
# that is heading for the optimum get there, and be stopped by the usual rule.
_AT_REST = 1e-3
# Or once it is this share of the mass in play, which is as little as rounding leaves.
_ROUNDING = 1e-14


class NoLosses:
    """What stands in for `LinkLosses` on perfect links."""

    def resume(self, state: MonitorState) -> None:
        """Nothing is counted."""

    def count(self, state: MonitorState, round_: int) -> None:
        """Nothing is lost."""

    def has_settled_astray(self, state: MonitorState) -> bool:
        return False

    def explanation(self, drift: float, *, has_diverged: bool) -> str:
        return ""


class LinkLosses:
    """Works out the same losses as the receivers do, so that they need not report them."""

    def __init__(self, job: Job, imperfections: Imperfections, wiring: Wiring) -> None:
        self._job, self._imperfections, self._wiring = job, imperfections, wiring
        seed, ids = job.plan.method.seed, job.case.ids
        self._loss_schedule = LossSchedule(imperfections, seed, ids, wiring.sender, wiring.receiver)
        self._counted = np.zeros(len(wiring.sender), np.int64)
        """By link, the messages that have been looked up in the schedule."""

    def resume(self, state: MonitorState) -> None:
        """Carry on from a state whose messages are all counted."""
        self._counted = self._wiring.messages(state.sent, state.skipped)
        if state.lost is None:
            state.lost = np.zeros_like(self._counted)

    def count(self, state: MonitorState, round_: int) -> None:
        """Add the losses among the messages since the last call, which are all of this round."""
        messages = self._wiring.messages(state.sent, state.skipped)
        is_lost = self._loss_schedule.delays(round_) == LOST
        state.lost = state.lost + (messages - self._counted) * is_lost
        self._counted = messages

    def has_settled_astray(self, state: MonitorState) -> bool:
        """Whether agents with no repair have come to rest, on a total that is not the demand."""
        job, seen = self._job, state.seen
        if self._imperfections.repair or "mismatch" not in job.plan.method.algorithm.push:
            return False
        tolerance = job.settings.tolerance
        unrest = float(abs(seen.mismatch).sum() + seen.residual.sum())
        if not unrest <= max(_AT_REST * tolerance, _ROUNDING * state.peak):
            return False
        scale = max(job.plan.scales.price, float(abs(seen.price).max()))
        return bool(np.ptp(seen.price, axis=0).max() <= tolerance * scale)

    def explanation(self, drift: float, *, has_diverged: bool) -> str:
        """What the links have to do with a run that ends off the optimum, if that is known."""
        if any(outage.is_for_good for outage in self._imperfections.outages):
            return "An outage never ends, so some receivers hold an old value for good."
        settings, plan = self._job.settings, self._job.plan
        if (
            has_diverged
            and (bearable := bearable_damping(self._job.case, self._imperfections)) < plan.damping
        ):
            return (
                f"Links are down so often that mixing may diverge at any step, unless it is damped "
                f"to about {bearable:g}. With our own algorithms, --step auto does that."
            )
        if drift <= settings.tolerance:
            return ""
        if not self._imperfections.repair:
            amount = f"{drift:.3g} {self._job.case.power_unit}"
            return f"With --no-repair, the links have put the mass invariant off by {amount}."
        if "algorithm" in settings.plugins and plan.method.algorithm.conserves_mass:
            return (
                "Repair reaches an algorithm only through now.exchange and now.mixed, and only for "
                "its push variables."
            )
        return ""
