"""A node's links in the trees: what has come in, and what may have to be sent again."""

from collections import deque
from typing import Annotated

import numpy as np
from msgspec import Meta
from msgspec.msgpack import Decoder

from node.algorithm.tree.sweeps import EMPTY, LADDER, MOST_INERTIA, Ending, Question, Sums
from node.arrays import Array, Number, compact
from node.protocol import messages
from node.protocol.links.outbox import Outlet
from node.protocol.messages import JunkError, Message, Update, check_range, encode

# Once a link's next message is due, the root has had the answer to the one before. But a link may
# carry both questions and sums, and be a sweep behind with each.
_KEPT = 4
# Beside the response, sums have at most this many numbers for each row, and this many others.
_NUMBERS_A_ROW, _OTHER_NUMBERS = 3, 16


class _Question(Message):
    """A `Question` on the wire. No `probes` stands for the usual ladder."""

    price: list[Number]
    direction: list[Number] | None
    probes: list[Number] | None
    inertia: Annotated[float, Meta(ge=0, le=MOST_INERTIA)]
    ending: Ending

    def rows(self) -> int:
        """Those of its problem, or JunkError if its parts disagree."""
        rows = len(self.price)
        if not rows or (self.direction is not None and len(self.direction) != rows):
            raise JunkError("a question whose parts do not fit together")
        return rows


class _Sums(Message):
    """`Sums` on the wire, with the upper triangle of the response."""

    supply: list[Number]
    response: list[Number]
    movement: Number
    along: list[Number]
    free_response: list[Number]
    demand: list[Number]

    def rows(self) -> int:
        """Those of their problem, or JunkError if their parts disagree."""
        rows = len(self.supply or self.demand)
        triangle = len(self.supply) * (rows + 1) // 2
        sizes = {len(self.free_response), len(self.demand)}
        if len(self.response) != triangle or not sizes <= {0, rows}:
            raise JunkError("sums whose parts do not fit together")
        return rows


_QUESTIONS, _SUMS = Decoder(_Question), Decoder(_Sums)


class TreeLinks:
    """The inbox and the outbox of a `TreeWorker`. Each message is the body of an `Update`.

    Its `round` is the sweep, and its `gap` counts the messages on its link. The welcome has 0.
    """

    def __init__(self, assignment: messages.Assign, outlet: Outlet, rows: int) -> None:
        self._most_rows = most = max(assignment.most_rows, rows)
        self.width = most * (most + _NUMBERS_A_ROW) + _OTHER_NUMBERS
        """The most numbers in a message."""
        self._generation, self._whisper = assignment.generation, outlet.whisper
        self._sources = assignment.sources
        self._sinks = [sink.id for sink in assignment.sinks]
        self.unproven = set(range(len(self._sources)))
        """The incoming links whose welcome has not come."""
        self.heard = [0] * len(self._sources)
        """By source, the messages that have come with none missing, the welcome included."""
        self.sent = [1] * len(self._sinks)
        """By sink, the same for those that were sent."""
        self.questions: deque[tuple[int, bytes]] = deque()
        """Those that have yet to be answered, each with its sweep."""
        self.sums: list[deque[bytes]] = [deque() for _ in self._sources]
        """By source, those that have yet to be added up."""
        self._ahead: dict[tuple[int, int], Update] = {}
        self._log: list[deque[bytes]] = [deque(maxlen=_KEPT) for _ in self._sinks]

    def put(self, slot: int, update: Update) -> None:
        """Take a message. A repeat is ignored, and one that follows a gap waits for it to fill."""
        if update.generation != self._generation or update.gap < self.heard[slot]:
            return
        if update.gap > self.heard[slot] + _KEPT:
            raise JunkError("a message from too far ahead")
        self._check(update, self._sources[slot].carries)
        self._ahead[slot, update.gap] = update
        while following := self._ahead.pop((slot, self.heard[slot]), None):
            self.unproven.discard(slot)
            self.heard[slot] += 1
            if following.price and isinstance(following.price, bytes):
                self.questions.append((following.round, following.price))
            elif following.mismatch and isinstance(following.mismatch, bytes):
                self.sums[slot].append(following.mismatch)

    def send(self, sink: int, sweep: int, question: bytes = b"", sums: bytes = b"") -> None:
        """Send one of the two."""
        data = encode(Update(self._generation, sweep, self.sent[sink], question or [], sums or []))
        self.sent[sink] += 1
        self._log[sink].append(data)
        self._whisper(self._sinks[sink], data)

    def replay(self, receiver: str) -> list[bytes]:
        """What a neighbour that has just subscribed may lack: the welcome, and the last ones."""
        return [encode(Update(self._generation, 0, 0)), *self._log[self._sinks.index(receiver)]]

    def _check(self, update: Update, carries: int) -> None:
        """Junk must be found at once, or it would take the place of the message that is due.

        The sender may have heard of new rows before we have, so any number of them may be right.
        """
        question, sums = update.price, update.mismatch
        if not update.gap and not (question or sums):
            return
        if not update.gap or bool(question) == bool(sums):
            raise JunkError("neither a welcome, a question nor sums")
        if isinstance(question, bytes) and question and carries & messages.PRICE:
            rows = messages.decode(_QUESTIONS, question).rows()
        elif isinstance(sums, bytes) and sums and carries & messages.MISMATCH:
            rows = messages.decode(_SUMS, sums).rows()
        else:
            raise JunkError("values that this link does not carry")
        if rows > self._most_rows:
            raise JunkError("numbers for a larger problem")


