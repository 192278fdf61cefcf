"""All of a case's agents in one process: the nodes' own iteration and exchange, on every row."""

from collections.abc import Sequence

import numpy as np

from coordinator.engines.simulated_links import (
    CaseLayout,
    PerfectHearing,
    skipped_links,
    used_links,
)
from coordinator.engines.simulated_payload import PayloadMeter
from coordinator.loop.monitor import Monitor
from coordinator.planning.stopping import Observation
from coordinator.results.trace import Inner
from coordinator.revisers.posing import balances_of
from node.algorithm.iteration import Iteration
from node.algorithm.links.exchange import Exchange
from node.algorithm.links.imperfect import ImperfectLinks
from node.algorithm.links.loss_schedule import LossSchedule
from node.algorithm.links.perfect import PerfectLinks
from node.algorithm.links.variables import PULL, PUSH
from node.algorithm.method import Method
from node.algorithm.problem.change import Change
from node.algorithm.problem.model import Problem
from node.arrays import Array, Flags, Ints, rows_of
from topologies.case import Case, Graph


class SimulatedNetwork:
    """Agents in lockstep. They begin with the balances of the case, or else with a `problem`."""

    def __init__(self, case: Case, method: Method, problem: Problem | None = None) -> None:
        self.layout = layout = CaseLayout(case, method.algorithm)
        problem = problem or balances_of(case)
        self.iteration = iteration = Iteration(method, problem, case.ids, layout)
        self._graphs = case.pull, case.push
        self.skipped: Flags | None = None
        """The links that a trigger's choice left out of the last round's broadcasts."""
        self._meter = PayloadMeter(iteration, layout)
        self.hearing = PerfectHearing(layout, iteration)
        self._links: ImperfectLinks | None = None
        self._slots: Exchange | None = None
        """The exchange, once each link has a slot of its own in it."""
        if method.imperfections:
            ends = layout.wiring.sender, layout.wiring.receiver
            schedule = LossSchedule(method.imperfections, method.seed, case.ids, *ends)
            self._links = ImperfectLinks(iteration, layout, self._exchange_with_slots(), schedule)
            iteration.connect(self._links)
        else:
            weights = [_SparseWeights(graph) for graph in self._graphs]
            exchange = Exchange(iteration.variables, weights, len(case.agents))
            iteration.connect(PerfectLinks(exchange, self.hearing))

    @property
    def agents(self) -> Iteration:
        """Their problem and their state."""
        return self.iteration

    def apply(self, changes: Sequence[Change]) -> None:
        """Begin an interval, with one change for each agent."""
        self.iteration.apply(changes)

    def advance(self, monitor: Monitor) -> None:
        """Run one round, and show it to the monitor."""
        state = monitor.state
        number, (pulls, pushes, broadcasts) = state.seen.round, state.sent.T
        if monitor.trace and not monitor.round:
            monitor.record_start(self.observe(0), self._inner(monitor.memory_from))
        pulled, pushed = self.round(number, monitor.revision())
        pulls += pulled
        pushes += pushed
        broadcasts += pulled | pushed
        if self.skipped is not None:
            state.skip(self.skipped)
        monitor.transcribe(self.iteration.delivered)
        inner = self._inner(monitor.memory_from) if monitor.trace else None
        monitor.observe(self.observe(number + 1), inner)

    def payload(self) -> Ints:
        """The bytes of the messages on each link so far."""
        return self._meter.by_link()

    def round(self, number: int, revision: Sequence[Change] = ()) -> tuple[Flags, Flags]:
        """Run an interval's round `number`. Returns who sent on the pull and on the push graph."""
        iteration = self.iteration
        fired = iteration.fire(number)
        self._meter.note(fired)
        if iteration.chosen:
            self.skipped = skipped_links(self.layout, fired, iteration.chosen)
        if self._links:
            self._post(self._links, fired)
        elif iteration.chosen:
            self._deliver()
        iteration.finish(revision)
        return fired

    def _post(self, links: ImperfectLinks, fired: tuple[Flags, Flags]) -> None:
        """Put this round's messages on imperfect links."""
        outgoing = self.layout.outgoing
        for graph in PULL, PUSH:
            used = np.flatnonzero(used_links(outgoing, self.iteration, fired[graph], graph))
            if not len(used):
                continue
            numbers = links.told(graph)
            if graph == PUSH:
                numbers = np.hstack([numbers, links.given])
            links.post(graph, self.layout.wiring.by_sender[used], rows_of(numbers, used))

    def _deliver(self) -> None:
        """Once links are chosen, they hold different values, and each needs a slot of its own."""
        if self._slots is None:
            self._slots = self._exchange_with_slots()
            self.iteration.connect(PerfectLinks(self._slots, self.hearing))
        every_link = np.arange(len(self.layout.incoming))
        for variable in self.iteration.variables.travelling:
            self._slots.hold(variable, every_link, self.hearing.heard(variable))

    def _exchange_with_slots(self) -> Exchange:
        """An empty exchange whose slots are the `Wiring`'s links."""
        links, variables = self.layout.incoming, self.iteration.variables
        weights = [
            _SparseWeights(self._graphs[graph], np.flatnonzero(links.carries[graph]), len(links))
            if variables.on_graph[graph]
            else _SparseWeights(self._graphs[graph])
            for graph in (PULL, PUSH)
        ]
        return Exchange(variables, weights, links.agents)

    def observe(self, rounds: int) -> Observation:
        """What the agents would report, after so many `rounds` of the interval."""
        iteration, state = self.iteration, self.iteration.state
        return Observation(
            rounds,
            state.price,
            state.mismatch,
            state.allocation,
            state.residual,
            iteration.in_transit(),
            None if iteration.problem.is_plain else state.output,
        )

    def _inner(self, memory_from: list[int]) -> Inner:
        """What else a history keeps: all outputs, and these agents' variables of users' classes."""
        memory = self.iteration.users_memory() if memory_from else {}
        followed = {name: values[memory_from] for name, values in memory.items()}
        return Inner(self.iteration.state.output, followed)


class _SparseWeights:
    """A graph's `Weights` as a sparse matrix.

    `slots` has the slot of each of the graph's links, among so many `links`. Without it, every link
    reads its sender's slot.
    """

    def __init__(self, graph: Graph, slots: Ints | None = None, links: int = 0) -> None:
        from scipy.sparse import csr_array  # Not at the top, where it would hold up `run`.

        values, columns, starts = graph.rows()
        size = len(graph.own)
        if slots is not None:
            is_link = columns != np.repeat(np.arange(size), np.diff(starts))
            columns = columns + links
            columns[is_link] = slots
        self._links = links
        self._matrix = csr_array(
            (values, columns.astype(np.int32), starts.astype(np.int32)), (size, links + size)
        )

    def table(self, width: int) -> Array:
        return np.zeros((self._links, width))

    def mix(self, heard: Array, own: Array) -> Array:
        return np.asarray(self._matrix @ (np.vstack([heard, own]) if self._links else own))
