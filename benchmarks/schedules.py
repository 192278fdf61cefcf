"""Runs through seeded schedules of faults, on the in-memory network.

python benchmarks/schedules.py [COUNT]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.live_schedules import follow_link_schedule
from tests.support.storms import check_schedule

if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    recoveries = sum(check_schedule(seed) for seed in range(count))
    print(f"{count:,} schedules ended as in calm weather, after {recoveries:,} recoveries")
    for name, mode in ("gossip", None), ("tree", {"algorithm": "tree"}):
        timeouts = np.array([follow_link_schedule(seed, mode) for seed in range(count)])
        for event, taken in zip(("died", "healed"), timeouts.T, strict=True):
            print(
                f"{name}: after links {event}, set-points took a median of {np.median(taken):.1f} "
                f"timeouts, and at most {taken.max():.1f}"
            )
