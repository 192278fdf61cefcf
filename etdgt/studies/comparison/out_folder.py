"""A study's `--out` folder: which runs it holds already, and where the others go."""

import hashlib
import json
import re
import secrets
import shutil
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from coordinator.results.archive import load_run, replacing
from coordinator.results.folder import lock_folder
from etdgt.studies.comparison.results import Run
from node.algorithm.plugins.loading import Plugin
from node.errors import InputError
from topologies.case import Case
from topologies.formats.toml_writer import text_to_hash

FORMAT = 1
STUDY, KEY = "study.json", "key.json"
"""The first marks the folder as a study's. The second, in a run's folder, says which run it is."""
SUMMARIES = ("compare.json", "compare.csv", "compare.tex", "compare.html", "figures")
_ADVICE = "Give --out a new folder."


class OutFolder:
    """Within `with`, holds a folder that is new, empty, or a study of the same case."""

    def __init__(self, path: Path, runs: Sequence[Run], simulate: bool, rounds: int | None) -> None:
        self._path = path
        self._simulate = simulate
        self._version = metadata.version("etdgt")
        problems = {(run.case, run.settings.line_limits) for run in runs}
        self._cases = {problem: _case_digest(*problem) for problem in problems}
        self._states = {id(plugin): _state(plugin) for plugin in _plugins(runs)}
        self._name = runs[0].case.name
        self._study = _digest(rounds, [self._key("", run) for run in runs])

    def __enter__(self) -> "OutFolder":
        path = self._path
        if path.is_file():
            raise InputError(f"{path} is a file, and is kept. {_ADVICE}")
        before = _read(path / STUDY)
        with ExitStack() as stack:
            try:
                path.mkdir(parents=True, exist_ok=True)
                if any(path.iterdir()):
                    self._check(before)
                lock_folder(path, stack)
            except BlockingIOError:
                raise InputError(f"{path} is in use by another study. {_ADVICE}") from None
            except OSError as error:
                raise InputError(f"cannot write to {path}: {error.strerror}. {_ADVICE}") from None
            if before.get("study") != self._study:
                self._set_aside()
            _write(path / STUDY, case=self._name, study=self._study)
            keys = sorted(path.glob(f"equal-*/*/{KEY}"))
            self._folders = {str(_read(file).get("key")): file.parent for file in keys}
            self._release = stack.pop_all().close
        return self

    def __exit__(self, *_: object) -> None:
        self._release()

    def kept(self, table: str, run: Run) -> Run | None:
        """The run with its result, if this very run came to an end here before."""
        if folder := self._folders.get(self._key(table, run)):
            with suppress(InputError):
                if (result := load_run(folder)).status != "aborted":
                    return replace(run, folder=folder, result=result)
        return None

    def place(self, table: str, run: Run) -> Run:
        """The run with an empty folder. Only what is left of an attempt at it is removed."""
        key = self._key(table, run)
        if folder := self._folders.get(key):
            shutil.rmtree(folder)
        else:
            folder = _new_folder(self._path / table, run.label)
        _write(folder / KEY, key=key)
        self._folders[key] = folder
        return replace(run, folder=folder)

    def _key(self, table: str, run: Run) -> str:
        """A digest of all that decides a run's result. Stored studies find their runs by it."""
        # The timeout decides no result. The label has the repeat, which gives the rest of the seed.
        first_seed = run.settings.run_seed - (run.repeat - 1)
        settings = replace(run.settings, timeout=1, run_seed=first_seed)
        states = [self._states[id(plugin)] for plugin in run.settings.plugins.values()]
        inputs = (self._cases[run.case, settings.line_limits], settings, states)
        return _digest(self._version, self._simulate, table, run.label, inputs)

    def _check(self, before: dict[str, Any]) -> None:
        path, name = self._path, self._name
        if not before.keys() >= {"format", "case"}:
            raise InputError(f"{path} is not empty, and is kept. {_ADVICE}")
        if before["format"] != FORMAT:
            raise InputError(f"{path / STUDY} has format {before['format']}; upgrade etdgt.")
        if before["case"] != name:
            raise InputError(f"{path} holds a study of {before['case']}, which is kept. {_ADVICE}")

    def _set_aside(self) -> None:
        """Move the tables and figures of a different study to the next of earlier-1, …"""
        found = [self._path / name for name in SUMMARIES if (self._path / name).exists()]
        if not found:
            return
        number = 1
        while (self._path / f"earlier-{number}").exists():
            number += 1
        aside = self._path / f"earlier-{number}"
        aside.mkdir()
        for file in found:
            file.rename(aside / file.name)


def _new_folder(parent: Path, label: str) -> Path:
    """A path for a run that is not in use: its label, and if need be ~2, ~3 and so on."""
    # What any file system takes, and short enough for a path on Windows.
    name = re.sub(r"[^A-Za-z0-9+=.-]+|(?<!\w)-+", "_", label)
    name = re.sub("_+", "_", name)[-80:].strip("_.") or "row"
    folder, number = parent / name, 1
    while folder.exists():
        number += 1
        folder = parent / f"{name}~{number}"
    return folder


def _case_digest(case: Case, line_limits: bool) -> str:
    try:
        return _digest(text_to_hash(case, line_limits), case.profile and case.profile.digest)
    except InputError:  # A cost that is code may have changed, so nothing kept will match.
        return secrets.token_hex()


def _plugins(runs: Sequence[Run]) -> list[Plugin]:
    return [plugin for run in runs for plugin in run.settings.plugins.values()]


def _state(plugin: Plugin) -> str:
    """What a record leaves out: an instance's private attributes, and code that is in no file."""
    if plugin.sha256 and plugin.given is not None:
        return ""
    try:
        return _digest(
            cloudpickle.dumps(vars(plugin.instance) if plugin.sha256 else plugin.instance)
        )
    except Exception:
        return secrets.token_hex()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _read(path: Path) -> dict[str, Any]:
    """The object in a file of ours, or an empty one."""
    with suppress(OSError, ValueError):
        if isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}


def _write(path: Path, **content: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(json.dumps({"format": FORMAT, **content}).encode() + b"\n")
    except OSError as error:
        raise InputError(
            f"cannot write to {path.parent}: {error.strerror}. Give --out another folder."
        ) from None
