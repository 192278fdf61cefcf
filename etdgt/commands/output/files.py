"""Writing a command's output where the user asked."""

import sys
from collections.abc import Mapping
from contextlib import ExitStack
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


def write_all(folder: Path, files: Mapping[str, str]) -> None:
    """Write each text to a new file of that name in the folder: all of them, or none."""
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} would be overwritten. Give --out a new place.")
    with ExitStack() as undo:
        if not folder.is_dir():
            folder.mkdir(parents=True)
            undo.callback(folder.rmdir)
        for name, text in files.items():
            with (folder / name).open("x", encoding="utf-8", newline="") as file:
                undo.callback((folder / name).unlink)
                file.write(text)
        undo.pop_all()
