"""Dual tracking in which each agent splits its mismatch in two, and sends only from one part.

    etdgt run ieee14 --algorithm examples/state_decomposition.py:Decomposed

The split is from Y. Wang, "Privacy-preserving average consensus via state decomposition" (2019),
here applied to the mismatch. Demand and output enter only the hidden part, which passes a secret
share to the open one. Unlike noise, this loses no mass, so the dispatch is exact. The price is
sent as it is. We claim no privacy for it: see eavesdropper.py.
"""

import etdgt


class Decomposed(etdgt.Algorithm):
    """The mismatch is open + hidden. Each link is offered its own random part of the open one."""

    push = ("offer",)

    def __init__(self, spread=50.0):
        self.spread = spread

    def offers(self, now, open_):
        out = now.outlinks
        return out.rng.uniform(0.5, 1.0)[:, None] * open_[out.row]

    def start(self, now):
        open_ = now.rng.uniform(-self.spread, self.spread, size=now.price.shape)
        coupling = now.rng.uniform(0.2, 0.5)[:, None]
        return {"open": open_, "coupling": coupling, "offer": self.offers(now, open_)}

    def update(self, now):
        open_, inflow = now.memory["open"], now.exchange["offer"]
        hidden = now.mismatch - open_  # Not remembered, so that a change of demand lands here.
        price = now.mixed("price") + now.step * hidden
        allocation = now.answer(price)
        mismatch = now.mismatch + inflow - (allocation - now.allocation)
        open_ = open_ + inflow + now.memory["coupling"] * (hidden - open_)
        new = {"price": price, "allocation": allocation, "mismatch": mismatch}
        return new | {"open": open_, "offer": self.offers(now, open_)}
