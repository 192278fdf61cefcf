"""`report` and `reproduce`. matplotlib loads only when a page is drawn."""

import json
import os
from dataclasses import replace
from itertools import count
from pathlib import Path

import click

from coordinator.results.archive import load_run
from coordinator.results.live_folder import LiveRun, load_live
from etdgt.commands.arguments import options
from etdgt.commands.output.console import console_hooks
from etdgt.commands.output.files import write_new
from etdgt.commands.output.study_output import format_option, show_table, style_option
from etdgt.report.parts.style_file import Style
from etdgt.studies import reproduce
from node.errors import InputError

_PATH = click.Path(path_type=Path)


@click.command("report")
@click.argument("run_dir", type=_PATH)
@click.option("--out", type=_PATH, metavar="DIR", help="Where to write. [default: RUN_DIR]")
@click.option(
    "--around",
    multiple=True,
    metavar="TIME",
    help="For a day: draw the rounds around the start of this interval, given by its time or its "
    "number. Repeatable. [default: the largest change]",
)
@format_option
@style_option
def report_command(
    run_dir: Path, out: Path | None, around: tuple[str, ...], kind: str, style: Style
) -> None:
    """Draw a run that --out kept: one HTML page, and figures.

    Writes report.html, which needs no other file and no network, and the folder figures. A live
    run is drawn as far as it has come, and may go on meanwhile.
    """
    run = load_live(run_dir) or load_run(run_dir)
    if around and (isinstance(run, LiveRun) or not run.intervals):
        raise InputError(f"--around is for a run with a profile, and {run_dir} holds none.")
    from etdgt.report.parts.page import write_page
    from etdgt.report.run.live_page import live_page
    from etdgt.report.run.run_page import run_page

    if isinstance(run, LiveRun):
        page = live_page(run, run_dir.resolve().name)
    else:
        page = run_page(run, run_dir, around)
    click.echo(write_page(page, out or run_dir, kind, style))


@click.command("reproduce")
@click.option("--processes", is_flag=True, help="Run real processes, and measure bytes too.")
@click.option(
    "--out",
    type=_PATH,
    metavar="DIR",
    help="A new folder for the results. [default: the next of runs/paper-001, runs/paper-002, …]",
)
@format_option
@style_option
@options.json_option
def reproduce_command(
    processes: bool, out: Path | None, kind: str, style: Style, as_json: bool
) -> None:
    """Redo the paper's five figures and its table of counts.

    Four algorithms run on three cases, for the paper's rounds and with its parameters.
    """
    from etdgt.report import paper
    from etdgt.report.parts.page import write_page

    numbered = (Path("runs", f"paper-{number:03d}") for number in count(1))
    out = out or next(path for path in numbered if not path.exists())
    _require_new(out)
    with console_hooks() as hooks:
        repeats = reproduce.reproduce(replace(hooks, history=True), processes=processes)
    content = json.dumps(reproduce.repeats_to_dict(repeats))
    try:
        if as_json:
            click.echo(content)
        else:
            show_table(paper.counts_table(repeats))
    finally:  # As in `compare`. Storing first would let a full disk cost the table too.
        write_new(out / "paper.json", f"{content}\n")
        paper.write_paper_csv(out, repeats)
        page = write_page(paper.paper_page(repeats), out, kind, style)
        click.echo(f"wrote {page}", err=True)


def _require_new(folder: Path) -> None:
    """Refuse a folder that is in use or cannot be made, before any time is spent."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, and is kept. Give --out a new folder.")
    if nearest == folder and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty, and is kept. Give --out a new folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {nearest}. Give --out another folder.")
