"""News of a run on standard error: a progress bar on a terminal, plain lines elsewhere."""

import math
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import click

from coordinator.engines.hooks import Hooks
from coordinator.loop.records import Progress
from coordinator.results.intervals import Interval
from coordinator.revisers.reviser import Search
from etdgt.progress import BAR_EVERY, Log, Show, at_most_every, progress_bar
from topologies.case import Case

LINE_EVERY = 2.0


@contextmanager
def console_hooks(
    out: Path | None = None, times: Sequence[str] = (), round_name: str = "round"
) -> Iterator[Hooks]:
    """Hooks that report to the user. Ctrl-C ends the run in good order; twice, at once.

    With `times`, the labels of a profile, progress counts intervals.
    """
    with ExitStack() as stack:
        interrupts = stack.enter_context(interrupts_caught())
        log: Log = say
        show = at_most_every(LINE_EVERY, lambda _, text: say(text))
        if sys.stderr.isatty():
            log, draw = stack.enter_context(progress_bar())
            show = at_most_every(BAR_EVERY, draw)
        hooks = Hooks(log=log, out=out, interrupts=interrupts)
        if times:
            yield replace(hooks, finished=_by_interval(log, show, len(times), round_name))
        else:
            yield replace(hooks, progress=_by_round(show, round_name))


def say(line: str) -> None:
    """Print a line of news."""
    click.echo(line, err=True)


def introduce(case: Case, log: Log = say) -> None:
    """Print what a case says of itself."""
    if case.description:
        log(f"{case.name}: {' '.join(case.description.split())}")


def _by_round(show: Show, round_name: str) -> Progress:
    """The bar fills by decades of residual, or by rounds when their number is fixed."""
    furthest = 1e-9

    def progress(round_: int, rounds: int, distance: float, search: Search | None) -> None:
        nonlocal furthest
        if search and search.bounds:
            done = search.dispatches / (search.dispatches + len(search.waiting))
            show(done, lambda: f"{round_name} {round_:,}: {_describe(search)}")
        elif round_ and math.isfinite(distance):
            decades = math.log10(max(distance, 1))
            furthest = max(furthest, decades)
            share = round_ / rounds if rounds else 1 - decades / furthest
            show(share, lambda: f"{round_name} {round_:,}: residual is {distance:.2g} × tolerance")

    return progress


def _describe(search: Search) -> str:
    _, lower, upper = search.bounds[-1]
    cost = f"{lower:,.2f} to {upper:,.2f}" if math.isfinite(upper) else f"at least {lower:,.2f}"
    return f"dispatch {search.dispatches:,}, optimum {cost}, {len(search.waiting):,} waiting"


def _by_interval(log: Log, show: Show, count: int, round_name: str) -> Callable[[Interval], None]:
    def finished(interval: Interval) -> None:
        where = f"interval {interval.number:,} of {count:,} ({interval.time})"
        if not interval.verified:
            log(f"{where}: {interval.message}")
        show(interval.number / count, lambda: f"{where}: {interval.rounds:,} {round_name}s")

    return finished


@contextmanager
def interrupts_caught() -> Iterator[list[str]]:
    """A list that gets a cause on Ctrl-C or SIGTERM."""
    causes: list[str] = []

    def catch(number: int, _: object) -> None:
        if causes:
            raise KeyboardInterrupt
        causes.append("stopped by Ctrl-C." if number == signal.SIGINT else "stopped by SIGTERM.")

    before = {number: signal.signal(number, catch) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield causes
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
