"""Days of changing demand at 0.01 MW, on the load shape of `ieee14-day`.

python benchmarks/day.py bytes [CASE...]     every IP byte, against periodic DDGT
python benchmarks/day.py rounds [CASE...]    the tuned periodic rivals, simulated
"""

import argparse
import tempfile
from pathlib import Path

from rivals import RIVALS, describe, tuned

import etdgt
from coordinator.job import with_profile

TOLERANCE = 0.01
PACED = {"step": "auto", "sync": "paced", "tolerance": TOLERANCE}
DAYS = {"ieee14": range(288), "ieee118": range(72, 96)}
# Rivals are tuned on these rows, from 06:00 to 08:00.
TUNING_ROWS = range(72, 96)
# A central server: a connection with ZeroMQ's handshake; and a number with its header and ACK.
CONNECTION, MESSAGE = 1100, 52 + 12 + 52


def day(case, rows):
    """The case with these rows of the load shape, which peaks at the case's own demand."""
    shape = etdgt.load_case("ieee14-day").profile.values[:, 0]
    totals = (shape / shape.max() * case.demand.sum()).tolist()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.csv")
        path.write_text("time,total\n" + "".join(f"{k},{totals[k % 288]!r}\n" for k in rows))
        return with_profile(case, path)


def measured(case, **options):
    result = etdgt.run(case, **options)
    if not result.verified or result.bytes.estimated:
        raise SystemExit(f"{case.name}, {options}: no verified, measured result. {result.message}")
    return result


def central_bytes(case):
    """The server knows the costs. In each interval, it hears each demand and sends each output."""
    loads = int(case.demand.any(axis=1).sum())
    generators = len([agent for agent in case.agents if agent.units])
    intervals = len(case.profile) if case.profile else 1
    return len(case.agents) * CONNECTION + intervals * (loads + generators) * MESSAGE


def tuned_rivals(name):
    """Each periodic rival's label, and its best options for the morning."""
    morning = day(etdgt.load_case(name), TUNING_ROWS)
    for rival in RIVALS:
        chosen = tuned(morning, rival, tolerance=TOLERANCE)
        yield describe(rival, chosen), chosen


def rounds(name):
    case = day(etdgt.load_case(name), DAYS[name])
    for label, chosen in ("DDGT, auto", {"algorithm": "ddgt", "step": "auto"}), *tuned_rivals(name):
        result = etdgt.simulate(case, tolerance=TOLERANCE, **chosen)
        print(f"{name}: {label}: {result.rounds:,} rounds, verified: {result.verified}", flush=True)


def wire_bytes(name, out):
    rows = DAYS[name]
    case = day(etdgt.load_case(name), rows)
    ours = measured(case, trigger="adaptive", **PACED, out=Path(out, name) if out else None)
    periodic = measured(case, algorithm="ddgt", **PACED)
    total = ours.bytes.total
    print(f"\n`{name}`, {len(rows)} intervals: {ours.broadcasts:,} broadcasts against ", end="")
    print(f"{periodic.broadcasts:,}; {ours.bytes.control / total:.0%} of our bytes are control\n")
    print("| Method | MB | Ours against it |\n|---|--:|--:|")
    for label, theirs in [
        ("Adaptive, auto, paced", total),
        ("DDGT, auto, paced", periodic.bytes.total),
        ("A central server (calculated)", central_bytes(case)),
    ]:
        print(f"| {label} | {theirs / 1e6:.3g} | {total / theirs:.3g} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["bytes", "rounds"])
    parser.add_argument("cases", nargs="*", default=["ieee14"], help="ieee14 or ieee118")
    parser.add_argument("--out", help="keep the run folders of the adaptive days here")
    asked = parser.parse_args()
    for case in asked.cases:
        if asked.what == "bytes":
            wire_bytes(case, asked.out)
        else:
            rounds(case)


if __name__ == "__main__":
    main()
