"""Tells an iteration that swings without settling from one that is merely slow."""

import math

import numpy as np
from msgspec import Struct

from node.arrays import Array, padded

# A stretch that keeps this share of an earlier one's squared mismatch has made no progress.
_NO_PROGRESS = 0.9
# For `best_energy`, when there is no earlier stretch to compare with. Checkpoints hold this value.
_NO_STRETCH = -1.0


class OscillationDetector(Struct):
    """Compares the mismatch over one stretch of rounds with that over those before.

    A price that crosses a gap between two costs, or output that moves from one unit to another,
    can keep the mismatch as large as it was for a long time, but steady. Only a step that is too
    large keeps it as large and averaging to zero. `strikes` counts such stretches in a row.
    `idle` counts those in which a mismatch already as small as rounding got no smaller.
    """

    total: Array
    start: float = 0.0
    samples: float = 0.0
    energy: float = 0.0
    best_energy: float = _NO_STRETCH
    strikes: float = 0.0
    idle: float = 0.0
    last_energy: float = 0.0

    def add(self, mismatch: Array) -> None:
        """Take one sample. It has more columns than the last if the problem has gained rows."""
        if mismatch.shape != self.total.shape:
            self.total = padded(self.total[:, : mismatch.shape[1]], mismatch.shape[1])
        self.samples += 1
        self.total += mismatch
        self.energy += float((mismatch * mismatch).sum())

    @property
    def size(self) -> float:
        """A typical agent's mismatch in the stretch so far."""
        return math.sqrt(self.energy / max(self.samples, 1) / len(self.total))

    def close(self, round: int, noise: float, rounding: float) -> float:
        """End a stretch, with a strike if it swung about as widely as those before.

        Gives the share of the mismatch that a round removed, or infinity if there is no telling.
        Thresholds account for a mismatch of `noise` at each agent, and rounding for `rounding`.
        """
        energy = self.energy / self.samples
        steady = float(np.square(self.total / self.samples).sum())
        size = self.size
        stuck = self.best_energy != _NO_STRETCH and _NO_PROGRESS * self.best_energy <= energy
        swings = steady < energy / 2  # Most of the mismatch averages out.
        stalled = stuck and swings and size > max(noise, rounding)
        if max(noise, size) > rounding:
            self.idle = 0.0
        elif stuck:
            self.idle += 1
        self.strikes = self.strikes + 1 if stalled else 0.0
        rate = math.inf
        if self.last_energy and size > max(noise, rounding):
            rate = math.log(self.last_energy / energy) / (2 * (round - self.start))
        self.best_energy = min(energy, self.best_energy) if stalled else energy
        self.last_energy = energy
        self.start = round
        self.samples = self.energy = 0.0
        self.total[:] = 0
        return rate

    def forget(self) -> None:
        """Do not compare the next stretch with this one, because the tuning has changed."""
        self.best_energy = _NO_STRETCH
        self.strikes = 0.0
