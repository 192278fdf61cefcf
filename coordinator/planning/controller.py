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
from coordinator.planning.matrix_step import MatrixStepControl, first_matrix_step, with_new_flows
from coordinator.planning.oscillation import OscillationDetector
from coordinator.planning.plan import Plan
from coordinator.planning.rest import Rest, rest_after
from coordinator.planning.step_control import (
    REVIEW_EVERY,
    ProximalStepControl,
    TrackingStepControl,
    swing_rate,
)
from coordinator.planning.stopping import Observation, Stopping
from coordinator.settings import Settings
from node.algorithm.problem.model import Problem
from node.algorithm.rules.proximal import Proximal
from node.algorithm.rules.triggers import Periodic
from node.algorithm.tuning import Tuning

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
# A stretch has at least these samples and rounds. It also spans a third of the time since the last
# cut, so that stretches grow and slow progress still shows in one.
_FEWEST_SAMPLES = 4
_SHORTEST_STRETCH = 100
# A mismatch of this share of the total demand may be too small to move a price at all.
_ROUNDING = 1e-13
# Repair's running totals round far more coarsely, and a matrix step magnifies rounding. They may
# leave this share, as long as all agents' mismatches add up to no more than this of the tolerance.
_COARSE_ROUNDING, _OF_TOLERANCE = 1e-9, 0.1
# Stretches without progress at such a mismatch, after which floating point gets no nearer.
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
    """Stop with a `status`, or go on, with new `tuning` for every agent if there is one.

    Only a round that `is_review` may change the tuning, and the problem is revised in those too.
    """

    status: Literal["converged", "diverged"] | None = None
    advice: str = ""
    tuning: Tuning | None = None
    is_review: bool = False


StepControl = TrackingStepControl | ProximalStepControl | MatrixStepControl
_GO_ON, _CONVERGED = Decision(), Decision("converged")


class ControlState(Struct):
    """All that changes from review to review. `distance` is the last error over the tolerance.

    `sampled` is the round of the last sample, and `calm_since` that of the last cut of the step. A
    mismatch above `alarm` calls for a cut at once.
    """

    tuning: Tuning
    oscillation: OscillationDetector
    step_control: StepControl
    alarm: float
    distance: float = math.inf
    sampled: float = 0.0
    calm_since: float = 0.0
    rest: Rest | None = None


