"""The coordinator's judgement of a run: when to stop, and when to turn the knobs.

It knows the case and the agents' reports. It never sees the reference, and it never tells an agent
a price or an allocation.
"""

import math
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from coordinator.plan import Plan
from coordinator.settings import Settings
from coordinator.steering import REVIEW_EVERY, ProximalSteering, TrackingSteering, swing_rate
from coordinator.stopping import Observation, Stopping
from coordinator.watch import Watch
from node.state import Knobs
from topologies.case import Case

__all__ = ["Decision", "Observation", "Pilot"]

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
    """Stop with a `status`, or go on, with new `knobs` for every agent if there are any."""

    status: Literal["converged", "diverged"] | None = None
    advice: str = ""
    knobs: tuple[float, ...] = ()


_GO_ON, _CONVERGED = Decision(), Decision("converged")


class Pilot:
    """Reviews observations in order of round. `distance` is the last error over the tolerance."""

    def __init__(self, case: Case, settings: Settings, plan: Plan) -> None:
        self._plan, self._facts = plan, plan.facts
        self._stopping = Stopping(case, plan.facts, settings.tolerance)
        self._watch = Watch(np.zeros(case.demand.shape))
        self._steering = (
            ProximalSteering(np.zeros(case.demand.shape))
            if plan.recipe.rule == "proximal"
            else TrackingSteering()
        )
        self._knobs = plan.recipe.knobs
        self._sampled = self._calm_since = 0.0
        self._alarm = 10 * (plan.facts.power * len(case.agents) + float(plan.facts.room.sum()))
        self._rounding = _ROUNDING * plan.facts.power * len(case.agents)
        self.distance = math.inf

    def review(self, seen: Observation) -> Decision:
        """Judge the state at the start of a round."""
        if seen.round == 0:  # no unit has answered a price yet
            self.distance = max(self._stopping.distance(seen, 0.0), 2.0)
            return _GO_ON
        self.distance = self._stopping.distance(seen, self._knobs.inertia)
        if self._watch.idle >= 2 and seen.residual.max() <= self._rounding:
            # This is as near as floating point gets. The verdict says how near that is.
            self.distance = min(self.distance, 1.0)
        if self.distance <= 1:
            return _CONVERGED
        due = self.next_review(seen.round - 1) == seen.round
        if not (due or seen.round >= self._sampled + _SAMPLE_EVERY or math.isnan(self.distance)):
            return _GO_ON
        self._sampled = seen.round
        ceiling = _BLOWN_UP * self._facts.power * len(seen.price)
        if not (abs(seen.mismatch).max() < ceiling and math.isfinite(self.distance)):
            return Decision("diverged", f"The iteration blew up. {self._too_large()}")
        self._watch.add(seen.mismatch)
        self._steering.add(seen)
        return self._intervene(seen) if due else _GO_ON

    def next_review(self, round: int) -> int:
        """The latest later round that `review` must be shown. Knobs change only in these."""
        return round + 1 + (_FIRST_REVIEW - round - 1) % REVIEW_EVERY

    def limit_advice(self) -> str:
        """What to change after a run that reached its round limit."""
        if self._watch.strikes:
            return f"The iteration is oscillating. {self._too_large()}"
        advice = "It had not settled yet: allow more rounds with --max-rounds"
        if self._plan.automatic:
            return f"{advice}, or use a better connected graph."
        return f"{advice}, or try --step auto."

    def save(self) -> list[float]:
        """Everything that changes from review to review."""
        state = [self.distance, self._sampled, self._calm_since, self._alarm, *self._knobs]
        for part in self._watch, self._steering:
            state += np.concatenate([np.ravel(value) for value in vars(part).values()]).tolist()
        return list(map(float, state))

    def load(self, state: list[float]) -> None:
        """Go back to a state from `save`."""
        values = iter(state)
        self.distance, self._sampled, self._calm_since, self._alarm = islice(values, 4)
        self._knobs = Knobs(*islice(values, len(self._knobs)))
        for part in self._watch, self._steering:
            for name, value in vars(part).items():
                if isinstance(value, np.ndarray):
                    value.flat[:] = list(islice(values, value.size))
                else:
                    setattr(part, name, next(values))

    def _intervene(self, seen: Observation) -> Decision:
        plan, watch, knobs = self._plan, self._watch, self._knobs
        length = seen.round - watch.start
        # Stretches grow, so that slow progress still shows in one.
        if watch.samples >= 4 and length >= max(100, (seen.round - self._calm_since) / 3):
            watch.close(seen.round, self._noise(seen.round), self._rounding)
            if watch.strikes and length < self._slowest_swing():
                watch.forget()
        # A mismatch far beyond anything in the case cannot wait for the end of a stretch.
        largest = float(abs(seen.mismatch).max())
        if alarmed := largest > self._alarm:
            self._alarm = 2 * largest
        loose = plan.recipe.trigger == "adaptive" and knobs.slack > 0
        if (watch.strikes or alarmed) and (loose or plan.automatic):
            if loose:
                knobs = knobs._replace(slack=knobs.slack / 2 if knobs.slack > 0.2 else 0.0)
            if plan.automatic:
                knobs = knobs._replace(step=knobs.step / 2)
                self._steering.back_off()
            self._calm_since = seen.round
            watch.forget()
        elif watch.strikes >= _STRIKES:
            advice = f"The iteration oscillates and is not settling. {self._too_large()}"
            return Decision("diverged", advice)
        elif plan.automatic:
            knobs = self._steering.steer(seen, knobs, plan)
            if not 0.7 < knobs.step / self._knobs.step < 1.4:
                watch.forget()
        changed, self._knobs = knobs != self._knobs, knobs
        return Decision(knobs=tuple(knobs)) if changed else _GO_ON

    def _slowest_swing(self) -> float:
        """The rounds that a stretch must span for a lack of progress to mean anything."""
        rounds = 1 / (self._facts.network.gap * self._plan.damping)
        return rounds + (4 / swing_rate(self._knobs, self._plan) if self._knobs.inertia else 0)

    def _noise(self, round: int) -> float:
        """The mismatch that scheduled thresholds can account for."""
        recipe, facts = self._plan.recipe, self._facts
        noise = 0.0
        if recipe.trigger == "geometric":
            response = 1 / self._knobs.inertia if self._knobs.inertia else facts.response.max()
            for name, factor in ("price", response), ("mismatch", 1.0):
                level = recipe.column(f"{name}_start") * recipe.column(f"{name}_decay") ** round
                noise = max(noise, 3 * factor * float(np.max(level)))
        return noise

    def _too_large(self) -> str:
        if self._plan.automatic:
            return f"Give --step a number below {min(self._knobs.step, self._plan.step):.3g}."
        return f"The step, {self._knobs.step:g}, is too large: lower --step, or use --step auto."
