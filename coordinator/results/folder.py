"""The `--out` folder while a run is using it: claimed, checkpointed, and never overwritten."""

import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

import msgspec

from coordinator.reference.solve import needs_search
from coordinator.results import archive, checkpoint_format1, checkpoint_format2
from coordinator.results.checkpoint import (
    CHECKPOINT_FORMAT,
    Checkpoint,
    decode_checkpoint,
    encode_checkpoint,
    knows_ramps,
    recall_outputs,
)
from coordinator.results.damage import reading
from coordinator.results.interval_table import IntervalTable
from coordinator.results.intervals import Interval, Journal
from coordinator.results.result import Result
from coordinator.results.spool import SpooledJournal
from coordinator.settings import Settings, for_case
from node.errors import InputError, RunError
from topologies.case import Case
from topologies.checks.ramps import without_ramps
from topologies.formats.toml_writer import case_to_toml, text_to_hash

_UPGRADES = checkpoint_format1.upgrade, checkpoint_format2.upgrade
CHECKPOINT, RECORD, JOURNAL = "checkpoint.msgpack", "checkpoint.rounds", "checkpoint.intervals"
MESSAGES = "checkpoint.transcript"
LOCK = ".in-use"
_ADVICE = "Give --out a new folder."
# A live run whose folder fails tries again after these seconds, or after so many times as long as
# the last try took.
RETRY_AFTER, RETRY_RARITY = 1.0, 20


class _Envelope(msgspec.Struct):
    format: int
    job: str
    checkpoint: msgspec.Raw


class RunFolder:
    """A folder that this process alone may write to. Get one from `claim`.

    A write that fails ends a run, which can be resumed. A live run goes on instead: `fault` then
    has the cause, `warn` is told, and what is due waits in memory for `catch_up`.
    """

    record: IO[bytes]
    journal: SpooledJournal | None = None
    transcript: IO[bytes] | None = None

    def __init__(self, path: Path, case: Case, settings: Settings, live: bool) -> None:
        self.path, self._case = path, case
        self.has_intervals = live or case.profile is not None
        self._has_lines = settings.line_limits
        self._inputs: dict[str, str] = {}
        with suppress(InputError):  # A cost that is code cannot be written down.
            self._inputs[archive.CASE] = case_to_toml(case)
        if case.profile:
            self._inputs[archive.PROFILE] = case.profile.to_csv()
        if settings.outage_table:
            self._inputs[archive.OUTAGES] = settings.outage_table.to_csv()
        self._settings, self._is_live = settings, live
        self._job = self._hash(case)
        self._table = IntervalTable(path / archive.INTERVALS, case, self._has_lines)
        self.checkpoint: Checkpoint | None = None
        self.warn: Callable[[str], None] = lambda line: None
        self.fault = ""
        self._retry_at = 0.0
        self._unstored = b""

    def open_files(self) -> dict[str, IO[bytes]]:
        """The record and any journal or transcript, by name."""
        journal = self.journal.file if self.journal else None
        files = {RECORD: self.record, JOURNAL: journal, MESSAGES: self.transcript}
        return {name: file for name, file in files.items() if file}

    def _hash(self, case: Case) -> str:
        """Stored checkpoints hold the hash of this text, so it must stay as it is."""
        if self._is_live:  # Its members and options may change.
            job = f"live {case.name}"
        else:
            is_written = archive.CASE in self._inputs
            problem = text_to_hash(case, self._settings.line_limits) if is_written else ""
            day = case.profile.plain_text if case.profile else ""
            job = problem + day + str(replace(self._settings, timeout=1))
        if case.profile:
            job += case.profile.interval
        return hashlib.sha256(job.encode()).hexdigest()

    def _is_this_job(self, envelope: _Envelope) -> bool:
        """A day that was begun before ramps tied intervals together was stored without them."""
        if envelope.job == self._job:
            return True
        if envelope.job != self._hash(without_ramps(self._case)):
            return False
        with reading(self.path / CHECKPOINT, _ADVICE):
            return envelope.format == 1 or not knows_ramps(envelope.checkpoint)

    def inspect(self, resumable: bool) -> None:
        """Refuse a folder that holds another run; pick up this run's checkpoint if it has one."""
        path = self.path / CHECKPOINT
        if (self.path / archive.RESULT).exists():
            raise InputError(f"{self.path} holds an earlier run, which is kept. {_ADVICE}")
        if not path.exists():
            names = list(archive.FILES)
            if self.has_intervals:
                names += [archive.PROFILE, archive.INTERVALS]
            if self._has_lines:
                names.append(archive.LINES)
            if needs_search(self._case):
                names += [archive.UNITS, archive.BOUNDS]
            if archive.OUTAGES in self._inputs:
                names.append(archive.OUTAGES)
            if self._settings.transcript:
                names.append(archive.TRANSCRIPT)
            for name in names:
                if (self.path / name).exists():
                    raise InputError(f"{self.path / name} would be overwritten. {_ADVICE}")
            return
        with reading(path, _ADVICE):
            envelope = msgspec.msgpack.decode(path.read_bytes(), type=_Envelope)
        if envelope.format > CHECKPOINT_FORMAT:
            raise InputError(f"{path} has format {envelope.format}; upgrade etdgt to resume it.")
        if not resumable or archive.CASE not in self._inputs or not self._is_this_job(envelope):
            raise InputError(
                f"{self.path} holds an unfinished run with another case or other options. "
                f"Repeat its command to resume it. Otherwise: {_ADVICE}"
            )
        with reading(path, _ADVICE):
            data: bytes | msgspec.Raw = envelope.checkpoint
            for upgrade in _UPGRADES[envelope.format - 1 :]:
                data = upgrade(data, self._case)
            self.checkpoint = decode_checkpoint(data)
            if envelope.job != self._job:
                recall_outputs(self.checkpoint)

    def store(self, checkpoint: Checkpoint) -> None:
        """Keep a checkpoint, and the record up to it."""
        packed = msgspec.Raw(encode_checkpoint(checkpoint))
        self._unstored = msgspec.msgpack.encode(_Envelope(CHECKPOINT_FORMAT, self._job, packed))
        if not self.fault:
            self._write_what_is_due()

    def tabulate(self, interval: Interval) -> None:
        """Add the journal's last interval to intervals.csv."""
        self._table.add(interval)
        if not self.fault:
            self._write_what_is_due()

    def catch_up(self, *, is_last_chance: bool = False) -> None:
        """After a fault, try again if it is time."""
        if self.fault and (is_last_chance or time.monotonic() >= self._retry_at):
            self._write_what_is_due()
        if self.fault and is_last_chance:
            self.warn(f"warning: {self.fault} It lacks the intervals since that began.")

    def _write_what_is_due(self) -> None:
        """The journal comes first, as the checkpoint and the table both count on it."""
        began = time.monotonic()
        try:
            with self._writing():
                if self.journal:
                    self.journal.flush()
                if self._unstored:
                    self._write_checkpoint()
                if self.journal:
                    self._table.write(self.journal)
        except RunError as error:
            if not (self._is_live and self.path.is_dir()):
                raise
            if not self.fault:
                self.warn(f"warning: {error} Dispatch goes on, and the records wait in memory.")
            now = time.monotonic()
            self.fault = str(error)
            self._retry_at = now + max(RETRY_AFTER, RETRY_RARITY * (now - began))
            return
        if self.fault:
            lost = self.journal.take_lost() if self.journal else 0
            outcome = f"but lacks {lost:,} intervals" if lost else "and is up to date"
            self.warn(f"{self.path} can be written again, {outcome}.")
            self.fault = ""

    def _write_checkpoint(self) -> None:
        for file in self.open_files().values():
            file.flush()
            os.fsync(file.fileno())
        with archive.replacing(self.path / CHECKPOINT) as file:
            file.write(self._unstored)
        self._unstored = b""

    def finish(self, result: Result) -> None:
        """Write the results, and only then drop the checkpoint."""
        with self._writing():
            if self.transcript:
                self.transcript.seek(0)
                with archive.replacing(self.path / archive.TRANSCRIPT) as file:
                    shutil.copyfileobj(self.transcript, file)
            archive.save_run(self.path, result, self._inputs)
            (self.path / CHECKPOINT).unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"cannot write to {self.path}: {error.strerror}.") from None


