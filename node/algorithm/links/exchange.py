"""The exchange: what agents have heard on their incoming links, and its weighted sums.

A node, the simulator and `etdgt check` all mix through this class. A link is one entry of a graph's
`Weights`: its receiver, its weight, and the slot that holds its value. The links that have a slot
of their own come first, and what the exchange's own agents last sent fills the slots after those.

On a node, every incoming link has a slot of its own, which `hear` fills as messages arrive. In the
simulator, a perfect link always holds what its sender last sent, and reads the sender's slot. Links
that are imperfect, or that a trigger chooses, have slots of their own there too. Where the tables
are arrays, `hold` takes many links at once.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from node.algorithm.links.quantise import add_codes
from node.algorithm.links.variables import PUSH, Variable, Variables
from node.arrays import Array, Ints

Table = Any
"""One variable's values by slot: an array, or for a single agent a list of lists."""


class Weights(Protocol):
    """One graph's links into some agents.

    Each agent's terms are added one by one in the order of the senders in the case. That makes the
    engines agree to the last bit.
    """

    def table(self, width: int) -> Table:
        """Zeros, with a slot for each link that has one of its own."""

    def mix(self, heard: Table, own: Array) -> Array:
        """Each agent's weighted sum, given what the links hold and what the agents last sent."""


class OneAgentsWeights:
    """A single agent's (slot, weight) pairs, in the order of addition. Slot -1 is its own.

    Nodes do not import scipy, and on so few numbers Python's lists are quicker than numpy.
    """

    def __init__(self, terms: Sequence[tuple[int, float]], links: int) -> None:
        self._terms, self._links = terms, links

    def table(self, width: int) -> list[list[float]]:
        return [[0.0] * width for _ in range(self._links)]

    def mix(self, heard: list[list[float]], own: Array) -> Array:
        slots = heard + own.tolist()
        mixed = own.copy()
        for column in range(len(slots[-1])):
            total = 0.0  # Not sum(): from Python 3.12 it compensates, and scipy does not.
            for slot, weight in self._terms:
                total += weight * slots[slot][column]
            mixed[0, column] = total
        return mixed


class InArrays:
    """A single agent's `Weights`, with tables that are arrays as the simulator's are."""

    def __init__(self, weights: OneAgentsWeights) -> None:
        self._weights = weights

    def table(self, width: int) -> Array:
        return np.array(self._weights.table(width)).reshape(-1, width)

    def mix(self, heard: Array, own: Array) -> Array:
        return self._weights.mix(heard.tolist(), own)


class Exchange:
    """The incoming links of so many `agents`. `weights` are by graph."""

    def __init__(self, variables: Variables, weights: Sequence[Weights], agents: int) -> None:
        self._variables, self._weights = variables.travelling, weights
        self._agents, self._on_graph = agents, variables.on_graph
        self._heard = {
            variable.name: weights[variable.graph].table(variable.width)
            for variable in self._variables
        }
        self._list_tables()

    def hold(self, variable: Variable, links: int | Ints, values: Table) -> None:
        """Set what links hold to whole values, as when they are first connected."""
        self._heard[variable.name][links] = values

    def widen(self, variables: Variables) -> None:
        """Go on with wider variables. Nothing has been sent of the new columns, so links hold 0."""
        self._variables, self._on_graph = variables.travelling, variables.on_graph
        for variable in self._variables:
            before = self._heard[variable.name]
            self._heard[variable.name] = self._weights[variable.graph].table(variable.width)
            for row, numbers in zip(self._heard[variable.name], before, strict=True):
                row[: len(numbers)] = numbers
        self._list_tables()

    def _list_tables(self) -> None:
        """What each round needs of each variable, in tuples, which are the quickest to read."""
        self._tables = []
        for variable in self._variables:
            name, graph = variable.name, variable.graph
            heard, weights = self._heard[name], self._weights[graph]
            self._tables.append((graph, variable.columns, variable.scale, heard, name, weights))

    def held(self, variable: Variable) -> Array:
        """What the links that have a slot of their own hold, a row each. It is no copy."""
        return np.asarray(self._heard[variable.name], float).reshape(-1, variable.width)

    def held_on(self, graph: int) -> Array:
        """The same for all the variables of a graph, side by side."""
        tables = [self.held(variable) for variable in self._on_graph[graph]]
        if len(tables) == 1:
            return tables[0]
        return np.hstack(tables) if tables else np.zeros(0)

    def hear(self, link: int, numbers: Sequence[Any]) -> None:
        """Take a message's list of numbers for each graph. One that did not fire has none."""
        for graph, columns, scale, heard, _, _ in self._tables:
            if values := numbers[graph][columns]:
                heard[link] = add_codes(heard[link], values, scale) if scale else values

    def shares_of(self, amounts: Array) -> dict[str, Array]:
        """By push variable, each agent's weighted sum of a table like that of `held_on`."""
        shares = {}
        for variable in self._on_graph[PUSH]:
            table = self._weights[PUSH].table(variable.width)
            table[:] = amounts[:, variable.columns]
            own = np.zeros((self._agents, variable.width))
            shares[variable.name] = self._weights[PUSH].mix(table, own)
        return shares

    def mix(self, sent: Mapping[str, Array]) -> dict[str, Array]:
        """R x̂ or C ŝ for each variable, given what the exchange's own agents last `sent`."""
        mixed = {}
        for _, _, _, heard, name, weights in self._tables:
            mixed[name] = weights.mix(heard, sent[name])
        return mixed
