"""The numbers that an iteration carries from round to round, and the views that methods get."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from node.algorithm.links.draws import Draws
from node.algorithm.links.neighbourhood import Links, Neighbourhood, not_sent
from node.algorithm.links.sent_by_link import SentByLink
from node.algorithm.problem.metric import IDENTITY, Metric
from node.algorithm.problem.model import Problem
from node.algorithm.tuning import Tuning
from node.algorithm.user_errors import PlainError
from node.arrays import Array, Number

CORE = "price", "mismatch", "allocation"
"""The variables that every algorithm has."""


@dataclass(slots=True, kw_only=True)
class State:
    """All that changes from round to round. Its arrays are replaced, and never written to.

    Arrays have a row for each agent and a column for each of the problem's rows, except `output`,
    which is by unit and resource.
    """

    price: Array
    mismatch: Array
    allocation: Array
    output: Array
    residual: Array
    """Under inertia, how far an agent's units and its mismatch last moved. Without, how far its
    allocation is from the best answer to its price."""
    tuning: Tuning
    sent: dict[str, Array]
    """What each variable was when it was last sent, by agent; see `Neighbourhood.by_agent`."""
    memory: dict[str, Array]
    """The algorithm's further variables."""
    trigger_memory: dict[str, Array]
    sent_by_link: SentByLink | None = None
    """What the outgoing links were told, if the method has a user's class."""

    @classmethod
    def first(cls, problem: Problem, tuning: Tuning) -> "State":
        """Where every rule starts: x = w = 0 and s = d, with nothing sent."""
        demand = problem.demand
        zeros = np.zeros(demand.shape)
        return cls(
            price=zeros,
            mismatch=demand,
            allocation=zeros,
            output=np.zeros((problem.fleet.size, problem.resources)),
            residual=np.zeros(len(demand)),
            tuning=tuning,
            sent={"price": zeros, "mismatch": zeros},
            memory={},
            trigger_memory={},
        )

    def value(self, name: str) -> Array:
        """A variable, by the name that an algorithm has for it."""
        value: Array = getattr(self, name) if name in CORE else self.memory[name]
        return value

    def set(self, name: str, value: Array) -> None:
        """Replace a variable."""
        if name in CORE:
            setattr(self, name, value)
        else:
            self.memory[name] = value


class SavedSentByLink(Struct, array_like=True):
    """`SentByLink` as it is stored."""

    by_agent: tuple[list[int], list[int]]
    by_link: list[int] | None
    values: dict[str, list[Number]]
    altered: dict[str, list[Number]] = {}
    attack_memory: dict[str, list[Number]] = {}


class Snapshot(Struct, array_like=True):
    """A `State` as it is stored, with each array flattened row by row.

    Fields go by position and checkpoints hold them, so a new one goes last, with a default.
    """

    price: list[Number]
    mismatch: list[Number]
    sent_price: list[Number]
    sent_mismatch: list[Number]
    output: list[Number]
    residual: list[Number]
    tuning: Tuning
    trigger_memory: dict[str, list[Number]]
    memory: dict[str, list[Number]] = {}
    allocation: list[Number] = []
    """Empty if it follows from `output`."""
    sent: tuple[list[Number], list[Number]] | None = None
    """Each graph's sent values side by side, if there are others than price and mismatch."""
    sent_by_link: SavedSentByLink | None = None
    links: bytes = b""
    """What the agent's links hold, if they are imperfect."""


class _View(Struct, frozen=True, gc=False, kw_only=True):
    """What both triggers and algorithms can see: their links and units, and the tuning's metric."""

    neighbourhood: Neighbourhood | None = None
    metric: Metric = IDENTITY
    watched: None = None
    """Unused. It is an argument that a release took."""

    @property
    def inlinks(self) -> Links:
        """The links on which our agents hear, with a row for each."""
        return self._around().inlinks

    @property
    def outlinks(self) -> Links:
        """The links on which our agents send, with a row for each."""
        return self._around().outlinks

    @property
    def rng(self) -> Draws:
        """Random draws with a row for each agent, the same in both engines."""
        around = self._around()
        return around.draws("agents", around.keys)

    @property
    def min(self) -> Array:
        """The least allocation that each agent's units can give."""
        return self._around().supply.min.copy()

    @property
    def max(self) -> Array:
        """The greatest allocation that they can give."""
        return self._around().supply.max.copy()

    def cost(self, allocation: ArrayLike) -> Array:
        """The least cost at which each agent's units give its row of this, in one column."""
        return self._around().supply.cost(allocation)

    def marginal_cost(self, allocation: ArrayLike) -> Array:
        """The slope of that cost, for each resource. Beyond a limit, it is that at the limit."""
        return self._around().supply.marginal_cost(allocation)

    def heard(self, name: str) -> Array:
        """The value of a variable last received on each of `inlinks`."""
        return self._around().heard(name)

    def told(self, name: str) -> Array:
        """The value of a variable last sent on each of `outlinks`."""
        return self._around().told(name)

    def _around(self) -> Neighbourhood:
        if self.neighbourhood is None:
            raise PlainError(
                "links, units and random draws come with a run, and this view has none"
            )
        return self.neighbourhood


class Now(_View, frozen=True, gc=False):
    """What a trigger or attack sees. Arrays have a row for each of `ids`, and a column by resource.

    A node has one row, and the simulator all of them. In the paper's symbols, `price` is w̃,
    `mismatch` is s, and the `sent_` values are their hats: what they were when last sent. Only
    `memory` may be changed.
    """

    round: int
    step: float
    slack: float
    ids: Sequence[str]
    price: Array
    sent_price: Array
    mismatch: Array
    sent_mismatch: Array
    memory: dict[str, Array]
    tuned_thresholds: tuple[float, float] | None = None

    def value(self, name: str) -> Array:
        """The agent's own value of any of the algorithm's variables."""
        return self._around().value(name)

    def sent(self, name: str) -> Array:
        """What a variable was when the agent last sent it."""
        return self._around().sent(name)


class Answer(Protocol):
    """Each agent's best allocation at its own row of `price`: argmin F(w) − priceᵀw.

    With an `inertia` ρ, each unit also pays for moving from its last output; see `node.costs`.
    """

    def __call__(self, price: Array, inertia: float = 0.0) -> Array: ...


class Round(_View, frozen=True, gc=False):
    """What an algorithm sees, once the neighbours' values have come. Rows are as in `Now`.

    `exchange` holds, for each variable that is sent, the weighted sum of the values last sent less
    the agent's own: R x̂ − x̂ on the pull graph, and C ŝ − ŝ on the push graph. It and `step` are
    already scaled by the trigger's damping.
    """

    round: int
    step: float
    tuning: Tuning
    ids: Sequence[str]
    demand: Array
    price: Array
    mismatch: Array
    allocation: Array
    memory: Mapping[str, Array]
    exchange: Mapping[str, Array]
    answer: Answer

    def value(self, name: str) -> Array:
        """The agent's own value of a variable."""
        value: Array = getattr(self, name) if name in CORE else self.memory[name]
        return value

    def mixed(self, name: str) -> Array:
        """A variable after mixing with the neighbours: R x or C x, when everyone has sent."""
        if name in self.memory and len(self.memory[name]) != len(self.price):
            raise PlainError(f"{name!r} differs by link, so use now.heard in place of now.mixed")
        if name not in self.exchange:
            if not self.exchange:
                raise PlainError("nothing has been sent yet, so start has nothing to mix")
            raise not_sent(name, self.exchange)
        return self.value(name) + self.exchange[name]
