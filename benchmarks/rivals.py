"""The periodic methods of examples/, each at its best fixed step for a case.

python benchmarks/rivals.py [CASE ...]

All send the same two numbers in every round, so the fewest rounds are the fewest bytes. The search
is made in the simulator, and its cost is charged to nobody.
"""

import math
import sys
from pathlib import Path

import etdgt

sys.path.append(str(Path(__file__).parents[1] / "examples"))

from momentum import Momentum
from tracking_admm import TrackingAdmm

RIVALS = {
    "DDGT": ["ddgt"],
    "DDGT with momentum": [Momentum(beta) for beta in (0.1, 0.2, 0.35)],
    "Tracking-ADMM": [TrackingAdmm()],
}
# Neighbouring steps differ by this factor. The search ends after so many that were no better.
FACTOR, PATIENCE = 2 ** (1 / 6), 3
# Until a step works, the search goes on upwards, to this many times the first automatic step.
FURTHEST = 16
# These multiples of the best are then tried too, as the rounds are jagged near it.
FINE = 0.92, 0.94, 0.96, 0.98, 1.02, 1.04, 1.06, 1.08


def tuned(case: etdgt.Case, rival: str, **options) -> dict:
    """The keywords of `etdgt.run` at which a rival is verified in the fewest rounds."""
    usual = etdgt.simulate(case, algorithm="ddgt", step="auto", **options)
    most = 2 * max(part.rounds for part in usual.intervals or [usual])
    highest = FURTHEST * usual.step
    tried = []

    def attempt(algorithm, step):
        chosen = {"algorithm": algorithm, "step": float(f"{step:.3g}")}
        result = etdgt.simulate(case, max_rounds=most, **chosen, **options)
        rounds = result.rounds if result.status == "converged" and result.verified else math.inf
        tried.append((rounds, chosen))
        return rounds

    def best():
        return min(tried, key=lambda each: each[0])[1]

    for algorithm in RIVALS[rival]:
        for direction in -1, 1:
            step, fewest, misses = usual.step, math.inf, 0
            while misses < PATIENCE or (fewest == math.inf and usual.step < step < highest):
                rounds = attempt(algorithm, step)
                fewest, misses = (rounds, 0) if rounds < fewest else (fewest, misses + 1)
                step *= FACTOR**direction
    rough = best()
    for factor in FINE:
        attempt(rough["algorithm"], factor * rough["step"])
    return best()


def describe(rival: str, chosen: dict) -> str:
    beta = getattr(chosen["algorithm"], "beta", None)
    return f"{rival}{f' {beta}' if beta else ''}, step {chosen['step']}"


if __name__ == "__main__":
    for name in sys.argv[1:] or ["ieee14", "ieee118"]:
        case = etdgt.load_case(name)
        usual = etdgt.simulate(case, algorithm="ddgt", step="auto")
        print(f"{name}: DDGT, automatic step: {usual.rounds}")
        for rival in RIVALS:
            chosen = tuned(case, rival)
            print(f"{name}: {describe(rival, chosen)}: {etdgt.simulate(case, **chosen).rounds}")
