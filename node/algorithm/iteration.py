"""The iteration, with no I/O. A node drives it with one row, and the simulator with all of them.

A round is `fire`, then the driver's exchange and mixing of the sent values, then `step`. A row's
numbers are the same to the last bit whether it is computed alone or among others.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from msgspec import DecodeError, msgpack

from node.algorithm.method import Method
from node.algorithm.quantise import decode, encode
from node.algorithm.state import CORE, Now, Round, Snapshot, lengths
from node.algorithm.tuning import Tuning
from node.arrays import Array, Flags, Ints, everyone
from node.costs.fleet import Fleet
from node.costs.units import Unit

_SAVED = "price", "mismatch", "sent_price", "sent_mismatch", "output", "residual"


class Iteration:
    """The state of some agents, and the method that moves it.

    Rows are agents, except in `output`, where they are units. Arrays are replaced, never changed.
    Under inertia, `residual` is how far each agent's units and its mismatch last moved. Without,
    it is how far the allocation is from the best answer to the price.
    """

    def __init__(
        self,
        method: Method,
        demand: Array,
        units: Sequence[Sequence[Unit]] | Fleet,
        ids: Sequence[str] = (),
    ) -> None:
        self.algorithm, self.trigger = copy(method.algorithm), copy(method.trigger)
        self.tuning, self._ids, self._is_plain = method.tuning, ids, method.is_plain
        self._graphs = pull, push = self.algorithm.pull, self.algorithm.push
        self._apart = "price" in pull and "mismatch" in push
        self.demand = self.mismatch = np.array(demand, float, order="C")
        self.fleet = fleet = units if isinstance(units, Fleet) else Fleet(units, demand.shape[1])
        self._crowd = fleet.spread(fleet.crowd()[:, None])
        self._scales = self.trigger.scales()
        self.price = self.allocation = self.sent_price = self.sent_mismatch = np.zeros(demand.shape)
        self._nothing = self.price
        self.output, self.residual = np.zeros((fleet.size, demand.shape[1])), np.zeros(len(demand))
        self.price_code, self.mismatch_code = np.zeros((2, *demand.shape), np.int64)
        self._round, self._answered = 0, self.output
        self._asked: tuple[Array | None, Array] = None, self.allocation
        self._trigger_memory: dict[str, Array] = {}
        self._memory: dict[str, Array] = {}
        self._memory = self.algorithm.start(self._view({}))
        self._trigger_memory = self.trigger.start(self._now())
        # Each graph's variables lie side by side in one array.
        self._sent = [np.zeros_like(self._stacked(names)) for names in self._graphs]
        self._columns: list[tuple[str, int, slice]] = []
        for graph, names in enumerate(self._graphs):
            ends = np.cumsum([0, *(self._stacked([name]).shape[1] for name in names)]).tolist()
            self._columns += [
                (name, graph, slice(*ends[k : k + 2])) for k, name in enumerate(names)
            ]

    @property
    def sent(self) -> Sequence[Array]:
        """The values last sent on the pull graph, and on the push graph."""
        return (self.sent_price, self.sent_mismatch) if self._is_plain else self._sent

    def fire(self, round: int) -> tuple[Flags, Flags]:
        """Decide who sends on the pull graph and who on the push graph, and update `sent`.

        With quantisation, the codes are good only in the rows that fired.
        """
        self._round = round
        fired = self.trigger.fire(now := self._now())
        if round == 0:
            fired = everyone(len(self.price))
        price, mismatch = fired if isinstance(fired, tuple) else (fired, fired)
        if not self._apart:  # A trigger's two flags say nothing about the algorithm's two graphs.
            price = mismatch = price | mismatch
        scales = self._scales or (0.0, 0.0)
        if 1 in price.tobytes():  # As `any`, at a fraction of its cost on a node's one row.
            offer = self.trigger.offer(now)
            self.sent_price = _send(price, offer, self.sent_price, scales[0], self.price_code)
        if 1 in mismatch.tobytes():
            self.sent_mismatch = _send(
                mismatch, self.mismatch, self.sent_mismatch, scales[1], self.mismatch_code
            )
        if self._is_plain:
            return price, mismatch
        self._sent = [
            np.where(flags[:, None], self._stacked(names), sent)
            for flags, names, sent in zip((price, mismatch), self._graphs, self._sent, strict=True)
        ]
        return price & bool(self._graphs[0]), mismatch & bool(self._graphs[1])

    def step(self, pulled: Array, pushed: Array) -> None:
        """Finish the round, given R @ sent[0] and C @ sent[1], which it does not keep."""
        # Nothing is done in place: on a node's single number, that costs numpy more than twice.
        if self._is_plain:
            anchor = self.trigger.anchor(self._now())
            exchange = {"price": pulled - anchor, "mismatch": pushed - self.sent_mismatch}
        else:
            net = pulled - self._sent[0], pushed - self._sent[1]
            exchange = {name: net[graph][:, at] for name, graph, at in self._columns}
        if (damping := self.trigger.damping) != 1:
            exchange = {name: damping * value for name, value in exchange.items()}
        self._asked, self._answered = (None, self.allocation), self.output
        new = self.algorithm.update(self._view(exchange))
        price, allocation = new.pop("price"), new.pop("allocation")
        inflow, change = exchange.get("mismatch", 0.0), allocation - self.allocation
        mismatch = new.pop("mismatch") if "mismatch" in new else self.mismatch + inflow - change
        if price is not self._asked[0] or allocation is not self._asked[1]:
            self._follow(price, allocation)
        if self.tuning.inertia:
            moved = np.bincount(
                self.fleet.owners, lengths(self._answered - self.output), len(price)
            )
            self.residual = moved + lengths(inflow - change)
        self.price, self.mismatch = price, mismatch
        self.allocation, self.output = allocation, self._answered
        self._memory |= new

    def credit(self, amount: Array) -> None:
        """Make up for `amount` missing from C @ sent[1] in earlier rounds."""
        for name, graph, at in self._columns:
            if graph:
                home = vars(self) if name in CORE else self._memory
                home[name] = home[name] + self.trigger.damping * amount[:, at]

    def change(self, demand: Array, units: Sequence[Sequence[Unit]] | None = None) -> None:
        """Take a new demand, and the same units with new limits. The invariant holds throughout."""
        self.mismatch, self.demand = self.mismatch + (demand - self.demand), np.array(demand)
        if units is not None:
            self.fleet = fleet = Fleet(units, demand.shape[1])
            self._crowd = fleet.spread(fleet.crowd()[:, None])

    def retune(self, tuning: Sequence[float]) -> None:
        """Take the coordinator's new tuning. An empty sequence changes nothing."""
        if len(tuning):
            self.tuning = Tuning(*map(float, tuning))

    def save(self) -> bytes:
        """Everything that changes from round to round, as a `Snapshot`."""
        parts: dict[str, Any] = {name: _flat(getattr(self, name)) for name in _SAVED}
        for name, memory in ("memory", self._memory), ("trigger_memory", self._trigger_memory):
            parts[name] = {key: _flat(array) for key, array in memory.items()}
        saved = Snapshot(**parts, tuning=Tuning(*map(float, self.tuning)))
        if not np.array_equal(self.allocation, self.fleet.total(self.output)):
            saved.allocation = _flat(self.allocation)
        if not self._is_plain:
            saved.sent = _flat(self._sent[0]), _flat(self._sent[1])
        return msgpack.encode(saved)

    def load(self, data: bytes) -> None:
        """Go back to a state from `save`. Data that cannot be one changes nothing."""
        try:
            saved = msgpack.decode(data, type=Snapshot)
            new = {n: np.reshape(getattr(saved, n), getattr(self, n).shape) for n in _SAVED}
            allocation = saved.allocation or self.fleet.total(new["output"])
            new["allocation"] = np.reshape(allocation, self.demand.shape)
            shapes = map(np.shape, self._sent)
            sent = [np.reshape(*pair) for pair in zip(saved.sent or (), shapes, strict=False)]
            memory = _restored(self._memory, saved.memory)
            self._trigger_memory = _restored(self._trigger_memory, saved.trigger_memory)
        except (DecodeError, ValueError) as error:
            raise ValueError(f"a saved state does not fit: {error}.") from None
        vars(self).update(new)
        self.tuning, self._memory, self._sent = saved.tuning, memory, sent or self._sent

    def rejoin(self, data: bytes) -> None:
        """Start among other members from a saved price, output and memory, with nothing sent yet.

        Setting s = d − w everywhere restores the invariant, whatever a lost agent held.
        """
        fresh = self.tuning, self.sent_price, self.sent_mismatch, self._sent
        self.load(data)
        self.tuning, self.sent_price, self.sent_mismatch, self._sent = fresh
        self.mismatch = self.demand - self.allocation
        self._trigger_memory = self.trigger.start(self._now())

    def cost(self) -> float:
        """The total cost of `output`, constants included."""
        return self.fleet.cost(self.output)

    def violation(self) -> float:
        """The largest breach of any unit's limits or constraints."""
        return self.fleet.violation(self.output)

    def _now(self) -> Now:
        values = self.price, self.sent_price, self.mismatch, self.sent_mismatch
        tuning = self.tuning
        return Now(self._round, tuning.step, tuning.slack, self._ids, *values, self._trigger_memory)

    def _view(self, exchange: dict[str, Array]) -> Round:
        step = self.trigger.damping * self.tuning.step
        held = self._ids, self.demand, self.price, self.mismatch, self.allocation, self._memory
        return Round(self._round, step, self.tuning, *held, exchange, self._answer)

    def _stacked(self, names: Sequence[str]) -> Array:
        return np.hstack([self.price[:, :0], *map(self._view({}).value, names)])

    def _answer(self, price: Array, inertia: float = 0.0) -> Array:
        fleet = self.fleet
        if fleet.size:
            weight = inertia * self._crowd if inertia else None
            self._answered = fleet.respond(fleet.spread(price), weight, self.output)
        answer = fleet.total(self._answered) if fleet.size else self._nothing
        self._asked = None if inertia else price, answer
        return answer

    def _follow(self, price: Array, allocation: Array) -> None:
        """Find the units' outputs for an allocation that is not their last answer, as given."""
        asked, answer = self._asked
        if not self.tuning.inertia and asked is not price:
            if asked is None or not np.array_equal(asked, price):
                answer = self._answer(price)
            self.residual = lengths(allocation - answer)
        fleet = self.fleet
        if not fleet.size or (allocation is answer and self._answered is not self.output):
            return
        gap = fleet.spread(allocation - fleet.total(self._answered))
        if not gap.any():
            return
        # Each unit takes a share of the difference, in proportion to its room that way.
        low, high = fleet.limits()
        room = np.where(gap > 0, high - self._answered, self._answered - low)
        room = np.clip(room, 0, abs(gap)) + 1e-300
        self._answered = self._answered + gap * (room / fleet.spread(fleet.total(room)))


def _flat(array: Array) -> list[float]:
    return array.ravel().tolist()


def _restored(memory: dict[str, Array], saved: Mapping[str, list[float]]) -> dict[str, Array]:
    """A name that an older snapshot lacks keeps its first value."""
    return {name: np.reshape(saved.get(name, old), old.shape) for name, old in memory.items()}


def _send(fired: Flags, value: Array, sent: Array, scale: float, codes: Ints) -> Array:
    """The sent values after the rows that fired are sent: whole, or with a `scale` as `codes`."""
    if not scale:
        return np.where(fired[:, None], value, sent) if 0 in fired.tobytes() else value
    rows, sent = fired.nonzero()[0], sent.copy()
    codes[rows] = encode(value[rows] - sent[rows], scale)
    sent[rows] += decode(codes[rows], scale)
    return sent
