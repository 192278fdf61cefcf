"""This tree's time against a git revision's, as ratios from one interleaved run.

    python benchmarks/against_release.py REVISION [--seconds 100] [--only WORD ...]

Each tree is imported by a process of its own, on the same libraries, and the two take turns at each
workload. Real runs give the wall time of a lockstep round, without start-up. Simulations give the
CPU time of the whole call. The exit code is 1 if the paper's rule at a given step differs in rounds
or events. Our tuned rules may change theirs between releases, so that is only noted.
"""

import argparse
import json
import os
import select
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from statistics import median

from scale import grid

import etdgt

CHECKOUT = Path(__file__).resolve().parents[1]
PATIENCE = 300
PAPERS_RULE = {"step": 0.002, "trigger": etdgt.Geometric(0.3, 0.985)}


@cache
def case(name_or_agents):
    if isinstance(name_or_agents, int):
        return grid(name_or_agents)
    return etdgt.load_case(name_or_agents)


def real_round(name, **options):
    result = etdgt.run(case(name), sync="lockstep", **options)
    return result.seconds.solve / result.rounds, result


def simulation(name_or_agents, repeats, **options):
    """The quickest of some repeats, as a short call is easily disturbed."""
    loaded, times = case(name_or_agents), []
    for _ in range(repeats):
        began = time.process_time()
        result = etdgt.simulate(loaded, **options)
        times.append(time.process_time() - began)
    return min(times), result


FIXED_COUNTS = {
    "Real round, `ieee14`, given step": lambda: real_round("ieee14", rounds=178, **PAPERS_RULE),
    "Simulator, 10,000 agents": lambda: simulation(10_000, 1, rounds=500, **PAPERS_RULE),
}
TUNED = {
    "Real round, `ieee14`": lambda: real_round("ieee14", rounds=178),
    "Real round, `ieee14`, adaptive": lambda: real_round("ieee14", trigger="adaptive"),
    "Real round, `ieee118`": lambda: real_round("ieee118", rounds=100),
    "Simulator, `ieee14`": lambda: simulation("ieee14", 8),
    "Simulator, `ieee14`, adaptive": lambda: simulation("ieee14", 4, trigger="adaptive"),
    "Simulator, `ieee118`": lambda: simulation("ieee118", 2, rounds=1000),
}
WORKLOADS = TUNED | FIXED_COUNTS


def serve(tree):
    """Answer each workload's name on standard input with a line of JSON."""
    if not Path(etdgt.__file__).resolve().is_relative_to(tree.resolve()):
        sys.exit(f"etdgt was imported from {etdgt.__file__}, and not from {tree}.")
    for line in sys.stdin:
        seconds, result = WORKLOADS[line.strip()]()
        if result.status not in ("converged", "round-limit"):
            sys.exit(f"{line.strip()} in {tree}: {result.status}. {result.message}")
        print(json.dumps([seconds, result.rounds, result.events]), flush=True)


@contextmanager
def measuring(tree):
    """Gives a function from a workload's name to its seconds, rounds and events in this tree."""
    process = subprocess.Popen(
        [sys.executable, __file__, "--serve", tree],
        env=os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"},
        cwd=tree,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )

    def measure(workload):
        print(workload, file=process.stdin, flush=True)
        readable, _, _ = select.select([process.stdout], [], [], PATIENCE)
        line = process.stdout.readline() if readable else ""
        if not line:
            sys.exit(f"{workload}: no answer from {tree}.")
        return json.loads(line)

    with process:
        try:
            yield measure
        finally:
            process.terminate()


def check_out(revision, folder):
    archive = subprocess.run(["git", "archive", revision], cwd=CHECKOUT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"git cannot check out {revision}.")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def take_turns(ours, theirs, workloads, seconds):
    """Pairs of samples by workload, from as many passes as fit. Who goes first alternates."""
    pairs, began, passes = defaultdict(list), time.monotonic(), 0
    while True:
        for workload in workloads:
            order = (ours, theirs) if passes % 2 else (theirs, ours)
            samples = {measure: measure(workload) for measure in order}
            pairs[workload].append((samples[ours], samples[theirs]))
        passes += 1
        spent = time.monotonic() - began
        if spent + spent / passes > seconds:
            return pairs


def print_table(pairs, revision):
    """Returns whether the workloads that must keep their rounds and events did so."""
    print(f"| Workload | This tree, ms | {revision}, ms | Ratio | Range | Pairs | Rounds, events |")
    print("|---|--:|--:|--:|--:|--:|---|")
    all_equal = True
    for workload, samples in pairs.items():
        our_samples, their_samples = zip(*samples, strict=True)
        our_times, our_counts = times_and_counts(our_samples)
        their_times, their_counts = times_and_counts(their_samples)
        ratios = [ours / theirs for ours, theirs in zip(our_times, their_times, strict=True)]
        if len(our_counts | their_counts) == 1:
            counts = "equal: {:,}, {:,}".format(*our_counts.pop())
        elif workload in TUNED:
            counts = f"retuned: {sorted(our_counts)} against {sorted(their_counts)}"
        else:
            counts = f"**differ**: {sorted(our_counts)} against {sorted(their_counts)}"
            all_equal = False
        print(
            f"| {workload} | {1e3 * median(our_times):.4g} | {1e3 * median(their_times):.4g} "
            f"| {median(ratios):.2f} | {min(ratios):.2f}–{max(ratios):.2f} | {len(ratios)} "
            f"| {counts} |"
        )
    return all_equal


def times_and_counts(samples):
    times = [seconds for seconds, _, _ in samples]
    return times, {(rounds, events) for _, rounds, events in samples}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    either = parser.add_mutually_exclusive_group(required=True)
    either.add_argument("revision", nargs="?")
    either.add_argument("--serve", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--seconds", type=float, default=100, help="how long to measure for")
    parser.add_argument(
        "--only",
        nargs="+",
        type=str.lower,
        default=[],
        metavar="WORD",
        help="only the workloads whose names have all these words, such as: real ieee14",
    )
    asked = parser.parse_args()
    if asked.serve:
        serve(asked.serve)
        return
    workloads = [name for name in WORKLOADS if all(word in name.lower() for word in asked.only)]
    if not workloads:
        parser.error(f"no workload has all those words in its name: {'; '.join(WORKLOADS)}")
    with tempfile.TemporaryDirectory() as folder:
        check_out(asked.revision, folder)
        with measuring(CHECKOUT) as ours, measuring(Path(folder)) as theirs:
            pairs = take_turns(ours, theirs, workloads, asked.seconds)
    sys.exit(0 if print_table(pairs, asked.revision) else 1)


if __name__ == "__main__":
    main()
