"""Starts a run of real processes: the coordinator, and for `run` its nodes too."""

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

import node
from coordinator.follow import Watch
from coordinator.result import Result
from coordinator.server import Server
from coordinator.settings import Settings
from coordinator.supervisor import make_job
from node.errors import InputError
from node.packing import pack_units
from topologies.case import Case

MOST_PROCESSES = 1000
# A forked node's own memory, with a margin; its threads; and the coordinator's descriptors for it.
NODE_BYTES, NODE_THREADS, NODE_FILES = 20e6, 3, 2
EXIT_WAIT = 5.0


def run(case: Case, settings: Settings, watch: Watch) -> Result:
    """Run a case as real processes over loopback. None outlives this call, or this process."""
    began = time.monotonic()
    check_room(len(case.agents))
    with _nursery(case) as order:  # It loads its libraries while we plan, and forks when told.
        job = make_job(case, settings)
        with closing(Server("127.0.0.1", 0)) as server:
            line = json.dumps([server.port, case.ids]).encode() + b"\n"
            return server.serve(job, watch, began, lambda: order(line))


def coordinate(case: Case, settings: Settings, watch: Watch, server: Server) -> Result:
    """Run a case with nodes that someone else starts."""
    began = time.monotonic()
    check_room(len(case.agents), local=False)
    news = f"listening on {server.address} for {len(case.agents)} nodes"
    return server.serve(make_job(case, settings), watch, began, lambda: watch.log(news))


def check_room(agents: int, *, local: bool = True) -> None:
    """Refuse more processes than a coordinator can serve or, if `local`, this machine can hold."""
    limits = {"the most that one coordinator serves": MOST_PROCESSES}
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if files != resource.RLIM_INFINITY:
        limits["the limit on open files (ulimit -n)"] = (files - 32) // NODE_FILES
    if local:
        limits["free memory"] = int(_free_memory() / NODE_BYTES)
        threads = resource.getrlimit(resource.RLIMIT_NPROC)[0]
        if threads != resource.RLIM_INFINITY:
            limits["the limit on processes (ulimit -u)"] = threads // NODE_THREADS
        if tasks := _cgroup("pids.max"):
            limits["the container's limit on processes"] = tasks // NODE_THREADS
    cause = min(limits, key=limits.__getitem__)
    if agents > limits[cause]:
        raise InputError(
            f"this case needs {agents:,} processes, and there is room for {limits[cause]:,}: "
            f"{cause}. `etdgt simulate` runs the same iteration in one process."
        )


def _free_memory() -> int:
    free = int(psutil.virtual_memory().available)
    return min(free, _cgroup("memory.max") or _cgroup("memory/memory.limit_in_bytes") or free)


def _cgroup(name: str) -> int | None:
    try:
        return int(Path("/sys/fs/cgroup", name).read_text())
    except (OSError, ValueError):
        return None


@contextmanager
def _nursery(case: Case) -> Iterator[Callable[[bytes], None]]:
    """Start the process that forks the nodes, and yield a way to give it its order."""
    theirs, ours = os.pipe()
    with open(ours, "wb") as pipe:
        try:
            wait = _start_nursery(case, theirs, ours)
        finally:
            os.close(theirs)

        def order(line: bytes) -> None:
            pipe.write(line)
            pipe.flush()

        try:
            yield order
        finally:
            with suppress(OSError):
                pipe.close()
            wait(EXIT_WAIT)


def _start_nursery(case: Case, theirs: int, ours: int) -> Callable[[float], None]:
    """Returns a function that waits for the nursery's end, and kills it if that is overdue."""
    code = {str(a.id): a.units for a in case.agents if pack_units(a.units) is None}
    if code:
        # A cost that is code reaches its node by inheritance, so the nursery is a fork of ours.
        from node.nursery import take_order

        def become_nursery() -> None:
            os.close(ours)
            os.setsid()
            take_order(theirs, code)

        fork = multiprocessing.get_context("fork").Process(target=become_nursery)
        fork.start()

        def join(seconds: float) -> None:
            fork.join(seconds)
            fork.kill()
            fork.join()

        return join

    search_path = [os.environ.get("PYTHONPATH", ""), str(Path(node.__file__).parents[1])]
    environment = {
        **os.environ,
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(filter(None, search_path)),
    }
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", "node.nursery"],
        stdin=theirs,
        stdout=subprocess.DEVNULL,
        env=environment,
        start_new_session=True,  # Ctrl-C is for the coordinator, which then dismisses the nodes.
    )

    def wait(seconds: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            child.wait(seconds)
        child.kill()
        child.wait()

    return wait
