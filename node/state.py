"""The numbers that an iteration carries from one round to the next."""

from dataclasses import dataclass

import numpy as np

from node.arrays import Array


@dataclass(slots=True)
class State:
    """Rows are agents, except in `output`, where they are units.

    In the paper's symbols, `price` is w̃, `mismatch` is s, `allocation` is w, and the `sent_`
    values are their hats. `knobs` are the few numbers that the coordinator may change, step first.
    """

    price: Array
    mismatch: Array
    allocation: Array
    sent_price: Array
    sent_mismatch: Array
    output: Array
    residual: Array
    knobs: list[float]


def lengths(vectors: Array) -> Array:
    """The Euclidean length of each row, added in column order whatever the number of rows."""
    if vectors.shape[1] == 1:
        return np.abs(vectors[:, 0])
    return np.sqrt(np.add.accumulate(vectors * vectors, axis=1)[:, -1])
