"""The coordinator's end of `--http`. Nothing here makes it wait for the page or for a client."""

import os
import queue
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

import msgspec

from coordinator.engines.hooks import Hooks
from coordinator.engines.local_nodes import child_environment
from coordinator.results.intervals import Interval
from etdgt.dashboard.news import IntervalEnded, Logged, PageNews, StatusTaken
from node.errors import InputError
from node.protocol import endpoints
from node.transport import addresses

# Pieces of news that may wait for the page's process. Further ones are dropped until it catches up.
MOST_WAITING = 1000
# Seconds that the process is given to end.
EXIT_WAIT = 5.0


@contextmanager
def with_page(hooks: Hooks, address: str, insecure: bool) -> Iterator[Hooks]:
    """Serve the page at `address`. Yields `hooks`, extended to keep the page informed."""
    with _listen(address, insecure) as listener:
        place = endpoints.join(*listener.getsockname()[:2])
        process = _start(listener, hooks.out)
    assert process.stdin is not None
    waiting: queue.Queue[PageNews] = queue.Queue(MOST_WAITING)
    is_over = threading.Event()
    courier = threading.Thread(
        target=_carry, args=(waiting, process.stdin, is_over, hooks.log), daemon=True
    )
    courier.start()

    def tell(news: PageNews) -> None:
        with suppress(queue.Full):
            waiting.put_nowait(news)

    def log(text: str) -> None:
        hooks.log(text)
        tell(Logged(text))

    def finished(interval: Interval) -> None:
        hooks.finished(interval)
        tell(IntervalEnded(interval.to_dict()))

    try:
        hooks.log(f"the page is at http://{place}/")
        yield replace(
            hooks, log=log, finished=finished, status=lambda status: tell(StatusTaken(status))
        )
    finally:
        is_over.set()
        process.kill()  # It has nothing to keep.
        process.wait(EXIT_WAIT)
        tell(Logged("stopped"))  # Wakes the courier, which then finds the pipe broken.
        courier.join(EXIT_WAIT)


def page_address(address: str, insecure: bool) -> tuple[str, int]:
    """The IP address and port that `--http` names, if the page may be shown there."""
    host, port = endpoints.split(address, "--http")
    found = addresses.resolve(host)
    if not found:
        raise InputError(f"--http: the name {host} does not resolve. Give an address.")
    ip = found[0]
    if not (insecure or endpoints.is_loopback(ip)):
        raise InputError(
            f"--http {address} would show the page to other machines, with no password and no "
            f"encryption. Give --http 127.0.0.1:{port}, or --insecure on a network that you trust."
        )
    return ip, port or 0


def _listen(address: str, insecure: bool) -> socket.socket:
    """Bound here and not in the page's process, so that a bad address is refused at once."""
    ip, port = page_address(address, insecure)
    family = socket.AF_INET6 if addresses.is_ipv6(ip) else socket.AF_INET
    try:
        return socket.create_server((ip, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"--http: cannot listen on {address}: {cause}.") from None


def _start(listener: socket.socket, out: Path | None) -> "subprocess.Popen[bytes]":
    """It has a process group of its own, as Ctrl-C is for the coordinator."""
    arguments = [str(listener.fileno()), str(out or "")]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "etdgt.dashboard.web", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        pass_fds=[listener.fileno()],
        env=child_environment(),
        process_group=0,
    )


def _carry(
    waiting: queue.Queue[PageNews],
    pipe: IO[bytes],
    is_over: threading.Event,
    log: Callable[[str], None],
) -> None:
    """Write the news to the pipe until that breaks. Only this thread ever waits for the pipe."""
    with suppress(OSError), pipe:
        while True:
            pipe.write(msgspec.json.encode(waiting.get()) + b"\n")
            pipe.flush()
    if not is_over.is_set():
        log("the page's process has ended. The network carries on without it.")
