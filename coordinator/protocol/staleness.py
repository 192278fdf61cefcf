"""How long sites have waited for a set-point that is due, whatever the cause."""

import math

from coordinator.protocol.roster import Roster
from node.protocol.messages import Announce


class Staleness:
    """A site is owed a set-point when it joins, and when anything in the network changes.

    Only a set-point pays that debt, so neither a restart of the rounds nor a failure hides it. A
    site also says how long its own changes have waited, which outlasts a coordinator.
    """

    def __init__(self, roster: Roster, now: float) -> None:
        self._seats = roster.seats
        self._owed_since = now
        """That of the network, which counts even if no site is here."""

    def owe_all(self, now: float) -> None:
        """Something has changed that calls for an interval."""
        self._owed_since = min(self._owed_since, now)
        for seat in self._seats.values():
            seat.owed_since = min(seat.owed_since, now)

    def hear(self, agent: int, waited: float, now: float) -> None:
        """A site says for how many seconds its oldest change has waited, if any has."""
        self._seats[agent].changed_at = now - waited if waited else math.inf

    def announce(self, agent: int, command: Announce) -> None:
        """A site has been told the outcome of an interval."""
        if command.has_set_points:
            self._owed_since = self._seats[agent].owed_since = math.inf

    def of_site(self, agent: int, now: float) -> float:
        """The seconds that a seated site has waited, or 0."""
        seat = self._seats[agent]
        return max(now - min(seat.owed_since, seat.changed_at), 0.0)

    def longest(self, now: float) -> float:
        """The seconds that the oldest change of all has waited, or 0."""
        return max(now - self._owed_since, 0.0, *(self.of_site(each, now) for each in self._seats))
