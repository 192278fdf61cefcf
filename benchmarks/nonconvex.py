"""The search on valve40: its dispatches, time, bytes and growth. Exits with 1 on a missed target.

    python benchmarks/nonconvex.py simulate
    python benchmarks/nonconvex.py bytes
    python benchmarks/nonconvex.py growth [--copies 2 4] [--sweeps 20000]

`simulate` times the simulator, with the reference. `bytes` runs real processes, to 1e-3 MW.
`growth` has the tree search copies of valve40, with as many times the demand.
"""

import argparse
import sys
import time
from dataclasses import replace

import etdgt

MOST_DISPATCHES, MOST_CPU_SECONDS = 60, 10
ALGORITHMS = "et-dgt", "tree"


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def timed(case: etdgt.Case, **options: object) -> tuple[etdgt.Result, float]:
    start = time.process_time()
    return etdgt.simulate(case, **options), time.process_time() - start


def simulate(_: argparse.Namespace) -> bool:
    print_row("Method", "Dispatches", "Rounds or sweeps", "CPU seconds", "Cost")
    print_row("---", *["--:"] * 4)
    is_met = True
    for algorithm in ALGORITHMS:
        result, seconds = timed(etdgt.load_case("valve40"), algorithm=algorithm)
        figures = result.branches, f"{result.rounds:,}", f"{seconds:.1f}", f"{result.cost:,.3f}"
        print_row(f"`{algorithm}`", *figures)
        is_met &= result.verified and result.branches <= MOST_DISPATCHES
        is_met &= seconds <= MOST_CPU_SECONDS
    return is_met


def count_bytes(_: argparse.Namespace) -> bool:
    print_row("Method", "Dispatches", "Rounds or sweeps", "MB")
    print_row("---", *["--:"] * 3)
    is_met = True
    for algorithm in ALGORITHMS:
        result = etdgt.run("valve40", algorithm=algorithm, tolerance=1e-3)
        megabytes = f"{result.bytes.total / 1e6:,.1f}"
        print_row(f"`{algorithm}`", result.branches, f"{result.rounds:,}", megabytes)
        is_met &= result.verified
    return is_met


def growth(arguments: argparse.Namespace) -> bool:
    """There is no target. A search that runs out of sweeps shows the gap that it has left."""
    print_row("Units", "Dispatches", "Sweeps", "CPU seconds", "Cost", "Agents' gap", "Verified")
    print_row(*["--:"] * 6, "---")
    for copies in arguments.copies:
        agents = etdgt.load_case("valve40").agents * copies
        case = etdgt.build_case([replace(agent, id=k + 1) for k, agent in enumerate(agents)])
        result, seconds = timed(case, algorithm="tree", max_rounds=arguments.sweeps)
        _, lower, upper = result.search.bounds[-1]
        counts = len(agents), result.branches, f"{result.rounds:,}", f"{seconds:.0f}"
        print_row(*counts, f"{result.cost:,.2f}", f"{1 - lower / upper:.1e}", result.verified)
    return True


def main() -> int:
    tasks = {"simulate": simulate, "bytes": count_bytes, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=tasks)
    parser.add_argument("--copies", type=int, nargs="+", default=[2, 4])
    parser.add_argument("--sweeps", type=int, default=20_000)
    arguments = parser.parse_args()
    return 0 if tasks[arguments.task](arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
