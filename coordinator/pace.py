"""Paced runs: how long a round lasts, and how many rounds pass between barriers."""

import math
from statistics import median

TIMED_ROUNDS = 3
MARGIN = 1.25
SHORTEST_EPOCH, FIRST_EPOCH, LONGEST_EPOCH = 8, 40, 100
TOLERATED_SHARE, TOLERATED_ROUNDS = 0.03, 2


class Pace:
    """Starts from the time that a few lockstep rounds take, and backs off when updates come late.

    `longest` bounds the seconds between barriers, so that a fault is still noticed in time.
    """

    def __init__(self, longest: float) -> None:
        self._longest = longest
        self._timings: list[float] = []
        self._measured = 0.0
        self._last: tuple[int, float] | None = None
        self.period = 0.0

    @property
    def is_set(self) -> bool:
        """Whether enough lockstep rounds have been timed."""
        return len(self._timings) >= TIMED_ROUNDS

    def time_round(self, seconds: float) -> None:
        """Take the duration of a lockstep round: latency and computing, under the present load."""
        self._timings.append(seconds)
        self._measured = self.period = MARGIN * median(self._timings)

    def adjust(self, updates: int, late: int, worst: int) -> None:
        """Take an epoch's count of updates, of late ones, and the most rounds that one was late."""
        if worst > TOLERATED_ROUNDS or late > TOLERATED_SHARE * updates:
            self.period *= min(max(1.5, worst / TOLERATED_ROUNDS / 2), 8)
        elif not late:
            self.period = max(0.75 * self.period, self._measured)
        self.period = min(self.period, self._longest)

    def epoch(self, round_: int, distance: float) -> int:
        """Rounds until the next barrier: to where convergence is expected, within bounds.

        `distance` is the estimated error over the tolerance.
        """
        rounds = float(FIRST_EPOCH)
        if self._last and self._last[0] < round_ and 0 < distance < self._last[1] < math.inf:
            rate = math.log(self._last[1] / distance) / (round_ - self._last[0])
            rounds = math.log(distance) / rate + 2 if distance > 1 and rate else LONGEST_EPOCH
            # A long way off, the rate seen so far is a poor guide: look again before the end.
            rounds = max(rounds if rounds < FIRST_EPOCH else 0.75 * rounds, SHORTEST_EPOCH)
        self._last = round_, distance
        return max(1, int(min(rounds, LONGEST_EPOCH, self._longest / max(self.period, 1e-6))))
