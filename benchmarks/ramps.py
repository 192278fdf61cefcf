"""Simulate seeded days with ramps and no options: are all verified, and at what cost?

python benchmarks/ramps.py [--days 200] [--large 10]
"""

import argparse
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

from coordinator.engines.simulator import simulate
from coordinator.settings import Settings
from topologies.case import Case

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.random_cases import binding_ramps, random_day

MOST_SECONDS = 30


def measure(label: str, days: list[Case]) -> tuple[bool, float]:
    """Print one row. Gives whether all were verified, and the most CPU time that one took."""
    rows = []
    for day in days:
        start = time.process_time()
        result = simulate(day, Settings())
        seconds = time.process_time() - start
        binds = binding_ramps(day, result.reference.allocation) > 0
        rows.append((binds, result.verified, result.rounds, seconds))
        if not result.verified:
            print(f"{day.name}: {result.status}. {result.message}", file=sys.stderr)
    binding, verified, rounds, times = np.array(rows, float).T
    print(
        f"| {label} | {len(days)} | {binding.sum():.0f} | {verified.sum():.0f} "
        f"| {median(rounds):,.0f} | {rounds.max():,.0f} "
        f"| {median(times):.1f} | {times.max():.1f} |",
        flush=True,
    )
    return bool(verified.all()), float(times.max())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=200, help="of 3 to 12 units and 3 to 24 hours")
    parser.add_argument("--large", type=int, default=10, help="of ten units and 24 hours")
    options = parser.parse_args()
    print("| Size | Days | Ramps bind | Verified | Rounds, median | Most | CPU s, median | Most |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    good = True
    if options.large:
        days = [random_day(seed, 10, 24) for seed in range(options.large)]
        verified, seconds = measure("10 units, 24 hours", days)
        good = verified and seconds <= MOST_SECONDS
    if options.days:
        days = [random_day(seed) for seed in range(options.days)]
        good &= measure("3 to 12 units, 3 to 24 hours", days)[0]
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
