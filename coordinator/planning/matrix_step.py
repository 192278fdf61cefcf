"""The matrix step of a problem with lines, which is learned from how outputs have followed prices.

A unit's response ω, in each resource, is the output that it adds per unit of price. The inertia is
P = (Σ ω a aᵀ)⁻¹, so P s is the change of prices that would meet the mismatch s. The units at a
limit lose their ω and the marginal ones gain, until the step suits the few that set the prices.
A tuning holds P as ρ Q, where ρ is what it would be without lines.
"""

import math
from typing import ClassVar

import numpy as np
from msgspec import Struct

from coordinator.planning.choice import step_ratio, with_inertia
from coordinator.planning.plan import Plan
from coordinator.planning.stopping import Observation
from node.algorithm.problem.metric import pack_metric, unpack_metric
from node.algorithm.problem.model import Problem
from node.algorithm.tuning import Tuning
from node.arrays import TINY, Array

# These were fitted on PGLib's congested cases of up to 200 buses.
# ω aims at this share of the response that was shown, so that an ω which only feeds on itself, as
# a marginal linear unit's does, comes to rest.
_SHARE_SHOWN = 0.5
# The most that one review multiplies or divides ω by, as one window may mislead. At 1.8, small
# grids take a tenth fewer rounds, but on large ones ω hunts, and sets off new swings.
_CHANGE = 1.4
# ω stays within these multiples of its first value, which keeps P well within floating point.
_LEAST, _MOST = 1e-4, 1e3
# Critical damping takes a lead of this many rounds per radian of the swing, of which the rule's
# uptake and foresight give so many. Some rows swing more slowly than P expects, hence more.
_CRITICAL_LEAD, _BUILT_IN_LEAD, _MORE_LEAD = 1.5, 11.0, 1.3
# The default trigger's thresholds, in a typical agent's price steps and in its mismatches. These
# save a sixth of the broadcasts for 2% more rounds. Wider ones stir up as much as they save.
_PRICE_THRESHOLD, _MISMATCH_THRESHOLD = 2.0, 0.15


class MatrixStepControl(Struct, tag="matrix"):
    """Each table is by unit and resource, with the lines' flows among the units.

    `outputs` and `prices` are those at the last review. The samples since then have added the
    squares of their distances from them to `output_travel` and `price_travel`.
    """

    # The mismatch flares up for a while whenever a unit or a line meets its limit.
    STRIKES_TO_CUT: ClassVar[int] = 2

    response: Array
    output_travel: Array
    price_travel: Array
    outputs: Array | None = None
    prices: Array | None = None
    mismatch: float = 0.0
    """A typical agent's, at the last review."""

    @classmethod
    def starting_at(cls, response: Array) -> "MatrixStepControl":
        """With no sample yet."""
        return cls(response, np.zeros_like(response), np.zeros_like(response))

    def add(self, seen: Observation, problem: Problem) -> None:
        """Take one sample."""
        assert seen.output is not None
        prices = problem.unit_prices(seen.price)
        if self.outputs is None or self.prices is None:
            self.outputs, self.prices = seen.output, prices
        self.output_travel += np.square(seen.output - self.outputs)
        self.price_travel += np.square(prices - self.prices)

    def adjust(self, seen: Observation, problem: Problem, tuning: Tuning, plan: Plan) -> Tuning:
        """Move each ω towards what the samples have shown. Returns the next tuning."""
        shown = np.sqrt(self.output_travel) / (np.sqrt(self.price_travel) + math.sqrt(TINY))
        learned = np.clip(_SHARE_SHOWN * shown, self.response / _CHANGE, self.response * _CHANGE)
        self.response = _confined(learned, problem, plan)
        self.output_travel[:] = self.price_travel[:] = 0
        self.outputs, self.prices = seen.output, problem.unit_prices(seen.price)
        tuning = self._tuning(problem, tuning.step / tuning.inertia, tuning.slack, plan)
        if plan.tunes_thresholds:
            tuning = tuning._replace(thresholds=self._thresholds(seen, problem, tuning))
        return tuning

    def _thresholds(
        self, seen: Observation, problem: Problem, tuning: Tuning
    ) -> tuple[float, float]:
        """They hold until the next review, so they go by the mismatch that is expected there."""
        lengths = unpack_metric(tuning.metric, problem).mismatch_lengths(seen.mismatch)
        before, self.mismatch = self.mismatch, math.sqrt(float(np.square(lengths).mean()))
        progress = min(self.mismatch / before, 1.0) if before else 0.0
        expected = tuning.slack * progress * self.mismatch
        return _PRICE_THRESHOLD * tuning.step * expected, _MISMATCH_THRESHOLD * expected

    def back_off(self) -> None:
        """Nothing to remember: α / ρ stays as it is left."""

    def _tuning(self, problem: Problem, ratio: float, slack: float, plan: Plan) -> Tuning:
        """The tuning for the present ω, with α = ratio·ρ."""
        inertia = problem.resources / float(self.response[problem.is_real].sum())
        resources = problem.resource_of_row
        total = problem.matrix.T @ (self.response[:, resources] * problem.matrix)
        total *= resources[:, None] == resources
        metric = pack_metric(np.asarray(np.linalg.inv(total * inertia), float), problem)
        swing = _swing(ratio, plan)
        # The price must not react faster than the graph mixes.
        lead = min(_CRITICAL_LEAD / swing, plan.damping * plan.scales.network.gap / swing**2)
        lead = _MORE_LEAD * max(lead - _BUILT_IN_LEAD / plan.damping, 0.0)
        return Tuning(ratio * inertia, inertia, slack, lead, metric)


