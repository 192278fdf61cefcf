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
from coordinator.reference.nonconvex.mixtures import Mixture
from node.arrays import Array, Ints

# A guard only: the best price is found in about ten steps.
_MOST_STEPS = 100


@dataclass(frozen=True)
class Relaxation:
    """The `bound` at the best `price`, and the `mixture` of the cells' ends that attains it.

    For each cell, `excess` is what running in it adds to the bound at least, and `looseness` what
    its sag takes off. `loose` is what they take off the mixture. `curvature` stood for the losses.
    """

    bound: float
    price: float
    mixture: Mixture
    excess: Array
    looseness: Array
    loose: float
    curvature: Array


def relax(
    cells: Cells, losses: LossFormula, demand: float, centre: Array, slack: float, typical: float
) -> Relaxation | None:
    """None if the cells are proved to miss the demand by more than `slack`.

    Losses must be met even at a price of 0, so their sag then counts at a `typical` price.
    """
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
    shares = _shares(gains[short], gains[ample], wanted)
    if not price:
        bulge = abs(losses.diagonal[cells.unit]) * cells.widths**2 / 4
    ends, looseness = cells.ends.ravel(), cells.sag + (price or typical) * bulge

    def blend(of_ends: Array) -> Array:
        between = of_ends[short] + shares * (of_ends[ample] - of_ends[short])
        return np.where(shares == 1, of_ends[ample], between)

    variances = shares * (1 - shares) * (ends[ample] - ends[short]) ** 2
    return Relaxation(
        float(least.sum() + (price * wanted if price else 0.0)),
        sign * price,
        Mixture(blend(ends), variances, blend(cells.costs.ravel())),
        excess=values - least[cells.unit],
        looseness=looseness,
        loose=float(blend(np.repeat(looseness, 2)).sum()),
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


def _shares(short: Array, ample: Array, wanted: float) -> Array:
    """How far each unit goes from its short gain to its ample one, if they go one after another."""
    rises = ample - short
    surplus = short.sum() + np.cumsum(rises) - wanted
    is_enough = (surplus >= 0) & (rises > 0)
    shares = np.ones(len(rises))
    if is_enough.any():
        last = is_enough.argmax()
        shares[last], shares[last + 1 :] = max(1 - surplus[last] / rises[last], 0.0), 0.0
    return shares