@contextmanager
def claim(
    path: Path | None, case: Case, settings: Settings, *, resumable: bool, live: bool = False
) -> Iterator[RunFolder | None]:
    """Take a folder for a run, or raise InputError. One made for nothing is removed again."""
    if path is None:
        yield None
        return
    folder = RunFolder(path, case, settings, live)
    with ExitStack() as stack:
        try:
            if not path.exists():
                path.mkdir(parents=True, exist_ok=True)
                stack.callback(_remove_if_empty, path)
            lock_folder(path, stack)
            folder.inspect(resumable)
            mode = "r+b" if folder.checkpoint else "w+b"
            folder.record = stack.enter_context((path / RECORD).open(mode))
            if settings.transcript:
                folder.transcript = stack.enter_context((path / MESSAGES).open(mode))
            if folder.has_intervals:
                file = stack.enter_context((path / JOURNAL).open(mode, buffering=0))
                folder.journal = SpooledJournal(file)
                if folder.checkpoint:
                    with reading(path / JOURNAL, _ADVICE), (path / JOURNAL).open("rb") as lines:
                        Journal(lines).check(folder.checkpoint.monitor.journal)
        except BlockingIOError:
            raise InputError(f"{path} is in use by another run. Give --out a new folder.") from None
        except OSError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}.") from None
        try:
            yield folder
        finally:
            for name, file in folder.open_files().items():
                with suppress(OSError):
                    file.close()  # Windows removes no file that is open.
                if not (path / CHECKPOINT).exists():
                    (path / name).unlink(missing_ok=True)


def lock_folder(folder: Path, stack: ExitStack) -> None:
    """Keep other runs out until the stack closes, or this process ends in whatever way."""
    try:
        import fcntl
    except ImportError:  # Windows locks no folder, but deletes a temporary file with its holder.
        mark = folder / LOCK
        try:
            lock = os.open(mark, os.O_RDWR | os.O_CREAT | os.O_EXCL | getattr(os, "O_TEMPORARY", 0))
        except FileExistsError:
            raise InputError(
                f"{folder} is in use by another run. Give --out a new folder, or if that run has "
                f"ended, delete {mark}."
            ) from None
        stack.callback(mark.unlink, missing_ok=True)
        stack.callback(os.close, lock)
    else:
        lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        stack.callback(os.close, lock)
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)


def numbered(parent: Path, case: Case, settings: Settings, live: bool = False) -> Path:
    """The next of run-001, run-002, … in `parent`, or the last if this run can resume there."""
    found = (re.fullmatch(r"run-(\d+)", entry.name) for entry in parent.glob("run-*"))
    last = max((int(match[1]) for match in found if match), default=0)
    if last:
        with suppress(InputError):
            folder = RunFolder(parent / f"run-{last:03d}", case, for_case(settings, case), live)
            folder.inspect(resumable=True)
            return folder.path
    return parent / f"run-{last + 1:03d}"


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        path.rmdir()
