"""The links of a case: the union of its pull and push graphs."""

from functools import cached_property

import numpy as np

from node.arrays import Array, Ints
from node.protocol.messages import BOTH, MISMATCH, PRICE
from topologies.case import Case


class Wiring:
    """Every link once, sorted by receiver and then sender, with what it carries.

    `variables` counts those sent on the pull and on the push graph. A graph with none has no links.
    """

    def __init__(self, case: Case, variables: tuple[int, int] = (1, 1)) -> None:
        self.size = size = len(case.agents)
        self.variables = variables
        self._graphs = case.pull, case.push
        no_links = np.zeros(0, dtype=np.int64)
        pull = case.pull.receivers * size + case.pull.senders if variables[0] else no_links
        push = case.push.receivers * size + case.push.senders if variables[1] else no_links
        if np.array_equal(pull, push):
            keys, carries = pull, np.full(len(pull), BOTH)
        else:
            keys = np.union1d(pull, push)
            carries = np.full(len(keys), BOTH)
            carries[~np.isin(keys, push)] = PRICE
            carries[~np.isin(keys, pull)] = MISMATCH
        self.carries: Ints = carries
        self._column: Ints = carries - 1  # PRICE, MISMATCH and BOTH are in the order of `sent`.
        self.receiver: Ints = keys // size
        self.sender: Ints = keys % size
        self.starts: list[int] = np.searchsorted(self.receiver, np.arange(size + 1)).tolist()

    @cached_property
    def by_sender(self) -> Ints:
        """The links, sorted by sender and then receiver."""
        return np.argsort(self.sender, kind="stable")

    @cached_property
    def weights(self) -> Array:
        """Each link's weight, in a row for each graph. It is 0 in a graph that lacks the link."""
        weights = np.zeros((2, len(self.carries)))
        for row, kind in enumerate((PRICE, MISMATCH)):
            if self.variables[row]:
                is_in_graph = (self.carries & kind) != 0
                weights[row, is_in_graph] = self._graphs[row].weights
        return weights

    def incoming(self, agent: int) -> range:
        """The links that end at an agent."""
        return range(self.starts[agent], self.starts[agent + 1])

    def outgoing(self, agent: int) -> list[int]:
        """The links that start at an agent."""
        return [int(link) for link in np.flatnonzero(self.sender == agent)]

    def messages(self, sent: Ints, skipped: Ints | None = None) -> Ints:
        """Messages on each link, given how often each agent sent on each graph, and on either.

        `skipped` has how many of those each link was left out of, by a trigger that chooses links.
        """
        broadcast = sent[self.sender, self._column]
        return broadcast if skipped is None else broadcast - skipped

    def events(self, sent: Ints) -> Ints:
        """The same counts, with each variable on a graph counted as an event."""
        return np.asarray(sent * [*self.variables, 1])
