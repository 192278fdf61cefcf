"""Byte counts that outlast the processes that took them."""

from collections.abc import Callable, Sequence

import numpy as np

from node.arrays import Ints
from node.protocol.messages import JunkError
from topologies.graphs.wiring import Wiring

_PAYLOAD, _FORWARD, _BACK = range(3)
# The near end of a flow is the publisher or the node.
_NEAR, _FAR = range(2)
# Junk is counted apart for a party's earlier processes and its present one.
_PAST, _PRESENT = range(2)


class ByteLedger:
    """Keeps both ends' counts of every flow, and believes the larger.

    A flow is a link's payload, its IP bytes in either direction, or a node's control bytes in
    either direction. A sender's count is the larger while it lives, as it includes what the network
    lost. What a killed process had not yet reported is made good from the other end.

    The parties are the agents, by index, and then the coordinator, whose counts `own` gives. The
    tables have a row for each end, and a column for each flow: those of the case's links, then
    the control flows, and then those of any bridges that there have been.
    """

    def __init__(self, wiring: Wiring, own: Callable[[], Sequence[int]]) -> None:
        self._links, self._coordinator, self._own = len(wiring.sender), wiring.size, own
        self._control = 3 * self._links + np.arange(2 * wiring.size)
        self._first_flow = {link: 3 * k for k, link in enumerate(_ends(range(wiring.size), wiring))}
        self._past = np.zeros((2, 3 * self._links + 2 * wiring.size), np.int64)
        self._present = np.zeros_like(self._past)
        self._junk = np.zeros((2, wiring.size + 1), np.int64)
        self._reborn: set[int] = set()
        self.estimated = False
        self.use_wiring(range(wiring.size), wiring)

    def use_wiring(self, members: Sequence[int], wiring: Wiring) -> None:
        """From now on, nodes count the links of this wiring, which is among these agents."""
        links = _ends(members, wiring)
        self._add_bridges([link for link in links if link not in self._first_flow])
        self._counted = self._entries_of(links)
        self._entries = self._entries_of(list(self._first_flow))

    @property
    def bridges(self) -> list[tuple[int, int]]:
        """The links that have been counted and are not the case's."""
        return list(self._first_flow)[self._links :]

    def _add_bridges(self, links: Sequence[tuple[int, int]]) -> None:
        for index, link in enumerate(links):
            self._first_flow[link] = self._past.shape[1] + 3 * index
        more = (0, 0), (0, 3 * len(links))
        self._past, self._present = np.pad(self._past, more), np.pad(self._present, more)

    def _entries_of(self, links: Sequence[tuple[int, int]]) -> list[tuple[Ints, Ints]]:
        """By party, the rows and columns of what it counts of these links, in the order told."""
        incoming: list[list[int]] = [[] for _ in range(self._coordinator)]
        outgoing: list[list[int]] = [[] for _ in range(self._coordinator)]
        for sender, receiver in links:
            first = self._first_flow[sender, receiver]
            incoming[receiver] += range(first, first + 3)
            outgoing[sender] += range(first, first + 3)
        entries = []
        for agent, control in enumerate(self._control.reshape(-1, 2).tolist()):
            ends = np.repeat([_NEAR, _FAR, _NEAR], [2, len(incoming[agent]), len(outgoing[agent])])
            entries.append((ends, np.array([*control, *incoming[agent], *outgoing[agent]])))
        return [*entries, (np.full_like(self._control, _FAR), self._control)]

    def read(self, party: int, counters: Sequence[int]) -> None:
        """Take a party's running counts: junk, whether it estimates, and then its entries.

        A node's entries are control sent and received, then payload, forward and backward bytes of
        each incoming and each outgoing link. The coordinator's are received and sent, by node.
        """
        entries = self._counted[party]
        if len(counters) != 2 + len(entries[0]):
            raise JunkError("counters of the wrong length")
        self._junk[_PRESENT, party] = max(self._junk[_PRESENT, party], counters[0])
        self.estimated |= bool(counters[1])
        self._present[entries] = np.maximum(self._present[entries], counters[2:])

    def retire(self, party: int) -> None:
        """A new process has taken the party's place, and counts from zero."""
        entries = self._entries[party]
        self._past[entries] += self._present[entries]
        self._present[entries] = 0
        self._junk[_PAST, party] += self._junk[_PRESENT, party]
        self._junk[_PRESENT, party] = 0
        self._reborn.add(party)

    def reconcile(self) -> None:
        """Call when every party has just reported: makes good what the retired ones took along."""
        self.read(self._coordinator, self._own())
        counts = self._past + self._present
        at_other_end = counts[[_FAR, _NEAR]]
        shortfall = np.maximum(at_other_end - counts, 0)
        for party in self._reborn:
            self._past[self._entries[party]] += shortfall[self._entries[party]]
        self._reborn.clear()

    def totals(self) -> tuple[Ints, Ints, int]:
        """Payload by link, IP bytes by link, and all control bytes. Any bridges come last."""
        self.read(self._coordinator, self._own())
        flows = (self._past + self._present).max(axis=0)
        links = np.delete(flows, self._control).reshape(-1, 3)
        control = int(flows[self._control].sum())
        return links[:, _PAYLOAD], links[:, _FORWARD] + links[:, _BACK], control

    def by_link(self) -> dict[tuple[int, int], int]:
        """The IP bytes of every link that is counted, by its sender and receiver."""
        _, data, _ = self.totals()
        return dict(zip(self._first_flow, data.tolist(), strict=True))

    def count(self) -> int:
        """Every byte so far."""
        _, data, control = self.totals()
        return int(data.sum()) + control

    @property
    def junk(self) -> int:
        """Messages and connections that any party dropped."""
        return int(self._junk.sum())

    def save(self) -> list[list[int]]:
        """The counts, for a checkpoint."""
        self.read(self._coordinator, self._own())
        tables = self._past, self._present, self._junk[_PAST], self._junk[_PRESENT]
        saved = [*(table.ravel().tolist() for table in tables), sorted(self._reborn)]
        return [*saved, *map(list, self.bridges)]

    def load(self, saved: list[list[int]]) -> None:
        """Carry on from a predecessor's checkpoint."""
        past, present, self._junk[_PAST], self._junk[_PRESENT], reborn, *bridges = saved
        self._add_bridges([(sender, receiver) for sender, receiver in bridges])
        self._entries = self._entries_of(list(self._first_flow))
        self._past[:] = np.reshape(past, self._past.shape)
        self._present[:] = np.reshape(present, self._present.shape)
        self._reborn = set(reborn)
        self.retire(self._coordinator)


def _ends(members: Sequence[int], wiring: Wiring) -> list[tuple[int, int]]:
    """The sender and receiver of each link of a wiring among these agents."""
    pairs = zip(wiring.sender.tolist(), wiring.receiver.tolist(), strict=True)
    return [(members[sender], members[receiver]) for sender, receiver in pairs]
