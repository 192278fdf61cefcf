"""Calls into a user's code, and what to say when one goes wrong."""

import os
import traceback
from collections.abc import Callable
from typing import Any

from node.errors import RunError

_HOME = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_OURS = tuple(os.path.join(_HOME, name, "") for name in ("node", "coordinator", "etdgt"))
# Enough to show the way to a fault, and few enough that a runaway recursion fits in a message.
MOST_FRAMES = 6


class MethodError(RunError):
    """A fault in a user's class. The message has the round, agent, file and line."""


class PlainError(ValueError):
    """Raised by what we lend to a user's class. Its words are shown without its name."""


def guarded(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's code. `node.watchdog` knows such calls by this frame."""
    return function(*arguments)


def describe(error: BaseException, source: str, advice: str = "") -> str:
    """The file, line and cause, and under them the part of the traceback that is not ours."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if not f.filename.startswith((*_OURS, "<frozen"))]
    cause = str(error) if isinstance(error, PlainError) else f"{type(error).__name__}: {error}"
    if advice:
        cause = f"{cause.rstrip('.')}. {advice}"
    if isinstance(error, SyntaxError):
        return f"{error.filename} line {error.lineno}: SyntaxError: {error.msg}"
    if not theirs:
        return f"{source}: {cause}."
    # The first of their frames is in the user's own file. Those past its last are in libraries.
    end = max(k for k, frame in enumerate(theirs) if frame.filename == theirs[0].filename)
    last, shown = theirs[end], theirs[: end + 1][-MOST_FRAMES:]
    lines = "".join(traceback.format_list(shown))
    return f"{last.filename} line {last.lineno}: {cause}\n{lines.rstrip()}"
