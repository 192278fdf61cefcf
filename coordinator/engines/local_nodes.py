"""Starts `node.fork_server`, the process that forks the nodes of a local run, and sees it end."""

import os
import signal
import subprocess
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil

from node import fork_server
from node.algorithm.plugins.loading import Plugin
from node.protocol.local_inputs import LocalInputs
from node.protocol.packing import pack_units
from topologies.case import Case

EXIT_WAIT = 5.0


@dataclass(frozen=True)
class ForkServer:
    """The coordinator's end of it."""

    _process: "psutil.Process | subprocess.Popen[bytes]"
    _pipe: IO[bytes]

    def order(self, line: bytes) -> None:
        """Have it start the nodes."""
        with suppress(BrokenPipeError):  # `failure` will say why.
            self._pipe.write(line)
            self._pipe.flush()

    def failure(self) -> str | None:
        """Why there are no nodes any more, or None while it lives."""
        # A run asks ten times a second. Each `wait` that times out in psutil leaves a cycle of
        # frames behind for the garbage collector, so `wait` comes only once the process has ended.
        if not self._has_ended():
            return None
        try:
            code = self._process.wait(0)
        except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
            return None
        if not code:
            how = "ended"
        elif code < 0:
            how = f"was killed ({signal.strsignal(-code)})"
        else:
            how = f"exited with status {code}"
        return f"the fork server, which starts the nodes, {how}, and no node is left."

    def _has_ended(self) -> bool:
        try:
            return psutil.Process(self._process.pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True


@contextmanager
def local_nodes(case: Case, plugins: Sequence[Plugin], fresh: bool) -> Iterator[ForkServer]:
    """Yields the fork server, which starts no node before it has its order.

    It is a fork of this process if a cost or a method is code, which reaches a node in no other
    way; or if this process is `fresh` and holds nothing that a node should not, which saves loading
    numpy again. Otherwise it is a new interpreter, as it is on macOS where it can be: system
    libraries that have been used there do not survive a fork.

    It has a process group of its own, as Ctrl-C is for the coordinator, which then dismisses the
    nodes. With a session of its own, Linux would let the coordinator interrupt them at each report.
    """
    code = _code_by_agent(case, plugins)
    is_fit_to_fork = fresh and "scipy" not in sys.modules and sys.platform != "darwin"
    theirs, ours = os.pipe()
    with open(ours, "wb") as pipe:
        try:
            child = _fork(theirs, ours, code) if code or is_fit_to_fork else _spawn(theirs)
        finally:
            os.close(theirs)
        try:
            yield ForkServer(child, pipe)
        finally:
            with suppress(OSError):
                pipe.close()
            try:
                child.wait(EXIT_WAIT)
            except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
                child.kill()
                child.wait(EXIT_WAIT)


def _code_by_agent(case: Case, plugins: Sequence[Plugin]) -> dict[str, LocalInputs]:
    """What cannot go over the wire, for each agent that needs any: its costs, and the method."""
    code = {}
    for id_, agent in zip(case.ids, case.agents, strict=True):
        has_coded_cost = pack_units(agent.units) is None
        if has_coded_cost or plugins:
            code[id_] = LocalInputs(agent.units if has_coded_cost else None, plugins=plugins)
    return code


def _fork(theirs: int, ours: int, code: Mapping[str, LocalInputs]) -> psutil.Process:
    if pid := os.fork():
        return psutil.Process(pid)
    try:
        os.close(ours)
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os._exit(fork_server.take_order(theirs, code))
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def child_environment() -> dict[str, str]:
    """The environment in which a new interpreter finds this copy of etdgt first."""
    search_path = [str(Path(fork_server.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, search_path))}


def _spawn(theirs: int) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", fork_server.__name__],
        stdin=theirs,
        stdout=subprocess.DEVNULL,
        env=child_environment() | {"OPENBLAS_NUM_THREADS": "1"},
        process_group=0,
    )
