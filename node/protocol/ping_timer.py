"""When a node that is kept waiting pings, and when it gives the coordinator up.

Only a waiting node pings. Heartbeats would cost packets on idle links, which event triggering is
there to save.
"""

import math

DEFAULT_TIMEOUT = 120.0
# Seconds. The first is far longer than a round, so a healthy run never pings. The pause then
# doubles, so that a stalled network is not flooded, but stays short enough for a prompt recovery.
FIRST_PING = 1.0
SLOWEST_PING = 4.0
# Rounds and start-up lengthen with the network, so pings wait a second for each so many agents.
AGENTS_A_SECOND = 40
# Any timeout has room for this many pings, so that one lost message does not end a run.
PINGS_IN_A_TIMEOUT = 5
# A resting site may send fewer, as they go on for as long as it rests.
HEARTBEATS_IN_A_TIMEOUT = 3


def ping_pause(pings: int, agents: int) -> float:
    """The seconds that a node waits after so many pings with no progress."""
    doubled = FIRST_PING * 2.0 ** min(pings, 8)  # The cap only keeps the power from overflowing.
    return max(min(doubled, SLOWEST_PING), agents / AGENTS_A_SECOND)


class PingTimer:
    """A node's two deadlines: `ping_at` and `lost_at`."""

    def __init__(self, timeout: float, agents: int, now: float) -> None:
        self.is_endless = False
        """Whether the node waits for the coordinator however long it is away."""
        self.pings = 0
        """Those sent since the run last made progress."""
        self.unanswered = 0
        """Those sent since the coordinator was last heard."""
        self.agents = agents
        self.shown_at = now
        """When the coordinator last knew that the run was moving."""
        self.set_timeout(timeout)
        self.restart(now)

    @property
    def lost_at(self) -> float:
        """When the coordinator counts as lost, unless it is heard first."""
        return math.inf if self.is_endless else self._heard + self.timeout

    def set_timeout(self, timeout: float) -> None:
        """Take the seconds of silence to bear."""
        self.timeout = timeout
        self._first_pause = self._pause(0)

    def hear(self, now: float) -> None:
        """The coordinator has said something."""
        self._heard, self.unanswered = now, 0

    def restart(self, now: float) -> None:
        """The run has made progress, so the waiting starts again."""
        self._heard, self.pings = now, 0
        self.ping_at = now + self._first_pause

    def rest(self, now: float) -> None:
        """As `restart`, but nothing is expected, so the next ping is only a heartbeat."""
        self.restart(now)
        self.ping_at = now + self.timeout / HEARTBEATS_IN_A_TIMEOUT

    def hurry(self, now: float) -> None:
        """There is trouble, so ping as often as a waiting node does, even at rest."""
        self.ping_at = min(self.ping_at, now + self.timeout / PINGS_IN_A_TIMEOUT)

    def ping_soon(self, now: float) -> None:
        """Ping as if the waiting had only just begun, even at rest."""
        self.ping_at = min(self.ping_at, now + self._first_pause)

    def is_progress_due(self, now: float) -> bool:
        """Whether a long command must show the coordinator that it moves, which is then noted."""
        if now < self.shown_at + self._first_pause:
            return False
        self.shown_at = now
        return True

    def count_ping(self, now: float) -> None:
        """A ping has gone out."""
        self.pings += 1
        self.unanswered += 1
        self.ping_at = now + self._pause(self.pings)

    def _pause(self, pings: int) -> float:
        return min(ping_pause(pings, self.agents), self.timeout / PINGS_IN_A_TIMEOUT)