def pack_question(question: Question) -> bytes:
    """Raises BlowUpError if the wire cannot carry its numbers."""
    direction = None if question.direction is None else _numbers(question.direction)
    probes = None if question.probes is LADDER else _numbers(np.array(question.probes))
    price, inertia = _numbers(question.price), float(question.inertia) or 0
    return encode(_Question(price, direction, probes, inertia, question.ending))


def unpack_question(data: bytes, rows: int) -> Question:
    """The question again, for a problem of so many rows, or JunkError."""
    packed = messages.decode(_QUESTIONS, data)
    direction = None if packed.direction is None else _vector(packed.direction, rows)
    probes = LADDER if packed.probes is None else packed.probes
    return Question(_vector(packed.price, rows), direction, probes, packed.inertia, packed.ending)


def pack_sums(sums: Sums) -> bytes:
    """Raises BlowUpError if the wire cannot carry its numbers."""
    upper = sums.response[np.triu_indices(len(sums.response))] if sums.response.size else EMPTY
    packed = _Sums(
        supply=_numbers(sums.supply),
        response=_numbers(upper),
        movement=sums.movement or 0,
        along=_numbers(sums.along),
        free_response=_numbers(sums.free_response),
        demand=_numbers(sums.demand),
    )
    return encode(packed)


def unpack_sums(data: bytes, rows: int) -> Sums:
    """The sums again, for a problem of so many rows, or JunkError."""
    packed = messages.decode(_SUMS, data)
    response = EMPTY
    if packed.response:
        upper, response = np.triu_indices(rows), np.empty((rows, rows))
        response[upper] = response.T[upper] = _vector(packed.response, len(upper[0]))
    supply, free_response, demand = (
        _vector(numbers, rows) if numbers else EMPTY
        for numbers in (packed.supply, packed.free_response, packed.demand)
    )
    return Sums(supply, response, packed.movement, np.array(packed.along), free_response, demand)


def _numbers(values: Array) -> list[float]:
    numbers = values.tolist()
    check_range(numbers)
    return compact(numbers)


def _vector(numbers: list[float], size: int) -> Array:
    if len(numbers) != size:
        raise JunkError("numbers for a problem of another size")
    return np.array(numbers)
