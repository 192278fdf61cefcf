"""The iteration, with no I/O. A node drives it with one row, and the simulator with all of them.

A round is `fire`, then the engine's delivery of the messages, and then `finish`. An agent's numbers
are the same to the last bit whether it is computed alone or among others.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from node.algorithm import snapshot
from node.algorithm.link_choice import LinkChoice
from node.algorithm.links.neighbourhood import Neighbourhood
from node.algorithm.links.perfect import IncomingLinks
from node.algorithm.links.quantise import send_towards
from node.algorithm.links.sent_by_link import SentByLink
from node.algorithm.links.tables import Layout
from node.algorithm.links.transcription import Delivery, deliveries
from node.algorithm.links.variables import PULL, PUSH, Variable, Variables, nearest
from node.algorithm.method import Method
from node.algorithm.plugins.guard import GuardedAlgorithm, overridden
from node.algorithm.plugins.memory import users_memory
from node.algorithm.problem.change import Change, carried_over, changed, repriced
from node.algorithm.problem.dispatch import Dispatch
from node.algorithm.problem.metric import unpack_metric
from node.algorithm.problem.model import Problem
from node.algorithm.rules.tracking import Algorithm
from node.algorithm.state import CORE, Now, Round, State
from node.algorithm.user_errors import MethodError
from node.algorithm.widening import pad_sent_values, widened, with_new_columns
from node.arrays import Array, Flags, Ints, all_set, any_set, everyone, lengths, nobody, padded
from node.costs.fleet import Fleet
from node.costs.units import Cost


class Iteration:
    """The `state` of the agents of a `problem`, and the method that moves it.

    A user's class sees the links of the `layout`, and the run has had so many `rounds` before this
    begins. An engine must `connect` the incoming links before the first round.
    """

    _links: IncomingLinks

    def __init__(
        self,
        method: Method,
        problem: Problem,
        ids: Sequence[str] = (),
        layout: Layout | None = None,
        rounds: int = 0,
    ) -> None:
        assert isinstance(method.algorithm, Algorithm)
        self.algorithm, self.trigger = copy(method.algorithm), copy(method.trigger)
        self.attack = copy(method.attack)
        self.damping, self.problem = method.damping, problem
        self.state = state = State.first(problem, method.tuning)
        self.codes: dict[str, Ints] = {}
        """The last message of each quantised variable, with a row for each agent that sent it."""
        self._method, self._ids, self._round = method, ids, 0
        self._agents = len(problem.demand)
        self._allocates_its_answer = method.allocates_its_answer
        self._has_anchor = "anchor" in overridden(self.trigger)
        self._prepare_answers()
        self.chosen: tuple[Flags, Flags] | None = None
        """By graph, the outgoing links that this round's messages take; or None for all."""
        self.delivered: list[Delivery] = []
        """The messages that came in the latest round, if the method transcribes them."""

        names = self.algorithm.pull, self.algorithm.push
        self.neighbourhood: Neighbourhood | None = None
        """Only users' classes have one, so that ours pay nothing for it."""
        self._choice: LinkChoice | None = None
        if layout and method.needs_neighbourhood:
            graphs = {name: graph for graph in (PULL, PUSH) for name in names[graph]}
            self.neighbourhood = Neighbourhood(
                layout, ids, graphs, lambda: self.state, lambda: self.problem, method.seed
            )
            self.neighbourhood.round = rounds
            state.sent_by_link = SentByLink.first(self._agents, rounds)
            self._choice = LinkChoice(
                self._agents, self.neighbourhood, self.attack, self._triggers_view
            )

        self._start_algorithm()
        self._remembers_links = bool(self.neighbourhood and self.neighbourhood.links_in_view)
        for name in names[PULL] + names[PUSH]:
            state.sent[name] = np.zeros((self._agents, state.value(name).shape[1]))
        state.trigger_memory = self.trigger.start(self._triggers_view())
        if self._choice:
            self._choice.start_attack(state)
        self.variables = self._list_variables()

    def _start_algorithm(self) -> None:
        state = self.state
        state.memory = self.algorithm.start(self._algorithms_view({}))
        state.price = state.memory.pop("price", state.price)
        if "allocation" in state.memory:
            state.allocation = state.memory.pop("allocation")
            state.mismatch = state.mismatch - state.allocation
            self._dispatch.follow(state.allocation)
            state.output = self._dispatch.output

    @property
    def fleet(self) -> Fleet:
        """The problem's units."""
        return self.problem.fleet

    def connect(self, links: IncomingLinks) -> None:
        """Hear the other agents through these links."""
        self._links = links
        if self.neighbourhood:
            self.neighbourhood.listen(links, self.variables.travelling)

    def fire(self, round: int) -> tuple[Flags, Flags]:
        """Decide who sends on the pull graph and who on the push graph, and update `state.sent`."""
        self._round = round
        now = self._triggers_view()
        fired = self.trigger.fire(now)
        if round == 0:
            fired = everyone(self._agents)
        if not isinstance(fired, tuple):
            fired = fired, fired
        elif not self.variables.fire_apart:
            either = fired[PULL] | fired[PUSH]
            fired = either, either
        choice = self._choice
        if choice:
            fired = choice.choose(fired, self.state, self.variables)
            self.chosen = choice.chosen
        for variable in self.variables.tracked:
            if any_set(flags := fired[variable.graph]):
                self._send(variable, flags, now)
        if choice:
            choice.note(fired, self.state, self.variables)
        pulled, pushed = self.variables.on_graph
        return (
            fired[PULL] if pulled else nobody(self._agents),
            fired[PUSH] if pushed else nobody(self._agents),
        )

    def _send(self, variable: Variable, fired: Flags, now: Now) -> None:
        """Set a variable's sent value, in the rows that fired, to what receivers will hold."""
        name, sent = variable.name, self.state.sent
        value = self.trigger.offer(now) if name == "price" else self.state.value(name)
        if self.neighbourhood and name in self.variables.by_link:
            value = self.neighbourhood.by_agent(name)
        if variable.dtype != "float64":  # A credit for a late message may have left it too fine.
            value = nearest(value, variable.dtype)
        if self._agents == 1 or all_set(fired):
            if variable.scale:
                self.codes[name], value = send_towards(value, sent[name], variable.scale)
            sent[name] = value
        elif variable.scale:
            rows, held = fired.nonzero()[0], sent[name].copy()
            self.codes[name], held[rows] = send_towards(value[rows], held[rows], variable.scale)
            sent[name] = held
        else:
            sent[name] = np.where(fired[:, None], value, sent[name])

    def finish(self, revision: Sequence[Change] = ()) -> None:
        """Finish the round whose messages have been delivered.

        A `revision` has a change for each agent. It is learnt only after the round's messages have
        been sent, so those are mixed first, and have nothing in any new rows.
        """
        mixed = self._links.mix(self.state.sent)
        if self.neighbourhood and self._method.transcribes:
            self.delivered = deliveries(self._links, self.variables, self.neighbourhood.round)
        if revision:
            self.apply(revision)
            sent = self.state.sent
            mixed = {name: padded(total, sent[name].shape[1]) for name, total in mixed.items()}
        self.step(mixed)

    def step(self, mixed: Mapping[str, Array]) -> None:
        """Apply the update rule, given R x̂ or C ŝ for each variable that travels."""
        # Nothing is done in place: on a node's single number, that costs numpy more than twice.
        state, dispatch, damping = self.state, self._dispatch, self.damping
        exchange = {}
        for name, total in mixed.items():
            if name == "price" and self._has_anchor:
                own = self.trigger.anchor(self._triggers_view())
            else:
                own = state.sent[name]
            if self._choice and self.chosen and name in self.algorithm.push:
                own = own + self._choice.given_beyond(name, state)
            exchange[name] = total - own if damping == 1 else damping * (total - own)

        dispatch.begin(state.output)
        new = self.algorithm.update(self._algorithms_view(exchange))
        price, allocation = new.pop("price"), new.pop("allocation")
        inflow = exchange.get("mismatch", 0.0)
        if "mismatch" in new:
            mismatch = new.pop("mismatch")
        elif allocation is state.allocation:  # As on a pure load, which always answers the same.
            mismatch = state.mismatch + inflow
        else:
            mismatch = state.mismatch + inflow - (allocation - state.allocation)
        if not self._allocates_its_answer:
            if not state.tuning.inertia:
                state.residual = lengths(allocation - dispatch.best_answer(price))
            dispatch.follow(allocation)
        if state.tuning.inertia:
            by_unit = lengths(dispatch.output - state.output)
            by_agent = np.bincount(self.fleet.owners, by_unit, len(price))
            change = allocation - state.allocation
            state.residual = by_agent + lengths(inflow - change)

        state.price, state.mismatch = price, mismatch
        state.allocation, state.output = allocation, dispatch.output
        state.memory.update(new)
        if self.neighbourhood:
            self.neighbourhood.round += 1

    def credit(self, owed: Mapping[str, Array]) -> None:
        """Make up for what was missing from C ŝ in earlier rounds; see `Repair.take_owed`."""
        for name, amount in owed.items():
            if name in self.variables.by_link:
                raise MethodError(
                    f"{name!r} differs by link, so a late message of it cannot be made up for. "
                    "Use --sync lockstep."
                )
            self.state.set(name, self.state.value(name) + self.damping * amount)

    def apply(self, changes: Sequence[Change]) -> None:
        """Take one change for each agent, all with the same tuning. May raise ValueError.

        New demand goes into the mismatch, so the invariant holds throughout.
        """
        before, after, state = self.problem, changed(self.problem, changes), self.state
        self.problem, rows = after, len(before.rows)
        state.tuning = changes[0].tuning or state.tuning
        state.output = carried_over(state.output, before, after)
        if after is not before:
            state.mismatch = state.mismatch + (after.demand[:, :rows] - before.demand)
        self._prepare_answers()
        if len(after.rows) > rows:
            self._widen()

    def reprice(self, costs: Sequence[Sequence[Cost]]) -> None:
        """Give each agent's units these costs."""
        self.problem = repriced(self.problem, costs)

    def in_transit(self) -> Array | None:
        """See `IncomingLinks.in_transit`."""
        return self._links.in_transit()

    def users_memory(self) -> dict[str, Array]:
        """What a history keeps of users' classes."""
        return users_memory(self.algorithm, self.trigger, self.state, self.neighbourhood)

    def save(self) -> bytes:
        """Everything that changes from round to round, apart from the problem."""
        return snapshot.save(self.state, self.variables, self.problem, self._links.save())

    def load(self, data: bytes) -> None:
        """Go back to a state that was saved under the present problem. May raise ValueError."""
        self.state = snapshot.load(data, self.state, self.variables, self.problem)
        self._prepare_answers()
        self._links.load(snapshot.saved_links(data))

    def rejoin(self, data: bytes) -> None:
        """Start among other members from a saved price, output and memory, with nothing sent yet.

        Setting s = d − w everywhere restores the invariant, whatever a lost agent held.
        """
        fresh = self.state
        if self._remembers_links:  # They may be others now, so the memory starts anew.
            fresh = replace(fresh, memory={})
        self.state = snapshot.load(data, fresh, self.variables, self.problem, same_links=False)
        self.state.tuning, self.state.sent = fresh.tuning, fresh.sent
        self.state.mismatch = self.problem.demand - self.state.allocation
        if self._remembers_links:
            self.state.memory = self._first_memory()
        self.state.trigger_memory = self.trigger.start(self._triggers_view())

    def _prepare_answers(self) -> None:
        """Follow a change of the problem or the tuning."""
        self._metric = unpack_metric(self.state.tuning.metric, self.problem)
        self._dispatch = Dispatch(self.problem, self._metric, self.state.output)

    def _widen(self) -> None:
        """Give every variable a column for each new row. In the memories, `start` fills those."""
        self.state = state = widened(self.state, self.problem)
        if self.neighbourhood:
            self.neighbourhood.listen(None, ())
        state.memory = with_new_columns(state.memory, self._first_memory())
        pad_sent_values(state)
        first = self.trigger.start(self._triggers_view())
        state.trigger_memory = with_new_columns(state.trigger_memory, first)
        if self._choice:
            self._choice.start_attack(state)
        self.variables = self._list_variables()
        self._links.widen(self.variables)
        self.connect(self._links)

    def _first_memory(self) -> dict[str, Array]:
        memory = self.algorithm.start(self._algorithms_view({}))
        return {name: value for name, value in memory.items() if name not in CORE}

    def _list_variables(self) -> Variables:
        method, algorithm = self._method, self.algorithm
        widths = {name: sent.shape[1] for name, sent in self.state.sent.items()}
        # Differences do not survive a lost, overtaken or altered message.
        scales = None if method.imperfections or method.attack else self.trigger.scales()
        dtypes = algorithm.dtypes if isinstance(algorithm, GuardedAlgorithm) else None
        by_link = [name for name in widths if len(self.state.value(name)) != self._agents]
        names = algorithm.pull, algorithm.push
        return Variables(names, widths, scales, dtypes, method.repairs, by_link)

    def _triggers_view(self) -> Now:
        state = self.state
        return Now(
            self._round,
            state.tuning.step,
            state.tuning.slack,
            self._ids,
            state.price,
            state.sent["price"],
            state.mismatch,
            state.sent["mismatch"],
            state.trigger_memory,
            state.tuning.thresholds,
            neighbourhood=self.neighbourhood,
            metric=self._metric,
        )

    def _algorithms_view(self, exchange: dict[str, Array]) -> Round:
        state = self.state
        return Round(
            self._round,
            self.damping * state.tuning.step,
            state.tuning,
            self._ids,
            self.problem.demand,
            state.price,
            state.mismatch,
            state.allocation,
            state.memory,
            exchange,
            self._dispatch.answer,
            neighbourhood=self.neighbourhood,
            metric=self._metric,
        )
