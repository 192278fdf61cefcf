"""Sites against whole cases, and live networks under faults, on the in-memory network.

python benchmarks/sites.py certificate [--count 200]
python benchmarks/sites.py schedules [--count 2000] [--first 0]
python benchmarks/sites.py losses [--case ieee14] [--count N] [--first 0]
"""

import argparse
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import etdgt
from coordinator.settings import Settings
from tests.support.live_schedules import follow_schedule
from tests.support.random_cases import KINDS, SMOOTH, random_case
from tests.support.sites import Sites

NEWS = {
    "silent sites": "no word for",
    "bridged gaps": "bridging the gap",
    "bridges that failed": "does not connect",
    "groups left out": "no bridge joins",
    "clean stops": "has left",
    "lost folders": "as the sites remember",
}


def certificate(seeds):
    """Every third case has any kind of cost, and every fifth two resources."""
    ratios, passed, wrong = [], 0, []
    for seed in seeds:
        kinds = KINDS if seed % 3 == 0 else SMOOTH
        resources = 2 if seed % 5 == 0 else 1
        case = random_case(seed, kinds=kinds, resources=resources, most_agents=8)
        network = Sites(case, Settings(timeout=120))
        split, whole = network.run(most_events=10**8), etdgt.simulate(case)
        optimum, tolerance = whole.reference.cost, split.settings.tolerance
        if split.verified:
            passed += 1
            gap = abs(split.cost - optimum) / (abs(optimum) or 1)
            imbalance = abs(split.allocation.sum(axis=0) - case.demand.sum(axis=0)).max()
            if gap > tolerance or imbalance > tolerance:
                wrong.append(seed)
        else:
            print(f"seed {seed}: {split.message}")
        ratios.append(split.rounds / whole.rounds)
    low, median, high = np.quantile(ratios, [0.1, 0.5, 0.9])
    print(f"{passed} of {len(seeds)} certified; the reference fails {len(wrong)} of them {wrong}")
    print(f"rounds against whole runs: median {median:.2f}, {low:.2f} to {high:.2f}")
    return not wrong


def schedules(seeds):
    """Every interval and set-point is checked against the reference."""
    counts, failed = Counter(), 0
    for seed in seeds:
        try:
            sites = follow_schedule(seed)
        except Exception as error:
            failed += 1
            print(f"seed {seed}: {error!r}", flush=True)
            continue
        for interval in sites.finished:
            counts[f"{interval.status} intervals"] += 1
            counts["intervals with a held site"] += bool(interval.held)
        points = [news.set_point for heard in sites.news.values() for news in heard]
        counts.update(f"{point.status} set-points" for point in points if point)
        counts.update(name for name, words in NEWS.items() for line in sites.log if words in line)
    for name, count in sorted(counts.items()):
        print(f"{count:8,} {name}")
    print(f"{len(seeds):,} schedules, {failed} failed")
    return not failed


def losses(name, rows):
    """Each of these sites leaves a settled network of its own. The others must get set-points."""
    case, failed = etdgt.load_case(name), 0
    for lost in (case.ids[row] for row in rows if row < len(case.ids)):
        sites = Sites(case, Settings(tolerance=0.01), live=True)
        sites.may_fail = {"diverged"}
        sites.settle()
        sites.stop(lost)
        last = sites.settle([id_ for id_ in case.ids if id_ != lost])
        failed += last.status not in ("converged", "infeasible")
        course = ", ".join(f"{each.status} in {each.rounds}" for each in sites.finished[1:])
        bridges = sum(link.bridge for link in sites.coordinator.status(sites.now).links)
        print(f"without {lost}: {bridges} bridges; {course}", flush=True)
    print(f"{failed} losses left the others with no set-points")
    return not failed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["certificate", "schedules", "losses"])
    parser.add_argument("--case", default="ieee14")
    parser.add_argument("--count", type=int)
    parser.add_argument("--first", type=int, default=0)
    asked = parser.parse_args()
    if asked.what == "certificate":
        measure, count = certificate, asked.count or 200
    elif asked.what == "losses":
        measure, count = partial(losses, asked.case), asked.count or 1000
    else:
        measure, count = schedules, asked.count or 2000
    passed = measure(range(asked.first, asked.first + count))
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
