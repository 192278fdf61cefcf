"""The links that a live site tries out for the coordinator, beside whatever else it is doing."""

import math
from collections.abc import Callable

from node.protocol.messages import Address

# A sender that has not answered is dialled again so often in a timeout, and at least every so many
# seconds.
PROBES_IN_A_TIMEOUT, SLOWEST_PROBE = 8, 2.0


def probe_pause(timeout: float) -> float:
    """The seconds from one probe of a link to the next."""
    return min(timeout / PROBES_IN_A_TIMEOUT, SLOWEST_PROBE)


class Probes:
    """`dial` replaces all probes that are under way. `repeat` is due at `alarm`."""

    def __init__(self, dial: Callable[[list[Address]], None]) -> None:
        self._dial = dial
        self._senders: list[Address] = []
        self._pause = self.alarm = math.inf

    def aim(self, senders: list[Address], timeout: float, now: float) -> None:
        """From now on, probe just these."""
        has_new = any(sender not in self._senders for sender in senders)
        self._senders, self._pause = senders, probe_pause(timeout)
        if has_new:
            self.repeat(now)

    def repeat(self, now: float) -> None:
        """Dial them all afresh, as TCP may wait minutes before it tries again."""
        self._dial(self._senders)
        self.alarm = now + self._pause if self._senders else math.inf
