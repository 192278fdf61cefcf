"""Links that stand in for absent agents and dead links, so that the rest can still converge.

A bridge joins someone who sent to an absent agent to someone who heard it. It may also pass over
either end of a dead link. Where such gaps are neighbours, it may span several. It belongs to each
graph in which such a path exists. Under Metropolis weights, it is two-way like every other link.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from node.arrays import Flags, Ints
from topologies.case import Case, Graph
from topologies.graphs.members import Link, cut_off, links_in, restrict
from topologies.graphs.weights import Role, by_rule


class Gaps:
    """The bridges that can be built among the `present` agents of a case.

    The `dead` are links of the case, or bridges, that do not work.
    """

    def __init__(self, case: Case, present: Sequence[int], dead: Collection[Link] = ()) -> None:
        self._case, self._present = case, present
        self._dead = set(self._both_ways(dead))
        self._pull = _detours(case.pull, present, self._dead) - self._dead
        self._push = _detours(case.push, present, self._dead) - self._dead

    def largest_group(self) -> list[int]:
        """The most agents that can converge together, with all bridges to choose from."""
        apart = cut_off(self.bridged(self._present, self._pull | self._push))
        return [agent for agent in self._present if self._case.ids[agent] not in apart]

    def useful(self, group: Sequence[int]) -> list[Link]:
        """The bridges within a group that lead where no path leads yet."""
        links, rows = self._within(group)
        gains = _Paths(restrict(self._case, group, self._dead)).gains(rows, self._graphs_of(links))
        return self._both_ways([link for link, gain in zip(links, gains, strict=True) if gain])

    def fewest(self, group: Sequence[int]) -> list[Link]:
        """Bridges with which a `largest_group` converges, and of which none can be spared."""
        if self._converges(group, []):
            return []
        links, rows = self._within(group)
        graphs, paths = self._graphs_of(links), _Paths(restrict(self._case, group, self._dead))
        chosen: list[Link] = []
        while not paths.has_root():
            best = int(paths.gains(rows, graphs).argmax())
            paths.add(rows[best], graphs[best])
            chosen.append(links[best])
        for link in chosen.copy():
            others = [other for other in chosen if other != link]
            if self._converges(group, others):
                chosen = others
        return self._both_ways(chosen)

    def bridged(self, group: Sequence[int], bridges: Collection[Link]) -> Case:
        """The case of a group alone, with these bridges among its links."""
        case = restrict(self._case, group, self._dead)
        row = {agent: k for k, agent in enumerate(group)}

        def rows(possible: set[Link]) -> list[Link]:
            return [(row[sender], row[receiver]) for sender, receiver in possible & set(bridges)]

        return replace(
            case,
            pull=_with_links(case.pull, rows(self._pull), "pull"),
            push=_with_links(case.push, rows(self._push), "push"),
        )

    def _both_ways(self, links: Collection[Link]) -> list[Link]:
        """These links in order, and their ways back if the weights need them."""
        is_two_way = self._case.pull.rule == "metropolis"
        ways_back = [(receiver, sender) for sender, receiver in links if is_two_way]
        return sorted({*links, *ways_back})

    def _converges(self, group: Sequence[int], bridges: Collection[Link]) -> bool:
        return not cut_off(self.bridged(group, bridges))

    def _within(self, group: Sequence[int]) -> tuple[list[Link], Ints]:
        """The possible bridges of a group, and the same by the agents' rows in that group."""
        members = set(group)
        links = sorted(link for link in self._pull | self._push if members.issuperset(link))
        return links, np.searchsorted(group, np.array(links, np.int64).reshape(-1, 2))

    def _graphs_of(self, links: Sequence[Link]) -> Flags:
        """For each bridge, whether it is in the pull graph and whether in the push graph."""
        flags = [(link in self._pull, link in self._push) for link in links]
        return np.array(flags, np.bool_).reshape(-1, 2)


class _Paths:
    """For the pull and the push graph, a table of whom each agent's values get to."""

    def __init__(self, case: Case) -> None:
        self._tables = [_closure(graph) for graph in (case.pull, case.push)]

    def has_root(self) -> bool:
        pull, push = self._tables
        return bool((pull.all(axis=1) & push.all(axis=0)).any())

    def add(self, link: Ints, graphs: Flags) -> None:
        sender, receiver = link
        for table, is_in in zip(self._tables, graphs, strict=True):
            if is_in:
                table[table[:, sender]] |= table[receiver]

    def gains(self, links: Ints, graphs: Flags) -> Ints:
        """A score for each link, which is 0 if it adds no path.

        The best leads out of a dead end and into a part that nothing enters. If it also closes no
        ring, the parts form a chain, which one last link can close (Eswaran and Tarjan, 1976).
        """
        senders, receivers = links.T
        total = np.zeros(len(links), np.int64)
        for table, is_in in zip(self._tables, graphs.T, strict=True):
            one_way = table & ~table.T
            leaves_dead_end = (one_way.sum(axis=1) == 0)[senders]
            opens_part = (one_way.sum(axis=0) == 0)[receivers]
            closes_no_ring = ~table[receivers, senders]
            score = 1 + 2 * leaves_dead_end + 2 * opens_part + closes_no_ring
            total += score * (is_in & ~table[senders, receivers])
        return total


def _closure(graph: Graph) -> Flags:
    """By Warshall's algorithm, whether a path leads from each agent to each other."""
    table = np.eye(len(graph.own), dtype=np.bool_)
    table[graph.senders, graph.receivers] = True
    for middle in range(len(table)):
        table[table[:, middle]] |= table[middle]
    return table


def _detours(graph: Graph, present: Iterable[int], dead: set[Link]) -> set[Link]:
    """The pairs of present agents with no link, but with a path through gaps."""
    here, links = set(present), links_in(graph)
    cut_ends = {end for link in dead.intersection(links) if here.issuperset(link) for end in link}
    intact = here - cut_ends
    hearers: list[set[int]] = [set() for _ in graph.own]
    for sender, receiver in links:
        hearers[sender].add(receiver)
    detours = set()
    for sender in here:
        known = hearers[sender] | {sender}
        gaps = list(hearers[sender] - intact)
        while gaps:
            further = hearers[gaps.pop()] - known
            known |= further
            gaps += further - intact
            detours |= {(sender, receiver) for receiver in further & here}
    return detours


def _with_links(graph: Graph, links: Sequence[Link], role: Role) -> Graph:
    """The graph with more links. A rule's weights are made again.

    Of given weights, an agent shares its own with its new links. That one is above zero, as
    `restrict` has added to it the weight of the link that was lost.
    """
    if not links:
        return graph
    new_senders, new_receivers = np.array(links).T
    senders = np.concatenate([graph.senders, new_senders])
    receivers = np.concatenate([graph.receivers, new_receivers])
    size = len(graph.own)
    if graph.rule:
        return by_rule(graph.rule, senders, receivers, size, role)
    new_owners = new_receivers if role == "pull" else new_senders
    own = graph.own / (1.0 + np.bincount(new_owners, minlength=size))
    weights = np.concatenate([graph.weights, own[new_owners]])
    order = np.lexsort((senders, receivers))
    return Graph(senders[order], receivers[order], weights[order], own, rule=None)
