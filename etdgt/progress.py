"""Progress bars on a terminal's standard error, for the command line and the Python API alike."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from coordinator.engines.hooks import Hooks

BAR_EVERY = 0.1
Log = Callable[[str], None]
Draw = Callable[[float, str], None]
"""Takes the share that is done, and its description."""
Show = Callable[[float, Callable[[], str]], None]
"""The same, but the description is made only if it is drawn."""


@contextmanager
def counting(hooks: Hooks) -> Iterator[tuple[Hooks, Callable[[int, int], None]]]:
    """For a study: hooks and a tally that draw a bar of the runs done, if there is a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield hooks, lambda done, total: None
        return
    with progress_bar() as (log, draw):
        show = at_most_every(BAR_EVERY, draw)
        share, count = 0.0, ""

        def tally(done: int, total: int) -> None:
            nonlocal share, count
            share = done / total
            count = f"{done:,}/{total:,} runs"
            draw(share, count)

        def progress(round_: int, *_: object) -> None:
            show(share, lambda: f"{count}, round {round_:,}")

        yield replace(hooks, log=log, progress=progress), tally


def at_most_every(seconds: float, draw: Draw) -> Show:
    """Passes news on to `draw`, unless it has done so within these seconds."""
    due = 0.0

    def show(share: float, text: Callable[[], str]) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + seconds
            draw(share, text())

    return show


@contextmanager
def progress_bar() -> Iterator[tuple[Log, Draw]]:
    """A way to print a line above the bar, and a way to draw the bar."""
    from rich import progress as bars
    from rich.console import Console

    text = bars.TextColumn("{task.description}", markup=False)
    # No refresh thread: nodes may be forked from this process.
    with bars.Progress(
        bars.BarColumn(),
        bars.TimeElapsedColumn(),
        text,
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
    ) as bar:
        task = bar.add_task("starting", total=1)

        def draw(share: float, text: str) -> None:
            bar.update(task, completed=share, description=text, refresh=True)

        yield partial(bar.console.print, markup=False, highlight=False), draw
