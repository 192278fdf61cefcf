"""Triggers: step 1 of a round, which decides who broadcasts what."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from node.algorithm.state import Now
from node.arrays import TINY, Array, Flags, PerAgent, are_apart, as_column, everyone


class Trigger(ABC):
    """Decides when an agent sends. Its attributes are settings; what changes goes in `now.memory`.

    Only `fire` is needed. A row of a result may depend only on the same row of `now`.
    """

    damping: float = 1.0
    """θ, the share of a full mixing and price step that one round takes."""
    uses_slack: bool = False
    """Whether `now.slack` scales the thresholds, so that the coordinator can tighten them."""

    def start(self, now: Now) -> dict[str, Array]:
        """The first content of `now.memory`: arrays by name, each with a row for each agent."""
        return {}

    @abstractmethod
    def fire(self, now: Now) -> Flags | tuple[Flags, Flags]:
        """Who sends; or who sends a price, and who a mismatch. All send in round 0 regardless.

        Flags are for agents, or for each of `now.outlinks`.
        """

    def offer(self, now: Now) -> Array:
        """The price that an agent sends if it fires."""
        return now.price

    def anchor(self, now: Now) -> Array:
        """What an agent takes from the mixed prices, R x̂, to find the pull on its own."""
        return now.sent_price

    def scales(self) -> tuple[float, float] | None:
        """A typical price and mismatch, if messages are to carry 16-bit differences."""
        return None

    def thresholds(self, round: int) -> tuple[float, float]:
        """The largest thresholds of price and mismatch, if they follow a schedule.

        Swings that they account for are then not blamed on the step.
        """
        return 0.0, 0.0


@dataclass(frozen=True)
class Periodic(Trigger):
    """Everyone sends both variables in every round."""

    def fire(self, now: Now) -> Flags:
        return everyone(len(now.price))


@dataclass(frozen=True)
class Scheduled(Trigger):
    """The paper's trigger: send a variable once it is start·decay^k from its last broadcast."""

    price_start: PerAgent
    price_decay: PerAgent
    mismatch_start: PerAgent
    mismatch_decay: PerAgent

    def fire(self, now: Now) -> tuple[Flags, Flags]:
        price, mismatch = now.tuned_thresholds or self._levels(now.round)
        return (
            are_apart(now.price, now.sent_price, price, now.metric.price_lengths),
            are_apart(now.mismatch, now.sent_mismatch, mismatch, now.metric.mismatch_lengths),
        )

    def thresholds(self, round: int) -> tuple[float, float]:
        price, mismatch = self._levels(round)
        return float(np.max(price)), float(np.max(mismatch))

    def _levels(self, round: int) -> tuple[PerAgent, PerAgent]:
        return (
            self.price_start * self.price_decay**round,
            self.mismatch_start * self.mismatch_decay**round,
        )


@dataclass(frozen=True)
class Adaptive(Trigger):
    """Thresholds that follow an agent's own activity a, a slowly fading peak, in units of price:

    v = Δx / θ,  a ← max(γ a, ‖v‖, α‖s‖),  e = min(slack·a, envelope / (1 + k / horizon)²)

    Both variables go in one message once ‖x − x̂‖² + (α‖s − ŝ‖ / width)² > e². The price sent is a
    little ahead, in the direction v, so that it stays good for longer. And x leaks back towards x̂,
    so that it does not drift on stale news while the agent is silent.
    Every departure from periodic tracking is at most a constant times e, which is summable.

    `leak` is below 1, so that a lasting imbalance still fires. `share` scales α for each agent, as
    NN-SURPLUS does. If `quantised`, messages carry 16-bit differences in units of the two scales.
    """

    envelope: float
    price_scale: float
    mismatch_scale: float
    leak: PerAgent
    width: float
    share: PerAgent = 1.0
    quantised: bool = True

    # These were fitted on the paper's cases, a few MATPOWER graphs and some twenty random cases.
    # θ. Half a step halves the harm of stale values, at the price of twice the rounds.
    damping = 0.5
    # Oscillation makes the coordinator cut the slack. That is the safeguard in practice.
    uses_slack = True
    # γ. The peak halves in ten rounds, so a value that swings through zero keeps its threshold.
    FADING = 0.93
    # The most thresholds by which the price sent is ahead, so that x passes it before leaving it.
    LEAD = 1.2
    # Rounds. The envelope is there to make e summable, and falls too slowly to bind in most runs.
    HORIZON = 1000.0

    def start(self, now: Now) -> dict[str, Array]:
        zeros = np.zeros_like(now.price)
        return {"activity": zeros[:, 0], "before": now.price, "motion": zeros}

    def fire(self, now: Now) -> Flags:
        memory, step = now.memory, now.step * self.share
        motion = (now.price - memory["before"]) / self.damping
        of_price, of_mismatch = now.metric.price_lengths, now.metric.mismatch_lengths
        latest = np.maximum(of_price(motion), step * of_mismatch(now.mismatch))
        activity = np.maximum(self.FADING * memory["activity"], latest)
        memory.update(activity=activity, before=now.price, motion=motion)
        price_error = of_price(now.price - now.sent_price)
        mismatch_error = of_mismatch(now.mismatch - now.sent_mismatch) * (step / self.width)
        allowed = self._allowed(now)
        return price_error * price_error + mismatch_error * mismatch_error > allowed * allowed

    def offer(self, now: Now) -> Array:
        reach = self.LEAD * self._allowed(now) / np.maximum(now.memory["activity"], TINY)
        return now.price + reach[:, None] * now.memory["motion"]

    def anchor(self, now: Now) -> Array:
        return now.sent_price + as_column(self.leak) * (now.price - now.sent_price)

    def scales(self) -> tuple[float, float] | None:
        return (self.price_scale, self.mismatch_scale) if self.quantised else None

    def _allowed(self, now: Now) -> Array:
        """Each agent's threshold e."""
        age = 1 + now.round / self.HORIZON
        return np.minimum(now.slack * now.memory["activity"], self.envelope / (age * age))


TRIGGERS = Periodic, Scheduled, Adaptive
"""The built-in triggers. An assignment names one by its place here."""
