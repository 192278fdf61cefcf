"""A lower bound on the cost within some cells, by duality.

At any price λ, no dispatch that meets the demand costs less than

    λ·demand + the least of (cost − λ·delivered power) over the cells.

The losses are expanded about a centre, with a diagonal curvature that errs on the safe side for
the sign of λ. The least is then a sum over the units, and each unit's is at an end of a cell, once
the sag of its curves there is allowed for. Any price and centre give a true bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from coordinator.reference.model.losses import LossFormula
from coordinator.reference.nonconvex.cells import Cells
from node.arrays import Array, Ints

# A guard only: the best price is found in about ten steps.
_MOST_STEPS = 100


@dataclass(frozen=True)
class Relaxation:
    """The `bound` at the best `price`, and the dispatch that attains it.

    That has each unit at a `chosen` end, counted along `Cells.ends.ravel()`. Only the `marginal`
    unit is a `share` of the way from there to an `other` end.

    For each cell, `excess` is what running in it adds to the bound at least, and `looseness` what
    its sag takes off. `curvature` is the one that stood for the losses.
    """

    bound: float
    price: float
    chosen: Ints
    marginal: int
    other: int
    share: float
    excess: Array
    looseness: Array
    curvature: Array

    def outputs(self, cells: Cells, share: float) -> Array:
        """The dispatch, with the marginal unit at this share of its way."""
        ends = cells.ends.ravel()
        outputs = ends[self.chosen]
        outputs[self.marginal] += share * (ends[self.other] - outputs[self.marginal])
        return outputs


def relax(
    cells: Cells, losses: LossFormula, demand: float, centre: Array, slack: float
) -> Relaxation | None:
    """None if the cells are proved to miss the demand by more than `slack`."""
    costs = (cells.costs - cells.sag[:, None]).ravel()
    cheapest = _least(cells, costs)
    steps = cells.ends - centre[cells.unit, None]
    linear = losses.yields(centre)[cells.unit, None] * steps
    lacking = demand - losses.delivered(centre)
    # First the most that may be delivered, for a positive price. Then the least, with signs turned.
    for sign, curvature in zip((1, -1), losses.curvatures, strict=True):
        bend = sign * curvature[cells.unit]
        bulge = np.maximum(bend, 0) * cells.widths**2 / 4
        gains = (sign * linear - bend[:, None] * steps**2 + bulge[:, None]).ravel()
        wanted = sign * lacking
        if gains[cheapest].sum() < wanted - slack:
            break
    else:
        wanted = -math.inf  # The cheapest outputs may meet the demand as they are.
    utmost = _least(cells, -gains)
    if gains[utmost].sum() < wanted - slack:
        return None
    price, short, ample = 0.0, cheapest, cheapest
    if wanted > -math.inf:
        wanted = min(wanted, gains[utmost].sum())
        price, short, ample = _best_price(cells, costs, gains, wanted, cheapest, utmost)
    values = (costs - price * gains).reshape(-1, 2).min(axis=1)
    least = np.minimum.reduceat(values, cells.firsts)
    return Relaxation(
        float(least.sum() + (price * wanted if price else 0.0)),
        sign * price,
        *_fill(gains, wanted, short, ample),
        excess=values - least[cells.unit],
        looseness=cells.sag + price * bulge,
        curvature=curvature,
    )


def _least(cells: Cells, values: Array) -> Ints:
    """For each unit, its first end with the least of these values."""
    firsts = 2 * cells.firsts
    is_least = values.reshape(-1, 2) <= np.minimum.reduceat(values, firsts)[cells.unit, None]
    places = np.flatnonzero(is_least)
    return places[np.searchsorted(places, firsts)]


def _best_price(
    cells: Cells, costs: Array, gains: Array, wanted: float, short: Ints, ample: Ints
) -> tuple[float, Ints, Ints]:
    """The price at which a choice of ends that falls short ties with one that does not."""
    price = 0.0
    for _ in range(_MOST_STEPS):
        rise = (gains[ample] - gains[short]).sum()
        if rise <= 0:
            break
        price = max(float((costs[ample] - costs[short]).sum() / rise), 0.0)
        values = costs - price * gains
        best = _least(cells, values)
        if min((values[side] - values[best]).sum() for side in (short, ample)) <= 0:
            break
        if gains[best].sum() < wanted:
            short = best
        else:
            ample = best
    return price, short, ample


def _fill(gains: Array, wanted: float, short: Ints, ample: Ints) -> tuple[Ints, int, int, float]:
    """Move one unit after the other from its short end to its ample one, until demand is met."""
    rises = gains[ample] - gains[short]
    surplus = gains[short].sum() + np.cumsum(rises) - wanted
    is_enough = (surplus >= 0) & (rises > 0)
    if not is_enough.any():
        return ample, 0, int(ample[0]), 0.0
    marginal = int(is_enough.argmax())
    chosen = np.concatenate([ample[:marginal], short[marginal:]])
    share = max(float(1 - surplus[marginal] / rises[marginal]), 0.0)
    return chosen, marginal, int(ample[marginal]), share
