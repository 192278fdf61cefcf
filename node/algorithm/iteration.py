"""The iteration, with no I/O. A node drives it with one row, and the simulator with all of them.

A round is `fire`, then the mixing of the sent values in an `Exchange`, then `step`. A row's numbers
are the same to the last bit whether it is computed alone or among others.
"""

from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np
from msgspec import structs

from node.algorithm import snapshot
from node.algorithm.change import Change, changed, with_costs
from node.algorithm.dispatch import Dispatch
from node.algorithm.links.neighbourhood import Neighbourhood
from node.algorithm.links.quantise import decode, encode
from node.algorithm.links.sent_by_link import SentByLink
from node.algorithm.links.tables import Layout
from node.algorithm.links.variables import PULL, PUSH, Variable, Variables, nearest
from node.algorithm.method import Method
from node.algorithm.nodal import Nodal, after_news
from node.algorithm.plugins.guard import GuardedAlgorithm
from node.algorithm.state import Now, Round, State, lengths
from node.algorithm.tuning import Tuning
from node.algorithm.watched import LineNews, Watched
from node.arrays import Array, Flags, Ints, all_set, any_set, everyone, nobody
from node.costs.fleet import Fleet
from node.costs.units import Cost, Unit


class Iteration:
    """The `state` of some agents, and the method that moves it.

    `units` are by agent. A `fleet` that is already built for them may be given too. A user's
    class sees the links of the `layout`, and the run has had so many `rounds` before this begins.
    """

    def __init__(
        self,
        method: Method,
        demand: Array,
        units: Sequence[Sequence[Unit]],
        ids: Sequence[str] = (),
        fleet: Fleet | None = None,
        layout: Layout | None = None,
        rounds: int = 0,
    ) -> None:
        self.algorithm, self.trigger = copy(method.algorithm), copy(method.trigger)
        self.damping = method.damping
        self.demand = np.array(demand, float, order="C")
        self.fleet = fleet or Fleet(units, demand.shape[1])
        self.state = state = State.first(self.demand, self.fleet.size, method.tuning)
        self.codes: dict[str, Ints] = {}
        """The last message of each quantised variable, with a row for each agent that sent it."""
        self._units, self._ids, self._round = units, ids, 0
        self._allocates_its_answer = method.allocates_its_answer
        self._dispatch = Dispatch(self.fleet, state.output)
        self.chosen: tuple[Flags, Flags] | None = None
        """By graph, the outgoing links that this round's messages take; or None for all."""

        names = self.algorithm.pull, self.algorithm.push
        self.neighbourhood: Neighbourhood | None = None
        """Only users' classes have one, so that ours pay nothing for it."""
        if layout and method.has_users_class:
            graphs = {name: graph for graph in (PULL, PUSH) for name in names[graph]}
            self.neighbourhood = Neighbourhood(layout, ids, graphs, lambda: self.state, method.seed)
            self.neighbourhood.round = rounds
            state.sent_by_link = SentByLink.first(len(demand), rounds)

        # Differences do not survive a lost or overtaken message, so imperfect links take none.
        scales = None if method.imperfections else self.trigger.scales()
        if isinstance(self.algorithm, Nodal):
            state.watched = Watched.nothing(np.array([len(own) > 0 for own in units]))
        state.memory = self.algorithm.start(self._algorithms_view({}))
        state.price = state.memory.pop("price", state.price)
        self._remembers_links = bool(self.neighbourhood and self.neighbourhood.links_in_view)
        state.trigger_memory = self.trigger.start(self._triggers_view())
        for name in names[PULL] + names[PUSH]:
            state.sent[name] = np.zeros(state.value(name).shape)
        widths = {name: sent.shape[1] for name, sent in state.sent.items()}
        dtypes = self.algorithm.dtypes if isinstance(self.algorithm, GuardedAlgorithm) else None
        self.variables = Variables(names, widths, scales, dtypes, method.repairs)

    def fire(self, round: int) -> tuple[Flags, Flags]:
        """Decide who sends on the pull graph and who on the push graph, and update `state.sent`."""
        self._round = round
        now = self._triggers_view()
        fired = self.trigger.fire(now)
        if round == 0:
            fired = everyone(len(self.demand))
        if not isinstance(fired, tuple):
            fired = fired, fired
        elif not self.variables.fire_apart:
            either = fired[PULL] | fired[PUSH]
            fired = either, either
        around = self.neighbourhood
        if around:
            fired = self._choose(fired, around)
        for variable in self.variables.tracked:
            if any_set(fired[variable.graph]):
                self._send(variable, fired[variable.graph], now)
        if around:
            self._note(fired, around)
        return (
            fired[PULL] if self.algorithm.pull else nobody(len(self.demand)),
            fired[PUSH] if self.algorithm.push else nobody(len(self.demand)),
        )

    def _choose(self, flags: tuple[Flags, Flags], around: Neighbourhood) -> tuple[Flags, Flags]:
        """Set `chosen` from flags for agents or for links. Returns the agents that send.

        Those are the agents with a chosen link, and any that have no link to choose.
        """
        sends = self.state.sent_by_link
        assert sends
        if len(flags[PULL]) == len(self.demand):
            if sends.values:
                row = around.layout.outgoing.row
                self.chosen = flags[PULL][row], flags[PUSH][row]
            return flags
        links = around.layout.outgoing
        sends.split(self.variables, self.state.sent, links)
        self.chosen = flags
        return links.senders(flags[PULL]), links.senders(flags[PUSH])

    def _note(self, fired: tuple[Flags, Flags], around: Neighbourhood) -> None:
        """Record what has just been sent."""
        state = self.state
        assert state.sent_by_link
        state.sent_by_link.note_agents(around.round, fired)
        if self.chosen:
            links = around.layout.outgoing
            state.sent_by_link.note_links(
                around.round, self.chosen, self.variables, state.sent, links
            )

    def _send(self, variable: Variable, fired: Flags, now: Now) -> None:
        """Set a variable's sent value, in the rows that fired, to what receivers will hold."""
        name, sent = variable.name, self.state.sent
        value = self.trigger.offer(now) if name == "price" else self.state.value(name)
        if variable.dtype != "float64":  # A credit for a late message may have left it too fine.
            value = nearest(value, variable.dtype)
        if variable.scale:
            rows = slice(None) if all_set(fired) else fired.nonzero()[0]
            self.codes[name] = encode(value[rows] - sent[name][rows], variable.scale)
            sent[name] = sent[name].copy()
            sent[name][rows] += decode(self.codes[name], variable.scale)
        elif all_set(fired):
            sent[name] = value
        else:
            sent[name] = np.where(fired[:, None], value, sent[name])

    def step(self, mixed: Mapping[str, Array]) -> None:
        """Finish the round, given R x̂ or C ŝ for each variable that travels."""
        # Nothing is done in place: on a node's single number, that costs numpy more than twice.
        state, dispatch, damping = self.state, self._dispatch, self.damping
        exchange = {}
        for name, total in mixed.items():
            if name == "price":
                own = self.trigger.anchor(self._triggers_view())
            else:
                own = state.sent[name]
            if self.chosen and name in self.algorithm.push:
                own = own + self._given_beyond(name)
            exchange[name] = total - own if damping == 1 else damping * (total - own)

        dispatch.begin(state.output)
        new = self.algorithm.update(self._algorithms_view(exchange))
        price, allocation = new.pop("price"), new.pop("allocation")
        inflow, change = exchange.get("mismatch", 0.0), allocation - state.allocation
        mismatch = new.pop("mismatch") if "mismatch" in new else state.mismatch + inflow - change
        if not self._allocates_its_answer:
            if not state.tuning.inertia:
                state.residual = lengths(allocation - dispatch.best_answer(price))
            dispatch.follow(allocation)
        if state.tuning.inertia:
            by_unit = lengths(dispatch.output - state.output)
            by_agent = np.bincount(self.fleet.owners, by_unit, len(price))
            state.residual = by_agent + lengths(inflow - change)

        state.price, state.mismatch = price, mismatch
        state.allocation, state.output = allocation, dispatch.output
        state.memory |= new
        if self.neighbourhood:
            self.neighbourhood.round += 1

    def _given_beyond(self, name: str) -> Array:
        state, around = self.state, self.neighbourhood
        assert state.sent_by_link
        assert around
        return state.sent_by_link.given_beyond(name, state.sent, around.layout.outgoing)

    def credit(self, owed: Mapping[str, Array]) -> None:
        """Make up for what was missing from C ŝ in earlier rounds; see `Repair.take_owed`."""
        for name, amount in owed.items():
            self.state.set(name, self.state.value(name) + self.damping * amount)

    def apply(self, changes: Sequence[Change]) -> None:
        """Begin an interval, with one change for each agent. All have the same tuning.

        New demand goes into the mismatch, so the invariant holds throughout.
        """
        pairs = zip(changes, self.demand.tolist(), strict=True)
        rows = [change.demand or before for change, before in pairs]
        demand = np.array(rows, float).reshape(self.demand.shape)
        columns = self.state.watched.columns if self.state.watched else 1.0
        self.state.mismatch = self.state.mismatch + columns * (demand - self.demand)
        self.demand = demand
        outlook = next((change.outlook for change in changes if change.outlook), None)
        if outlook or any(change.limits for change in changes):
            self._units = [
                changed(units, change) for units, change in zip(self._units, changes, strict=True)
            ]
            periods = outlook.periods if outlook else None
            self.fleet = Fleet(self._units, self.fleet.resources, periods)
            self._dispatch = Dispatch(self.fleet, self.state.output)
        self.retune(changes[0].tuning)

    def reprice(self, costs: Sequence[Sequence[Cost]]) -> None:
        """Give each agent's units these costs, from the next change of limits on."""
        self._units = [with_costs(*pair) for pair in zip(self._units, costs, strict=True)]

    def retune(self, tuning: Sequence[float]) -> None:
        """Take the coordinator's new tuning. An empty sequence changes nothing."""
        if len(tuning):
            self.state.tuning = Tuning(*map(float, tuning))

    def watch(self, news: Sequence[LineNews]) -> None:
        """Take each agent's news of the lines. `node.algorithm.widening` does the rest."""
        if not (self.state.watched and len(news) == len(self.demand)):
            raise ValueError("news of lines that does not fit these agents")
        self.state = after_news(self.state, news)
        self.variables.widen(self.state.price.shape[1])

    def restart_trigger(self) -> None:
        """Give the trigger its first memory again."""
        self.state.trigger_memory = self.trigger.start(self._triggers_view())

    def save(self, links: bytes = b"") -> bytes:
        """Everything that changes from round to round, with what imperfect `links` have saved."""
        return snapshot.save(self.state, self.variables, self.fleet, links)

    def load(self, data: bytes) -> None:
        """Go back to a state from `save`. Data that cannot be one changes nothing."""
        if self.state.watched:
            self.watch(snapshot.watched_lines(data))
            self.restart_trigger()
        self.state = snapshot.load(data, self.state, self.variables, self.fleet)

    def rejoin(self, data: bytes) -> None:
        """Start among other members from a saved price, output and memory, with nothing sent yet.

        Setting s = d − w everywhere restores the invariant, whatever a lost agent held.
        """
        fresh = self.state
        if self._remembers_links:  # They may be others now, so the memory starts anew.
            fresh = structs.replace(fresh, memory={})
        self.state = snapshot.load(data, fresh, self.variables, self.fleet, same_links=False)
        self.state.tuning, self.state.sent = fresh.tuning, fresh.sent
        self.state.mismatch = self.demand - self.state.allocation
        if self._remembers_links:
            self.state.memory = self.algorithm.start(self._algorithms_view({}))
            self.state.memory.pop("price", None)
        self.restart_trigger()

    def cost(self) -> float:
        """The total cost of the units' outputs, constants included."""
        return self.fleet.cost(self.state.output)

    def violation(self) -> float:
        """The largest breach of any unit's limits or constraints."""
        return self.fleet.violation(self.state.output)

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
            neighbourhood=self.neighbourhood,
            watched=state.watched,
        )

    def _algorithms_view(self, exchange: dict[str, Array]) -> Round:
        state = self.state
        return Round(
            self._round,
            self.damping * state.tuning.step,
            state.tuning,
            self._ids,
            self.demand,
            state.price,
            state.mismatch,
            state.allocation,
            state.memory,
            exchange,
            self._dispatch.answer,
            neighbourhood=self.neighbourhood,
            watched=state.watched,
        )
