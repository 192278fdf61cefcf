"""Links as arrays with a row for each, so that code is the same on a node and in the simulator."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from node.algorithm.links.variables import PULL, PUSH, Variable
from node.algorithm.user_errors import PlainError
from node.arrays import Array, Flags, Ints


@dataclass(frozen=True)
class LinkTable:
    """The links into some agents, or out of them, sorted by our agent and then by the other end.

    `row` is our agent's, and `ids` has the other end. `weights` and `carries` have a row for each
    graph. A link that is not part of a graph has the weight 0 there.
    """

    agents: int
    row: Ints
    ids: NDArray[np.str_]
    weights: Array
    carries: Flags

    def __post_init__(self) -> None:
        for array in self.row, self.ids, self.weights, self.carries:
            array.setflags(write=False)  # Users' classes see them.

    def __len__(self) -> int:
        return len(self.row)

    @classmethod
    def of_one_agent(
        cls,
        ids: Sequence[str],
        weights: Sequence[Sequence[float]],
        carries: Sequence[Sequence[bool]],
    ) -> "LinkTable":
        """`weights` and `carries` have a pair for each link: for the pull and the push graph."""
        return cls(
            agents=1,
            row=np.zeros(len(ids), np.int64),
            ids=np.array(ids, str),
            weights=np.array(weights, float).reshape(-1, 2).T,
            carries=np.array(carries, bool).reshape(-1, 2).T,
        )

    def of_agent(self, row: int) -> "LinkTable":
        """The part that one agent has."""
        own = self.row == row
        weights, carries = self.weights[:, own], self.carries[:, own]
        return LinkTable(1, self.row[own] - row, self.ids[own], weights, carries)

    def sum(self, values: ArrayLike) -> Array:
        """Add up rows by agent. They are added in order, so both engines get the same bits."""
        rows = np.asarray(values, float)
        if rows.shape[:1] != self.row.shape:
            raise PlainError(
                f"sum takes a row for each of the {len(self)} links, not the shape {rows.shape}"
            )
        total = np.empty((self.agents, *rows.shape[1:]))
        for column in np.ndindex(rows.shape[1:]):
            every_row = (slice(None), *column)
            total[every_row] = np.bincount(self.row, rows[every_row], self.agents)
        return total

    def first_rows(self, values: Array) -> Array:
        """By agent, the row of its first link, or zeros if it has none."""
        agents, first = np.unique(self.row, return_index=True)
        rows = np.zeros((self.agents, values.shape[1]))
        rows[agents] = values[first]
        return rows

    def senders(self, chosen: Flags) -> Flags:
        """The agents that have a `chosen` link, or have no link at all."""
        flags = np.ones(self.agents, bool)
        flags[self.row] = False
        flags[self.row[chosen]] = True
        return flags

    def latest(self, pull: Ints, push: Ints) -> Ints:
        """For each link, the later of two rounds, counting only the graphs that it is part of."""
        return np.asarray(np.maximum(pull * self.carries[PULL], push * self.carries[PUSH]))

    def in_use(self, pull: Flags, push: Flags) -> Flags:
        """Which links have a message, given the flags of each graph by link."""
        return np.asarray((pull & self.carries[PULL]) | (push & self.carries[PUSH]))


class Layout(Protocol):
    """The links of an iteration's agents. The simulator builds them only on demand."""

    @property
    def incoming(self) -> LinkTable: ...

    @property
    def outgoing(self) -> LinkTable: ...


@dataclass(frozen=True)
class OneAgentsLayout:
    """The `Layout` of a node."""

    incoming: LinkTable
    outgoing: LinkTable


class Hearing(Protocol):
    """What has come in, with a row for each incoming link."""

    def heard(self, variable: Variable) -> Array:
        """The values that the links hold."""

    def heard_at(self) -> Ints:
        """The round of the run in which each link's latest message was sent."""

    def arrivals(self, graph: int, round_: int) -> tuple[Ints, Ints]:
        """The links that delivered a graph's values in the round just mixed, and when each sent."""
