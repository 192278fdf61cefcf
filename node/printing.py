"""Standard output and error for a process that must not wait for them, as a live one must not."""

import os
import select
import time
from contextlib import suppress

from node.backlog import Backlog

# Seconds between tries at a stream that fails. A disk may get room, and a named pipe a new reader.
RETRY_EVERY = 0.5
# Seconds that each stream is given at the end.
PARTING = 0.6


class Stream:
    """A text file that only queues what it is given. Its `backlog` does the writing.

    Each text is one write, so the lines of several processes do not mingle.
    """

    encoding = "utf-8"

    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor, self._name = descriptor, name
        self.backlog: Backlog[bytes] = Backlog(self._write_out, name, _warn)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.backlog.reset)

    def write(self, text: str, interval: int | None = None) -> None:
        """Queue a text, which may be that of an `interval`."""
        if text:
            self.backlog.put(text.encode(errors="backslashreplace"), interval)

    def flush(self) -> None:
        """The backlog writes as soon as it can."""

    def _write_out(self, data: bytes) -> None:
        has_failed = False
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                with suppress(OSError):
                    select.select([], [self._descriptor], [], RETRY_EVERY)
            except OSError as error:
                if not has_failed:
                    _warn(f"cannot write to {self._name}: {error.strerror}. Dispatch goes on.")
                has_failed = True
                time.sleep(RETRY_EVERY)


def say(line: str) -> None:
    """Print a line on standard error."""
    ERRORS.write(f"{line}\n")


def speak_as(name: str) -> None:
    """Begin this process's warnings about its streams with a name, as several may share them."""
    global _speaker
    _speaker = name


def finish() -> None:
    """Before the process ends, give the readers a moment to take what is left."""
    for stream in OUTPUT, ERRORS:
        stream.backlog.finish(PARTING)


def _warn(text: str) -> None:
    say(f"{_speaker}: {text}")


_speaker = "warning"
OUTPUT, ERRORS = Stream(1, "standard output"), Stream(2, "standard error")
