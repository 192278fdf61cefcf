"""When to cut short an interval that newer readings have overtaken.

A cut loses the rounds so far, and under a steady stream of readings every interval is overtaken.
So each interval has some seconds in which it may finish regardless. They grow with each cut, so a
set-point always comes. For as long as the stream lasts, they then suit the last interval's length.
"""

import math

FIRST_ALLOWANCE = 1.0
GROWTH_AFTER_A_CUT = 4
MARGIN_IN_A_STREAM = 2


class Overtaking:
    """The interval under way is to be cut short at `cut_at`."""

    def __init__(self) -> None:
        self.cut_at = math.inf
        self._allowance = FIRST_ALLOWANCE
        self._began = 0.0
        self._is_overtaken = False

    def begin(self, now: float) -> None:
        """An interval begins, or begins again."""
        self._began, self._is_overtaken, self.cut_at = now, False, math.inf

    def overtake(self) -> None:
        """A site's readings are now far from those that the interval began with."""
        self._is_overtaken, self.cut_at = True, self._began + self._allowance

    def take_cut(self, *, is_open: bool) -> bool:
        """It is time for the cut. Returns whether the interval is still there to be cut."""
        self.cut_at = math.inf
        if is_open:
            self._allowance *= GROWTH_AFTER_A_CUT
        return is_open

    def end(self, now: float) -> None:
        """The interval has been announced."""
        in_stream = MARGIN_IN_A_STREAM * (now - self._began) if self._is_overtaken else 0.0
        self._allowance, self.cut_at = max(FIRST_ALLOWANCE, in_stream), math.inf
