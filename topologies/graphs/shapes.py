"""Generated graphs, as arrays of senders and of receivers. All are strongly connected."""

import numpy as np

from node.arrays import Ints
from node.errors import InputError
from topologies.checks.limits import MAX_LINKS

MEAN_DEGREE = 4


def ring(count: int) -> tuple[Ints, Ints]:
    """Each agent sends to the next, and the last to the first."""
    senders = np.arange(count if count > 1 else 0, dtype=np.int64)
    return senders, (senders + 1) % count


def star(count: int) -> tuple[Ints, Ints]:
    """The first agent sends to all the others, and they to it."""
    spokes = np.arange(1, count, dtype=np.int64)
    hub = np.zeros_like(spokes)
    return np.concatenate([hub, spokes]), np.concatenate([spokes, hub])


def complete(count: int) -> tuple[Ints, Ints]:
    """Each agent sends to all the others."""
    if count * (count - 1) > MAX_LINKS:
        raise InputError(
            f"a complete graph of {count:,} agents has {count * (count - 1):,} links, and the "
            f"limit is {MAX_LINKS:,}. Choose another graph."
        )
    senders, receivers = np.nonzero(~np.eye(count, dtype=np.bool_))
    return senders, receivers


def random_digraph(count: int, seed: int) -> tuple[Ints, Ints]:
    """A cycle through all agents in random order, then random links up to the mean degree.

    Only the raw PCG64 stream is used, which numpy keeps the same in every version.
    """
    source = np.random.PCG64(seed)
    wanted = count * min(MEAN_DEGREE, count - 1)
    cycle = np.argsort(source.random_raw(count), kind="stable")
    # A link's code is sender·count + receiver.
    codes = (cycle * count + np.roll(cycle, -1))[:wanted]
    while len(codes) < wanted:
        drawn = (source.random_raw(wanted) % np.uint64(count * count)).astype(np.int64)
        codes = np.concatenate([codes, drawn[drawn // count != drawn % count]])
        _, first = np.unique(codes, return_index=True)
        codes = codes[np.sort(first)[:wanted]]
    return codes // count, codes % count
