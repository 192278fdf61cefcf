"""Memory and file descriptors over a long run of ieee14, late against early.

python benchmarks/soak.py [--rounds 100000] [--sync lockstep|paced]
"""

import argparse
import re
import subprocess
import sys
import tempfile

import psutil


def usage(run: psutil.Process) -> list[int]:
    """Resident bytes and descriptors: the coordinator's, then the sum over the nodes."""
    nodes = [process for process in run.children(recursive=True) if not process.children()]
    assert len(nodes) == 14
    return [
        total
        for group in ([run], nodes)
        for total in (sum(p.memory_info().rss for p in group), sum(p.num_fds() for p in group))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100_000)
    parser.add_argument("--sync", default="lockstep")
    options = parser.parse_args()
    samples = {}
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "etdgt", "run", "ieee14", "--algorithm", "ddgt"]
        command += ["--rounds", str(options.rounds), "--sync", options.sync, "--out", out]
        with psutil.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as run:
            for line in run.stderr:
                round_ = (
                    int(m[1].replace(",", "")) if (m := re.match(r"round ([\d,]+)", line)) else 0
                )
                if 0.02 * options.rounds <= round_ <= 0.995 * options.rounds:
                    samples[round_] = usage(run)
            verdict = run.stdout.read().splitlines()[-1]
    first, last = min(samples), max(samples)
    print(f"| | Round {first:,} | Round {last:,} | Ratio |\n|---|--:|--:|--:|")
    names = "Coordinator, MB", "Coordinator, descriptors", "14 nodes, MB", "14 nodes, descriptors"
    for name, early, late in zip(names, samples[first], samples[last], strict=True):
        scale = 1e6 if name.endswith("MB") else 1
        print(f"| {name} | {early / scale:.4g} | {late / scale:.4g} | {late / early:.3f} |")
    print(f"\n{verdict}")


if __name__ == "__main__":
    main()
