"""Sharing work between processes: with no fork, and with none left behind."""

import os
import threading
from dataclasses import dataclass

import psutil
import pytest

from etdgt.studies.comparison import process_pool
from tests.support.processes import until


@dataclass
class Task:
    """In this process it waits for `ready`, so that the later tasks go to a worker."""

    work: object
    ready: object = lambda: True
    outcome: object = None
    started: bool = False

    def start(self):
        self.started = True
        return self.work

    def run_here(self):
        until(self.ready, "the worker")
        return self.work()

    def lost(self, why):
        return why

    def finish(self, outcome):
        self.outcome = outcome


@pytest.fixture(autouse=True)
def no_worker_stays(monkeypatch):
    monkeypatch.setattr(process_pool, "HEAD_START", 0)
    monkeypatch.delattr(os, "fork", raising=False)
    before = psutil.Process().children()
    yield
    assert psutil.Process().children() == before


@pytest.mark.slow
def test_a_worker_runs_a_notebooks_class_and_its_death_costs_one_task():
    cell = {"__name__": "__main__"}
    exec("import os\nclass Mine:\n def where(self): print('noise'); return os.getpid()", cell)
    lock = threading.Lock()
    unsendable, fatal = Task(lambda: lock and os.getpid()), Task(lambda: os._exit(7))
    mine = Task(cell["Mine"]().where)
    tasks = [Task(os.getpid, lambda: mine.outcome), unsendable, fatal, mine]
    process_pool.share(tasks, 2, [], preload="os")
    assert [task.outcome for task in tasks[:3]] == [os.getpid(), os.getpid(), "ended with code 7"]
    assert isinstance(mine.outcome, int)
    assert mine.outcome != os.getpid()


def test_ctrl_c_ends_a_busy_worker():
    def interrupt():
        raise KeyboardInterrupt

    endless = Task(lambda: threading.Event().wait(60))
    with pytest.raises(KeyboardInterrupt):
        process_pool.share([Task(interrupt, lambda: endless.started), endless], 2, [], preload="os")
    assert endless.outcome is None
