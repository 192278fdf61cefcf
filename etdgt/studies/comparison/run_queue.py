"""Makes a study's runs, or finds them kept, and counts them. One that fails stops no other."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from threading import Lock

from coordinator.engines.hooks import Hooks
from coordinator.results.result import History
from etdgt.studies.comparison import process_pool
from etdgt.studies.comparison.one_run import Outcome, attempt, with_plugins
from etdgt.studies.comparison.out_folder import OutFolder
from etdgt.studies.comparison.results import MOST_CURVES, Run, point_key

Tally = Callable[[int, int], None]
"""Takes the number of runs that are done, and of all runs."""


class RunQueue:
    """Takes the `total` runs of a study in one or more batches."""

    def __init__(
        self, simulate: bool, hooks: Hooks, folder: OutFolder | None, tally: Tally, total: int
    ) -> None:
        self.simulate = simulate
        self.hooks = hooks
        self._folder = folder
        self._tally = tally
        self._total = total
        self._begun = 0
        self._done = 0
        self._drawn: dict[tuple[str, str], set[str]] = {}
        """By table and row, the points whose runs keep a history."""
        self._lock = Lock()  # The pool begins and counts runs from several threads.
        tally(0, total)

    def make(self, tables: dict[str, list[Run]]) -> dict[str, list[Run]]:
        """The runs that came to an end, with their outcomes. Real ones go one at a time."""
        tasks = [self._task(table, run) for table, runs in tables.items() for run in runs]
        waiting = []
        for task in tasks:
            if self._folder and (kept := self._folder.kept(task.table, task.run)):
                task.run = kept
                self._announce(task.table, kept, " (kept)")
                task.finish(Outcome(kept.result))
            else:
                waiting.append(task)
        processes = process_pool.cores() if self.simulate else 1
        process_pool.share(waiting, processes, self.hooks.interrupts, preload=attempt.__module__)
        return {
            table: [task.run for task in tasks if task.done and task.table == table]
            for table in tables
        }

    def begin(self, table: str, run: Run) -> Run:
        """Announce a run, and return it with its folder if the study has one."""
        with self._lock:
            self._announce(table, run)
            return self._folder.place(table, run) if self._folder else run

    def count(self) -> None:
        """Note that one more run is done."""
        with self._lock:
            self._done += 1
            self._tally(self._done, self._total)

    def _announce(self, table: str, run: Run, note: str = "") -> None:
        self._begun += 1
        self.hooks.log(f"{self._begun}/{self._total} {table.replace('-', ' ')}: {run.label}{note}")

    def _task(self, table: str, run: Run) -> "_Task":
        drawn = self._drawn.setdefault((table, run.row), set())
        is_first = not drawn
        if len(drawn) < MOST_CURVES:
            drawn.add(point_key(run))
        return _Task(self, table, run, drawn=point_key(run) in drawn, is_first=is_first)


@dataclass
class _Task:
    """A run as a `process_pool.Task`.

    The runs of a row's first few values are `drawn`, and only they keep a history in memory. All
    but the row's first keep only its totals.
    """

    queue: RunQueue
    table: str
    run: Run
    drawn: bool
    is_first: bool
    done: bool = False

    def start(self) -> Callable[[], Outcome]:
        self.run = self.queue.begin(self.table, self.run)
        for plugin in self.run.settings.plugins.values():
            process_pool.send_whole(type(plugin.instance))
        return self._work(Hooks(history=self.queue.hooks.history))

    def run_here(self) -> Outcome:
        work = self._work(self.queue.hooks)
        return work()

    def lost(self, why: str) -> Outcome:
        return Outcome(fault=f"the process that simulated it {why}.")

    def finish(self, outcome: Outcome) -> None:
        result, folder = outcome.result, self.run.folder
        if result:
            result = with_plugins(result, self.run.settings.plugins)
            if result.intervals or not self.drawn:
                result = replace(result, history=None)
            elif result.history and not self.is_first:
                result = replace(result, history=_without_agents(result.history))
        elif folder:
            shutil.rmtree(folder, ignore_errors=True)
            folder = None
        self.run = replace(
            self.run, result=result, refusal=outcome.refusal, fault=outcome.fault, folder=folder
        )
        self.done = True
        self.queue.count()

    def _work(self, hooks: Hooks) -> Callable[[], Outcome]:
        run = self.run
        return partial(attempt, run.case, run.settings, self.queue.simulate, run.folder, hooks)


def _without_agents(history: History) -> History:
    """It follows no agent. The empty parts are copies, as a view would keep the whole alive."""
    return replace(
        history,
        agents=history.agents[:0].copy(),
        allocation=history.allocation[:, :0].copy(),
        fired=history.fired[:, :0].copy(),
        prices=None,
        mismatches=None,
        memory={},
        ids=(),
    )
