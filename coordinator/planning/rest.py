"""Tells agents that have come to rest, wherever that is, from those that are on their way."""

import numpy as np
from msgspec import Struct

from coordinator.planning.stopping import Observation
from node.arrays import Array

# Outputs rest while they stay within this share of the tolerance, and this share of the mismatch.
_OF_TOLERANCE, _OF_MISMATCH = 1e-2, 1e-4
# A rest counts once it has lasted this many rounds, and this share of all rounds so far.
_FEWEST_ROUNDS, _LEAST_SHARE = 50, 0.2


class Rest(Struct, frozen=True):
    """The agents have stayed near these prices and allocations `since` that round."""

    since: int
    price: Array
    allocation: Array

    def has_lasted(self, round: int) -> bool:
        """Whether more rounds are of no use."""
        return round - self.since >= max(_FEWEST_ROUNDS, _LEAST_SHARE * round)


def rest_after(rest: Rest | None, seen: Observation, step: float, tolerance: float) -> Rest:
    """The same rest if it still holds, or else one that begins now."""
    band = _OF_TOLERANCE * tolerance + _OF_MISMATCH * float(abs(seen.mismatch).max())
    if (
        rest is not None
        and np.abs(seen.allocation - rest.allocation).max() <= band
        and np.abs(seen.price - rest.price).max() <= step * band
    ):
        return rest
    return Rest(seen.round, seen.price, seen.allocation)
