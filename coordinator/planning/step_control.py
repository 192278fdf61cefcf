"""`--step auto` during a run: the step follows what the agents report."""

import math
from typing import ClassVar

import numpy as np
from msgspec import Struct

from coordinator.planning.plan import Plan
from coordinator.planning.stopping import Observation
from node.algorithm.problem.model import Problem
from node.algorithm.tuning import Tuning
from node.arrays import Array

# Rounds between chances to change the step: a prime, to stay out of step with a short oscillation.
REVIEW_EVERY = 53
# The step stays within this factor of where it began, so that a hopeless run cannot overflow it.
_RANGE = 1e9
# The most that one review multiplies the step by, as the next units to respond are not yet known.
_RISE = 4.0
# A step that falls below this share of what it was has been cut, and must wait to rise again.
_CUT = 0.7
# A response within these factors of the last is no reason to choose the step again.
_SAME_RESPONSE = 0.8, 1.25
# The response is measured over at least this share of the typical price, even when all agree.
_LEAST_WIDTH = 1e-6

# Prices and outputs count as balanced within this factor, so that the step does not hunt.
_BALANCED = 4.0
# Output is going somewhere if its net travel is more than one part in so many of its movement, both
# squared, or if the mismatch that it leaves is less than one part in so many.
_TRAVEL_ONE_IN = 20
_MISMATCH_ONE_IN = 100
# A window first spans this many radians of the swing, and grows by this factor with each new reason
# for a change, so that the changes die down.
_FIRST_PATIENCE = 2.0
_MORE_PATIENCE = 1.3
# A lead of this many rounds per radian of the swing is near critical damping.
_CRITICAL_LEAD = 1.5
# The rounds of lead that the proximal rule's uptake and foresight are worth.
_BUILT_IN_LEAD = 11.0
# Keeps a quotient finite when nothing has moved.
_TINY = 1e-300


class TrackingStepControl(Struct, tag="tracking"):
    """Keeps α at its best for the units that respond near the present price.

    Units at a limit do not respond, and a step chosen with them in mind can be far too small.
    `total` and `most` describe the response that the step was last chosen for. Each cut doubles the
    wait before the next rise, so that the step cannot hunt for ever.
    """

    STRIKES_TO_CUT: ClassVar[int] = 1

    total: float = 0.0
    most: float = 0.0
    caution: float = 1.0
    wait: float = REVIEW_EVERY / 2
    resume: float = 0.0

    def add(self, seen: Observation, problem: Problem) -> None:
        """Nothing is needed between reviews."""

    def adjust(self, seen: Observation, problem: Problem, tuning: Tuning, plan: Plan) -> Tuning:
        """The tuning from this round on."""
        if problem.is_plain:
            response = self._response(seen, tuning, plan)
        else:  # Prices differ from bus to bus, so any unit may respond, and it moves every row.
            reach = problem.by_resource(np.square(problem.matrix))[problem.is_real].max()
            response = reach * plan.scales.response
        total, most = float(response.sum()), float(response.max())
        if _close(total, self.total) and _close(most, self.most):
            return tuning
        step = 2 * tuning.step  # if nothing responds, the price is crossing a gap between units
        if total > 0:
            step = self.caution * plan.scales.network.best_step(response, plan.damping)[0]
        highest = min(_RISE * tuning.step, _RANGE * plan.step)
        if seen.round < self.resume:
            highest = tuning.step
        if step <= highest:
            self.total, self.most = total, most
        else:  # The step is held back, so the next review must choose again.
            self.total = self.most = 0.0
        if step < _CUT * tuning.step:
            self.resume = seen.round + self.wait
            self.wait *= 2
        return tuning._replace(step=min(step, highest))

    def back_off(self) -> None:
        """Remember that the step had to be halved."""
        self.caution /= 2

    @staticmethod
    def _response(seen: Observation, tuning: Tuning, plan: Plan) -> Array:
        """The response among the agents' prices, or else as far as they can go in a review."""
        scales, price = plan.scales, seen.price.mean(axis=0)
        width = max(float(np.ptp(seen.price, axis=0).max()), _LEAST_WIDTH * scales.price)
        response = scales.response_near(price, width)
        if response.any():
            return response
        speed = plan.damping * tuning.step * scales.network.overlap * abs(seen.mismatch.sum(axis=0))
        return scales.response_near(price, width + REVIEW_EVERY * float(speed.max()))


