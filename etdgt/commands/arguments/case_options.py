"""CASE, and the options that say how to read it."""

import functools
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from etdgt.commands.arguments.options import Command, stacked
from etdgt.commands.output.notes import load_with_notes, print_notes

if TYPE_CHECKING:
    from topologies.case import Case

# The parameters that shape a case. Each is an option here and a keyword of `load_case`.
CASE_OPTIONS = (
    "graph",
    "weights",
    "seed",
    "encoding",
    "demand",
    "column",
    "sheet",
    "b_coefficients",
    "b_base",
    "b_sheet",
)
# Commas in --demand: 1,050 has a group that starts with 0, as no total does. 1,500 may be either.
_SURELY_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})*,0\d\d(,\d{3})*(\.\d*)?")
_PERHAPS_THOUSANDS = re.compile(r"(\d{1,2}),(\d{3})")


class _Totals(tuple[float, ...]):
    """The value of --demand, which prints as it would be typed."""

    doubts: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ",".join(repr(total).removesuffix(".0") for total in self)


def _totals(_: click.Context, __: click.Parameter, given: str | None) -> _Totals | None:
    if given is None:
        return None
    if _SURELY_THOUSANDS.fullmatch(given):
        raise click.BadParameter("commas part the resources. Write thousands without them.")
    try:
        totals = _Totals(map(float, given.split(",")))
    except ValueError:
        raise click.BadParameter(
            f"{given!r} is not a number with no unit, or several with commas between."
        ) from None
    pair = _PERHAPS_THOUSANDS.fullmatch(given)
    if pair and int(pair[2]) > 5 * int(pair[1]):  # Two resources are seldom so unequal.
        totals.doubts = (f"--demand {given} is read as two totals, not as thousands.",)
    return totals


def _load(source: str, shape: dict[str, Any]) -> "Case":
    from topologies.load import load_case
    from topologies.notes import Notes

    def load() -> "Case":
        case = load_case(source, **shape)
        return replace(case, notes=case.notes + Notes(warnings=doubts)) if doubts else case

    doubts = shape["demand"].doubts if isinstance(shape["demand"], _Totals) else ()
    print_notes((), doubts)
    return load_with_notes(source, load)


def case_argument(command: Command) -> Command:
    """CASE and the options that shape it, passed on as `case`."""

    @functools.wraps(command)
    def load(case: str, **rest: Any) -> None:
        shape = {name: rest.pop(name) for name in CASE_OPTIONS}
        command(case=_load(case, shape), **rest)

    return stacked(
        load,
        click.argument("case"),
        click.option(
            "--graph",
            metavar="random|lines|ring|star|complete|FILE",
            help="Who talks to whom, in place of the case's own links. FILE is a CSV of links.",
        ),
        click.option(
            "--weights",
            type=click.Choice(["uniform", "metropolis"]),
            help="In place of the case's own weights. metropolis makes every link two-way.",
        ),
        click.option("--seed", type=click.IntRange(0), default=0, help="Chooses the random graph."),
        click.option(
            "--encoding", metavar="NAME", help="Code page of a file that is not Unicode: cp1252, …"
        ),
        click.option(
            "--demand",
            metavar="TOTAL[,TOTAL…]",
            callback=_totals,
            help="Total demand, one for each resource. The case's demands are scaled to it, and a "
            "table with none shares it equally.",
        ),
        click.option(
            "--column",
            metavar="ROLE=HEADING",
            multiple=True,
            help="What a table's column means, such as quadratic=a. The role ignore skips it. "
            "Repeatable.",
        ),
        click.option("--sheet", metavar="NAME", help="Which sheet of a workbook to read."),
        click.option(
            "--b-coefficients",
            metavar="FILE",
            help="Transmission losses by Kron's formula: a table of B, with any rows B0 and B00.",
        ),
        click.option(
            "--b-base", metavar="MVA", type=float, help="That table is in per unit, on this base."
        ),
        click.option("--b-sheet", metavar="NAME", help="Which sheet holds that table."),
    )
