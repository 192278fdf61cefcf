"""--profile, and the options that say how to read it."""

import functools
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from coordinator.job import with_profile
from etdgt.commands.arguments.options import Command, stacked
from etdgt.commands.output.console import LINE_EVERY, say
from etdgt.commands.output.notes import load_with_notes
from etdgt.progress import BAR_EVERY, Draw, at_most_every, progress_bar
from topologies.case import Case

# The parameters that say how to read the file.
PROFILE_OPTIONS = ("profile_column", "profile_sheet", "interval", "time_format")
# A file that is read within this many seconds gets no progress bar.
_QUICK = 0.3


@contextmanager
def _reading(path: Path | None) -> Iterator[Draw]:
    """A way to show progress: a bar on a terminal, and plain lines elsewhere."""
    is_terminal = sys.stderr.isatty()
    due = time.monotonic() + (_QUICK if is_terminal else LINE_EVERY)
    with ExitStack() as stack:

        @functools.cache
        def shown() -> Callable[[float, Callable[[], str]], None]:
            if is_terminal:
                return at_most_every(BAR_EVERY, stack.enter_context(progress_bar())[1])
            return at_most_every(LINE_EVERY, lambda _, text: say(text))

        def progress(share: float, text: str) -> None:
            if time.monotonic() >= due:
                shown()(share, lambda: f"reading {path}: {text}")

        yield progress


def profile_option(command: Command) -> Command:
    """--profile, which becomes a part of `case`. Goes under `case_argument`."""

    @functools.wraps(command)
    def attach(case: Case, profile: Path | None, **rest: object) -> None:
        how = {name.removeprefix("profile_"): rest.pop(name) for name in PROFILE_OPTIONS}
        encoding = click.get_current_context().params.get("encoding")

        def load() -> Case:
            with _reading(profile) as progress:
                return with_profile(case, profile, encoding, progress=progress, **how)

        command(case=load_with_notes(profile, load), **rest)

    return stacked(
        attach,
        click.option(
            "--profile",
            type=click.Path(path_type=Path),
            metavar="FILE",
            help="A table of demand and capacity by time, such as a grid operator's load file. "
            "Each interval is settled from the one before.",
        ),
        click.option(
            "--profile-column",
            metavar="ROLE=HEADING",
            multiple=True,
            help="What a column or a zone of the profile is: time, zone, total, ID, ID.max, "
            "ID.share or ignore. Repeatable.",
        ),
        click.option("--profile-sheet", metavar="NAME", help="Which sheet holds the profile."),
        click.option(
            "--interval",
            metavar="LENGTH",
            help="How long each interval of the profile is, such as 5min, if its times do not say.",
        ),
        click.option(
            "--time-format",
            metavar="FORMAT",
            help="How the profile's times are written, in strptime's terms, such as "
            "'%d.%m.%Y %H:%M'. The usual forms need none.",
        ),
    )