class Controller:
    """Reviews observations of one `problem`, in order of round."""

    def __init__(self, problem: Problem, settings: Settings, plan: Plan) -> None:
        self._problem, self._settings = problem, settings
        self._plan, self._scales = plan, plan.scales
        scales = plan.scales
        if not problem.is_plain and len(problem.rows) == problem.resources:
            scales = scales.within(problem.fleet)
        self._stopping = Stopping(problem, scales, settings.tolerance)
        self._has_matrix = plan.learns_metric and len(problem.rows) > problem.resources
        self._is_automatic = plan.automatic or self._has_matrix
        total = plan.scales.power * len(problem.demand)
        self._rounding = _ROUNDING * total
        if plan.method.repairs or self._has_matrix:
            harmless = _OF_TOLERANCE * settings.tolerance / len(problem.demand)
            self._rounding = max(self._rounding, min(_COARSE_ROUNDING * total, harmless))
        step_control, tuning = self._first_step(plan.method.tuning)
        self.state = ControlState(
            tuning,
            OscillationDetector(np.zeros(problem.demand.shape)),
            step_control,
            alarm=_ALARM * (total + float(plan.scales.room.sum())),
        )

    def take_over(self, state: ControlState, before: Problem, round: int) -> None:
        """Carry on from the state of the problem `before` this one, which has been revised."""
        self.state, known = state, state.step_control
        step: tuple[StepControl, Tuning]
        if isinstance(known, MatrixStepControl):
            step = with_new_flows(known, before, self._problem, state.tuning, self._plan)
        elif len(before.rows) == len(self._problem.rows) and before.units == self._problem.units:
            step = known, state.tuning
        else:
            # The proximal rule's step suits its last phase only.
            tuning = self._plan.method.tuning if self._plan.method.tuning.inertia else state.tuning
            step = self._first_step(tuning, round)
        state.step_control, state.tuning = step
        state.oscillation.forget()  # A revision stirs up the mismatch, which is no oscillation.
        state.oscillation.idle, state.rest, state.calm_since = 0.0, None, round
        state.distance = max(state.distance, 2.0)

    def _first_step(self, tuning: Tuning, round: int = 0) -> tuple[StepControl, Tuning]:
        """The control that suits the problem and this tuning, and the tuning to start from."""
        if self._has_matrix:
            return first_matrix_step(self._problem, self._plan, tuning.slack)
        if tuning.inertia:
            return ProximalStepControl(np.zeros(self._problem.demand.shape), round), tuning
        return TrackingStepControl(), tuning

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
        self.state.oscillation.add(seen.mismatch)
        self.state.step_control.add(seen, self._problem)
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

    def limit_advice(self, seen: Observation) -> str:
        """What to change after a run that reached its round limit."""
        rest = self._rest_after(seen)
        if rest.has_lasted(seen.round):
            return (
                f"It has stood still since round {rest.since:,}, so more rounds will not help: "
                "this is where the method settles."
            )
        if self.state.oscillation.strikes and self._is_noise_floor():
            return (
                f"It has stopped improving, with mismatches of about {self._swing():.2g}. Noise or "
                "a threshold that does not fade leaves such a floor."
            )
        if self.state.oscillation.strikes:
            return f"The iteration is oscillating. {self._too_large()}"
        advice = "It had not settled yet: allow more rounds with --max-rounds"
        if self._is_automatic:
            return f"{advice}, or use a better connected graph."
        return f"{advice}, or try --step auto."

    def _rest_after(self, seen: Observation) -> Rest:
        return rest_after(self.state.rest, seen, self.state.tuning.step, self._settings.tolerance)

    def _intervene(self, seen: Observation) -> Decision:
        """A review at which the tuning may change."""
        plan, state = self._plan, self.state
        state.rest = self._rest_after(seen)
        rate = self._end_stretch(seen.round)
        is_alarmed = self._sound_alarm(seen)
        can_tighten = plan.method.trigger.uses_slack and state.tuning.slack > 0
        swings = state.oscillation.strikes >= state.step_control.STRIKES_TO_CUT
        if (swings or is_alarmed) and (can_tighten or self._is_automatic):
            tuning = self._calm(seen, can_tighten)
        elif state.oscillation.strikes >= _STRIKES and not self._may_swing():
            advice = f"The iteration oscillates and is not settling. {self._too_large()}"
            return Decision("diverged", advice)
        elif self._crawls(seen.round, rate):
            tuning = self._add_inertia(seen)
        elif self._is_automatic:
            tuning = self._adjust(seen)
        else:
            tuning = state.tuning
        has_changed = tuning != state.tuning
        state.tuning = tuning
        return Decision(tuning=tuning if has_changed else None, is_review=True)

    def _end_stretch(self, round: int) -> float:
        """End the stretch if it is long enough. Gives its rate of progress, or else infinity."""
        oscillation = self.state.oscillation
        length = round - oscillation.start
        shortest = max(_SHORTEST_STRETCH, (round - self.state.calm_since) / 3)
        if oscillation.size <= self._rounding:  # There is no slow progress left to show.
            shortest = _SHORTEST_STRETCH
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
        if self._is_automatic:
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
        if before.inertia and not before.metric and self._at_rest(seen):
            # Only rounding is left, which a large inertia magnifies into a spread of prices.
            if before.inertia > with_inertia(self._plan.scales).inertia:
                return before._replace(step=before.step / 2, inertia=before.inertia / 2)
            return before
        tuning = self.state.step_control.adjust(seen, self._problem, before, self._plan)
        low, high = _SAME_STEP
        if not (tuning.metric or low < tuning.step / before.step < high):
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
        if self._has_matrix:
            return "Use a better connected graph, or --algorithm ddgt."
        if self._plan.automatic:
            return f"Give --step a number below {min(self.state.tuning.step, self._plan.step):.3g}."
        return (
            f"The step, {self.state.tuning.step:g}, is too large: lower --step, or use --step auto."
        )