def first_matrix_step(
    problem: Problem, plan: Plan, slack: float
) -> tuple[MatrixStepControl, Tuning]:
    """The control and the tuning of units that have shown nothing yet."""
    control = MatrixStepControl.starting_at(_first_response(problem, plan))
    return control, control._tuning(problem, step_ratio(plan.scales), slack, plan)


def with_new_flows(
    control: MatrixStepControl, before: Problem, after: Problem, tuning: Tuning, plan: Plan
) -> tuple[MatrixStepControl, Tuning]:
    """The control and the tuning for a revised problem. What has been learned is kept."""
    response = _first_response(after, plan)
    response[before.places_in(after)] = control.response
    control = MatrixStepControl.starting_at(response)
    return control, control._tuning(after, tuning.step / tuning.inertia, tuning.slack, plan)


def _first_response(problem: Problem, plan: Plan) -> Array:
    usual = np.full((problem.fleet.size, problem.resources), _usual_response(plan))
    return _confined(usual, problem, plan)


def _usual_response(plan: Plan) -> float:
    """With this ω each, the units together give the proximal rule's usual inertia."""
    free = int((plan.scales.room > 0).sum())
    return 1 / (with_inertia(plan.scales).inertia * max(free, 1))


def _confined(response: Array, problem: Problem, plan: Plan) -> Array:
    """The nearest ω that is allowed."""
    usual, scales = _usual_response(plan), plan.scales
    # A curved cost has a response of its own, and follows a swing of the price only that far.
    most = _swing(step_ratio(scales), plan) / np.maximum(scales.curvature, TINY)
    low, high = scales.fleet.limits()
    most = np.where(low < high, most[:, None], 0.0)
    most[:, ~most.any(axis=0)] = usual  # Nothing can move in that resource, and any step will do.
    response = np.clip(response, _LEAST * usual, _MOST * usual)
    response[problem.is_real] = np.minimum(response[problem.is_real], most)
    return response


def _swing(ratio: float, plan: Plan) -> float:
    """Radians per round at which prices and marginal linear units swing about each other."""
    return math.sqrt(plan.damping * ratio * plan.scales.network.overlap)
