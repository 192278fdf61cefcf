"""What takes the `Controller`'s place under the tree, whose root makes all decisions itself."""

import numpy as np

from coordinator.planning.controller import ControlState, Decision
from coordinator.planning.oscillation import OscillationDetector
from coordinator.planning.plan import Plan
from coordinator.planning.step_control import TrackingStepControl
from coordinator.planning.stopping import Observation
from node.algorithm.problem.model import Problem
from node.algorithm.tree.sweeps import Ending
from node.arrays import column_sums, max_abs

_DECISIONS = {
    Ending.SETTLED: Decision("converged"),
    Ending.REVIEW: Decision(is_review=True),
    Ending.RUNAWAY: Decision("diverged", "The root found no price that meets the demand."),
}


class TreeOutcome:
    """Passes on what the root has decided. Its `state` never changes, but for the distance."""

    def __init__(self, problem: Problem, tolerance: float, plan: Plan) -> None:
        self._required, self._tolerance = problem.demand.sum(axis=0), tolerance
        unused = OscillationDetector(np.zeros((1, 1))), TrackingStepControl()
        self.state = ControlState(plan.method.tuning, *unused, alarm=0.0)

    def take_over(self, state: ControlState, before: Problem, round: int) -> None:
        """Carry on from the state of the problem `before` this one."""
        self.state = state

    def review(self, seen: Observation) -> Decision:
        """Judge the state after a sweep."""
        imbalance = max_abs(column_sums(seen.allocation) - self._required)
        self.state.distance = imbalance / self._tolerance
        if not seen.round:  # The ending is that of the interval before.
            return Decision()
        return _DECISIONS.get(Ending(seen.ending), Decision())

    def limit_advice(self, seen: Observation) -> str:
        """What to change after a run that reached its round limit."""
        return "It had not settled yet: allow more sweeps with --max-rounds."
