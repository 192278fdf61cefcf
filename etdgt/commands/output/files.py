"""Writing a command's output where the user asked."""

import sys
from pathlib import Path

import click

from coordinator.results.archive import replacing
from node.errors import InputError


def write_new(path: Path | None, text: str) -> None:
    """Write UTF-8 text to a file that does not exist yet, or with None to standard output."""
    if path is None:
        sys.stdout.buffer.write(text.encode())
        return
    if path.exists():
        raise InputError(f"{path} exists, and is kept. Remove it, or give another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(text.encode())
    click.echo(f"wrote {path}", err=True)
