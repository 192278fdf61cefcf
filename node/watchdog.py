"""Ends a call into a user's code that does not return. It costs the calls nothing."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from node.algorithm.user_errors import guarded

# Seconds between looks at the stack: short beside any timeout, and too rare to slow a run.
GLANCE = 0.2


@contextmanager
def watchdog(limit: Callable[[], float], *, needed: bool = True) -> Iterator[None]:
    """Raise TimeoutError inside any `guarded` call that has lasted `limit()` seconds.

    It needs an interval timer, which Windows and threads other than the main one lack.
    """
    in_main = threading.current_thread() is threading.main_thread()
    if not (needed and in_main and hasattr(signal, "setitimer")):
        yield
        return
    call: FrameType | None = None
    since = 0.0

    def glance(_: int, frame: FrameType | None) -> None:
        nonlocal call, since
        while frame and frame.f_code is not guarded.__code__:
            frame = frame.f_back
        # A call may be noticed a glance after it starts, and be stopped a glance after it is due.
        if frame is not call:
            call, since = frame, time.monotonic()
        elif call and time.monotonic() - since >= limit() - 2 * GLANCE:
            raise TimeoutError(f"no result within {limit():g} s. Mend it, or raise --timeout.")

    handler = signal.signal(signal.SIGALRM, glance)
    timer = signal.setitimer(signal.ITIMER_REAL, GLANCE, GLANCE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)
