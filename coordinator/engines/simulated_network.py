"""All of a case's agents in one process: the nodes' own iteration and exchange, on every row."""

from collections.abc import Sequence

import numpy as np

from coordinator.engines.simulated_links import CaseLayout, PerfectHearing, skipped_links
from coordinator.planning.stopping import Observation
from node.algorithm.change import Change
from node.algorithm.iteration import Iteration
from node.algorithm.links.exchange import Exchange
from node.algorithm.links.imperfect import ImperfectLinks
from node.algorithm.links.loss_schedule import LossSchedule
from node.algorithm.links.variables import PULL, PUSH
from node.algorithm.method import Method
from node.algorithm.watched import LineNews
from node.algorithm.widening import take_news
from node.arrays import Array, Flags, Ints, rows_of
from node.costs.fleet import Fleet
from node.protocol.messages import Appraisal
from topologies.case import Case, Graph


class SimulatedNetwork:
    """Agents in lockstep. A `fleet` replaces that of their units."""

    def __init__(self, case: Case, method: Method, fleet: Fleet | None = None) -> None:
        units = [agent.units for agent in case.agents]
        self.layout = layout = CaseLayout(case, method.algorithm)
        self.iteration = iteration = Iteration(method, case.demand, units, case.ids, fleet, layout)
        self._graphs = case.pull, case.push
        weights = [_SparseWeights(graph) for graph in self._graphs]
        self.exchange = Exchange(iteration.variables, weights, len(units))
        self.skipped: Flags | None = None
        """The links that a trigger's choice left out of the last round's broadcasts."""
        self._has_slots = False
        self.hearing = PerfectHearing(layout, iteration)
        self._links: ImperfectLinks | None = None
        self._tracks_transit = method.tracks_transit
        if method.imperfections:
            self._give_slots()
            ends = layout.wiring.sender, layout.wiring.receiver
            fates = LossSchedule(method.imperfections, method.seed, case.ids, *ends)
            self._links = ImperfectLinks(iteration, layout, self.exchange, fates)
        if iteration.neighbourhood:
            hearing = self._links or self.hearing
            iteration.neighbourhood.listen(hearing, iteration.variables.travelling)

    def apply(self, changes: Sequence[Change]) -> None:
        """Begin an interval, with one change for each agent."""
        self.iteration.apply(changes)

    def round(
        self, number: int, tuning: Sequence[float] = (), lines: Sequence[LineNews] = ()
    ) -> tuple[Flags, Flags]:
        """Run an interval's round `number`. Returns who sent on the pull and on the push graph.

        A new `tuning` takes effect after the triggers, as a node has sent before it is told. So
        does each agent's news of the `lines`.
        """
        iteration = self.iteration
        fired = iteration.fire(number)
        if iteration.chosen:
            self.skipped = skipped_links(self.layout, fired, iteration.chosen)
        if self._links:
            self._post(self._links, fired)
            mixed = self._links.mix()
        else:
            if iteration.chosen:
                self._deliver()
            mixed = self.exchange.mix(iteration.state.sent)
        iteration.retune(tuning)
        if lines:
            mixed = take_news(lines, mixed, iteration, self.exchange, self._links)
        iteration.step(mixed)
        return fired

    def _post(self, links: ImperfectLinks, fired: tuple[Flags, Flags]) -> None:
        """Put this round's messages on imperfect links."""
        outgoing, chosen = self.layout.outgoing, self.iteration.chosen
        for graph in PULL, PUSH:
            sends = chosen[graph] if chosen else fired[graph][outgoing.row]
            used = np.flatnonzero(sends & outgoing.carries[graph])
            if not len(used):
                continue
            numbers = links.told(graph)
            if graph == PUSH:
                numbers = np.hstack([numbers, links.given])
            links.post(graph, self.layout.wiring.by_sender[used], rows_of(numbers, used))

    def _deliver(self) -> None:
        """Once links are chosen, they hold different values, and each needs a slot of its own."""
        if not self._has_slots:
            self._give_slots()
        every_link = np.arange(len(self.layout.incoming))
        for variable in self.iteration.variables.travelling:
            self.exchange.hold(variable, every_link, self.hearing.heard(variable))

    def _give_slots(self) -> None:
        """Replace the exchange by an empty one whose slots are the `Wiring`'s links."""
        links, variables = self.layout.incoming, self.iteration.variables
        weights = [
            _SparseWeights(self._graphs[graph], np.flatnonzero(links.carries[graph]), len(links))
            if variables.on_graph[graph]
            else _SparseWeights(self._graphs[graph])
            for graph in (PULL, PUSH)
        ]
        self.exchange, self._has_slots = Exchange(variables, weights, links.agents), True

    def observe(self, rounds: int) -> Observation:
        """What the agents would report, after so many `rounds` of the interval."""
        state = self.iteration.state
        in_transit = self._links.in_transit() if self._links and self._tracks_transit else None
        output = state.output[:, 0] if state.watched else None
        return Observation(
            rounds,
            state.price,
            state.mismatch,
            state.allocation,
            state.residual,
            in_transit,
            output,
        )

    def appraise(self) -> Appraisal:
        """What all units cost, and their largest breach of a limit."""
        return Appraisal(self.iteration.cost(), self.iteration.violation())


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
