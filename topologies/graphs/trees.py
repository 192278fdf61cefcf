"""The two spanning trees that the paper's condition on the graphs promises, with a common root."""

from dataclasses import dataclass

import numpy as np

from node.arrays import Flags, Ints
from topologies.case import Graph
from topologies.graphs.roots import common_roots

# The search for the best root visits at most about this many links. On a ring, where every root is
# as good as any other, it would otherwise try them all.
_MOST_VISITS = 2_000_000
_FAR = 2**30


@dataclass(frozen=True, eq=False)
class Trees:
    """Questions go `down` links of the pull graph, and sums come `up` links of the push graph.

    An agent `hears` the questions if it or anyone below it on the way down has units, and `speaks`
    in every sweep if it or anyone below it on the way up has. The others are silent, as their
    answer cannot change: they send their demand once, and are told only the final price.
    """

    root: int
    down: Graph
    up: Graph
    hears: Flags
    speaks: Flags
    depth: tuple[int, int]


def spanning_trees(pull: Graph, push: Graph, has_units: Flags, preferred: Flags) -> Trees:
    """The shallowest trees. Where there is a choice, `preferred` agents hang from each other."""
    down = _Links(pull.senders, pull.receivers, len(has_units))
    up = _Links(push.receivers, push.senders, len(has_units))
    root = _best_root(down, up, common_roots(pull, push))
    down_parents, down_depths = down.tree(root, preferred)
    up_parents, up_depths = up.tree(root, preferred)
    children = np.flatnonzero(np.arange(len(has_units)) != root)
    has_units = has_units.copy()
    has_units[root] = True  # It may come to hold the flows of lines.
    return Trees(
        root,
        down=_graph(down_parents[children], children),
        up=_graph(children, up_parents[children]),
        hears=_with_ancestors(has_units, down_parents, down_depths),
        speaks=_with_ancestors(has_units, up_parents, up_depths),
        depth=(int(down_depths.max()), int(up_depths.max())),
    )


class _Links:
    """A graph's links, turned so that they lead away from the root."""

    def __init__(self, tails: Ints, heads: Ints, agents: int) -> None:
        self.size = len(tails)
        self._onward = _neighbours(tails, heads, agents)
        self._back = _neighbours(heads, tails, agents)

    def distances_from(self, agent: int) -> Ints:
        return _distances(self._onward, agent)

    def distances_to(self, agent: int) -> Ints:
        return _distances(self._back, agent)

    def tree(self, root: int, wanted: Flags) -> tuple[Ints, Ints]:
        """Each agent's parent and depth. The `wanted` agents share as few ancestors as is easy."""
        depths = self.distances_from(root)
        depth, is_needed = depths.tolist(), wanted.tolist()
        parents = list(range(len(depth)))
        for agent in np.lexsort((~wanted, -depths)).tolist()[:-1]:
            nearer = [each for each in self._back[agent] if depth[each] == depth[agent] - 1]
            parent = parents[agent] = max(nearer, key=is_needed.__getitem__)
            is_needed[parent] = is_needed[parent] or is_needed[agent]
        return np.array(parents), depths


def _best_root(down: _Links, up: _Links, candidates: Flags) -> int:
    """The candidate for which the two depths add up to the least.

    The agent that is furthest from one candidate bounds the depth of all others from below, so few
    need to be tried.
    """
    least_down, least_up = np.where(candidates, 0, _FAR), np.zeros(len(candidates), np.int64)
    best, best_depth = 0, _FAR
    for _ in range(1 + _MOST_VISITS // (2 * (down.size + up.size) + 1)):
        root = int((least_down + least_up).argmin())
        if least_down[root] + least_up[root] >= best_depth:
            break
        downwards, upwards = down.distances_from(root), up.distances_from(root)
        if (depth := int(downwards.max() + upwards.max())) < best_depth:
            best, best_depth = root, depth
        least_down = np.maximum(least_down, down.distances_to(int(downwards.argmax())))
        least_up = np.maximum(least_up, up.distances_to(int(upwards.argmax())))
    return best


def _neighbours(tails: Ints, heads: Ints, count: int) -> list[list[int]]:
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        neighbours[tail].append(head)
    return neighbours


def _distances(neighbours: list[list[int]], start: int) -> Ints:
    distances = [_FAR] * len(neighbours)
    distances[start], queue = 0, [start]
    for agent in queue:
        for neighbour in neighbours[agent]:
            if distances[neighbour] == _FAR:
                distances[neighbour] = distances[agent] + 1
                queue.append(neighbour)
    return np.array(distances)


def _with_ancestors(flags: Flags, parents: Ints, depths: Ints) -> Flags:
    spread, parent = flags.tolist(), parents.tolist()
    for agent in np.argsort(-depths).tolist():
        spread[parent[agent]] = spread[parent[agent]] or spread[agent]
    return np.array(spread)


def _graph(senders: Ints, receivers: Ints) -> Graph:
    """Each link has the weight 1, as a tree passes on all that it gets."""
    order = np.lexsort((senders, receivers))
    return Graph(senders[order], receivers[order], np.ones(len(order)), np.ones(len(order) + 1))
