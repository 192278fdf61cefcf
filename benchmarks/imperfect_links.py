"""What imperfect links cost, as Markdown tables.

    python benchmarks/imperfect_links.py rounds [CASE...] [--seeds 3]
    python benchmarks/imperfect_links.py savings [CASE...] [--seeds 3] [--figure FILE.svg]

`rounds` counts the rounds until verified under each fault. `savings` sets the triggers' broadcasts
against the best periodic run's as loss rises.
"""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from rivals import RIVALS

from etdgt import Case, Now, Trigger, load_case, simulate
from etdgt.report.parts import style
from node.arrays import Flags

FAULTS: dict[str, dict[str, Any]] = {
    "Perfect": {},
    "`--loss 0.3`": {"loss": 0.3},
    "`--delay 0-3`": {"delay": (0, 3)},
    "Both": {"loss": 0.3, "delay": (0, 3)},
    "All links out, rounds 40 to 90": {"outages": [(None, None, 40, 90)]},
}
TRIGGERS: dict[str, dict[str, Any]] = {
    "default": {"step": "auto"},
    "adaptive": {"step": "auto", "trigger": "adaptive"},
}
LOSSES = 0, 0.1, 0.2, 0.3, 0.4, 0.5
MOST_ROUNDS = 20_000
# A periodic rival tries these multiples of the first automatic step, and then these of the best.
LADDER = 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8, 11
FINER = 1, 0.8, 0.9, 1.1, 1.25

Options = dict[str, Any]
Shares = dict[tuple[str, str], list[list[float]]]
"""By case and trigger: for each loss, the share of the periodic broadcasts at each seed."""


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def seeds_for(faults: dict[str, Any], seeds: int) -> range:
    """Without chance, one run says it all."""
    return range(seeds if faults.get("loss") or faults.get("delay") else 1)


def rounds_table(cases: Sequence[Case], seeds: int) -> None:
    print_row("Case", "Trigger", *FAULTS)
    print_row("---", "---", *["--:"] * len(FAULTS))
    for case in cases:
        for trigger, options in TRIGGERS.items():
            cells = []
            for faults in FAULTS.values():
                runs = [
                    simulate(case, run_seed=seed, max_rounds=MOST_ROUNDS, **options, **faults)
                    for seed in seeds_for(faults, seeds)
                ]
                failed = sum(not run.verified for run in runs)
                note = f" ({failed} not verified)" if failed else ""
                cells.append(f"{median(run.rounds for run in runs):,.0f}{note}")
            print_row(f"`{case.name}`", trigger, *cells)


class Damped(Trigger):
    """Sends in every round, as DDGT does, but mixes less. On some graphs that is quicker."""

    damping = 0.7

    def fire(self, now: Now) -> Flags:
        return np.ones(len(now.ids), bool)


def quickest(case: Case, candidates: Sequence[Options], **links: Any) -> tuple[Options, int]:
    """The periodic options that are verified in the fewest rounds, and their broadcasts."""
    best, rounds, broadcasts = {}, MOST_ROUNDS, 0
    for options in candidates:
        run = simulate(case, max_rounds=rounds, **options, **links)
        if run.verified and run.status == "converged":
            best, rounds, broadcasts = options, run.rounds, run.broadcasts
    assert best, (case.name, links)
    return best, broadcasts


def periodic_broadcasts(case: Case, loss: float, seeds: Sequence[int]) -> list[int]:
    """By seed, those of the best periodic run. Fixed steps are searched for on the first seed."""
    automatic = [{"algorithm": "ddgt", "step": "auto"}, {"trigger": Damped(), "step": "auto"}]
    first = simulate(case, algorithm="ddgt", step="auto", rounds=1).step
    algorithms = [algorithm for kind in reversed(RIVALS.values()) for algorithm in kind]
    fixed = [{"algorithm": each, "step": first * rung} for each in algorithms for rung in LADDER]
    rough, _ = quickest(case, automatic + fixed, loss=loss, run_seed=seeds[0])
    finer = []
    if rough["step"] != "auto":
        finer = [rough | {"step": rough["step"] * factor} for factor in FINER]
    print(f"{case.name}, loss {loss}: {rough}", file=sys.stderr)
    return [quickest(case, [*automatic, *finer], loss=loss, run_seed=seed)[1] for seed in seeds]


def measure_shares(cases: Sequence[Case], seeds: int) -> Shares:
    shares: Shares = {}
    for case in cases:
        for loss in LOSSES:
            each = seeds_for({"loss": loss}, seeds)
            rivals = periodic_broadcasts(case, loss, each)
            for trigger, options in TRIGGERS.items():
                runs = [simulate(case, loss=loss, run_seed=seed, **options) for seed in each]
                assert all(run.verified for run in runs), (case.name, trigger, loss)
                ratios = [run.broadcasts / rival for run, rival in zip(runs, rivals, strict=True)]
                shares.setdefault((case.name, trigger), []).append(ratios)
    return shares


def draw_shares(figure: Figure, shares: Shares) -> None:
    axes = figure.subplots()
    names = list(dict.fromkeys(name for name, _ in shares))
    for (name, trigger), by_loss in shares.items():
        colour = style.COLOURS[names.index(name)]
        dashes, marker = ("-", "o") if trigger == "adaptive" else ("--", "s")
        middle, low, high = ([pick(each) for each in by_loss] for pick in (median, min, max))
        label = f"{name}, {trigger} trigger"
        axes.plot(LOSSES, middle, color=colour, ls=dashes, marker=marker, ms=4, label=label)
        axes.fill_between(LOSSES, low, high, color=colour, alpha=0.15, lw=0)
    axes.axhline(1, color=style.INK, ls=":", lw=1)
    axes.set(
        xlabel="share of messages lost", ylabel="broadcasts, of the best periodic run's", ylim=0
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, axes, 2)


def savings_table(cases: Sequence[Case], seeds: int, figure: Path | None) -> None:
    shares = measure_shares(cases, seeds)
    print_row("Case", "Trigger", *LOSSES)
    print_row("---", "---", *["--:"] * len(LOSSES))
    for (name, trigger), by_loss in shares.items():
        print_row(f"`{name}`", trigger, *(f"{median(each):.0%}" for each in by_loss))
    if figure:
        kind = figure.suffix[1:]
        figure.write_bytes(style.render(partial(draw_shares, shares=shares), [kind])[kind])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["rounds", "savings"])
    parser.add_argument("cases", nargs="*", default=["ieee14", "ieee118"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--figure", type=Path)
    options = parser.parse_args()
    cases = [load_case(name) for name in options.cases]
    if options.table == "rounds":
        rounds_table(cases, options.seeds)
    else:
        savings_table(cases, options.seeds, options.figure)


if __name__ == "__main__":
    main()
