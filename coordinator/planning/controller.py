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
from coordinator.planning.lines.stopping import NodalStopping
from coordinator.planning.lines.watch import Watch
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
from node.algorithm.rules.proximal import Proximal
from node.algorithm.rules.triggers import Periodic
from node.algorithm.tuning import Tuning
from topologies.case import Case

# Rounds between samples of the mismatch: a prime, to stay out of step with a short oscillation.
_SAMPLE_EVERY = 7
# The first review comes early, as the first step was chosen before any unit had answered a price.
_FIRST_REVIEW = 25
# A mismatch of this many times the total demand has blown up.
_BLOWN_UP = 1e9
# One of this many times all the demand and all the units' room calls for a cut of the step at once.
_ALARM = 10
# Stretches in a row of oscillation without progress, after which a run is given up.
_STRIKES = 3
# One such stretch is enough to cut the step, except under line limits. There, the mismatch flares
# up for a while whenever a unit or a line meets its limit.
_STRIKES_UNDER_LINES = 2
# A stretch has at least these samples and rounds. It also spans a third of the time since the last
# cut, so that stretches grow and slow progress still shows in one.
_FEWEST_SAMPLES = 4
_SHORTEST_STRETCH = 100
# A mismatch of this share of the total demand may be too small to move a price at all.
_ROUNDING = 1e-13
# Stretches in a row at such a mismatch, after which the run is as near as floating point gets.
_IDLE_STRETCHES = 2
# Oscillation halves the adaptive trigger's slack from 1 to ⅛. The next cut makes it 0, where the
# run is periodic, which is that trigger's practical safeguard.
_LEAST_SLACK_TO_HALVE = 0.2
# A step that changes by a factor outside these bounds makes earlier stretches useless to compare.
_SAME_STEP = 0.7, 1.4
# The paper's rule is found slow only after this many time constants of the slowest rate allowed,
# which is 300 rounds. Before that, the start of the run still shows.
_TRIAL = 2
# A mismatch within this many times what the thresholds allow is noise, and not oscillation.
_NOISE_MARGIN = 3
# A user's class may add noise of its own. Swings below this share of a typical demand are taken for
# that, as those of an unstable step grow until units meet their limits.
_NOISE_FLOOR = 0.05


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
    """Reviews observations in order of round.

    Under line limits, observations have only the balance. The `watch` has the lines' resources, so
    it takes the place of the step control, and the stopping rule asks it.
    """

    def __init__(
        self, case: Case, settings: Settings, plan: Plan, watch: Watch | None = None
    ) -> None:
        self._plan, self._scales = plan, plan.scales
        self._settings, self._watch = settings, watch
        self._stopping: Stopping | NodalStopping
        if watch:
            self._stopping = NodalStopping(watch, plan, settings.tolerance)
        else:
            self._stopping = Stopping(case, plan.scales, settings.tolerance)
        self._rounding = _ROUNDING * plan.scales.power * len(case.agents)
        tuning, shape = plan.method.tuning, case.demand.shape
        self.state = ControlState(
            tuning,
            OscillationDetector(np.zeros(shape)),
            ProximalStepControl(np.zeros(shape)) if tuning.inertia else TrackingStepControl(),
            alarm=_ALARM * (plan.scales.power * len(case.agents) + float(plan.scales.room.sum())),
        )

    def review(self, seen: Observation) -> Decision:
        """Judge the state at the start of a round."""
        if seen.round == 0:  # no unit has answered a price yet
            self.state.distance = max(self._stopping.distance(seen, 0.0), 2.0)
            return _GO_ON
        self.state.distance = self._stopping.distance(seen, self.state.tuning.inertia)
        if self.state.oscillation.idle >= _IDLE_STRETCHES and seen.residual.max() <= self._rounding:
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
        if self._watch:  # A line's flow can swing while the balance is still.
            self.state.oscillation.add(self._watch.state.seen.mismatch)
            self._watch.sample()
        else:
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
        if self.state.oscillation.strikes and self._is_noise_floor():
            return (
                f"It has stopped improving, with mismatches of about {self._swing():.2g}. Noise or "
                "a threshold that does not fade leaves such a floor."
            )
        if self.state.oscillation.strikes:
            return f"The iteration is oscillating. {self._too_large()}"
        advice = "It had not settled yet: allow more rounds with --max-rounds"
        if self._plan.automatic:
            return f"{advice}, or use a better connected graph."
        return f"{advice}, or try --step auto."

    def _intervene(self, seen: Observation) -> Decision:
        """A review at which the tuning may change."""
        plan, state = self._plan, self.state
        rate = self._end_stretch(seen.round)
        is_alarmed = self._sound_alarm(seen)
        can_tighten = plan.method.trigger.uses_slack and state.tuning.slack > 0
        swings = state.oscillation.strikes >= (_STRIKES_UNDER_LINES if self._watch else 1)
        if (swings or is_alarmed) and (can_tighten or plan.automatic):
            tuning = self._calm(seen, can_tighten)
        elif state.oscillation.strikes >= _STRIKES and not self._may_swing():
            advice = f"The iteration oscillates and is not settling. {self._too_large()}"
            return Decision("diverged", advice)
        elif self._crawls(seen.round, rate):
            tuning = self._add_inertia(seen)
        elif plan.automatic:
            tuning = self._adjust(seen)
        else:
            return _GO_ON
        has_changed = tuning != state.tuning
        state.tuning = tuning
        return Decision(tuning=tuple(tuning)) if has_changed else _GO_ON

    def _end_stretch(self, round: int) -> float:
        """End the stretch if it is long enough. Gives its rate of progress, or else infinity."""
        oscillation = self.state.oscillation
        length = round - oscillation.start
        shortest = max(_SHORTEST_STRETCH, (round - self.state.calm_since) / 3)
        if oscillation.samples < _FEWEST_SAMPLES or length < shortest:
            return math.inf
        rate = oscillation.close(round, self._noise(round), self._rounding)
        if oscillation.strikes and length < self._slowest_swing():
            oscillation.forget()
        return rate

    def _sound_alarm(self, seen: Observation) -> bool:
        """Whether the mismatch cannot wait for the end of a stretch. If so, the alarm is raised."""
        largest = float(abs(seen.mismatch).max())
        if largest > self.state.alarm:
            self.state.alarm = 2 * largest
            return True
        return False

    def _calm(self, seen: Observation, can_tighten: bool) -> Tuning:
        """Answer oscillation by halving the trigger's slack, and an automatic step."""
        tuning = self.state.tuning
        if can_tighten:
            slack = tuning.slack / 2 if tuning.slack > _LEAST_SLACK_TO_HALVE else 0.0
            tuning = tuning._replace(slack=slack)
        if self._plan.automatic:
            tuning = tuning._replace(step=tuning.step / 2)
            self.state.step_control.back_off()
        self._start_afresh(seen.round)
        return tuning

    def _add_inertia(self, seen: Observation) -> Tuning:
        """Go over from the paper's rule to the proximal one."""
        self.state.step_control = ProximalStepControl(seen.allocation.copy(), seen.round)
        self._start_afresh(seen.round)
        return with_inertia(self._plan.scales)._replace(slack=self.state.tuning.slack)

    def _start_afresh(self, round: int) -> None:
        self.state.calm_since = round
        self.state.oscillation.forget()

    def _adjust(self, seen: Observation) -> Tuning:
        """The automatic step of a run that is going well."""
        before = self.state.tuning
        if self._watch:
            if self._watch.add_overloads():  # They stir up the mismatch, which is no oscillation.
                self.state.oscillation.forget()
            return self._watch.adjust(before)
        if before.inertia and self._at_rest(seen):
            # Only rounding is left, which a large inertia magnifies into a spread of prices.
            if before.inertia > with_inertia(self._plan.scales).inertia:
                return before._replace(step=before.step / 2, inertia=before.inertia / 2)
            return before
        tuning = self.state.step_control.adjust(seen, before, self._plan)
        low, high = _SAME_STEP
        if not low < tuning.step / before.step < high:
            self.state.oscillation.forget()
        return tuning

    def _crawls(self, round: int, rate: float) -> bool:
        """Whether the paper's rule needs inertia, as when ramps hold back its quickest units."""
        plan, slowest = self._plan, self._plan.damping * SLOWEST
        ours = plan.automatic and isinstance(plan.method.algorithm, Proximal)
        if not ours or self.state.tuning.inertia:
            return False
        return rate < slowest and round * slowest > _TRIAL

    def _at_rest(self, seen: Observation) -> bool:
        return bool(abs(seen.mismatch).sum() + seen.residual.sum() <= self._rounding)

    def _slowest_swing(self) -> float:
        """The rounds that a stretch must span for a lack of progress to mean anything."""
        rounds = 1 / (self._scales.network.gap * self._plan.damping)
        if self.state.tuning.inertia:  # Four radians are most of a swing.
            rounds += 4 / swing_rate(self.state.tuning, self._plan)
        return rounds

    def _noise(self, round: int) -> float:
        """The mismatch that scheduled thresholds can account for."""
        inertia = self.state.tuning.inertia
        response = 1 / inertia if inertia else float(self._scales.response.max())
        price, mismatch = self._plan.method.trigger.thresholds(round)
        return max(_NOISE_MARGIN * response * price, _NOISE_MARGIN * mismatch)

    def _may_swing(self) -> bool:
        """Whether a user's class goes on though it does not settle, as noise may be its point."""
        has_fixed_rounds = bool(self._settings.plugins and self._settings.rounds)
        return has_fixed_rounds or self._is_noise_floor()

    def _is_noise_floor(self) -> bool:
        return bool(self._settings.plugins) and self._swing() < _NOISE_FLOOR * self._scales.power

    def _swing(self) -> float:
        """A typical agent's mismatch over the last stretch."""
        return math.sqrt(self.state.oscillation.last_energy / len(self.state.oscillation.total))

    def _too_large(self) -> str:
        """The likely causes of swings. A user's class may go wrong at any step."""
        method = self._plan.method
        if not self._settings.plugins or isinstance(method.trigger, Periodic):
            return self._step_advice()
        return (
            "Stale values can cause that at any step, as agents go on mixing what was last sent. "
            f"Have the trigger {self._plan.trigger} send sooner, or give a trigger of your own a "
            f"damping below {method.trigger.damping:g}. If that does not help, the step, "
            f"{self.state.tuning.step:.3g}, may be too large."
        )

    def _step_advice(self) -> str:
        if self._watch:
            return "Use a better connected graph, or --algorithm ddgt."
        if self._plan.automatic:
            return f"Give --step a number below {min(self.state.tuning.step, self._plan.step):.3g}."
        return (
            f"The step, {self.state.tuning.step:g}, is too large: lower --step, or use --step auto."
        )
