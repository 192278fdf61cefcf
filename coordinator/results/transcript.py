"""Every message as it was delivered. It goes straight to a file, and is read one at a time."""

import csv
import io
import os
import weakref
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from tempfile import mkstemp
from typing import IO, NamedTuple

import numpy as np

from coordinator.results.damage import reading
from node.algorithm.links.transcription import Delivery
from node.arrays import Array
from node.errors import RunError
from topologies.formulas import guarded, unguarded
from topologies.graphs.wiring import Wiring

TRANSCRIPT_FORMAT = 1
_HEADER = b"round,sent,sender,receiver,variable,column,value\n"


class Message(NamedTuple):
    """One variable of a message, delivered in a `round` of the run and `sent` then or earlier."""

    round: int
    sent: int
    sender: str
    receiver: str
    variable: str
    values: Array


class Transcript:
    """Iterating over it gives each `Message`, by round, receiver, sender and variable.

    `path` is a CSV file with a row for each number. Without a run folder, the file is temporary,
    and lasts as long as this object.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._is_temporary = False

    @classmethod
    def temporary(cls, content: bytes = b"") -> "Transcript":
        """One in a new file, which is removed with it."""
        descriptor, name = mkstemp(prefix="etdgt-transcript-", suffix=".csv")
        with open(descriptor, "wb") as file:
            file.write(content)
        transcript = cls(Path(name))
        transcript._is_temporary = True
        weakref.finalize(transcript, _remove, transcript.path, os.getpid())
        return transcript

    def __reduce__(self) -> tuple[object, ...]:
        """A copy, as for another process, needs a temporary file of its own."""
        if self._is_temporary:
            return Transcript.temporary, (self.path.read_bytes(),)
        return Transcript, (self.path,)

    def __iter__(self) -> Iterator[Message]:
        with reading(self.path), self.path.open(encoding="utf-8-sig", newline="") as file:
            if file.readline().strip() != _HEADER.decode().strip():
                raise ValueError("it does not begin as a transcript does")
            for key, rows in groupby(csv.reader(file), lambda row: row[:5]):
                round_, sent, sender, receiver, variable = map(unguarded, key)
                values = np.array([float(value) for *_, value in rows])
                yield Message(int(round_), int(sent), sender, receiver, variable, values)


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # Not in a forked node or worker.
        path.unlink(missing_ok=True)


class TranscriptWriter:
    """Appends rows to `file`, which the caller owns. `variables` are as a `Delivery` has them."""

    def __init__(
        self,
        file: IO[bytes],
        transcript: Transcript,
        wiring: Wiring,
        ids: Sequence[str],
        variables: Sequence[str],
    ) -> None:
        self._file, self._transcript = file, transcript
        ends = zip(wiring.sender.tolist(), wiring.receiver.tolist(), strict=True)
        self._ends = [(guarded(ids[sender]), guarded(ids[receiver])) for sender, receiver in ends]
        self._variables = [guarded(name) for name in variables]
        file.write(_HEADER)

    def add(self, round_: int, delivered: Sequence[Delivery]) -> int:
        """Write a round's messages. Returns the bytes of all rows so far."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            (round_, each.sent, *self._ends[each.link], self._variables[each.variable], *number)
            for each in delivered
            for number in enumerate(map(float, each.values), 1)
        )
        try:
            self._file.write(text.getvalue().encode())
            self._file.flush()
        except OSError as error:
            raise RunError(f"cannot write the transcript: {error.strerror}.") from None
        return self._file.tell() - len(_HEADER)

    def rewind(self, size: int) -> None:
        """Forget all but so many bytes of rows."""
        if self._file.seek(0, os.SEEK_END) < len(_HEADER) + size:
            raise ValueError("its transcript is cut short")
        self._file.seek(self._file.truncate(len(_HEADER) + size))

    def finish(self) -> Transcript:
        """What has been written."""
        self._file.flush()
        return self._transcript
