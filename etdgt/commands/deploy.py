"""`keys` and `compose`: what a run on several machines or containers needs."""

from pathlib import Path

import click

from etdgt.commands import options
from node.keys import COORDINATOR_FILE, write_keys
from topologies.case import Case


@click.command("keys")
@options.case_argument
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="keys",
    show_default=True,
    metavar="DIR",
    help="A new or empty folder.",
)
def keys_command(case: Case, out: Path) -> None:
    """Make CURVE keys: one for the coordinator, one for each node of CASE."""
    write_keys(out, case.ids)
    click.echo(
        f"wrote {len(case.ids) + 1} keys to {out}. Give the coordinator {COORDINATOR_FILE}, and "
        "each machine only the node-ID.key files of its own agents.",
        err=True,
    )
