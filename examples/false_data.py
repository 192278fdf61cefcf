"""False data injection: some agents' messages have a bias added to one variable.

    etdgt run ieee14 --attack examples/false_data.py:Bias --set bias=0.05 --rounds 400

A bias on the mismatch invents demand in every round that it lasts, and the agents go on to meet
that demand. With `--set variable=price`, a bias holds the prices apart, and they forget it once it
ends. We bundle no defence. The verdict is against the true optimum, so it shows the harm.
"""

import numpy as np

import etdgt


class Bias(etdgt.Attack):
    """Adds `bias` to what the `liars` send of a variable, from round `first` to before `last`."""

    def __init__(self, liars=4, variable="mismatch", bias=0.5, first=20, last=40):
        self.liars, self.variable, self.bias = liars, variable, bias
        self.first, self.last = first, last

    def alter(self, now, name, values):
        if name != self.variable or not self.first <= now.round < self.last:
            return values
        is_liar = np.isin(now.ids, np.array(self.liars, str))[now.outlinks.row]
        return values + self.bias * is_liar[:, None]
