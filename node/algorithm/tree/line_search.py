"""Where along a Newton step the price should go.

The *slope* at a length t is the mismatch there, in the direction of the step. It falls as t grows,
since supply rises with the price, and the best length is where it reaches 0. Headers outweigh
values on the wire, so each sweep probes several lengths.
"""

from collections.abc import Sequence

import numpy as np

_PROBES = 7
# Where no probe has gone far enough, or stayed near enough, the next try is this many times further
# out, or the next probes are each that much nearer.
_STRIDE = 4.0


class LineSearch:
    """The slopes that are known, by length."""

    def __init__(self, first_slope: float) -> None:
        self.first_slope = first_slope
        self._short = 0.0, first_slope
        """The longest length known to fall short, and its slope."""
        self._long = np.inf, -np.inf
        """The shortest one known to go too far."""

    def note(self, lengths: Sequence[float], slopes: Sequence[float]) -> None:
        """Take the slopes at some lengths."""
        for length, slope in sorted(zip(lengths, slopes, strict=True)):
            if self._short[0] < length < self._long[0]:
                if slope > 0:
                    self._short = length, slope
                else:
                    self._long = length, slope

    @property
    def is_open(self) -> bool:
        """Whether even the longest length has fallen short."""
        return self._long[0] == np.inf

    def next_lengths(self) -> tuple[float, list[float]]:
        """The length to try next, and those to probe beside it."""
        (short, above), (long, below) = self._short, self._long
        if self.is_open:
            return _STRIDE * short, [short * 2.0**power for power in range(3, _PROBES + 3)]
        guess = short + (long - short) * above / (above - below)
        if not short:
            return guess, [long / _STRIDE**power for power in range(1, _PROBES + 1)]
        return guess, np.linspace(short, long, _PROBES + 2)[1:-1].tolist()
