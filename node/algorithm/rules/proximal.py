"""The update rule for costs that are not strongly convex, or on which the paper's crawls."""

from dataclasses import dataclass

import numpy as np

from node.algorithm.rules.tracking import Tracking
from node.algorithm.state import Round
from node.arrays import Array


@dataclass(frozen=True)
class Proximal(Tracking):
    """Tracking for any convex cost. A unit moves from its last output against an inertia ρ:

    s̄ ← s̄ + (s − s̄) / τ,  with τ = 5 + L / 3
    x ← x + (R x̂ − x̂) + α Q (s + L Δs̄)
    s ← s + (C ŝ − ŝ)
    w ← argmin F(w) − aᵀ(x + g ρ Q s) w + (k ρ aᵀQa / 2)·(w − w_old)²,  for each of k free units
    s ← s − a Δw
    x ← x + α f Q Δs

    A linear unit and the price would swing about each other for ever. Three terms damp them: units
    take up a share g of the mismatch beside them, the price looks f rounds ahead, and where the
    swing is slow it looks a lead of L rounds further, along a mismatch smoothed enough to allow it.
    At rest s = 0 and w = w_old, so every added term vanishes and the optimum is not moved.

    A unit's coefficients a and the metric Q are 1 unless the problem has lines. With no inertia,
    this is the paper's rule.
    """

    name = "proximal-tracking"
    any_cost = True
    # g. It damps the swing between a linear unit and the price. The stopping rule needs g ≤ 1.
    UPTAKE = 0.8
    # f. It damps that swing where little mismatch passes. The stopping rule needs α f / ρ ≤ 1.
    FORESIGHT = 6.0

    def start(self, now: Round) -> dict[str, Array]:
        return {"smooth": np.zeros_like(now.mismatch)}

    def update(self, now: Round) -> dict[str, Array]:
        inertia, lead = now.tuning.inertia, now.tuning.lead
        if not inertia:
            return super().update(now)
        drive, smooth = now.step * now.mismatch, now.mismatch
        if lead:
            trend = (now.mismatch - now.memory["smooth"]) / smoothing_rounds(lead)
            drive = drive + (now.step * lead) * trend
            smooth = now.memory["smooth"] + trend
        price = now.price + now.exchange["price"]
        mismatch = now.mismatch + now.exchange["mismatch"]
        # Q is costly, so the terms that it multiplies are gathered first.
        ahead = now.metric.times(drive + (self.UPTAKE * inertia) * mismatch)
        allocation = now.answer(price + ahead, inertia)
        change = allocation - now.allocation
        drive = drive + (self.FORESIGHT * now.step) * (now.exchange["mismatch"] - change)
        price, mismatch = price + now.metric.times(drive), mismatch - change
        return {"price": price, "allocation": allocation, "mismatch": mismatch, "smooth": smooth}


def smoothing_rounds(lead: float) -> float:
    """τ. A longer lead would magnify more of the noise."""
    return 5 + lead / 3
