"""How the caller of a run follows it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryFile

from coordinator.job import Job
from coordinator.loop.interval_loop import IntervalLoop, MakeSource, make_loop, source_of_case
from coordinator.loop.records import Progress, Records
from coordinator.protocol.status import Status
from coordinator.results.archive import TRANSCRIPT
from coordinator.results.folder import RunFolder, claim
from coordinator.results.intervals import Interval, Journal
from coordinator.results.transcript import Transcript, TranscriptWriter


@dataclass(frozen=True, kw_only=True)
class Hooks:
    """Where news and results go. Putting a cause in `interrupts` ends the run as aborted."""

    log: Callable[[str], None] = lambda line: None
    progress: Progress | None = None
    finished: Callable[[Interval], None] = lambda interval: None
    status: Callable[[Status], None] | None = None
    history: bool = False
    keeps_memory: bool = True
    out: Path | None = None
    interrupts: list[str] = field(default_factory=list)

    @contextmanager
    def keeping(
        self, job: Job, make_source: MakeSource = source_of_case, *, resumable: bool
    ) -> Iterator[tuple[RunFolder | None, IntervalLoop]]:
        """The run's folder if it has one, and a loop that keeps what is wanted."""
        with ExitStack() as stack:
            folder = stack.enter_context(
                claim(self.out, job.case, job.settings, resumable=resumable, live=job.live)
            )
            rounds = folder.record if folder and not job.live else None
            if self.history and not folder:
                rounds = stack.enter_context(TemporaryFile())

            def finished(interval: Interval) -> None:
                if folder:
                    folder.tabulate(interval)
                self.finished(interval)

            journal = Journal(keep=not job.live)
            if folder:
                folder.warn, journal = self.log, folder.journal or journal
                stack.callback(folder.catch_up, is_last_chance=True)
            transcript = _transcript(job, folder, stack) if job.settings.transcript else None
            records = Records(
                rounds, self.progress, journal, finished, _now, transcript, self.keeps_memory
            )
            yield folder, make_loop(job, records, make_source)


def _transcript(job: Job, folder: RunFolder | None, stack: ExitStack) -> TranscriptWriter:
    """A folder gets its transcript.csv when the run ends, as it does its other tables."""
    rule, ids = job.plan.method.algorithm, job.case.ids
    if folder and folder.transcript:
        transcript, file = Transcript(folder.path.absolute() / TRANSCRIPT), folder.transcript
    else:
        transcript = Transcript.temporary()
        file = stack.enter_context(transcript.path.open("r+b"))
    return TranscriptWriter(file, transcript, job.plan.wiring(job.case), ids, rule.pull + rule.push)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
