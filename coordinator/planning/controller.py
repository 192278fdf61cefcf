"""The coordinator's judgement of a run: when to stop, and when to change the tuning.

It knows the case and the agents' reports. It never sees the reference, and it never tells an agent
a price or an allocation.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec import Struct

from coordinator.planning.choice import SLOWEST, with_inertia
from coordinator.planning.oscillation import OscillationDetector
from coordinator.planning.plan import Plan
from coordinator.planning.step_control import (
    REVIEW_EVERY,
    ProximalStepControl,
    TrackingStepControl,
    swing_rate,
)
from coordinator.planning.stopping import Observation, Stopping
from coordinator.settings import Settings
from node.algorithm.proximal import Proximal
from node.algorithm.tuning import Tuning
from topologies.case import Case

_SAMPLE_EVERY = 7
_FIRST_REVIEW = 25
# A mismatch of this many times the total demand has blown up.
_BLOWN_UP = 1e9
# Stretches in a row of oscillation without progress, after which a run is given up.
_STRIKES = 3
# A mismatch of this share of the total demand may be too small to move a price at all.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Decision:
    """Stop with a `status`, or go on, with new `tuning` for every agent if there is one."""

    status: Literal["converged", "diverged"] | None = None
    advice: str = ""
    tuning: tuple[float, ...] = ()


_GO_ON, _CONVERGED = Decision(), Decision("converged")


class ControlState(Struct):
    """All that changes from review to review. `distance` is the last error over the tolerance.

    `sampled` is the round of the last sample, and `calm_since` that of the last cut of the step. A
    mismatch above `alarm` calls for a cut at once.
    """

    tuning: Tuning
    oscillation: OscillationDetector
    step_control: TrackingStepControl | ProximalStepControl
    alarm: float
    distance: float = math.inf
    sampled: float = 0.0
    calm_since: float = 0.0


class Controller:
    """Reviews observations in order of round."""

    def __init__(self, case: Case, settings: Settings, plan: Plan) -> None:
        self._plan, self._scales = plan, plan.scales
        self._stopping = Stopping(case, plan.scales, settings.tolerance)
        self._rounding = _ROUNDING * plan.scales.power * len(case.agents)
        tuning, shape = plan.method.tuning, case.demand.shape
        self.state = ControlState(
            tuning,
            OscillationDetector(np.zeros(shape)),
            ProximalStepControl(np.zeros(shape)) if tuning.inertia else TrackingStepControl(),
            alarm=10 * (plan.scales.power * len(case.agents) + float(plan.scales.room.sum())),
        )

    def review(self, seen: Observation) -> Decision:
        """Judge the state at the start of a round."""
        if seen.round == 0:  # no unit has answered a price yet
            self.state.distance = max(self._stopping.distance(seen, 0.0), 2.0)
            return _GO_ON
        self.state.distance = self._stopping.distance(seen, self.state.tuning.inertia)
        if self.state.oscillation.idle >= 2 and seen.residual.max() <= self._rounding:
            # This is as near as floating point gets. The verdict says how near that is.
            self.state.distance = min(self.state.distance, 1.0)
        if self.state.distance <= 1:
            return _CONVERGED
        due = self.next_review(seen.round - 1) == seen.round
        if not (
            due
            or seen.round >= self.state.sampled + _SAMPLE_EVERY
            or math.isnan(self.state.distance)
        ):
            return _GO_ON
        self.state.sampled = seen.round
        ceiling = _BLOWN_UP * self._scales.power * len(seen.price)
        if not (abs(seen.mismatch).max() < ceiling and math.isfinite(self.state.distance)):
            return Decision("diverged", f"The iteration blew up. {self._too_large()}")
        self.state.oscillation.add(seen.mismatch)
        self.state.step_control.add(seen)
        return self._intervene(seen) if due else _GO_ON

    def outlook(self, seen: Observation) -> float:
        """A `distance` to extrapolate from. The imbalance alone dips each time it changes sign."""
        distance, inertia = self.state.distance, self.state.tuning.inertia
        if distance <= 1 or inertia or not seen.round:
            return distance
        return max(distance, self._stopping.distance(seen, inertia, whole=True))

    def next_review(self, round: int) -> int:
        """The latest later round that `review` must be shown. The tuning changes only in these."""
        return round + 1 + (_FIRST_REVIEW - round - 1) % REVIEW_EVERY

    def limit_advice(self) -> str:
        """What to change after a run that reached its round limit."""
        if self.state.oscillation.strikes:
            return f"The iteration is oscillating. {self._too_large()}"
        advice = "It had not settled yet: allow more rounds with --max-rounds"
        if self._plan.automatic:
            return f"{advice}, or use a better connected graph."
        return f"{advice}, or try --step auto."

    def _intervene(self, seen: Observation) -> Decision:
        plan, oscillation, tuning = self._plan, self.state.oscillation, self.state.tuning
        length, rate = seen.round - oscillation.start, math.inf
        # Stretches grow, so that slow progress still shows in one.
        if oscillation.samples >= 4 and length >= max(
            100, (seen.round - self.state.calm_since) / 3
        ):
            rate = oscillation.close(seen.round, self._noise(seen.round), self._rounding)
            if oscillation.strikes and length < self._slowest_swing():
                oscillation.forget()
        # A mismatch far beyond anything in the case cannot wait for the end of a stretch.
        largest = float(abs(seen.mismatch).max())
        if alarmed := largest > self.state.alarm:
            self.state.alarm = 2 * largest
        loose = plan.method.trigger.uses_slack and tuning.slack > 0
        if (oscillation.strikes or alarmed) and (loose or plan.automatic):
            if loose:
                tuning = tuning._replace(slack=tuning.slack / 2 if tuning.slack > 0.2 else 0.0)
            if plan.automatic:
                tuning = tuning._replace(step=tuning.step / 2)
                self.state.step_control.back_off()
            self.state.calm_since = seen.round
            oscillation.forget()
        elif oscillation.strikes >= _STRIKES:
            advice = f"The iteration oscillates and is not settling. {self._too_large()}"
            return Decision("diverged", advice)
        elif self._crawls(seen.round, rate):
            tuning = with_inertia(plan.scales)._replace(slack=tuning.slack)
            self.state.step_control = ProximalStepControl(seen.allocation.copy(), seen.round)
            self.state.calm_since = seen.round
            oscillation.forget()
        elif plan.automatic and tuning.inertia and self._at_rest(seen):
            # Only rounding is left, which a large inertia magnifies into a spread of prices.
            if tuning.inertia > with_inertia(plan.scales).inertia:
                tuning = tuning._replace(step=tuning.step / 2, inertia=tuning.inertia / 2)
        elif plan.automatic:
            tuning = self.state.step_control.adjust(seen, tuning, plan)
            if not 0.7 < tuning.step / self.state.tuning.step < 1.4:
                oscillation.forget()
        changed, self.state.tuning = tuning != self.state.tuning, tuning
        return Decision(tuning=tuple(tuning)) if changed else _GO_ON

    def _crawls(self, round: int, rate: float) -> bool:
        """Whether the paper's rule needs inertia, as when ramps hold back its quickest units."""
        plan, slowest = self._plan, self._plan.damping * SLOWEST
        ours = plan.automatic and isinstance(plan.method.algorithm, Proximal)
        return ours and not self.state.tuning.inertia and rate < slowest and round * slowest > 2

    def _at_rest(self, seen: Observation) -> bool:
        return bool(abs(seen.mismatch).sum() + seen.residual.sum() <= self._rounding)

    def _slowest_swing(self) -> float:
        """The rounds that a stretch must span for a lack of progress to mean anything."""
        rounds = 1 / (self._scales.network.gap * self._plan.damping)
        return rounds + (
            4 / swing_rate(self.state.tuning, self._plan) if self.state.tuning.inertia else 0
        )

    def _noise(self, round: int) -> float:
        """The mismatch that scheduled thresholds can account for."""
        inertia = self.state.tuning.inertia
        response = 1 / inertia if inertia else float(self._scales.response.max())
        price, mismatch = self._plan.method.trigger.thresholds(round)
        return max(3 * response * price, 3 * mismatch)

    def _too_large(self) -> str:
        if self._plan.automatic:
            return f"Give --step a number below {min(self.state.tuning.step, self._plan.step):.3g}."
        return (
            f"The step, {self.state.tuning.step:g}, is too large: lower --step, or use --step auto."
        )
