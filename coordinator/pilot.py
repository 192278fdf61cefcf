"""The coordinator's judgement of a run: when to stop, and when to change the step."""

import math
from dataclasses import dataclass
from typing import Literal

from coordinator.plan import Plan
from coordinator.settings import Settings
from node.arrays import Array
from topologies.case import Case


@dataclass(frozen=True)
class Observation:
    """What the agents report at the start of a round. The arrays may be live."""

    round: int
    price: Array
    mismatch: Array
    allocation: Array
    residual: Array


@dataclass(frozen=True)
class Decision:
    """Stop with a `status`, or go on, with new `knobs` for every agent if there are any."""

    status: Literal["converged", "diverged"] | None = None
    advice: str = ""
    knobs: tuple[float, ...] = ()


class Pilot:
    """Reviews observations, in order of round."""

    def __init__(self, case: Case, settings: Settings, plan: Plan) -> None:
        self._demand = case.demand.sum(axis=0)
        self._tolerance, self._plan = settings.tolerance, plan
        self._response = float(plan.facts.response.max())
        self.distance = math.inf

    def review(self, seen: Observation) -> Decision:
        """Judge one round."""
        imbalance = float(abs(seen.allocation.sum(axis=0) - self._demand).max())
        self.distance = imbalance / self._tolerance
        if not imbalance < 1e9 * self._plan.facts.power * len(seen.price):
            return Decision("diverged", "the iteration blew up. Lower --step, or use --step auto.")
        if self.distance <= 1:
            spread = float((seen.price.max(axis=0) - seen.price.min(axis=0)).max())
            self.distance = max(self.distance, spread * self._response / self._tolerance)
        return Decision("converged" if self.distance <= 1 and seen.round else None)

    def next_review(self, round: int) -> int:
        """The latest later round that `review` must be shown."""
        return (round // 50 + 1) * 50

    def limit_advice(self) -> str:
        """What to change after a run that reached its round limit."""
        return "Raise --max-rounds, or change --step."

    def save(self) -> list[float]:
        """Everything that changes from review to review."""
        return [self.distance]

    def load(self, state: list[float]) -> None:
        """Go back to a state from `save`."""
        (self.distance,) = state
