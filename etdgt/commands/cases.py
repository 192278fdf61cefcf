"""`reference`, `check`, `import` and `split`: what can be said of a case without running it."""

import json
import shlex
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import click
import numpy as np

from coordinator.combinations import check_combination
from coordinator.reference.solve import solve_reference
from coordinator.results.result import FORMAT, reference_to_dict
from coordinator.settings import Settings
from etdgt.commands.arguments import options
from etdgt.commands.arguments.case_options import case_argument
from etdgt.commands.output.console import introduce
from etdgt.commands.output.files import write_all, write_new
from etdgt.commands.output.notes import print_notes
from etdgt.commands.output.summary import print_reference
from etdgt.studies.line_findings import ignored_ratings
from topologies.case import Case
from topologies.checks.ramps import idle_ramps
from topologies.checks.values import at
from topologies.formats.toml_writer import case_to_toml
from topologies.grid import usable_grid


@click.command("reference")
@case_argument
@options.run_option("--line-limits")
@options.run_option("--gap")
@options.json_option
def reference_command(case: Case, line_limits: bool, gap: float, as_json: bool) -> None:
    """Solve CASE centrally."""
    check_combination(command="reference", case=case)
    reference = solve_reference(case, line_limits, Settings(gap=gap).gap)
    _describe(case)
    doubts = idle_ramps(case)
    if overloads := ignored_ratings(case, reference):
        doubts.insert(0, overloads)
    print_notes((), doubts)
    if as_json:
        click.echo(json.dumps(reference_to_dict(reference) | _notes(case, doubts)))
    else:
        print_reference(case, reference)


@click.command("check")
@case_argument
@options.settings_options(
    "--algorithm", "--trigger", "--attack", "--step", "--line-limits", "--timeout", processes=False
)
@options.json_option
def check_command(case: Case, settings: Settings, as_json: bool) -> None:
    """Test CASE against the paper's assumptions, or try your own trigger or algorithm on it.

    Reports feasibility, convexity, the graphs and their mixing rates, and the largest stable step.
    Exits 2 if the case cannot be solved at all, and 1 if your class has a fault.
    """
    from etdgt.studies.assumptions import check_case
    from etdgt.studies.class_check import try_method

    check_combination(command="check", case=case, line_limits=settings.line_limits)
    if settings.line_limits:
        with at(case.name):
            usable_grid(case)
    findings = try_method(case, settings) if settings.plugins else check_case(case, settings)
    _describe(case)
    if as_json:
        found = {"format": FORMAT, "findings": [asdict(f) for f in findings]}
        click.echo(json.dumps(found | _notes(case)))
    else:
        for finding in findings:
            _print_finding(finding.ok, f"{finding.topic}: {finding.text}")
    sys.stdout.flush()
    if not settings.plugins:
        solve_reference(case, settings.line_limits)
    elif not all(finding.ok for finding in findings):
        sys.exit(1)


@click.command("import")
@case_argument
@click.option(
    "--out",
    "-o",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write to this new file. [default: standard output]",
)
def import_command(case: Case, out: Path | None) -> None:
    """Write CASE as an editable TOML case file. With --out, its profile goes beside that."""
    introduce(case)
    print_notes((), _lost_on_import(case, has_file=out is not None))
    write_new(out, case_to_toml(case))
    if out is None or case.profile is None:
        return
    day = out.with_name(f"{out.stem}-profile.csv")
    if day.exists():
        print_notes((), [f"the profile of its day is left out, as {day} exists and is kept."])
        return
    write_new(day, case.profile.to_csv())
    interval = ["--interval", case.profile.interval] if case.profile.interval else []
    click.echo(f"to run its day, add {shlex.join(['--profile', str(day), *interval])}", err=True)


def _lost_on_import(case: Case, has_file: bool) -> Iterator[str]:
    grid, profile = case.grid, case.profile
    if grid is not None and not len(grid):
        yield f"the power lines are left out: {grid.fault}"
    if grid is not None and grid.angle_limits is not None:
        yield "the lines' angle limits are left out, so no run will warn of breaking them."
    if profile and not has_file:
        yield "the profile of its day is left out. Give --out, to have it written beside the case."
    elif profile and profile.hours is not None and np.ptp(profile.hours):
        yield "the intervals differ in length, and the profile keeps only what their times tell."


@click.command("split")
@case_argument
@click.option(
    "--out", type=click.Path(path_type=Path), required=True, metavar="DIR", help="A new folder."
)
def split_command(case: Case, out: Path) -> None:
    """Write CASE as network.toml, for the coordinator, and an agent-ID.toml for each site."""
    from topologies.formats.sites import NETWORK_FILE, split_case

    check_combination(command="split", case=case)
    files = split_case(case)
    _describe(case)
    if case.grid and np.isfinite(case.grid.rating).any():
        print_notes((), ["the power lines are left out, so the sites' dispatch may overload them."])
    if case.remembers:
        print_notes((), ["the ramps are left out, as sites settle each interval on its own."])
    write_all(out, files)
    click.echo(
        f"wrote {len(files)} files to {out}. Give the coordinator {NETWORK_FILE}, and each site "
        "only its own agent-ID.toml.",
        err=True,
    )


def _print_finding(ok: bool | None, text: str) -> None:
    """The first line is wrapped. Any others are a traceback, and stay as they are."""
    mark = {True: "yes", False: "NO", None: ""}[ok]
    first, *others = f"{mark:<4} {text}".splitlines()
    click.echo(textwrap.fill(first, 100, subsequent_indent=" " * 5))
    for line in others:
        click.echo(line)


def _notes(case: Case, doubts: Sequence[str] = ()) -> dict[str, list[str]]:
    """The keys that a run's JSON has too."""
    return {"read": list(case.notes.read), "warnings": [*case.notes.warnings, *doubts]}


def _describe(case: Case) -> None:
    introduce(case)
    if case.profile:
        click.echo("this is for the case alone, without the profile of its day.", err=True)
