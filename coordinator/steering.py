"""`--step auto`: the first step, and how it follows what the agents report."""

import math
from dataclasses import dataclass

import numpy as np

from coordinator.facts import Facts
from coordinator.stopping import Observation
from node.state import Knobs

T = dict(
    look=53,
    e0=0.01,
    dr=0.5,
    kmax=0.25,
    kgap=1.0,
    c0=0.1,
    dead=4.0,
    win=2.0,
    up=4.0,
    down=2.0,
    boost=1.0,
    grow=1.3,
    kpow=1.0,
)
# The step stays within this factor of where it began.
_RANGE = 1e9


def tracking_step(facts: Facts, damping: float) -> tuple[float, float]:
    """The paper's α for when every unit responds fully, and the rounds that it should take."""
    if not facts.response.any():
        return facts.price / facts.power * facts.network.gap, 0.0
    step, rate = facts.network.best_step(facts.response, damping)
    return step * (T["boost"] if damping < 1 else 1), 20 / max(rate, 1e-12)


def proximal_ratio(facts: Facts) -> float:
    """The proximal rule's α / ρ: the price must not move faster than news of it travels."""
    return min(T["kmax"], T["kgap"] * facts.network.gap ** T["kpow"])


def proximal_inertia(facts: Facts) -> float:
    """The proximal rule's first ρ."""
    return T["c0"] * facts.price / facts.power


@dataclass
class TrackingSteering:
    """Keeps α at its best for the units that respond near the present price.

    Units at a limit do not respond, and a step chosen with them in mind can be far too small.
    """

    total: float = 0.0
    most: float = 0.0
    caution: float = 1.0

    def add(self, seen: Observation) -> None:
        """Nothing is needed between reviews."""

    def steer(
        self, seen: Observation, knobs: Knobs, facts: Facts, first: Knobs, damping: float
    ) -> Knobs:
        """The knobs from this round on."""
        imbalance = float(abs(seen.mismatch.sum(axis=0)).max())
        travel = T["look"] * damping * knobs.step * facts.network.overlap * imbalance
        width = max(float(np.ptp(seen.price, axis=0).max()), travel, 1e-6 * facts.price)
        response = facts.response_near(seen.price.mean(axis=0), width)
        total, most = float(response.sum()), float(response.max())
        if total == 0:  # the price is crossing a gap between units
            self.total = 0.0
            return knobs._replace(step=min(2 * knobs.step, _RANGE * first.step))
        if _close(total, self.total) and _close(most, self.most):
            return knobs
        self.total, self.most = total, most
        step = (
            self.caution
            * facts.network.best_step(response, damping)[0]
            * (T["boost"] if damping < 1 else 1)
        )
        if step > 4 * knobs.step:
            step, self.total = 4 * knobs.step, 0.0
        return knobs._replace(step=step)

    def back_off(self) -> None:
        """Remember that the step had to be halved."""
        self.caution /= 2


@dataclass
class ProximalSteering:
    """Scales α and ρ together, so that prices and outputs move about equally."""

    start: float = 0.0
    patience: float = 1.0
    direction: float = 0.0
    imbalance: float = 0.0
    movement: float = 0.0

    def add(self, seen: Observation) -> None:
        """Take one sample."""
        self.imbalance += float(np.square(seen.mismatch.sum(axis=0)).sum())
        self.movement += float(np.square(seen.residual).sum())

    def steer(
        self, seen: Observation, knobs: Knobs, facts: Facts, first: Knobs, damping: float
    ) -> Knobs:
        """The knobs from this round on."""
        weight = knobs.step / knobs.inertia * facts.network.overlap
        if seen.round - self.start < max(
            25, self.patience * T["win"] / math.sqrt(weight) / damping
        ):
            return knobs
        balance = damping * math.sqrt(weight * self.imbalance / (self.movement + 1e-300))
        self.start, self.imbalance, self.movement = seen.round, 0.0, 0.0
        if 1 / T["dead"] < balance < T["dead"]:
            return knobs
        factor = min(max(math.sqrt(balance), 1 / T["down"]), T["up"])
        if (factor - 1) * self.direction < 0:
            self.patience *= T["grow"]
        self.direction = factor - 1
        if not 1 / _RANGE < factor * knobs.inertia / first.inertia < _RANGE:
            return knobs
        return knobs._replace(step=factor * knobs.step, inertia=factor * knobs.inertia)

    def back_off(self) -> None:
        """Nothing to remember: α / ρ stays as it is left."""


def _close(one: float, other: float) -> bool:
    return 0.8 * other < one < 1.25 * other
