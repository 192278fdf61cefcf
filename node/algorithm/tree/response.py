"""How strongly the units' outputs follow the price: H = ΣA(∂w/∂x)Aᵀ.

A unit whose resources are tied, as by a ramp or a store, has the derivatives of its quadratic
program. For any other, they are differences of its own answers, which suit every kind of cost.
"""

import numpy as np

from node.algorithm.problem.model import Problem
from node.arrays import Array


def response_of(
    problem: Problem, prices: Array, inertia: Array, anchors: Array, output: Array, nudges: Array
) -> Array:
    """H, given each unit's prices and its `output` at them. `nudges` are small changes of price."""
    resources, matrix = problem.resource_of_row, problem.marginal_coefficients(output)
    slopes = np.zeros(output.shape)
    response = np.zeros((len(resources), len(resources)))
    for units, family in problem.fleet.families:
        price, own, best = prices[units], (inertia[units], anchors[units]), output[units]
        tied = family.sensitivities(price, *own, best)
        if len(tied) < len(units):
            slopes[units] = (family.respond(price + nudges[units], *own) - best) / nudges[units]
        for row, sensitivity in tied.items():
            coefficients, slopes[units[row]] = matrix[units[row]], 0.0
            by_row = sensitivity[np.ix_(resources, resources)]
            response += np.outer(coefficients, coefficients) * by_row
    apart = (matrix * slopes[:, resources]).T @ matrix
    return np.asarray(response + apart * (resources[:, None] == resources))
