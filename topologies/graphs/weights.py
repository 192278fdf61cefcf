"""From a list of links to a graph with stochastic weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from node.arrays import Array, Ints
from node.errors import InputError
from topologies.case import Graph, WeightRule
from topologies.checks.limits import MAX_LINKS
from topologies.checks.values import identifier, items, number, show
from topologies.graphs.shapes import complete, random_digraph, ring, star

Link = tuple[str | int, str | int] | tuple[str | int, str | int, float]
Links = Sequence[Link] | str

Role = Literal["pull", "push"]

_FIXED_SHAPES = {"ring": ring, "star": star, "complete": complete}
SHAPES = ("random", *_FIXED_SHAPES)
RULES: tuple[WeightRule, ...] = get_args(WeightRule)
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
    wanted = f"a list of (sender, receiver) links, or one of {', '.join(SHAPES)}"
    if isinstance(links, str):
        if links not in SHAPES:
            raise InputError(f"it is {show(links)}; give {wanted}.")
        if links in _FIXED_SHAPES:
            return Edges(*_FIXED_SHAPES[links](len(ids)))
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


def by_rule(rule: WeightRule, senders: Ints, receivers: Ints, count: int, role: Role) -> Graph:
    """The graph of these links, which may come in any order, with repeats and self-loops.

    With uniform weights, an agent shares 1 equally between itself and its incoming (pull) or
    outgoing (push) links. Metropolis weights make every link two-way, and give it 1 / (1 + the
    larger number of neighbours of its two ends), so that both rows and columns sum to 1.
    """
    if rule == "metropolis":
        senders, receivers = np.append(senders, receivers), np.append(receivers, senders)
    codes = np.unique((receivers * count + senders)[senders != receivers])
    receivers, senders = np.divmod(codes, count)
    owners = receivers if role == "pull" else senders
    shares = 1 / (1.0 + np.bincount(owners, minlength=count))
    if rule == "uniform":
        return Graph(senders, receivers, shares[owners], shares, rule)
    weights = np.minimum(shares[senders], shares[receivers])
    own = np.asarray(1.0 - np.bincount(receivers, weights, count))
    return Graph(senders, receivers, weights, own, rule)


def weigh(edges: Edges, ids: Sequence[str], role: Role, rule: WeightRule | None = None) -> Graph:
    """Each agent keeps what its incoming (pull) or outgoing (push) weights leave of 1.

    A `rule` replaces any weights that the links have.
    """
    count = len(ids)
    if rule or edges.weights is None or count == 1:
        return by_rule(rule or "uniform", edges.senders, edges.receivers, count, role)
    # One code for each link sorts them by receiver and then sender, and shows any repeats.
    codes, first, repeats = np.unique(
        edges.receivers * count + edges.senders, return_index=True, return_counts=True
    )
    loops = codes // count == codes % count
    receivers, senders = np.divmod(codes[~loops], count)
    owners = receivers if role == "pull" else senders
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
    return Graph(senders, receivers, weights[~loops], own, rule=None)


def has_weights(links: Links | None) -> bool:
    """Whether a file's links have weights of their own."""
    return not isinstance(links, str | None) and any(len(link) == 3 for link in links)
