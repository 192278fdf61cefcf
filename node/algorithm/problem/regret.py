"""Some agents' term in a bound by duality, for a problem that has only balances."""

import numpy as np

from node.algorithm.problem.model import Problem
from node.arrays import Array


def regret(problem: Problem, output: Array, price: Array, inertia: float, reach: float) -> float:
    """A bound on what the units would gain by moving from their `output`, at this price.

    Their best outputs need not be unique, so they move against a small `inertia`, and convexity
    bounds what is left to gain. A unit with no limit is taken to stay within `reach` of `output`.
    """
    fleet = problem.fleet
    if not fleet.size:
        return 0.0
    prices, weights = np.tile(price, (len(problem.demand), 1)), np.full((fleet.size, 1), inertia)
    best = problem.respond(prices, weights, output)
    earned = float((price * (problem.allocation(output) - problem.allocation(best))).sum())
    gain = fleet.cost(output) - fleet.cost(best) - earned
    slope = inertia * (output - best)  # A subgradient of the cost less the revenue, at `best`.
    low, high = fleet.limits()
    low = np.where(np.isinf(low), output - reach, low)
    high = np.where(np.isinf(high), output + reach, high)
    left = np.maximum(slope * (best - low), slope * (best - high))
    return max(gain, 0.0) + float(np.maximum(left, 0.0).sum())
