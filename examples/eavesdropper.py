"""An eavesdropper who hears every link, and knows the weights, works out the units' costs.

    etdgt simulate ieee14 --algorithm ddgt --rounds 100 --transcript --out runs/overheard
    python examples/eavesdropper.py runs/overheard

An agent's mismatch changes by what flows in, less the change in its output. That gives away its
output in every round, and within its limits its price is its marginal cost, b + 2aw. The run must
have one resource, send in every round, and have one variable on each graph. This is the simplest
attack: where it fails, a better one may not, so a large error here proves no privacy.
"""

import sys

import numpy as np

import etdgt


def overhear(result):
    """By round and agent: its price, its mismatch, and its net inflow, as its links show them."""
    ids, links = result.ids, result.links
    ends = [(ids[i], ids[j]) for i, j in zip(links.sender, links.receiver, strict=True)]
    weight, place = (
        dict(zip(ends, links.push_weight, strict=True)),
        {n: i for i, n in enumerate(ids)},
    )
    price, mismatch, inflow = np.zeros((3, result.rounds, len(ids)))
    for message in result.transcript:
        k, sender, (value,) = message.round, place[message.sender], message.values
        if "price" in message.variable:
            price[k, sender] = value
        else:
            mismatch[k, sender] = value
            inflow[k, sender] -= weight[message.sender, message.receiver] * value
            inflow[k, place[message.receiver]] += weight[message.sender, message.receiver] * value
    return price, mismatch, inflow


def guess_costs(result):
    """The coefficients a and b of each agent that has a unit, by id."""
    price, mismatch, inflow = overhear(result)
    output = mismatch[0] + inflow.cumsum(axis=0)[:-1] - mismatch[1:]  # From round 1 on.
    guesses = {}
    for agent in np.flatnonzero(result.units):
        w, x = output[:, agent], price[1:, agent]
        is_free = (w > w.min() + 0.1 * np.ptp(w)) & (w < w.max() - 1e-6)  # Not at a limit.
        slope, intercept = np.polyfit(w[is_free], x[is_free], 1)
        guesses[result.ids[agent]] = slope / 2, intercept
    return guesses


if __name__ == "__main__":
    guesses = guess_costs(etdgt.load_run(sys.argv[1]))
    for agent in etdgt.load_case(f"{sys.argv[1]}/case.toml").agents:
        if agent.id in guesses:
            (a, b), (_, true_b, true_a) = guesses[agent.id], agent.units[0].cost.coefficients
            errors = f"{abs(a / true_a - 1):.2g} and {abs(b / true_b - 1):.2g}"
            print(f"agent {agent.id}: a = {a:.6f}, b = {b:.6f}; relative errors {errors}")
