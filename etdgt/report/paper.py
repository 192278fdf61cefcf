"""The paper's five figures and its table, from our runs."""

import math
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from coordinator.results.archive import write_csv
from coordinator.results.result import Result
from etdgt.report.figures import agents, convergence
from etdgt.report.parts.page import Page, Picture, Section
from etdgt.report.parts.style import GREY
from etdgt.report.parts.table import Table, number, small
from etdgt.studies.reproduce import SOURCE, Repeat

GUIDE = 0.85
"""The paper draws GUIDE^k beside the errors of its case 2."""


def counts_table(repeats: list[Repeat]) -> Table:
    """Events, ours beside the paper's, with the error that our run had left by then."""
    rows = []
    for repeat in repeats:
        paper, periodic = repeat.paper, repeat.runs["ddgt"].events
        for algorithm, result in repeat.runs.items():
            theirs = paper.events[algorithm]
            row = [
                paper.case,
                algorithm.upper(),
                f"{theirs:,} ({theirs / paper.events['ddgt']:.0%})",
                f"{result.events:,} ({result.events / periodic:.0%})",
                small(result.max_error),
            ]
            if result.bytes:
                row.append(f"{result.bytes.total:,}")
            rows.append(row)
    rounds = ", ".join(f"{repeat.paper.rounds} for {repeat.paper.case}" for repeat in repeats)
    notes = [
        "An event is one agent sending one variable; brackets give the share of DDGT's.",
        f"Rounds: {rounds}.",
        "The error is our run's largest distance from the optimum after those rounds.",
    ]
    runs = [result for repeat in repeats for result in repeat.runs.values()]
    if any(result.bytes and result.bytes.estimated for result in runs):
        notes.append("The kernel gave no counters, so bytes are estimates.")
    header = ["case", "algorithm", "paper", "ours", "error (MW)"]
    if _real(repeats):
        header.append("bytes")
    return Table("Events, in the paper and here", header, rows, left=2, notes=notes)


def write_paper_csv(folder: Path, repeats: list[Repeat]) -> None:
    """The table of counts, and the curves of supply and error."""
    counts, curves = [], []
    for repeat in repeats:
        paper = repeat.paper
        for algorithm, result in repeat.runs.items():
            which = [paper.case, algorithm]
            theirs = paper.events[algorithm]
            size = result.bytes.total if result.bytes else None
            counts.append([*which, result.rounds, theirs, result.events, result.max_error, size])
            history = convergence.recorded(result)
            columns = (history.round, history.events, history.supply[:, 0], history.max_error)
            curves += [[*which, *row] for row in zip(*columns, strict=True)]
    header = ["case", "algorithm", "rounds", "paper_events", "events", "max_error", "bytes"]
    write_csv(folder / "counts.csv", header, counts)
    header = ["case", "algorithm", "round", "events", "supply", "max_error"]
    write_csv(folder / "curves.csv", header, curves)


def paper_page(repeats: list[Repeat]) -> Page:
    """The whole reproduction. The runs must have kept their histories."""
    engine = "as real processes in lockstep" if _real(repeats) else "in the simulator"
    return Page(
        name="paper",
        title="The paper's experiments, run again",
        subtitle="“Event-triggered Dual Gradient Tracking for Distributed Resource Allocation”, "
        f"{SOURCE}. Run {engine}, with the paper's steps and thresholds.",
        sections=[
            Section(
                "The table of counts",
                "The paper gives neither its weights, its rounds, its 118-bus graph nor the "
                "equations of NN-SURPLUS. We use uniform weights, the rounds that its periodic "
                "counts imply, a seeded random graph, and our own reconstruction. Nothing is tuned "
                "to match its counts. etdgt's docs/measurements.md explains the gaps.",
                [counts_table(repeats)],
            ),
            Section(
                "The five figures",
                "The paper does not define its error. Ours is the largest distance of an "
                "allocation from the central optimum.",
                pictures=_pictures(repeats),
            ),
            Section("The optima", tables=[_optima(repeats)]),
            Section(
                "Change something",
                "These commands repeat the ET-DGT runs. Give them other options, add --out DIR, "
                "and etdgt report DIR draws the result.",
                [_commands(repeats)],
            ),
        ],
    )


def _pictures(repeats: list[Repeat]) -> list[Picture]:
    first = repeats[0]
    pictures = [
        Picture(
            "case1-generators",
            "Case 1: generator outputs under ET-DGT",
            "Dotted lines are the central optimum.",
            partial(agents.allocations, result=first.runs["et-dgt"]),
        ),
        Picture(
            "case1-supply",
            "Case 1: total generation against demand",
            "In the paper, ET-NN-SURPLUS settles away from the demand. Ours updates the mismatch "
            "in the form that conserves mass.",
            partial(convergence.balance, runs=_named(first)),
        ),
    ]
    for repeat in repeats:
        paper, result = repeat.paper, repeat.runs["et-dgt"]
        guided = paper.number == 2
        caption = f"{paper.case}, step {result.step:g}, ET-DGT's trigger {result.trigger}."
        if guided:
            caption += " The dotted line is the paper's guide to a linear rate."
        pictures.append(
            Picture(
                f"case{paper.number}-error",
                f"Case {paper.number}: convergence error",
                caption,
                partial(_errors, repeat=repeat, guided=guided),
            )
        )
    return pictures


def _errors(figure: Figure, repeat: Repeat, guided: bool) -> None:
    axes = convergence.errors(figure, _named(repeat), "round")
    if guided:
        rounds, floor = repeat.paper.rounds, min(axes.get_ylim()[0], -3)
        guide = [0, rounds * math.log10(GUIDE)]
        axes.plot([0, rounds], guide, ":", color=GREY, label=f"{GUIDE}ᵏ", scaley=False)
        axes.set_ylim(bottom=floor)
    convergence.close_errors(figure, axes, 3 if guided else 4)


def _optima(repeats: list[Repeat]) -> Table:
    rows = []
    for repeat in repeats:
        result = repeat.runs["et-dgt"]
        for bus, theirs in repeat.paper.optimum.items():
            agent = result.ids.index(bus)
            values = theirs, result.reference.allocation[agent, 0], result.allocation[agent, 0]
            rows.append([repeat.paper.case, bus, *map(number, values)])
    header = ["case", "bus", "paper", "our reference", "our ET-DGT"]
    notes = ["ET-DGT is stopped at the paper's rounds. The paper prints no optimum for case 3."]
    return Table("Output in MW", header, rows, left=2, notes=notes)


def _commands(repeats: list[Repeat]) -> Table:
    verb = "run" if _real(repeats) else "simulate"
    rows = [
        [f"case {paper.number}", f"etdgt {verb} {paper.case} --rounds {paper.rounds}"]
        for paper in (repeat.paper for repeat in repeats)
    ]
    return Table("", (), rows, left=2)


def _named(repeat: Repeat) -> dict[str, Result]:
    return {algorithm.upper(): result for algorithm, result in repeat.runs.items()}


def _real(repeats: list[Repeat]) -> bool:
    return repeats[0].runs["ddgt"].engine == "processes"
