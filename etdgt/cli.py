"""The `etdgt` command. Exit codes: 0 verified, 1 ran but not verified, 2 bad input."""

import gc
import io
import json
import os
import sys
from importlib import import_module

import click

from node.errors import InputError, RunError

# Each command's module loads only when it is called: start-up is short, and nodes stay small.
_MODULES = {
    "run": "solve",
    "simulate": "solve",
    "reference": "cases",
    "check": "cases",
    "import": "cases",
    "split": "cases",
    "report": "report",
    "compare": "compare",
    "reproduce": "report",
    "coordinator": "solve",
    "node": "node",
    "keys": "deploy",
    "compose": "deploy",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = import_module(f"etdgt.commands.{_MODULES[cmd_name]}")
        command: click.Command = getattr(module, f"{cmd_name}_command")
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="etdgt")
def _etdgt() -> None:
    """Event-triggered dual gradient tracking, as real processes over ZeroMQ.

    Start with `etdgt run ieee14`. A CASE is a bundled name (ieee14, ieee14-exp, ieee14-ramp,
    ieee14-day, ieee14-battery, ieee14-lines, ieee118, battery-line, gaing6, valve40) or a .toml,
    MATPOWER .m or .mat, .csv or .xlsx file, or a network that pandapower or PyPSA saved.

    Exit codes: 0 verified, 1 ran but not verified, 2 bad input.
    """


def main() -> None:
    """Run the command line, and turn our errors into one plain message."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle BLAS threads spin, and slow nodes.
    # Loading libraries makes many objects and no garbage, so collections can be rarer than usual.
    # Much rarer still, and a long run's garbage would pile up to tens of megabytes between them.
    gc.set_threshold(10_000)
    for stream in sys.stdout, sys.stderr:
        # Windows writes to a pipe or a file in a code page, which lacks most of Unicode.
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="backslashreplace")
    try:
        _etdgt(prog_name="etdgt")
    except InputError as error:
        _fail(str(error), 2)
    except RunError as error:
        if "--json" in sys.argv:
            failure = {"format": 1, "status": "aborted", "verified": False, "message": str(error)}
            click.echo(json.dumps(failure))
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.", 2)
    finally:
        gc.freeze()  # Spares a last sweep over all of them on the way out.


def _fail(message: str, code: int) -> None:
    click.echo(f"error: {message}", err=True)
    sys.exit(code)
