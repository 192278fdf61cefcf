"""Tells the user what was read and what is doubtful, on standard error."""

import shlex
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import click

from node.errors import InputError

if TYPE_CHECKING:
    from topologies.case import Case


def print_notes(read: Iterable[str], doubts: Iterable[str]) -> None:
    """Print the lines that this command has not printed yet. A study reads its case many times."""
    told: set[str] = click.get_current_context().meta.setdefault(__name__, set())
    accounts = ("read " + text.replace("\n", "\n  ") for text in read)
    for line in (*accounts, *(f"warning: {text}" for text in doubts)):
        if line not in told:
            told.add(line)
            click.echo(line, err=True)


def load_with_notes(source: object, load: Callable[[], "Case"]) -> "Case":
    """Call `load`, which reads the file `source`, and print the notes of the case that it gives.

    A refusal that advises options is turned into the whole command to type.
    """
    from topologies.checks.values import ADD_OPTIONS

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            case = load()
        except InputError as error:
            cause, advises, options = str(error).partition(ADD_OPTIONS)
            if not (advises and any(word.endswith(str(source)) for word in sys.argv)):
                raise
            typed = shlex.join(["etdgt", *sys.argv[1:]])
            raise InputError(f"{cause.rstrip()}\nRun: {typed} {options}") from None
        else:
            print_notes(case.all_notes.read, case.all_notes.warnings)
            return case
        finally:  # Those that came before a refusal may explain it.
            print_notes((), (str(warning.message) for warning in caught))
