"""What `coordinator --live` shows: a table on a terminal, and else a line for each interval."""

import json
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

import numpy as np

from coordinator.engines.hooks import Hooks
from coordinator.results.intervals import Interval
from etdgt.commands.output.console import interrupts_caught
from etdgt.commands.output.summary import make_table
from node import printing
from node.printing import OUTPUT, say
from topologies.case import Case
from topologies.checks.values import listing

_ROWS = 12


@contextmanager
def live_hooks(case: Case, out: Path | None, as_json: bool, round_name: str) -> Iterator[Hooks]:
    """Intervals go to standard output, and other news to standard error. Neither is waited for."""
    header = "interval", "time (UTC)", "sites", "price", "imbalance", f"{round_name}s", "bytes"
    with interrupts_caught() as interrupts, ExitStack() as stack:
        stack.callback(printing.finish)
        if as_json or not sys.stdout.isatty():

            def line(interval: Interval) -> None:
                pairs = zip(header, _cells(interval, case), strict=True)
                text = "; ".join(f"{name} {cell}" for name, cell in pairs)
                if as_json:
                    text = json.dumps(interval.to_dict())
                OUTPUT.write(f"{text}\n", interval.number)
                if interval.message:
                    say(f"interval {interval.number}: {interval.message}")

            yield Hooks(log=say, finished=line, out=out, interrupts=interrupts)
            return

        from rich.console import Console
        from rich.live import Live

        rows: deque[list[str]] = deque(maxlen=_ROWS)
        console = Console(file=cast(IO[str], OUTPUT), force_terminal=True)
        with Live(make_table(header, rows, 3), console=console, auto_refresh=False) as live:

            def log(text: str) -> None:
                live.console.print(text, markup=False, highlight=False)

            def draw(interval: Interval) -> None:
                if interval.message:
                    log(f"interval {interval.number}: {interval.message}")
                rows.append(_cells(interval, case))
                live.update(make_table(header, rows, 3), refresh=True)

            yield Hooks(log=log, finished=draw, out=out, interrupts=interrupts)


def _cells(interval: Interval, case: Case) -> list[str]:
    """A cell for each column of the header."""
    counted = {*interval.ids, *interval.held}
    sites = f"{len(counted) - len(interval.held)} of {len(case.ids)}"
    if interval.held:
        sites += f", holding {listing(interval.held, 4)}"
    if away := [id_ for id_ in case.ids if id_ not in counted]:
        sites += f", not {listing(away, 4)}"
    if interval.verified:
        price = ", ".join(f"{value:.6g}" for value in interval.price[:3])
        imbalance = interval.allocation.sum(axis=0) - interval.demand
    else:
        price = "not verified" if interval.status == "converged" else interval.status
        imbalance = 0 - interval.shortfall
    worst = imbalance[np.abs(imbalance).argmax()]
    clock = interval.time[11:19]  # HH:MM:SS, of an ISO time.
    counts = f"{interval.rounds:,}", f"{interval.bytes:,}"
    return [str(interval.number), clock, sites, price, f"{worst:.3g}", *counts]
