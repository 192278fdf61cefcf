"""Puts into words who or what a run is waiting for."""

from collections.abc import Collection, Sequence

from coordinator.protocol.roster import Roster
from node.protocol import endpoints
from node.protocol.ping_timer import ping_pause
from topologies.checks.values import listing
from topologies.graphs.wiring import Wiring

# Seconds before a stall is worth a mention.
FIRST_NOTICE = 2.0


class Stall:
    """The nodes that never joined; failing that, those gone silent; failing that, dead links.

    A node that is kept waiting pings, so one that has not is at fault, and the links that wait for
    it are not. Nor is a link whose sender is itself stuck in an earlier round, or in a tree
    has sent no more than was heard.
    """

    def __init__(
        self,
        roster: Roster,
        wiring: Wiring,
        members: Sequence[int],
        pending: Collection[int],
        round_: int | None,
        since: float,
        now: float,
    ) -> None:
        ids, seats = roster.ids, roster.seats
        self._prefix = "" if round_ is None else f"round {round_}: "
        self._missing = [ids[agent] for agent in members if agent not in seats]
        # A node is silent once it has missed two pings, or said nothing for most of the stall.
        longest_pause = ping_pause(pings=8, agents=len(ids))
        cutoff = now - min(0.6 * (now - since), 2.5 * longest_pause)
        seated = [agent for agent in members if agent in seats]
        self._silent = [roster.describe(agent) for agent in seated if seats[agent].heard < cutoff]
        stuck = {agent: seats[agent].round for agent in pending if seats[agent].waiting}
        self.dead_links: list[tuple[int, int]] = []
        """The sender and receiver of each link that is at fault."""
        for row, agent in enumerate(members):
            if self._silent or agent not in stuck:
                continue
            senders = wiring.sender[wiring.incoming(row)]
            for link in seats[agent].waiting:
                sender = members[senders[link]]
                is_behind = sender in stuck and stuck[sender] < stuck[agent]
                if link < len(heard := seats[agent].heard_by_source) and round_ is not None:
                    place = wiring.outgoing(senders[link]).index(wiring.incoming(row)[link])
                    sent = seats[sender].sent_by_sink[place : place + 1]
                    is_behind = sum(sent) <= heard[link]
                if not is_behind:
                    self.dead_links.append((sender, agent))
        self._links = [f"{roster.describe(end)} → {ids[agent]}" for end, agent in self.dead_links]
        self._slow = [roster.describe(agent) for agent in sorted(pending)]
        on_loopback = [endpoints.is_loopback(seat.hello.host) for seat in seats.values()]
        self._only_some_on_loopback = any(on_loopback) and not all(on_loopback)

    def __str__(self) -> str:
        if self._missing:
            return f"waiting for {_some('node', self._missing)} to join"
        if self._links:
            return f"{self._prefix}waiting for {_some('link', self._links)}"
        if not self._slow:
            return "waiting for the sites to try their links"
        return f"{self._prefix}waiting for {_some('node', self._silent or self._slow)}"

    def complaint(self, timeout: float) -> str:
        """Why the run ended, and the way out."""
        span = f"{timeout:g} s"
        if self._missing:
            fault = f"{_some('node', self._missing)} did not join within {span}."
            advice = "Start every node with this coordinator's address and keys"
        elif self._links:
            fault = f"nothing came over {_some('link', self._links)} for {span}."
            advice = (
                "A node that dials the coordinator on loopback cannot be reached from other "
                "machines: give it the address that they use"
                if self._only_some_on_loopback
                else "Check that the receiver can reach the sender's address (--advertise, --port)"
            )
        else:
            nodes = self._silent or self._slow
            fault = f"no word from {_some('node', nodes)} for {span}."
            advice = "Restart it" if len(nodes) == 1 else "Restart them"
        return f"{self._prefix}{fault} {advice}, or raise --timeout."


def _some(kind: str, names: list[str]) -> str:
    return f"{kind}{'s' if len(names) > 1 else ''} {listing(names, 16)}"
