"""Mirror-EXTRA, with a projected gradient step: no agent ever solves its local problem.

    etdgt run ieee14 --weights metropolis --algorithm examples/mirror_extra.py:MirrorExtra

The method is after A. Nedić, A. Olshevsky and W. Shi, "Improved convergence rates for distributed
resource allocation" (2018). Their plain form has no limits, so this one linearises the cost in
their proximal form. It needs symmetric weights, and a cost and limits for each column, which line
limits and losses do not leave it.
"""

import numpy as np

import etdgt


class MirrorExtra(etdgt.Algorithm):
    """With L = (I − R) / 2, the run's step α, and a `curvature` h no less than any cost's:

    y ← y + L x / α;  t = d − y − L x / α;  w ← clip(w + (x − F′(w) + α (t − w)) / (h + α));
    x ← x + α (t − w)
    """

    pull, push = ("price",), ()

    def __init__(self, curvature=0.1):
        self.curvature = curvature

    def start(self, now):
        into, out = now.inlinks, now.outlinks
        if not np.allclose(into.sum(into.weight), out.sum(out.weight)):
            raise ValueError("Mirror-EXTRA needs symmetric weights. Give --weights metropolis.")
        first = np.clip(now.demand, now.min, now.max)
        return {"allocation": first, "price": now.marginal_cost(first), "y": np.zeros_like(first)}

    def update(self, now):
        step, old = now.step, now.allocation
        apart = -now.exchange["price"] / (2 * step)
        y = now.memory["y"] + apart
        target = now.demand - y - apart
        gain = now.price - now.marginal_cost(old) + step * (target - old)
        allocation = np.clip(old + gain / (self.curvature + step), now.min, now.max)
        price, mismatch = now.price + step * (target - allocation), now.demand - y - allocation
        return {"price": price, "allocation": allocation, "mismatch": mismatch, "y": y}
