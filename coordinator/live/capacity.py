"""Finds out, before any round, whether live sites' limits leave room for their demand.

Sites keep their limits to themselves, and at first give only rough bounds on them. Nearly always
those settle the matter. Only if demand lies between them are the sites asked again, a few binary
digits more closely each time. So they reveal no more than it takes to tell.
"""

import math
from collections.abc import Sequence

import numpy as np

from coordinator.loop.tasks import Survey, Tasks
from node.arrays import Array, Ints
from node.protocol.messages import Span

# Each question leaves at most this share of the doubt.
_CLOSER = 1 / 4
# Demand that is this share of itself beyond the limits is there only by rounding.
_ROUNDING = 1e-13
# More than it takes to get from any double down to that. Only sites that lie could use them up.
_MOST_QUESTIONS = 64


def find_sides(demand: Array, spans: Sequence[Span]) -> Tasks[Ints]:
    """By resource: 1 if the sites' `demand` is above all they can give, -1 if below, or else 0."""
    total = demand.sum(axis=0)
    slack = _ROUNDING * np.maximum(abs(demand).sum(axis=0), 1.0)
    for _ in range(_MOST_QUESTIONS):
        least = np.sum([span.least for span in spans], axis=0)
        most = np.sum([span.most for span in spans], axis=0)
        doubt = max(_doubt(least, total + slack, slack), _doubt(most, total - slack, slack))
        if not doubt:
            break
        doubt_per_site = _CLOSER * doubt / len(spans)
        closer = Survey(grain=2.0 ** math.floor(math.log2(doubt_per_site)))
        yield closer
        spans = closer.spans
    is_short, is_over = most[1] < total - slack, least[0] > total + slack
    return np.asarray(is_short.astype(np.int64) - is_over.astype(np.int64))


def _doubt(bounds: Array, total: Array, slack: Array) -> float:
    """The widest pair of bounds that has the total between them, or 0 if none has."""
    below, above = bounds
    is_open = (below <= total) & (total <= above) & np.isfinite(bounds).all(axis=0)
    widths = above[is_open] - below[is_open]
    return float(widths[widths > slack[is_open]].max(initial=0.0))
