"""The set-point that a site's owner acts on, which must stay within the units' present limits."""

import math
from collections.abc import Callable

from node.protocol.sites.site_data import SetPoint, SiteData

# Seconds. When a limit moves past the set-point, the network usually gives a new one at once, and
# the owner then gets only that. So the site waits for each of these in turn, as long as the rounds
# have gone on meanwhile, before it clips the old set-point itself.
WAITS = 0.5, 1.0, 2.0


class CurrentSetPoint:
    """The last set-point that was settled, and what has been given out of it.

    `give` is called with each that the site makes by itself. `review` is due at `alarm`.
    """

    def __init__(self, data: SiteData, give: Callable[[SetPoint], None]) -> None:
        self._data, self._give = data, give
        self._settled: SetPoint | None = None
        self._given: SetPoint | None = None
        self._waits: list[float] = []
        self._progress: object = None
        self.alarm = math.inf

    def replace(self, settled: SetPoint) -> SetPoint:
        """Take a new set-point. Returns it as it is to be given out, as limits may have moved."""
        self._settled, self.alarm = settled, math.inf
        self._given = self._data.clip(settled)
        return self._given

    def note_change(self, now: float, progress: object) -> None:
        """The feed has changed. `progress` is anything that differs once the rounds go on."""
        if self.alarm == math.inf and self._correction():
            first, *self._waits = WAITS
            self._progress, self.alarm = progress, now + first

    def review(self, now: float, progress: object) -> None:
        """Wait on if a new set-point is on its way, and otherwise `correct` the old one."""
        if self._waits and progress != self._progress:
            self._progress, self.alarm = progress, now + self._waits.pop(0)
        else:
            self.correct()

    def correct(self) -> None:
        """Give out the settled set-point within the present limits, if that is news."""
        self.alarm = math.inf
        if point := self._correction():
            self._given = point
            self._give(point)

    def _correction(self) -> SetPoint | None:
        if not (self._settled and self._given):
            return None
        point = self._data.clip(self._settled)
        return None if point.units == self._given.units else point
