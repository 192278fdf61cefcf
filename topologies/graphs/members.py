"""A case when only some of its agents are present, or only some of its links work."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from node.arrays import Flags
from node.errors import InputError
from topologies.case import Case, Graph
from topologies.graphs.roots import check_roots, reached
from topologies.graphs.weights import Role, by_rule

Link = tuple[int, int]
"""A sender and a receiver, by their positions in a case."""


def links_of(case: Case) -> set[Link]:
    """The links of either graph."""
    return {*links_in(case.pull), *links_in(case.push)}


def links_in(graph: Graph) -> list[Link]:
    """The links of one graph, in its order."""
    return list(zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True))


def restrict(case: Case, present: Sequence[int], dead: Collection[Link] = ()) -> Case:
    """The case with only the agents at these positions, in the case's order, and no profile.

    It lacks the `dead` links too. A rule's weights are made again. Of given weights, each agent
    keeps the share that it lost.
    """
    kept = np.zeros(len(case.agents), dtype=np.bool_)
    kept[list(present)] = True
    return replace(
        case,
        agents=tuple(case.agents[row] for row in np.flatnonzero(kept)),
        demand=case.demand[kept],
        pull=_subgraph(case.pull, kept, dead, "pull"),
        push=_subgraph(case.push, kept, dead, "push"),
        profile=None,
    )


def _subgraph(graph: Graph, kept: Flags, dead: Collection[Link], role: Role) -> Graph:
    links = kept[graph.senders] & kept[graph.receivers]
    if dead:
        links &= np.array([link not in dead for link in links_in(graph)], np.bool_)
    row = np.cumsum(kept) - 1
    senders, receivers = row[graph.senders[links]], row[graph.receivers[links]]
    if graph.rule:
        return by_rule(graph.rule, senders, receivers, int(kept.sum()), role)
    owners = graph.receivers if role == "pull" else graph.senders
    own = graph.own + np.bincount(owners[~links], graph.weights[~links], minlength=len(kept))
    return Graph(senders, receivers, graph.weights[links], own[kept], rule=None)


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
