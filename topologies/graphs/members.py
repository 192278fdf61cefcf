"""A case when only some of its agents are present."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from node.arrays import Flags, Ints
from node.errors import InputError
from topologies.case import Case, Graph
from topologies.graphs.roots import check_roots, reached
from topologies.graphs.weights import equal_shares


def restrict(case: Case, present: Sequence[int]) -> Case:
    """The case with only the agents at these positions, in the case's order, and no profile.

    Uniform weights are made again. Of given weights, each agent keeps the share that it lost.
    """
    kept = np.zeros(len(case.agents), dtype=np.bool_)
    kept[list(present)] = True
    return replace(
        case,
        agents=tuple(case.agents[row] for row in np.flatnonzero(kept)),
        demand=case.demand[kept],
        pull=_subgraph(case.pull, kept, case.pull.receivers),
        push=_subgraph(case.push, kept, case.push.senders),
        profile=None,
    )


def _subgraph(graph: Graph, kept: Flags, owners: Ints) -> Graph:
    """`owners` has, for each link, the agent whose weights must sum to 1."""
    links = kept[graph.senders] & kept[graph.receivers]
    if graph.uniform:
        own = equal_shares(owners[links], len(kept))
        weights = own[owners[links]]
    else:
        own = graph.own + np.bincount(owners[~links], graph.weights[~links], minlength=len(kept))
        weights = graph.weights[links]
    row = np.cumsum(kept) - 1
    senders, receivers = row[graph.senders[links]], row[graph.receivers[links]]
    return Graph(senders, receivers, weights, own[kept], graph.uniform)


def cut_off(case: Case) -> list[str]:
    """The agents outside the largest group that can converge; none if all of them can."""
    try:
        check_roots(case.pull, case.push, case.ids)
    except InputError:
        best = np.zeros(len(case.ids), dtype=np.bool_)
        tried = np.zeros(len(case.ids), dtype=np.bool_)
        for root in range(len(case.ids)):
            if not tried[root]:
                group = _group(case, root)
                tried |= group
                if group.sum() > best.sum():
                    best = group
        return [case.ids[row] for row in np.flatnonzero(~best)]
    return []


def _group(case: Case, root: int) -> Flags:
    """The most agents that get the root's price, and bring it their mismatch, by themselves."""
    group = np.ones(len(case.ids), dtype=np.bool_)
    ways = (case.pull.senders, case.pull.receivers), (case.push.receivers, case.push.senders)
    while True:
        before = group
        for tails, heads in ways:
            inside = group[tails] & group[heads]
            group = reached(tails[inside], heads[inside], len(group), root)
        if np.array_equal(before, group):
            return group