class ProximalStepControl(Struct, tag="proximal"):
    """Scales α and ρ together, so that prices and outputs move about equally, and sets the lead.

    A price that has far to go on a small imbalance needs more of both. Output that has far to go
    on a small difference of cost needs less. Sums of squares are kept over a window that began in
    round `start` at `allocation`, and they lengthen whenever the reason for a change is new.
    """

    STRIKES_TO_CUT: ClassVar[int] = 1

    allocation: Array
    start: float = 0.0
    samples: float = 0.0
    imbalance: float = 0.0
    mismatch: float = 0.0
    movement: float = 0.0
    patience: float = _FIRST_PATIENCE
    direction: float = 0.0

    def add(self, seen: Observation, problem: Problem) -> None:
        """Take one sample."""
        self.samples += 1
        self.imbalance += _square(seen.mismatch.sum(axis=0))
        self.mismatch += _square(seen.mismatch)
        self.movement += _square(seen.residual)

    def adjust(self, seen: Observation, problem: Problem, tuning: Tuning, plan: Plan) -> Tuning:
        """The tuning from this round on."""
        swing = swing_rate(tuning, plan)
        length = seen.round - self.start
        if length * swing < self.patience:
            return tuning
        balance = swing * math.sqrt(self.imbalance / (self.movement + _TINY))
        # Output that only jitters is no reason for less inertia. It must be going somewhere:
        # to another agent, or to another unit of the same agent, which leaves no mismatch.
        moved = seen.allocation - self.allocation
        travel = _square(moved) / length**2 * self.samples
        purposeful = (
            travel > self.movement / _TRAVEL_ONE_IN
            or self.mismatch < self.movement / _MISMATCH_ONE_IN
        )
        # Likewise, only an imbalance that lasts is a reason for more.
        imbalance = seen.mismatch.sum(axis=0)
        lasting = _square(moved.sum(axis=0)) < _square(imbalance)
        lead = _lead(moved, swing, plan)
        if abs(lead - tuning.lead) > (tuning.lead + _BUILT_IN_LEAD) / 10:  # worth a broadcast
            tuning = tuning._replace(lead=lead)
        self.allocation[:] = seen.allocation
        self.start = seen.round
        self.samples = self.imbalance = self.mismatch = self.movement = 0.0
        if balance > _BALANCED and lasting:
            factor, direction = min(math.sqrt(balance), _RISE), math.copysign(1, imbalance.sum())
        elif balance < 1 / _BALANCED and purposeful:
            factor, direction = 0.5, 0.0
        else:
            return tuning
        if not 1 / _RANGE < factor * tuning.step / plan.step < _RANGE:
            return tuning
        if direction != self.direction:
            self.patience *= _MORE_PATIENCE
        self.direction = direction
        return tuning._replace(step=factor * tuning.step, inertia=factor * tuning.inertia)

    def back_off(self) -> None:
        """Nothing to remember: α / ρ stays as it is left."""


def _lead(moved: Array, swing: float, plan: Plan) -> float:
    """The lead that about critically damps the swing, given how far each output has `moved`.

    The swing quickens with the root of the number of agents that take part. Of several resources,
    some swing more slowly than that. And the price must not react faster than the graph mixes.
    """
    resources = moved.shape[1]
    marginal = float(abs(moved).sum()) ** 2 / (_square(moved) + _TINY) / resources
    swing *= math.sqrt(max(marginal, 1.0))
    critical = _CRITICAL_LEAD * resources**0.25 / swing
    wanted = min(critical, plan.damping * plan.scales.network.gap / swing**2)
    return max(wanted - _BUILT_IN_LEAD / plan.damping, 0.0)


def swing_rate(tuning: Tuning, plan: Plan) -> float:
    """Radians per round at which the price and one marginal linear unit swing about each other."""
    return math.sqrt(plan.damping * tuning.step / tuning.inertia * plan.scales.network.overlap)


def _square(values: Array) -> float:
    return float((values * values).sum())


def _close(one: float, other: float) -> bool:
    low, high = _SAME_RESPONSE
    return low * other < one < high * other
