"""Shares tasks between this process and a new interpreter for each further core.

multiprocessing would not do: without fork it runs the user's script again, and cannot send a class
from a notebook. loky 3.7 does both well, but on Linux it fell short of this pool in these ways:

- Two resource trackers stay as children of the user's process after its executor is shut down.
- A busy worker outlives a parent that is killed. A thread in the worker can end it, but loky then
  warns of leaked semaphores.
- Ctrl-C while a worker starts can print that worker's traceback.
- What a user's class prints goes to standard output, where it would spoil `--json`, and its code
  loses the name of its file, which a fault must give.

Nor does loky let the calling process share the work, or take back a task that cannot be sent, so it
would replace only the pipes of `pool_worker` and the starting of a process.
"""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Event, Lock
from typing import Generic, Protocol, TypeVar

import cloudpickle

from etdgt.studies.comparison import pool_worker
from etdgt.studies.comparison.pool_worker import pack, receive, send, unpack

# A worker takes about a second to start, so none does for work that is over sooner than this.
HEAD_START = 0.5
# Seconds between looks for an interrupt, while only workers are busy.
POLL_EVERY = 0.1
# Seconds that a worker may take to end.
EXIT_WAIT = 10.0

_Outcome = TypeVar("_Outcome")


class Task(Protocol[_Outcome]):
    """Its methods are called in this process, but from any thread."""

    def start(self) -> Callable[[], _Outcome]:
        """Note that it begins, and return the work in a form that can be sent."""

    def run_here(self) -> _Outcome:
        """Do the work in this process instead."""

    def lost(self, why: str) -> _Outcome:
        """The outcome if its worker died."""

    def finish(self, outcome: _Outcome) -> None:
        """Take the outcome."""


def cores() -> int:
    """How many this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def send_whole(kind: type) -> None:
    """Have a class sent by value if no worker could import its module."""
    module = sys.modules.get(kind.__module__)
    if module and module.__spec__ is None and module.__name__ != "__main__":
        cloudpickle.register_pickle_by_value(module)


def share(
    tasks: Sequence[Task[_Outcome]], processes: int, stop: Sequence[str], *, preload: str
) -> None:
    """Do the tasks in order, until `stop` holds a cause. No worker outlives this call, or us.

    A worker imports the module `preload` before it takes a task, so that no task waits for that.
    """
    workers = min(processes, len(tasks)) - 1
    _Pool(tasks, preload).run(workers, stop)


class _Pool(Generic[_Outcome]):
    """A queue of tasks. The calling thread takes from it, as does one thread for each worker."""

    def __init__(self, tasks: Sequence[Task[_Outcome]], preload: str) -> None:
        self._preload = preload
        self._waiting = deque(tasks)
        self._returned: deque[Task[_Outcome]] = deque()  # Started, but they could not be sent.
        self._loans: list[Future[None]] = []  # Each is done once a worker is rid of its task.
        self._workers: list[subprocess.Popen[bytes]] = []
        self._lock = Lock()
        self._over = Event()

    def run(self, workers: int, stop: Sequence[str]) -> None:
        with ThreadPoolExecutor(max(workers, 1)) as threads:
            try:
                feeders = [threads.submit(self._feed) for _ in range(workers)]
                self._work_here(stop)
            finally:
                with self._lock:
                    self._over.set()
                for worker in self._workers:
                    worker.kill()
        for feeder in feeders:
            feeder.result()  # Raises what its thread raised.

    def _work_here(self, stop: Sequence[str]) -> None:
        while not stop:
            if self._returned:
                task = self._returned.popleft()
                task.finish(task.run_here())
            elif waiting := self._take():
                waiting.start()
                waiting.finish(waiting.run_here())
            else:
                # Each run has a limit of rounds, so the workers do come to an end.
                busy = wait(self._loans, POLL_EVERY).not_done
                if not busy and not self._returned:
                    return

    def _take(self, loan: Future[None] | None = None) -> Task[_Outcome] | None:
        """The next task, if there is one. A worker's thread gives a `loan` for us to wait on."""
        with self._lock:
            if self._over.is_set() or not self._waiting:
                return None
            if loan:
                self._loans.append(loan)
            return self._waiting.popleft()

    def _feed(self) -> None:
        """Keep one worker busy. One that dies at a task is replaced."""
        self._over.wait(HEAD_START)
        while worker := self._start():
            try:
                died = self._use(worker)
            finally:
                worker.kill()
                with suppress(OSError):
                    worker.communicate(timeout=EXIT_WAIT)
            if not died:
                return

    def _start(self) -> "subprocess.Popen[bytes] | None":
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        with self._lock:
            if self._over.is_set() or not self._waiting:
                return None
            try:
                worker = subprocess.Popen(
                    [sys.executable, "-P", "-m", pool_worker.__name__, self._preload],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                    # Ctrl-C is for this process, which then ends the workers.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            except OSError:  # With no room for a worker, we do without.
                return None
            self._workers.append(worker)
            return worker

    def _use(self, worker: "subprocess.Popen[bytes]") -> bool:
        """Give a worker tasks while there are any. Returns whether one of them killed it."""
        assert worker.stdin
        assert worker.stdout
        if receive(worker.stdout) is None:  # Its first word says that it is ready.
            return False
        while True:
            loan: Future[None] = Future()
            task = self._take(loan)
            if task is None:
                return False
            try:
                send(worker.stdin, pack(task.start()))
                answer = receive(worker.stdout)
                if answer is None:
                    if not self._over.is_set():
                        task.finish(task.lost(f"ended with code {worker.wait(EXIT_WAIT)}"))
                    return True
                outcome = unpack(answer)
                if outcome is None:
                    self._returned.append(task)
                else:
                    task.finish(outcome)
            finally:
                loan.set_result(None)
