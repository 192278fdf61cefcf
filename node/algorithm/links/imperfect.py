"""Links that lose messages or hold them back, for one agent or for all.

A message is really sent, and meets its fate at the receiving end, on its way into the exchange.
Under repair, a push message has its values and then as many totals: the sum of what the link was
told in all earlier rounds. From those the receiver learns what it has not heard.
"""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from msgspec import DecodeError, Struct, msgpack

from node.algorithm.links.exchange import Exchange
from node.algorithm.links.loss_schedule import LOST, LossSchedule
from node.algorithm.links.neighbourhood import OwnValues
from node.algorithm.links.repair import Repair
from node.algorithm.links.tables import Layout
from node.algorithm.links.variables import PULL, PUSH, Variable, Variables
from node.arrays import Array, Ints, Number, rows_of, set_rows

_NO_MESSAGE = -1


class _SavedLane(Struct, array_like=True):
    """The messages on their way are at `places` in the flattened `_Lane.coming`."""

    heard_at: list[int]
    held: list[Number]
    places: list[int]
    rounds: list[int]
    numbers: list[Number]


class _Saved(Struct, array_like=True):
    lanes: tuple[_SavedLane, _SavedLane]
    given: list[Number]
    confirmed: list[Number]
    lags: list[int]


class _Lane:
    """One graph's messages on their way. Each link has a place for every round that they may take.

    Of two that are due in the same round, only the newer counts, so it takes the other's place.
    """

    def __init__(self, places: int, links: int, width: int) -> None:
        self.coming = np.full((places, links), _NO_MESSAGE)
        """The round in which the message at each place was sent."""
        self.numbers = np.zeros((places, links, width))
        self.heard_at = np.full(links, _NO_MESSAGE)
        """The round in which the message that each link holds was sent."""
        self.taken = np.zeros(0, np.int64)
        """The links that delivered in the latest round."""

    def put(self, round_: int, links: Ints, delays: Ints, numbers: Array) -> None:
        count, each = self.coming.shape
        places = (round_ + np.arange(count)) % count  # By delay.
        rows = places[delays] * each + links
        self.coming.reshape(-1)[rows] = round_
        set_rows(self.numbers.reshape(count * each, -1), rows, numbers)

    def take(self, round_: int) -> tuple[Ints, Ints, Array]:
        """The links, rounds and numbers of the messages that are due, and were not overtaken."""
        place = round_ % len(self.coming)
        self.taken = links = np.flatnonzero(self.coming[place] > self.heard_at)
        rounds = self.coming[place][links]
        self.coming[place] = _NO_MESSAGE
        return links, rounds, rows_of(self.numbers[place], links)


class Senders(Protocol):
    """The part of an `Iteration` that is needed here."""

    variables: Variables
    damping: float

    @property
    def state(self) -> OwnValues: ...


