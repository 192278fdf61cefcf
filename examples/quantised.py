"""The paper's rule on one-byte numbers. Only the change in each variable is sent.

    etdgt run ieee14 --algorithm examples/quantised.py:Quantised

Sending quantised differences is from T. Li, M. Fu, L. Xie and J.-F. Zhang, "Distributed consensus
with limited communication data rate" (2011). Their scale shrinks on a schedule, and ours is sent as
one more byte. Each difference must arrive once, so this takes no trigger and no imperfect links.
"""

import numpy as np

import etdgt


def encode(change):
    """A power of two, and then a code from −127 to 127 for each column, which it scales."""
    power = np.maximum(np.frexp(abs(change).max(axis=1, keepdims=True))[1] - 7, -128)
    return np.hstack([power, np.ldexp(change, -power)]).astype(np.int8)


def decode(code):
    return np.ldexp(code[:, 1:], code[:, :1].astype(int))


class Quantised(etdgt.Algorithm):
    """Both ends of a link add up the same changes, so they hold the same copy of x and of s."""

    pull, push = ("dx",), ("ds",)

    def start(self, now):
        own, by_link = np.zeros_like(now.price), np.zeros_like(now.price[now.inlinks.row])
        copies = {"x": own, "s": own, "their_x": by_link, "their_s": by_link}
        return copies | {"dx": encode(own), "ds": encode(own)}

    def update(self, now):
        old, into, out = now.memory, now.inlinks, now.outlinks
        x, their_x = old["x"] + decode(old["dx"]), old["their_x"] + decode(now.heard("dx"))
        s, their_s = old["s"] + decode(old["ds"]), old["their_s"] + decode(now.heard("ds"))
        pull = into.sum(into.weight_of("dx")[:, None] * (their_x - x[into.row]))
        inflow = into.sum(into.weight_of("ds")[:, None] * their_s)
        outflow = out.sum(out.weight_of("ds")[:, None] * s[out.row])

        price = now.price + pull + now.step * now.mismatch
        allocation = now.answer(price)
        mismatch = now.mismatch + inflow - outflow - (allocation - now.allocation)
        new = {"price": price, "allocation": allocation, "mismatch": mismatch}
        copies = {"x": x, "s": s, "their_x": their_x, "their_s": their_s}
        return new | copies | {"dx": encode(price - x), "ds": encode(mismatch - s)}
