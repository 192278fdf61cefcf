"""Broadcasts until verified: the adaptive trigger against periodic DDGT, as Markdown tables.

python benchmarks/adaptive.py [--cases 200] [--mixed 30]
"""

import argparse
import sys
from pathlib import Path
from statistics import median

from etdgt import Case, Result, load_case, simulate
from topologies.load import BUNDLED

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.random_cases import GRAPHS, KINDS, random_case

COLUMNS = {
    "DDGT, paper's step": {"algorithm": "ddgt"},
    "ET-DGT, paper's step": {},
    "DDGT, auto": {"algorithm": "ddgt", "step": "auto"},
    "Adaptive, paper's step": {"trigger": "adaptive"},
    "Adaptive, auto": {"trigger": "adaptive", "step": "auto"},
}


def cell(result: Result) -> str:
    counts = f"{result.broadcasts:,} ({result.rounds:,})"
    return counts if result.verified else f"{counts} **no**"


def bundled() -> bool:
    """The paper's cases: broadcasts, with rounds in brackets."""
    print("| Case | " + " | ".join(COLUMNS) + " |\n|---|" + "--:|" * len(COLUMNS))
    verified = True
    for name in BUNDLED:
        case = load_case(name)
        if case.profile or case.grid or not case.is_convex:  # ieee14-lines repeats ieee14.
            continue
        results = [simulate(case, **options) for options in COLUMNS.values()]
        cells = [cell(result) for result in results]
        print(f"| `{name}` | " + " | ".join(cells) + " |", flush=True)
        verified &= all(result.verified for result in results)
    return verified


def compare(label: str, cases: list[Case], *, same_step: bool) -> bool:
    """One row. With `same_step`, both runs keep the first step that `auto` gives DDGT."""
    ratios, rounds = [], []
    periodic_verified = adaptive_verified = 0
    for case in cases:
        step = simulate(case, algorithm="ddgt", rounds=1).step if same_step else None
        periodic = simulate(case, algorithm="ddgt", step=step)
        adaptive = simulate(case, trigger="adaptive", step=step)
        periodic_verified += periodic.verified
        adaptive_verified += adaptive.verified
        if periodic.verified and adaptive.verified:
            ratios.append(adaptive.broadcasts / periodic.broadcasts)
            rounds.append(adaptive.rounds / periodic.rounds)
        else:
            print(f"{case.name}: {periodic.status}, adaptive {adaptive.status}", file=sys.stderr)
    print(
        f"| {label} | {'same' if same_step else 'auto'} | {len(cases)} | {periodic_verified} "
        f"| {adaptive_verified} "
        f"| {median(ratios):.2f} | {max(ratios):.2f} | {median(rounds):.1f} |",
        flush=True,
    )
    return adaptive_verified == len(cases)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=200, help="with strongly convex costs")
    parser.add_argument("--mixed", type=int, default=30, help="with every kind of cost")
    options = parser.parse_args()
    good = [bundled()]
    print(
        "\n| Random cases | Step | Cases | DDGT verified | Adaptive verified "
        "| Broadcasts, median ratio | Worst ratio | Rounds, median ratio |\n"
        "|---|---|--:|--:|--:|--:|--:|--:|"
    )
    smooth = [random_case(seed, graph=GRAPHS[seed % 2]) for seed in range(options.cases)]
    good += [compare("Strongly convex", smooth, same_step=same) for same in (True, False)]
    shapes = {
        "Strongly convex, rooted graphs": {"graph": "rooted"},
        "Linear and piecewise": {"kinds": ("linear", "piecewise"), "most_units": 3},
        "Every cost": {"kinds": KINDS, "most_units": 2, "most_agents": 12},
        "Every cost, m = 3, ramps": {"kinds": KINDS, "resources": 3, "most_agents": 7},
    }
    for label, shape in shapes.items():
        cases = [random_case(seed, **shape) for seed in range(options.mixed)]
        good.append(compare(label, cases, same_step=False))
    return 0 if all(good) else 1


if __name__ == "__main__":
    sys.exit(main())
