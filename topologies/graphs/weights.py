"""From a list of links to a graph with stochastic weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from node.arrays import Array, Ints
from node.errors import InputError
from topologies.case import Graph
from topologies.checks.limits import MAX_LINKS
from topologies.checks.values import identifier, items, number, show
from topologies.graphs.shapes import random_digraph, ring

Link = tuple[str | int, str | int] | tuple[str | int, str | int, float]
Links = Sequence[Link] | str

SHAPES = ("random", "ring")
# How far from 1 the weights may sum when an agent's own weight is given too.
_SUM_TOLERANCE = 1e-6
# An agent must keep a positive weight. Less than this is only the rounding of weights that make 1.
_LEAST_OWN = 1e-9


@dataclass(frozen=True)
class Edges:
    """Links by agent index, in any order and with any self-loops."""

    senders: Ints
    receivers: Ints
    weights: Array | None = None


def read_links(links: object, ids: Sequence[str], seed: int) -> Edges:
    """Generate a named shape, or look up the agents that a list names."""
    wanted = "a list of (sender, receiver) links, 'random' or 'ring'"
    if isinstance(links, str):
        if links not in SHAPES:
            raise InputError(f"it is {show(links)}; give {wanted}.")
        if links == "ring":
            return Edges(*ring(len(ids)))
        return Edges(*random_digraph(len(ids), seed))
    members = items(links, "it", wanted)
    if len(members) > MAX_LINKS:
        raise InputError(f"there are more than {MAX_LINKS:,} links, the limit.")
    index = {name: position for position, name in enumerate(ids)}
    ends: list[int] = []
    weights: list[float] = []
    for position, member in enumerate(members):
        link = member if type(member) is tuple else items(member, "a link", "(sender, receiver)")
        if len(link) not in (2, 3):
            raise InputError(
                f"a link is {show(member)}; give (sender, receiver) or (sender, receiver, weight)."
            )
        for end in link[:2]:
            found = index.get(str(end)) if type(end) in (str, int) else None
            ends.append(_find(end, link, index) if found is None else found)
        if len(link) == 3:
            weights.append(_weight(link))
        if weights and len(weights) != position + 1:
            raise InputError(
                f"some links have a weight and some have none, as at {_name(link)}. "
                "Give a weight on every link, or on none."
            )
    senders, receivers = np.array(ends, dtype=np.int64).reshape(-1, 2).T
    return Edges(senders, receivers, np.array(weights) if weights else None)


def _name(link: Sequence[object]) -> str:
    return f"the link from {identifier(link[0], 'a sender')} to {identifier(link[1], 'a receiver')}"


def _find(end: object, link: Sequence[object], index: dict[str, int]) -> int:
    name = identifier(end, "the end of a link")
    if name not in index:
        raise InputError(f"{_name(link)} names {name}, but no agent has that id.")
    return index[name]


def _weight(link: Sequence[object]) -> float:
    if type(link[2]) is float and 0 < link[2] <= 1:
        return link[2]
    weight = number(link[2], f"the weight of {_name(link)}")
    if not 0 < weight <= 1:
        raise InputError(f"the weight of {_name(link)} is {weight:g}; give one between 0 and 1.")
    return weight


def equal_shares(owners: Ints, count: int) -> Array:
    """Each agent's uniform weight, for itself and for each link of which it is the owner."""
    return np.asarray(1 / (1.0 + np.bincount(owners, minlength=count)))


def weigh(edges: Edges, ids: Sequence[str], role: Literal["pull", "push"]) -> Graph:
    """Each agent keeps what its incoming (pull) or outgoing (push) weights leave of 1."""
    count = len(ids)
    # One code for each link sorts them by receiver and then sender, and shows any repeats.
    codes, first, repeats = np.unique(
        edges.receivers * count + edges.senders, return_index=True, return_counts=True
    )
    loops = codes // count == codes % count
    receivers, senders = np.divmod(codes[~loops], count)
    owners = receivers if role == "pull" else senders
    if edges.weights is None or count == 1:
        own = equal_shares(owners, count)
        return Graph(senders, receivers, own[owners], own)
    if repeats.max() > 1:
        receiver, sender = divmod(int(codes[repeats.argmax()]), count)
        raise InputError(
            f"the link from {ids[sender]} to {ids[receiver]} is given twice; keep one weight."
        )
    weights = edges.weights[first]
    own = 1.0 - np.bincount(owners, weights[~loops], minlength=count).astype(np.float64)
    side = "into" if role == "pull" else "out of"
    if own.min() < _LEAST_OWN:
        raise InputError(
            f"the {role} weights on links {side} agent {ids[int(own.argmin())]} add up to "
            f"{1 - own.min():.9g}. They must stay below 1, as the agent keeps the rest."
        )
    for agent, stated in zip(codes[loops] % count, weights[loops], strict=True):
        if abs(stated - own[agent]) > _SUM_TOLERANCE:
            raise InputError(
                f"the {role} weights on links {side} agent {ids[agent]}, with its own, add up to "
                f"{1 - own[agent] + stated:.9g} and not 1. Leave out its link to itself, and it "
                "keeps the rest."
            )
    return Graph(senders, receivers, weights[~loops], own, uniform=False)
