"""All agents of the tree in one process. Their sums are formed at once, and not link by link."""

from collections.abc import Sequence

import numpy as np

from coordinator.loop.monitor import Monitor
from coordinator.loop.sweeps import orders_of
from coordinator.planning.stopping import Observation
from coordinator.results.trace import Inner
from node.algorithm.problem.change import Change
from node.algorithm.problem.model import Problem
from node.algorithm.tree.agents import TreeAgents
from node.algorithm.tree.root import Root
from node.algorithm.tree.sweeps import Sums, Tree
from node.protocol.messages import PRICE


class SimulatedTrees:
    """The nodes' own answers and the root's own search."""

    def __init__(self, tree: Tree, problem: Problem) -> None:
        self.agents = TreeAgents(tree, problem)
        self._asking: tuple[Root, Sums] | None = None
        """The root of the present command, and the sums that it has yet to see."""

    def apply(self, changes: Sequence[Change]) -> None:
        """Begin an interval, with one change for each agent."""
        self.agents.apply(changes)

    def advance(self, monitor: Monitor) -> None:
        """Run one sweep, and show it to the monitor."""
        agents, state = self.agents, self.agents.state
        root, sums = self._asking or self._open(monitor)
        question = root.next_question(sums)
        if question.ending:
            agents.answer(question)
        seen = Observation(
            monitor.state.seen.round + 1,
            state.price.copy(),
            state.mismatch,
            state.allocation,
            state.residual,
            output=None if agents.problem.is_plain else state.output,
            ending=int(question.ending),
        )
        inner = Inner(state.output)
        self._asking = None if question.ending else (root, agents.answer(question))
        _count_sweep(monitor, has_ended=bool(question.ending))
        monitor.observe(seen, inner, confirm=False)

    def payload(self) -> None:
        """It is unknown, as the size of a link's sums depends on numbers that are never formed."""

    def _open(self, monitor: Monitor) -> tuple[Root, Sums]:
        if revision := monitor.revision():
            self.agents.apply(revision)
        sweeps, strictness, uses_all, hours = orders_of(monitor)
        sums = self.agents.open(hours)
        return Root(self.agents, sweeps, strictness, uses_all), sums


def _count_sweep(monitor: Monitor, *, has_ended: bool) -> None:
    """Count a sweep's messages. A silent link carries one for each time that the root ends."""
    trees, wiring, state = monitor.plan.trees, monitor.wiring, monitor.state
    assert trees is not None
    is_asked, sends_up = trees.hears | has_ended, trees.speaks | has_ended
    sends_up[trees.root] = False
    sends_down = np.zeros_like(is_asked)
    sends_down[trees.down.senders[is_asked[trees.down.receivers]]] = True
    state.sent += np.column_stack([sends_down, sends_up, 1 * sends_down + sends_up])
    leads_down = (wiring.carries & PRICE) != 0
    state.skip(leads_down & sends_down[wiring.sender] & ~is_asked[wiring.receiver])
