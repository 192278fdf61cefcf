"""Tries a user's class for the faults that would give a wrong paper, and not an error.

The whole network runs a few rounds. Beside it run some agents alone, as nodes would, and a twin
that starts each round from a snapshot. All three must do the same.
"""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from coordinator.engines.simulated_links import CaseLayout, used_links
from coordinator.engines.simulated_network import SimulatedNetwork
from coordinator.loop.monitor import DRIFT_LIMIT
from coordinator.planning.stopping import Observation
from node.algorithm.iteration import Iteration
from node.algorithm.links.exchange import Exchange, OneAgentsWeights
from node.algorithm.links.perfect import PerfectLinks
from node.algorithm.links.tables import LinkTable, OneAgentsLayout
from node.algorithm.links.variables import PULL, PUSH, Variable
from node.algorithm.method import Method
from node.algorithm.plugins.guard import Guard
from node.algorithm.problem.change import Change, changes_between
from node.algorithm.problem.model import Problem
from node.algorithm.user_errors import MethodError
from node.arrays import Array, Flags, Ints
from topologies.case import Case, Graph

NOT_LOCAL, HIDDEN_STATE, LOST_MASS = "own row only", "snapshots", "mass"
"""The kinds of fault. Hidden state also sets an agent alone apart, and then that says nothing."""
_HIDDEN = "Something else changes: an attribute, a global or a random generator."
_KEEP = "What changes needs a first value from start, and a place in now.memory."
_AXIS = "A node has only its own row: look for a sum, mean or max that lacks axis=1."
_PUSH = "Send the mismatch on the push graph, and take each change of allocation from it."


class _LoneAgent:
    """One agent as a node runs it, which hears what its neighbours send in the whole network."""

    def __init__(self, case: Case, method: Method, layout: CaseLayout, row: int) -> None:
        self._links = layout.wiring.incoming(row)
        own = OneAgentsLayout(layout.incoming.of_agent(row), layout.outgoing.of_agent(row))
        problem = Problem.of_balances(case.demand[[row]], [case.agents[row].units], case.periods)
        self.iteration = Iteration(method.select(row), problem, [case.ids[row]], own)
        senders = layout.wiring.sender[self._links].tolist()
        slots = {sender: slot for slot, sender in enumerate(senders)} | {row: -1}
        weights = []
        for graph, is_used in zip((case.pull, case.push), layout.wiring.variables, strict=True):
            links = _links_into(graph, row) if is_used else []
            terms = [(slots[sender], weight) for sender, weight in links]
            weights.append(OneAgentsWeights(terms, len(senders)))
        self._exchange = Exchange(self.iteration.variables, weights, agents=1)
        self._heard_at = np.zeros(len(senders), np.int64)
        self.iteration.connect(PerfectLinks(self._exchange, self))

    def round(
        self, number: int, heard: Mapping[str, Array], heard_at: Ints, revision: Sequence[Change]
    ) -> Array:
        """The outcome of a round, given what all the network's links hold after its messages."""
        iteration = self.iteration
        fired = iteration.fire(number)
        for variable in iteration.variables.travelling:
            values = heard[variable.name][self._links, : variable.width]  # Without a new row's.
            for slot, numbers in enumerate(values.tolist()):
                self._exchange.hold(variable, slot, numbers)
        self._heard_at = heard_at[self._links]
        iteration.finish(revision)
        return _outcome(iteration, fired)

    def heard(self, variable: Variable) -> Array:
        return self._exchange.held(variable)

    def heard_at(self) -> Ints:
        return self._heard_at

    def arrivals(self, graph: int, round_: int) -> tuple[Ints, Ints]:
        raise AssertionError("a trial keeps no transcript")


def _links_into(graph: Graph, row: int) -> list[tuple[int, float]]:
    """An agent's (sender, weight) pairs, with its own among them, in the order of addition."""
    incoming = graph.receivers == row
    links = zip(graph.senders[incoming].tolist(), graph.weights[incoming].tolist(), strict=True)
    return sorted([*links, (row, float(graph.own[row]))])


