"""Paced runs: how long a round lasts, and how many rounds pass between barriers."""

import math
from typing import NamedTuple

TIMED_BARRIERS = 2
# A lockstep round has a trip to the coordinator and back, and a paced round only one hop. So the
# period is at least this share of it; below that, late updates cost more bytes than are saved.
_SHARE = 0.6
LONGEST_EPOCH = 100
# A triggered run that is due to converge within so many rounds goes this share of the way at once.
_IN_SIGHT, _STRIDE = 300, 0.75
# A barrier costs about as many bytes as this many rounds do, triggered or periodic.
TRIGGERED_BARRIER, PERIODIC_BARRIER = 8, 2
# The mean lateness of an update, in rounds. The pace settles at half of it.
TOLERATED_LATENESS = 0.4
MOST_QUICKENING, MOST_SLOWING = 0.75, 5.0
# The weight of the latest interval in the usual rate of convergence.
_MEMORY = 0.25
# The estimate of the error is too rough for an epoch of fewer rounds to tell a rate.
_TELLING = 20


class _Sample(NamedTuple):
    """The estimated error over the tolerance, at a barrier."""

    round: int
    distance: float


class Pace:
    """Starts from the time that the first barriers take, and backs off when updates come late.

    `longest` bounds the seconds between barriers, so that a fault is still noticed in time.
    """

    def __init__(self, longest: float) -> None:
        self._longest = longest
        self._timings: list[float] = []
        self._shortest = 0.0
        self._first = self._last = _Sample(0, math.inf)
        self._rate = self._usual_rate = 0.0
        self.period = 0.0

    @property
    def is_set(self) -> bool:
        """Whether enough barriers have been timed."""
        return len(self._timings) >= TIMED_BARRIERS

    def time_barrier(self, seconds: float) -> None:
        """Take the time of a lockstep barrier: latency and computing, under the present load."""
        self._timings.append(seconds)
        self.period = self._shortest = _SHARE * min(self._timings)

    def adjust(self, updates: int, lateness: int) -> None:
        """Take an epoch's count of updates, and the rounds by which they came late, added up."""
        excess = lateness / max(updates, 1) / TOLERATED_LATENESS
        factor = min(max(math.sqrt(2 * excess), MOST_QUICKENING), MOST_SLOWING)
        self.period = min(max(factor * self.period, self._shortest), self._longest)

    def learn(self, round_: int, distance: float) -> None:
        """Take the estimated error over the tolerance, at a barrier."""
        latest = _Sample(round_, distance)
        is_long = round_ - self._last.round >= _TELLING
        self._rate = _rate(self._last if is_long else self._first, latest)
        self._last = latest
        if distance <= 1 and (overall := _rate(self._first, self._last)):
            weight = _MEMORY if self._usual_rate else 1
            self._usual_rate += weight * (overall - self._usual_rate)

    def epoch(
        self, round_: int, distance: float, triggered: bool, review: int, *, is_needed: bool
    ) -> tuple[int, bool]:
        """Rounds until the next barrier, and whether convergence is expected there.

        The step's next `review`, so many rounds away, is skipped if the end is in sight, unless it
        `is_needed`. An interval's first epoch goes by how fast those before it converged.
        """
        if not round_ or self._first.distance == math.inf:
            self._first, self._rate = _Sample(0, distance), self._usual_rate
        self._last = _Sample(round_, distance)
        most = max(1, int(self._longest / max(self.period, 1e-6)))
        if is_needed:
            most = min(most, review)
        if self._rate and distance > 1:
            barrier = TRIGGERED_BARRIER if triggered else PERIODIC_BARRIER
            left = math.ceil(max(math.log(distance) / self._rate + barrier / 4, barrier))
            if left <= LONGEST_EPOCH:
                return min(left, most), left <= most
            # The first rounds of an interval say too little about the rest.
            if triggered and left <= _IN_SIGHT and round_ > review:
                return min(int(_STRIDE * left), most), False
        return min(review, most), False


def _rate(earlier: _Sample, later: _Sample) -> float:
    """The share of the error that a round removed, or 0 if that is not known."""
    if not 0 < later.distance < earlier.distance < math.inf:
        return 0.0
    return max(math.log(earlier.distance / later.distance) / (later.round - earlier.round), 1e-9)