class ImperfectLinks:
    """The `IncomingLinks` of an iteration's agents, from the run's `round` on.

    The `exchange` must keep its tables as arrays, with a slot for each incoming link. A round is
    `post` for what was sent, and then `mix`.
    """

    def __init__(
        self,
        iteration: Senders,
        layout: Layout,
        exchange: Exchange,
        loss_schedule: LossSchedule,
        round_: int = 0,
    ) -> None:
        self._iteration, self._layout = iteration, layout
        self._exchange, self._loss_schedule = exchange, loss_schedule
        self.round, self._delays = round_, loss_schedule.delays(round_)
        self._variables = variables = iteration.variables
        links = len(layout.incoming)
        places = loss_schedule.imperfections.delays[1] + 1
        self._lanes = [_Lane(places, links, width) for width in variables.message_widths]
        self._repair = Repair(exchange, links)
        self.given = np.zeros((len(layout.outgoing), variables.totals))
        """By outgoing link, the totals that go with a push message of this round."""
        self._confirmed = np.zeros((links, variables.totals))
        """By incoming link, the totals that came with the values that it holds."""

    def post(self, graph: int, links: Ints, numbers: Array) -> None:
        """Take this round's messages of one graph, with a row for each of some incoming links."""
        delays = self._delays[links]
        kept = np.flatnonzero(delays != LOST)
        self._lanes[graph].put(self.round, links[kept], delays[kept], rows_of(numbers, kept))

    def mix(self, sent: Mapping[str, Array]) -> dict[str, Array]:
        for graph in PULL, PUSH:
            self._deliver(graph)
        mixed = self._exchange.mix(sent)
        self._repair.add_to(mixed)
        if self._variables.totals:
            self.given += self.told(PUSH)
        self.round += 1
        self._delays = self._loss_schedule.delays(self.round)
        return mixed

    def widen(self, variables: Variables) -> None:
        before, self._variables = self._variables, variables
        self._exchange.widen(variables)
        for graph, lane in enumerate(self._lanes):
            lane.numbers = variables.widened(graph, lane.numbers, before)
        if variables.totals:
            self.given = variables.widened_totals(self.given, before)
            self._confirmed = variables.widened_totals(self._confirmed, before)

    def told(self, graph: int) -> Array:
        """What each outgoing link last carried of a graph's variables, side by side.

        An attack alters the totals with the values. Otherwise repair would undo it.
        """
        state, links = self._iteration.state, self._layout.outgoing
        names = [variable.name for variable in self._variables.on_graph[graph]]
        if state.sent_by_link:
            record = state.sent_by_link
            return np.hstack([record.carried(name, state.sent, links) for name in names])
        return rows_of(np.hstack([state.sent[name] for name in names]), links.row)

    def _deliver(self, graph: int) -> None:
        lane = self._lanes[graph]
        links, rounds, numbers = lane.take(self.round)
        if not len(links):
            return
        if graph == PUSH and self._variables.totals:
            totals = numbers[:, -self._variables.totals :]
            unheard = totals - self._presumed_totals(links, rounds)
            self._repair.account(links, self.round - rounds, unheard)
            set_rows(self._confirmed, links, totals)
        for variable in self._variables.on_graph[graph]:
            self._exchange.hold(variable, links, numbers[:, variable.columns])
        lane.heard_at[links] = rounds

    def _presumed_totals(self, links: Ints | slice, rounds: Ints) -> Array:
        """The senders' totals before these rounds, had they sent nothing since the held values."""
        since = rounds - self._lanes[PUSH].heard_at[links]
        held = self._exchange.held_on(PUSH)[links]
        return np.asarray(self._confirmed[links] + since[:, None] * held)

    def in_transit(self) -> Array | None:
        """Added up over the agents, it is the mass that links hold. It needs repair's totals."""
        pushed = {variable.name: variable.columns for variable in self._variables.on_graph[PUSH]}
        if not (self._variables.totals and "mismatch" in pushed):
            return None
        columns = pushed["mismatch"]
        incoming, outgoing = self._layout.incoming, self._layout.outgoing
        taken = self._presumed_totals(slice(None), self.round - self._repair.lags)
        gone = outgoing.sum(outgoing.weights[PUSH][:, None] * self.given[:, columns])
        come = incoming.sum(incoming.weights[PUSH][:, None] * taken[:, columns])
        return self._iteration.damping * (gone - come)

    def heard(self, variable: Variable) -> Array:
        """See `node.algorithm.links.tables.Hearing`."""
        return self._exchange.held(variable)

    def heard_at(self) -> Ints:
        """See `node.algorithm.links.tables.Hearing`. Before any message, it is round 0."""
        latest = np.maximum(self._lanes[PULL].heard_at, self._lanes[PUSH].heard_at)
        return np.asarray(np.maximum(latest, 0))

    def arrivals(self, graph: int, round_: int) -> tuple[Ints, Ints]:
        """See `node.algorithm.links.tables.Hearing`."""
        lane = self._lanes[graph]
        return lane.taken, lane.heard_at[lane.taken]

    def save(self) -> bytes:
        saved = _Saved(
            lanes=(self._saved_lane(PULL), self._saved_lane(PUSH)),
            given=self.given.ravel().tolist(),
            confirmed=self._confirmed.ravel().tolist(),
            lags=self._repair.lags.tolist(),
        )
        return msgpack.encode(saved)

    def _saved_lane(self, graph: int) -> _SavedLane:
        lane = self._lanes[graph]
        occupied = lane.coming != _NO_MESSAGE
        return _SavedLane(
            heard_at=lane.heard_at.tolist(),
            held=self._exchange.held_on(graph).ravel().tolist(),
            places=np.flatnonzero(occupied).tolist(),
            rounds=lane.coming[occupied].tolist(),
            numbers=lane.numbers[occupied].ravel().tolist(),
        )

    def load(self, data: bytes) -> None:
        try:
            saved = msgpack.decode(data, type=_Saved)
            for graph in PULL, PUSH:
                self._load_lane(graph, saved.lanes[graph])
            self.given = np.reshape(saved.given, self.given.shape)
            self._confirmed = np.reshape(saved.confirmed, self._confirmed.shape)
            self._repair.lags[:] = saved.lags
        except (DecodeError, ValueError, IndexError, OverflowError) as error:
            raise ValueError(f"the saved links do not fit: {error}.") from None

    def _load_lane(self, graph: int, saved: _SavedLane) -> None:
        lane = self._lanes[graph]
        lane.heard_at[:] = saved.heard_at
        lane.coming.flat[saved.places] = saved.rounds
        shape = len(saved.places), lane.numbers.shape[2]
        lane.numbers[lane.coming != _NO_MESSAGE] = np.reshape(saved.numbers, shape)
        every_link = np.arange(len(lane.heard_at))
        held = np.reshape(saved.held, (len(every_link), self._variables.widths[graph]))
        for variable in self._variables.on_graph[graph]:
            self._exchange.hold(variable, every_link, held[:, variable.columns])