class Trial:
    """The whole network, and up to so many agents that run `alone` beside it, on perfect links.

    The `twin` takes most of the time, and without it hidden state may pass for not being local.
    """

    def __init__(self, case: Case, method: Method, alone: int, *, twin: bool = True) -> None:
        self._has_twin = twin
        self._case, self._method = case, method._replace(imperfections=None, transcribes=False)
        self._network = SimulatedNetwork(case, self._method)
        self._whole = self._network.iteration
        self._attributes = self._look()
        generators_first = np.argsort([not agent.units for agent in case.agents], kind="stable")
        evenly = np.linspace(0, len(case.agents) - 1, alone).astype(int)
        self._rows: list[int] = generators_first[np.unique(evenly)].tolist()
        self._alone: dict[int, _LoneAgent] = {}
        self._number = 0
        """The next round of the interval."""

    @property
    def problem(self) -> Problem:
        """That which the agents hold."""
        return self._whole.problem

    @property
    def seen(self) -> Observation:
        """What they would report."""
        return self._network.observe(self._number)

    def begin(self, problem: Problem) -> None:
        """Begin a new interval, in which the agents hold this problem."""
        changes = changes_between(self.problem, problem)
        self._whole.apply(changes)
        for row in self._rows:
            self._alone[row].iteration.apply([changes[row]])
        self._number = 0

    def round(self, revised: Problem | None = None) -> Iterator[tuple[str, str]]:
        """Run one round, in which the problem may be `revised`. Yields the faults that it shows."""
        number, self._number = self._number, self._number + 1
        whole, when = self._whole, f"In round {number},"
        revision = changes_between(self.problem, revised) if revised else []
        twin = self._from_snapshot() if self._has_twin else None
        expected = _outcome(whole, self._network.round(number, revision))

        if twin and _differs(_outcome(twin.iteration, twin.round(number, revision)), expected):
            yield HIDDEN_STATE, f"{when} a run from a snapshot went another way. {_HIDDEN} {_KEEP}"
        for name, _ in self._look().items() - self._attributes.items():
            yield HIDDEN_STATE, f"{when} {name} changed, which a snapshot would miss. {_KEEP}"
        if difference := self._difference_alone(number, revision, expected):
            yield NOT_LOCAL, f"It is not local. {when} {difference}. {_AXIS}"
        state, demand = whole.state, self.problem.demand
        lost = abs((state.mismatch + state.allocation - demand).sum(axis=0)).max()
        in_play = abs(demand).sum() + abs(state.mismatch).sum()
        if self._method.conserves_mass and lost > DRIFT_LIMIT * in_play:
            yield LOST_MASS, f"{when} mismatch plus allocation is {lost:.3g} from demand. {_PUSH}"

    def _from_snapshot(self) -> SimulatedNetwork:
        twin = SimulatedNetwork(self._case, self._method, self._whole.problem)
        twin.iteration.load(self._whole.save())
        assert twin.iteration.neighbourhood
        assert self._whole.neighbourhood
        twin.iteration.neighbourhood.round = self._whole.neighbourhood.round
        return twin

    def _difference_alone(self, number: int, revision: Sequence[Change], expected: Array) -> str:
        """Run the round for the agents alone. Says what the first to differ did, if any does."""
        network, variables = self._network, self._whole.variables.travelling
        heard = {variable.name: network.hearing.heard(variable) for variable in variables}
        heard_at = network.hearing.heard_at()
        for row in self._rows:
            agent = f"agent {self._case.ids[row]}"
            try:
                if row not in self._alone:
                    self._alone[row] = _LoneAgent(self._case, self._method, network.layout, row)
                outcome = self._alone[row].round(number, heard, heard_at, revision[row : row + 1])
            except MethodError as error:
                self._rows = []
                return f"{agent} failed when alone ({str(error).splitlines()[0].rstrip('.')})"
            if _differs(outcome, expected[[row]]):
                self._rows = []  # From here on they would differ anyway.
                return f"{agent} did something else alone"
        return ""

    def _look(self) -> dict[str, bytes]:
        """The attributes of the user's objects, in a form that can be compared."""
        found = {}
        for part in self._whole.algorithm, self._whole.trigger, self._whole.attack:
            if isinstance(part, Guard):
                for name, value in vars(part.inner).items():
                    with suppress(Exception):  # What cannot be pickled is left to the twin.
                        found[f"self.{name} of {part.plugin.name}"] = pickle.dumps(value)
        return found


def _differs(outcome: Array, expected: Array) -> bool:
    """Whether an outcome is further off than rounding explains."""
    return not np.allclose(outcome, expected, rtol=1e-9, atol=1e-12)


def _outcome(iteration: Iteration, fired: tuple[Flags, Flags]) -> Array:
    """What each agent did in a round, as a row of numbers."""
    state = iteration.state
    assert iteration.neighbourhood
    assert state.sent_by_link
    links, names = iteration.neighbourhood.layout.outgoing, iteration.neighbourhood.graphs
    used = [used_links(links, iteration, fired[graph], graph) for graph in (PULL, PUSH)]
    carried = [state.sent_by_link.carried(name, state.sent, links) for name in names]
    by_link = _checksums(links, np.column_stack([*used, *carried]))
    sent = [state.sent[name] for name in names]
    return np.column_stack([*fired, by_link, *sent, state.price, state.mismatch, state.allocation])


def _checksums(links: LinkTable, values: Array) -> Array:
    """By agent, a weighted sum of its links' rows, which tells one link from another."""
    first_of_its_agent = np.searchsorted(links.row, links.row)
    place = 1 + np.arange(len(links)) - first_of_its_agent
    marks = np.sqrt(place)  # Unlike the places themselves, two sets of these seldom add up alike.
    return links.sum(marks[:, None] * values)
