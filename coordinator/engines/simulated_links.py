"""A simulated network's links, one by one: for users' classes that read them or choose them."""

from functools import cached_property

import numpy as np

from node.algorithm.iteration import Iteration
from node.algorithm.links.tables import LinkTable
from node.algorithm.links.variables import PULL, PUSH, Variable
from node.algorithm.rules.tracking import Algorithm
from node.algorithm.tree.sweeps import Tree
from node.arrays import Array, Flags, Ints
from node.protocol.messages import MISMATCH, PRICE
from topologies.case import Case
from topologies.graphs.wiring import Wiring


class CaseLayout:
    """The `Layout` of all a case's agents. Incoming links are in the order of the `Wiring`."""

    def __init__(self, case: Case, algorithm: Algorithm | Tree) -> None:
        self._case, self._variables = case, (len(algorithm.pull), len(algorithm.push))

    @cached_property
    def wiring(self) -> Wiring:
        """The links that the algorithm uses."""
        return Wiring(self._case, self._variables)

    @cached_property
    def incoming(self) -> LinkTable:
        """The links by receiver."""
        wiring = self.wiring
        return self._table(wiring.receiver, wiring.sender, np.arange(len(wiring.sender)))

    @cached_property
    def outgoing(self) -> LinkTable:
        """The links by sender."""
        return self._table(self.wiring.sender, self.wiring.receiver, self.wiring.by_sender)

    @cached_property
    def to_incoming(self) -> Ints:
        """Indexes an array over outgoing links, to give one over incoming links."""
        return np.argsort(self.wiring.by_sender)

    def _table(self, ours: Ints, theirs: Ints, order: Ints) -> LinkTable:
        ids, carries = np.array(self._case.ids, str), self.wiring.carries[order]
        return LinkTable(
            agents=len(ids),
            row=ours[order],
            ids=ids[theirs[order]],
            weights=self.wiring.weights[:, order],
            carries=np.array([carries & PRICE, carries & MISMATCH], bool),
        )


class PerfectHearing:
    """The `Hearing` of links that lose nothing: each holds what its sender last told it."""

    def __init__(self, layout: CaseLayout, iteration: Iteration) -> None:
        self._layout, self._iteration = layout, iteration

    def heard(self, variable: Variable) -> Array:
        state, layout = self._iteration.state, self._layout
        assert state.sent_by_link
        return state.sent_by_link.carried(variable.name, state.sent, layout.outgoing)[
            layout.to_incoming
        ]

    def heard_at(self) -> Ints:
        sends, layout = self._iteration.state.sent_by_link, self._layout
        assert sends
        return sends.told_at(layout.outgoing)[layout.to_incoming]

    def arrivals(self, graph: int, round_: int) -> tuple[Ints, Ints]:
        sends, layout = self._iteration.state.sent_by_link, self._layout
        assert sends
        used = used_links(layout.outgoing, self._iteration, sends.by_agent[graph] == round_, graph)
        links = np.flatnonzero(used[layout.to_incoming])
        return links, np.full(len(links), round_)


def used_links(outgoing: LinkTable, iteration: Iteration, fired: Flags, graph: int) -> Flags:
    """The links that have a graph's values in this round, given the agents that `fired` on it."""
    sends = iteration.chosen[graph] if iteration.chosen else fired[outgoing.row]
    return np.asarray(sends & outgoing.carries[graph])


def skipped_links(
    layout: CaseLayout, fired: tuple[Flags, Flags], chosen: tuple[Flags, Flags]
) -> Flags:
    """The incoming links that a broadcast would have used, and a choice of links left out."""
    links = layout.outgoing
    broadcast = links.in_use(fired[PULL][links.row], fired[PUSH][links.row])
    return (broadcast & ~links.in_use(*chosen))[layout.to_incoming]
