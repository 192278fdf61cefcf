"""`compare`. matplotlib loads only when a page is drawn."""

import functools
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from coordinator.engines.hooks import Hooks
from etdgt.commands.arguments import options
from etdgt.commands.arguments.case_options import case_argument
from etdgt.commands.arguments.profile_options import profile_option
from etdgt.commands.output.console import interrupts_caught, say
from etdgt.commands.output.notes import print_notes
from etdgt.commands.output.study_output import format_option, show_table, style_option
from etdgt.progress import counting
from etdgt.report.comparison import comparison_tables
from etdgt.report.comparison.comparison_files import write_comparison
from etdgt.report.parts.style_file import Style
from etdgt.studies.comparison.plan import VARIABLE, Study
from etdgt.studies.comparison.row_parser import read_row, read_vary
from etdgt.studies.comparison.rows import LINK_KEYS, ROWS, SHARED_KEYS, SLOW_ROWS
from etdgt.studies.comparison.stages import LEAST_ROUND_LIMIT, ROUND_LIMIT_FACTOR, run_study
from topologies.case import Case


def _case_loader(command: options.Command) -> options.Command:
    """CASE and its options, passed on as `load`: a study reads it again for each seed or demand."""
    cases: list[Case] = []

    # The usual decorators hand a case to a command and return nothing, so this one keeps it.
    @case_argument
    @profile_option
    def read(case: Case) -> None:
        cases.append(case)

    # Their options, which click lists on the function, become those of the real command.
    parameters = vars(read)["__click_params__"]

    @functools.wraps(command)
    def defer(**given: Any) -> None:
        own = {parameter.name: given.pop(parameter.name) for parameter in parameters}

        def load(**changes: Any) -> Case:
            read(**(own | changes))
            return cases.pop()

        command(load=load, **given)

    vars(defer)["__click_params__"] += parameters
    return defer


@click.command("compare")
@_case_loader
@click.option(
    "--row",
    "rows",
    multiple=True,
    metavar='NAME|"OPTIONS"',
    help="A row to run; repeat for more. The first is the baseline. Give the options of a run, as "
    'in --row="--trigger adaptive --step auto", with --name to label it; or a name, which is '
    f"ALGORITHM[+adaptive][+auto][+paced], such as tree. [default: {', '.join(ROWS)}; and at "
    f"equal rounds {', '.join(SLOW_ROWS)}]",
)
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=V1,V2,…",
    help=f"Run each row at each value of {', '.join([*VARIABLE, *SHARED_KEYS])}, or a --set key "
    "of its own class. Repeat it, and every combination runs.",
)
@click.option(
    "--repeats",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Make each run N times, each with the next --run-seed. Tables show the median and range "
    "of repeats and seeds.",
)
@click.option(
    "--simulate", is_flag=True, help="Use the simulator, on all cores: only payload bytes."
)
@options.run_option("--tolerance", help="The equal accuracy. [default: the case's, or 1e-06]")
@options.run_option("--horizon")
@options.run_option(
    "--line-limits", help="Keep the power lines within their ratings, in every row."
)
@options.run_option("--loss")
@options.run_option("--delay")
@options.run_option("--outages")
@options.run_option("--no-repair")
@options.run_option("--attack")
@options.run_option("--run-seed")
@options.run_option("--rounds", help="The equal rounds. [default: the baseline's]")
@options.run_option(
    "--max-rounds",
    help=f"Give up on a row after N rounds. [default: {ROUND_LIMIT_FACTOR} × the baseline's, "
    f"at least {LEAST_ROUND_LIMIT}]",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A folder for a page, figures, CSV, LaTeX and every run. Give it again to carry on.",
)
@format_option
@style_option
@options.json_option
def compare_command(
    load: Callable[..., Case],
    rows: tuple[str, ...],
    vary: tuple[str, ...],
    out: Path | None,
    kind: str,
    style: Style,
    as_json: bool,
    **choices: Any,
) -> None:
    """Compare methods on CASE, in bytes, broadcasts and events.

    Each row runs twice: until it is verified, and for the same rounds as the others. Exits with 1
    if a row that applies to CASE is not verified.
    """
    links = {key: choices.pop(key) for key in LINK_KEYS}
    links["outages"] = options.outages_given(links["outages"])
    study = Study(
        load=load, rows=list(map(read_row, rows)), vary=read_vary(vary), links=links, **choices
    )
    with interrupts_caught() as causes:
        plain = Hooks(log=say, out=out, interrupts=causes)
        with counting(plain) as (hooks, tally):
            comparison = run_study(study, hooks, tally)
    print_notes((), comparison.warnings)
    try:
        if as_json:
            click.echo(json.dumps(comparison.to_dict()))
        else:
            text = f"{comparison.case.name}: {comparison_tables.describe(comparison)}"
            click.echo(click.wrap_text(text))
            for table in comparison_tables.tables(comparison):
                show_table(table)
    finally:  # A closed pipe, as from `head`, must not cost the files.
        if comparison.interruption:
            advice = "Repeat the command to carry on." if out else "With --out, runs are kept."
            click.echo(f"incomplete: {comparison.interruption} {advice}", err=True)
        if out:
            click.echo(f"wrote {write_comparison(comparison, out, kind, style)}", err=True)
    sys.exit(0 if comparison.verified else 1)
