"""What a user's class can see beyond its own values: its links, its units, and random draws."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from node.algorithm.links.draws import Draws, Keys, keys_of, scrambled
from node.algorithm.links.sent_by_link import SentByLink
from node.algorithm.links.tables import Hearing, Layout, LinkTable
from node.algorithm.links.variables import PULL, PUSH, Variable
from node.algorithm.problem.model import Problem
from node.algorithm.problem.supply import Supply
from node.algorithm.user_errors import PlainError
from node.arrays import Array, Ints


class OwnValues(Protocol):
    """The part of an iteration's `State` that is needed here."""

    sent: dict[str, Array]
    memory: dict[str, Array]
    sent_by_link: SentByLink | None

    def value(self, name: str) -> Array: ...


class Neighbourhood:
    """One for each iteration. Nothing is worked out until a class asks for it.

    `graphs` has the graph of each variable that is sent, and `state` and `problem` give the
    present ones.
    """

    def __init__(
        self,
        layout: Layout,
        ids: Sequence[str],
        graphs: Mapping[str, int],
        state: Callable[[], OwnValues],
        problem: Callable[[], Problem],
        seed: int,
    ) -> None:
        self.layout, self.graphs = layout, graphs
        self._ids, self._state, self._seed = ids, state, seed
        self._problem = problem
        self._supply: Supply | None = None
        self._hearing: Hearing | None = None
        self._variables: dict[str, Variable] = {}
        self.round = 0
        """Counted from the start of the run, and not of the interval."""
        self.is_ambiguous = False
        """Whether `outlinks` has been seen to have as many rows as agents, but not one each."""
        self._has_shown_state = False
        self._caller = ""
        self._draws: dict[str, Draws] = {}

    def listen(self, hearing: Hearing | None, variables: Sequence[Variable]) -> None:
        """Say where the incoming values are. With no `hearing`, as in `start`, none has come."""
        self._hearing = hearing
        self._variables = {variable.name: variable for variable in variables}

    def lend(self, caller: str) -> None:
        """Begin a call into a class. Each `caller` has draws of its own, afresh in each round."""
        self._caller, self._draws = caller, {}

    @cached_property
    def inlinks(self) -> "Links":
        """The incoming links. Their `weight` is the pull graph's, if that is in use."""
        graph = PULL if PULL in self.graphs.values() else PUSH
        return Links(self, "in", self.layout.incoming, graph, self._heard_at)

    @cached_property
    def outlinks(self) -> "Links":
        """The outgoing links. Their `weight` is the push graph's, if that is in use."""
        graph = PUSH if PUSH in self.graphs.values() else PULL
        links = self.layout.outgoing
        if len(links) == links.agents:
            self.is_ambiguous = not np.array_equal(links.row, np.arange(links.agents))
        return Links(self, "out", links, graph, self._told_at)

    @property
    def links_in_view(self) -> list["Links"]:
        """Those of `inlinks` and `outlinks` that a class has asked for."""
        return [vars(self)[name] for name in ("inlinks", "outlinks") if name in vars(self)]

    @property
    def is_in_use(self) -> bool:
        """Whether a class has asked for anything here."""
        return bool(self.links_in_view) or "keys" in vars(self) or self._has_shown_state

    @cached_property
    def keys(self) -> Keys:
        """What sets each agent's draws apart."""
        return keys_of(self._ids)

    def draws(self, rows: str, keys: Keys) -> Draws:
        """The present call's draws for one kind of `rows`."""
        if rows not in self._draws:
            self._draws[rows] = Draws(keys, f"{self._seed} {self.round} {self._caller} {rows}")
        return self._draws[rows]

    @property
    def supply(self) -> Supply:
        """The agents' limits and costs in the present problem."""
        self._has_shown_state = True
        if self._supply is None or self._supply.problem is not self._problem():
            self._supply = Supply(self._problem())
        return self._supply

    def heard(self, name: str) -> Array:
        """What each incoming link holds of a variable."""
        links, graph = self.inlinks.table, self.graph_of(name)
        if self._hearing is None:
            return self._nothing(name, links)
        # A link that does not carry the variable shows the agent's own value, so no difference.
        own = self.by_agent(name)[links.row]
        heard = self._hearing.heard(self._variables[name])
        return np.where(links.carries[graph][:, None], heard, own)

    def told(self, name: str) -> Array:
        """What a variable was when each outgoing link was last chosen for it.

        That goes for a link outside the variable's graph too. An agent mixes its own sent value,
        so its trigger must see that go stale, even if no neighbour needs it.
        """
        links, state = self.outlinks.table, self._state()
        self.graph_of(name)
        if self._hearing is None:
            return self._nothing(name, links)
        assert state.sent_by_link
        return state.sent_by_link.told(name, state.sent, links).copy()

    def by_agent(self, name: str) -> Array:
        """A variable with a row for each agent. Of one that differs by link, it is the first's.

        An agent with one link cannot tell the two kinds apart, so this keeps the engines alike.
        """
        value = self._state().value(name)
        return value if len(value) == len(self._ids) else self.layout.outgoing.first_rows(value)

    def by_link(self, name: str) -> Array:
        """What each outgoing link would now be told of a variable."""
        state = self._state()
        if len(state.value(name)) == len(self._ids):
            return state.sent[name][self.layout.outgoing.row]
        return state.value(name)

    def value(self, name: str) -> Array:
        """A copy of any of the algorithm's variables."""
        state, self._has_shown_state = self._state(), True
        try:
            return state.value(name).copy()
        except KeyError:
            known = ", ".join(map(repr, ["price", "mismatch", "allocation", *state.memory]))
            raise PlainError(f"the algorithm has no variable {name!r}. It has {known}") from None

    def sent(self, name: str) -> Array:
        """What a variable was when it was last sent, in its own shape."""
        state, self._has_shown_state = self._state(), True
        if name not in state.sent:
            raise not_sent(name, self.graphs)
        is_by_agent = len(state.value(name)) == len(self._ids)
        return state.sent[name].copy() if is_by_agent else self.told(name)

    def graph_of(self, name: str) -> int:
        """The graph that a variable is sent on."""
        if name not in self.graphs:
            raise not_sent(name, self.graphs)
        return self.graphs[name]

    def _nothing(self, name: str, links: LinkTable) -> Array:
        state = self._state()
        if name not in state.sent and name not in state.memory:
            raise PlainError(f"{name!r} has no value until start returns one")
        return np.zeros((len(links), state.value(name).shape[1]))

    def _heard_at(self) -> Ints:
        if self._hearing is None:
            return np.full(len(self.inlinks), self.round)
        return self._hearing.heard_at()

    def _told_at(self) -> Ints:
        sent_by_link = self._state().sent_by_link
        assert sent_by_link
        return sent_by_link.told_at(self.outlinks.table)


