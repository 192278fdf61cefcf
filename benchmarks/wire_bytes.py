"""IP bytes until verified at 1e-6 MW, as medians of interleaved runs of real processes.

python benchmarks/wire_bytes.py [--runs 5] [--row ROW ...] [--keys] [CASE ...]

A ROW is named as in `etdgt compare`, or is a rival of rivals.py, which is tuned and runs paced.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median

from rivals import RIVALS, describe, tuned

import etdgt
from etdgt.studies.comparison.rows import named_row
from node.transport.keys import write_keys

BEST = "et-dgt+adaptive+auto+paced"
ROWS = "ddgt", "et-dgt", "et-dgt+adaptive+auto", "ddgt+auto+paced", BEST


def measure(case: etdgt.Case, row: str, rivals: dict) -> etdgt.Result:
    if row in rivals:
        result = etdgt.run(case, sync="paced", **rivals[row])
    else:
        result = etdgt.run(case, **named_row(row).options)
    if not result.verified or result.bytes.estimated:
        raise SystemExit(f"{case.name}, {row}: no verified, measured result: {result}")
    return result


def table(name: str, runs: int, rows: list[str]) -> None:
    case, results = etdgt.load_case(name), defaultdict(list)
    rivals = {row: tuned(case, row) for row in rows if row in RIVALS}
    labels = {row: describe(row, rivals[row]) for row in rivals}
    for _ in range(runs):
        for row in rows:
            results[row].append(measure(case, row, rivals))
    baseline = median(result.bytes.total for result in results[rows[0]])
    print(f"\n### `{name}`\n")
    print(
        "| Row | Rounds | Broadcasts | Data kB | Control kB | Total kB | Range | Ratio | Seconds |"
    )
    print("|---|" + "--:|" * 8)
    for row, each in results.items():
        totals = [result.bytes.total for result in each]
        cells = [
            labels.get(row, f"`{row}`"),
            f"{median(result.rounds for result in each):,.0f}",
            f"{median(result.broadcasts for result in each):,.0f}",
            f"{median(result.bytes.data for result in each) / 1e3:,.0f}",
            f"{median(result.bytes.control for result in each) / 1e3:,.0f}",
            f"{median(totals) / 1e3:,.0f}",
            f"{min(totals) / 1e3:,.0f}–{max(totals) / 1e3:,.0f}",
            f"{median(totals) / baseline:.3f}",
            f"{median(result.seconds.solve for result in each):.1f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def apart(options: list[str], security: list[str]) -> int:
    """Total bytes of ieee14 with the coordinator and the nodes started separately."""
    command = [sys.executable, "-m", "etdgt"]
    head = [*command, "coordinator", "ieee14", "--bind", "127.0.0.1:0", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*head, *options, *security], **pipes) as coordinator:
        address = next(line for line in coordinator.stderr if "listening" in line).split()[2]
        nodes = [*command, "node", "--id", "1-14", "--coordinator", address, *security]
        subprocess.run(nodes, check=True, timeout=300)
        result = json.loads(coordinator.communicate(timeout=60)[0])
    assert result["verified"]
    return result["bytes"]["total"]


def encryption(runs: int) -> None:
    print("\n| `ieee14` | Without keys, kB | With keys, kB | Ratio |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        write_keys(Path(folder), etdgt.load_case("ieee14").ids)
        for row, options in ("et-dgt", ""), (BEST, "--trigger adaptive --step auto --sync paced"):
            without_keys, with_keys = [], []
            for _ in range(runs):
                without_keys.append(apart(options.split(), []))
                with_keys.append(apart(options.split(), ["--keys", folder]))
            plain, keyed = median(without_keys) / 1e3, median(with_keys) / 1e3
            print(f"| `{row}` | {plain:,.0f} | {keyed:,.0f} | {keyed / plain:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["ieee14", "ieee118"])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--row", action="append", help="only these rows")
    parser.add_argument("--keys", action="store_true", help="also what encryption adds on ieee14")
    options = parser.parse_args()
    for name in options.cases:
        table(name, options.runs, options.row or list(ROWS))
    if options.keys:
        encryption(options.runs)


if __name__ == "__main__":
    main()
