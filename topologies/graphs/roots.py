"""The paper's condition on the two graphs.

Some agent must reach everyone on the pull graph, and be reached by everyone on the push graph.
The search is plain Python because importing scipy's would take longer than a small run does.
"""

from collections.abc import Sequence

import numpy as np

from node.arrays import Flags, Ints
from node.errors import InputError
from topologies.case import Graph
from topologies.checks.values import listing


class _Walk:
    """Marks the agents that links lead to from given starts."""

    def __init__(self, tails: Ints, heads: Ints, count: int) -> None:
        order = np.argsort(tails, kind="stable")
        self._heads: list[int] = heads[order].tolist()
        self._starts: list[int] = np.searchsorted(tails[order], np.arange(count + 1)).tolist()
        self.seen = bytearray(count)

    def visit(self, start: int) -> None:
        seen, heads, starts = self.seen, self._heads, self._starts
        seen[start] = 1
        queue = [start]
        for agent in queue:
            for head in heads[starts[agent] : starts[agent + 1]]:
                if not seen[head]:
                    seen[head] = 1
                    queue.append(head)


def reached(tails: Ints, heads: Ints, count: int, start: int) -> Flags:
    """The agents that a path from `start` leads to, itself included."""
    walk = _Walk(tails, heads, count)
    walk.visit(start)
    return np.frombuffer(walk.seen, dtype=np.bool_)


def _source_group(tails: Ints, heads: Ints, count: int) -> tuple[Flags, Flags]:
    """A group that no link enters, and whom it reaches. Any roots are exactly that group."""
    walk = _Walk(tails, heads, count)
    last = 0
    for agent in range(count):
        if not walk.seen[agent]:
            walk.visit(agent)
            last = agent
    # No earlier walk led to the last start, so whoever leads to it is in its own group.
    reach = reached(tails, heads, count, last) if last else np.ones(count, dtype=np.bool_)
    return reached(heads, tails, count, last), reach


def common_roots(pull: Graph, push: Graph) -> Flags:
    """The agents that meet the condition, in graphs that `check_roots` has passed."""
    sources, _ = _source_group(pull.senders, pull.receivers, len(pull.own))
    sinks, _ = _source_group(push.receivers, push.senders, len(push.own))
    return sources & sinks


def check_roots(pull: Graph, push: Graph, ids: Sequence[str]) -> None:
    """Refuse graphs on which the iteration cannot converge, naming the agents at fault."""

    def names(flags: Flags) -> str:
        chosen = [ids[agent] for agent in np.flatnonzero(flags).tolist()]
        return ("agents " if len(chosen) > 1 else "agent ") + listing(chosen)

    sources, reach = _source_group(pull.senders, pull.receivers, len(ids))
    if not reach.all():
        raise InputError(
            f"the graph cannot converge: no agent's price reaches everyone. No link brings a price "
            f"to {names(sources)} from the rest, and no path leads from there to {names(~reach)}. "
            "Add links between them."
        )
    same = np.array_equal(pull.senders, push.senders)
    if same and sources.all() and np.array_equal(pull.receivers, push.receivers):
        return
    sinks, reach = _source_group(push.receivers, push.senders, len(ids))
    if not reach.all():
        raise InputError(
            f"the graph cannot converge: no agent gets everyone's mismatch. No link takes mismatch "
            f"from {names(sinks)} to the rest, and no path leads there from {names(~reach)}. "
            "Add links between them."
        )
    if not (sources & sinks).any():
        raise InputError(
            f"the graph cannot converge: prices reach everyone only from {names(sources)}, but "
            f"everyone's mismatch reaches only {names(sinks)}. One agent must do both, so add a "
            "link from the second group to the first."
        )
