"""The bytes of the updates that real processes would have sent on each link.

No update is encoded, as that would take longer than the round. Who sent is only noted, and the
sizes are worked out for a batch of rounds at once. They are those of `node.protocol.links.outbox`,
in a run with no restart.
"""

import numpy as np
from numpy.typing import NDArray

from coordinator.engines.simulated_links import CaseLayout
from node.algorithm.iteration import Iteration
from node.algorithm.links.variables import PULL, PUSH, Variable
from node.arrays import Flags, Ints
from node.protocol.links.narrow import Packing
from node.protocol.messages import BOTH, MISMATCH, PRICE, Update, encode

# A whole number takes one byte below this, and its size changes only at multiples of it. So in a
# batch, the round has one size, and only a link's first update can have a gap of more than a byte.
_BATCH = 128
# A large network has shorter batches, so that one holds only about so many numbers.
_MOST_NOTED = 2**22
# Where msgpack's whole numbers change their size, and the sizes before, between and after.
_EDGES = np.array([2**7, 2**8, 2**16, 2**32])
_SIZES = np.array([1, 2, 3, 5, 9])
# A code of 16 bits has the size of this one, unless it is less; see `links.quantise`.
_USUAL_CODE = 2**8
_EMPTY_UPDATE = len(encode(Update(generation=1, round=0, gap=0)))

Sent = NDArray[np.uint8]
"""By round, 1 in the column of each agent that sent; or of each link, if links are chosen."""


def _size(numbers: Ints) -> Ints:
    return np.asarray(_SIZES[np.searchsorted(_EDGES, numbers, "right")])


class PayloadMeter:
    """Call `note` in each round, after the iteration has fired."""

    def __init__(self, iteration: Iteration, layout: CaseLayout) -> None:
        self._iteration, self._layout, self._wiring = iteration, layout, layout.wiring
        carries = self._wiring.carries
        self._bytes = np.full(len(carries), _EMPTY_UPDATE)  # Each link begins with a welcome.
        self._latest = np.full(len(carries), -1)
        """The round of each link's last update."""
        kinds = (kind for kind in (PRICE, MISMATCH, BOTH) if kind in carries)
        self._links_by_kind = {kind: np.flatnonzero(carries == kind) for kind in kinds}
        self._round = 0
        """That with which the batch begins."""
        self._noted: list[bytes] = []
        """By round, the flags of the pull and then of the push graph."""
        self._codes: list[dict[str, Ints]] = []
        """By round, the iteration's `codes`."""
        self._take_form()

    def note(self, fired: tuple[Flags, Flags]) -> None:
        """Take note of a round's updates."""
        iteration, chosen = self._iteration, self._iteration.chosen
        if iteration.variables is not self._variables or (chosen and not self._by_link):
            self._count_batch()
            self._take_form()
        pulled, pushed = chosen or fired
        self._noted.append(pulled.tobytes() + pushed.tobytes())
        if self._quantised:
            self._codes.append(iteration.codes.copy())
        if not (self._round + len(self._noted)) % self._length:
            self._count_batch()

    def by_link(self) -> Ints:
        """The bytes so far, in the order of the `Wiring`."""
        self._count_batch()
        return self._bytes.copy()

    def _take_form(self) -> None:
        """Updates change when the problem gains rows, and once a trigger has chosen links."""
        self._variables, self._by_link = self._iteration.variables, bool(self._iteration.chosen)
        self._column = self._layout.to_incoming if self._by_link else self._wiring.sender
        """Each link's column of `Sent`."""
        self._quantised: list[Variable] = []
        self._growth = []
        """By graph, what its numbers add to an empty update, if all codes have the usual size."""
        for graph, variables in enumerate(self._variables.on_graph):
            packing = Packing(self._variables, graph)
            numbers = [0.0] * self._variables.message_widths[graph]
            for variable in variables:
                if variable.scale and not packing.is_narrow:
                    self._quantised.append(variable)
                    numbers[variable.columns] = [_USUAL_CODE] * variable.width
            self._growth.append(len(encode(packing.pack(numbers))) - len(encode([])))
        per_round = len(self._bytes) + self._wiring.size * sum(self._variables.widths)
        self._length = min(_BATCH, 2 ** (_MOST_NOTED // per_round).bit_length())

    def _count_batch(self) -> None:
        if not self._noted:
            return
        flags = np.frombuffer(b"".join(self._noted), np.uint8).reshape(len(self._noted), 2, -1)
        sent = flags[:, PULL], flags[:, PUSH]
        values = [_count(sent[graph]) * self._growth[graph] for graph in (PULL, PUSH)]
        for variable in self._quantised:
            values[variable.graph] -= self._saved_by_small_codes(variable, sent[variable.graph])
        by_kind = {
            PRICE: (sent[PULL], values[PULL]),
            MISMATCH: (sent[PUSH], values[PUSH]),
            BOTH: (sent[PULL] | sent[PUSH], values[PULL] + values[PUSH]),
        }
        for kind, links in self._links_by_kind.items():
            self._count_updates(links, *by_kind[kind])
        self._round += len(self._noted)
        self._noted, self._codes = [], []

    def _saved_by_small_codes(self, variable: Variable, sent: Sent) -> Ints | int:
        """The bytes by agent, as a trigger that has codes chooses no links."""
        # In a round in which nobody sent, the codes are those of an earlier one.
        rounds = np.flatnonzero(sent.any(axis=1)).tolist()
        if not rounds:
            return 0
        codes = np.concatenate([self._codes[round_][variable.name] for round_ in rounds]).ravel()
        small = np.flatnonzero(codes < _USUAL_CODE)
        if not len(small):
            return 0
        senders = np.flatnonzero(sent.view(np.bool_))[small // variable.width] % sent.shape[1]
        saved = len(encode(_USUAL_CODE)) - _size(codes[small])
        return np.asarray(np.bincount(senders, saved, sent.shape[1]), np.int64)

    def _count_updates(self, links: Ints, sent: Sent, values: Ints) -> None:
        """Add the updates on some links. `values` has what their numbers took, by column."""
        column, latest, count = self._column[links], self._latest[links], _count(sent)
        frame = _EMPTY_UPDATE + len(encode(self._round)) - 1
        self._bytes[links] += (count * frame + values)[column]
        places = np.arange(1, len(sent) + 1, dtype=np.uint8)[:, None]
        last = (sent * places).max(axis=0)[column].astype(np.int64) - 1
        is_used = last >= 0
        first = len(sent) - (sent * places[::-1]).max(axis=0)[column].astype(np.int64)
        gap = is_used * (self._round + first - latest)
        if gap.max() >= _BATCH:
            self._bytes[links] += _size(gap) - 1
        self._latest[links] = np.where(is_used, self._round + last, latest)


def _count(sent: Sent) -> Ints:
    """The flags in each column. A batch is short enough to add them as bytes, which is quick."""
    return np.asarray(sent.sum(axis=0, dtype=np.uint8), np.int64)
