"""What the commands that make tables and figures share."""

import click

from etdgt.commands.output.summary import print_table
from etdgt.report.parts.style_file import read_style
from etdgt.report.parts.table import Table

format_option = click.option(
    "--format",
    "kind",
    type=click.Choice(["png", "svg", "pdf"]),
    default="png",
    show_default=True,
    help="The file type of the figures.",
)
style_option = click.option(
    "--style",
    metavar="FILE|NAME",
    callback=lambda _context, _option, given: read_style(given),
    help="A matplotlib style for the figures: a .mplstyle file, or a name such as grayscale.",
)


def show_table(table: Table) -> None:
    """Print a table that has rows, with its title and notes."""
    if table.rows:
        click.secho(f"\n{table.title}\n", bold=True)
        print_table(table.header, table.rows, table.left)
        for note in table.notes:
            if "\n" not in note:  # A traceback keeps its own lines.
                note = click.wrap_text(note, subsequent_indent="  ")
            click.echo(note)
