"""Tells an iteration that swings without settling from one that is merely slow."""

from dataclasses import dataclass

import numpy as np

from node.arrays import Array

# A stretch that keeps this share of the last one's squared mismatch has made no progress.
_NO_PROGRESS = 0.9


@dataclass
class Watch:
    """Compares the mismatch over one stretch of rounds with that over the stretch before.

    A price that crosses a gap between two costs, or output that moves from one unit to another,
    can keep the mismatch as large as it was for a long time, but steady. Only a step that is too
    large keeps it as large and averaging to zero. `strikes` counts such stretches in a row.
    """

    total: Array
    start: float = 0.0
    samples: float = 0.0
    energy: float = 0.0
    last_energy: float = -1.0
    strikes: float = 0.0

    def add(self, mismatch: Array) -> None:
        """Take one sample."""
        self.samples += 1
        self.total += mismatch
        self.energy += float((mismatch * mismatch).sum())

    def close(self, round: int, noise: float) -> None:
        """End a stretch, with a strike if it swung about as widely as the last.

        A mismatch of about `noise` at each agent proves nothing.
        """
        energy = self.energy / self.samples
        steady = float(np.square(self.total / self.samples).sum())
        swinging = steady < energy / 2 and energy > len(self.total) * noise * noise
        stalled = swinging and 0 <= _NO_PROGRESS * self.last_energy < energy
        self.strikes = self.strikes + 1 if stalled else 0.0
        self.start, self.samples, self.energy, self.last_energy = round, 0.0, 0.0, energy
        self.total[:] = 0

    def forget(self) -> None:
        """Do not compare the next stretch with this one, because the knobs have changed."""
        self.last_energy, self.strikes = -1.0, 0.0