class Links:
    """`now.inlinks` or `now.outlinks`. Each array has a row for each link.

    An agent's links are next to each other, in the order that the other ends have in the case.
    """

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        direction: str,
        table: LinkTable,
        graph: int,
        stamps: Callable[[], Ints],
    ) -> None:
        self._neighbourhood, self._direction, self._stamps = neighbourhood, direction, stamps
        self.table = table
        self.row: Ints = table.row
        """Our agent's row in the arrays of `now`."""
        self.ids: NDArray[np.str_] = table.ids
        """The agent at the other end."""
        self.weight: Array = table.weights[graph]
        """The pull graph's for incoming links, and the push graph's for outgoing ones."""

    def __len__(self) -> int:
        return len(self.row)

    @property
    def age(self) -> Ints:
        """The rounds since the link's latest message was sent."""
        return self._neighbourhood.round - self._stamps()

    @property
    def rng(self) -> Draws:
        """Random draws with a row for each link."""
        return self._neighbourhood.draws(self._direction, self._keys)

    def weight_of(self, name: str) -> Array:
        """The weights of the graph that a variable is sent on; 0 where a link is not in it."""
        weights: Array = self.table.weights[self._neighbourhood.graph_of(name)]
        return weights

    def sum(self, values: ArrayLike) -> Array:
        """Add up an array over links into one with a row for each agent."""
        return self.table.sum(values)

    @cached_property
    def _keys(self) -> Keys:
        return scrambled(self._neighbourhood.keys[self.row]) ^ keys_of(self.ids.tolist())


def not_sent(name: str, sent: Mapping[str, object]) -> PlainError:
    """The error for asking what neighbours have of a variable that stays at home."""
    return PlainError(
        f"{name!r} is not sent. The algorithm's pull and push name {', '.join(map(repr, sent))}"
    )
