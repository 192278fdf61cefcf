"""The loop that a single run, a day, sites and a live network all go through."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from coordinator.job import Job, make_job
from coordinator.loop.day.source import Day
from coordinator.loop.judges import CertificateJudge, Judge, ReferenceJudge
from coordinator.loop.logbook import Logbook
from coordinator.loop.monitor import Monitor
from coordinator.loop.outcome import make_result, with_overloads
from coordinator.loop.records import Records
from coordinator.loop.site_kinds import check_kinds
from coordinator.loop.sources import SingleCase, Source
from coordinator.loop.tasks import Settle, Tasks
from coordinator.planning.stand_in import SiteScales, stand_in
from coordinator.results.checkpoint import MonitorState
from coordinator.results.result import Result, Seconds, Traffic
from node.protocol.messages import Appraisal, Summary
from topologies.case import Case
from topologies.checks.ramps import idle_ramps

# The tolerance is never tightened below this share of itself.
_STRICTEST = 1e-10


class IntervalLoop:
    """For each interval of the source: change the problem, settle it, and have it judged.

    The loop does nothing to the agents itself. An engine takes its `tasks`, and carries them out.
    """

    def __init__(self, monitor: Monitor, source: Source, judge: Judge, logbook: Logbook) -> None:
        self.monitor, self.source, self.judge, self.logbook = monitor, source, judge, logbook
        self.records = logbook.records

    def tasks(self, count_bytes: Callable[[], int | None] = lambda: None) -> Tasks[None]:
        """All that is to be done, from the monitor's present state to the end."""
        while (yield from self.source.open_interval()):
            appraisal = yield from self._settle()
            self._close(appraisal, count_bytes())
            yield from self.source.closing_tasks()

    def _settle(self) -> Tasks[Appraisal | None]:
        """Run rounds until the judge is ready for a verdict. Returns the agents' appraisal."""
        while True:
            yield Settle()
            question = self.judge.question()
            if question is None:
                return None
            yield question
            self.monitor.state.outputs = question.outputs or []
            self.monitor.state.own_losses = question.own_losses
            if not (question.total and self._should_go_on(question.total)):
                return question.total
            self.monitor.tighten()

    def _should_go_on(self, appraisal: Appraisal) -> bool:
        monitor, state = self.monitor, self.monitor.state
        has_room = state.seen.round < monitor.limit and state.strictness > _STRICTEST
        return monitor.status == "converged" and has_room and self.judge.is_early(appraisal)

    def _close(self, appraisal: Appraisal | None, bytes_so_far: int | None) -> None:
        """Give the verdict on the last state seen, and record it."""
        monitor, state = self.monitor, self.monitor.state
        state.closed, state.verified = True, False
        if best := monitor.fall_back_on_best():
            appraisal = Appraisal(best.cost, violation=0.0)
        state.cost = appraisal.cost if appraisal else None
        if appraisal and monitor.status in ("converged", "round-limit"):
            fault = self.judge.objection(appraisal)
            state.verified = not fault
            monitor.message = f"{fault} {monitor.message}".strip() if fault else ""
        self.source.record(bytes_so_far)

    def cut_short(self, bytes_so_far: int | None) -> None:
        """Close the interval under way, if there is one, as not verified."""
        if not self.monitor.state.closed:
            self._close(None, bytes_so_far)

    def load(self, state: MonitorState) -> None:
        """Go back to a state that the monitor saved."""
        self.source.restore(state)
        self.monitor.load(state)
        self.logbook.rewind()

    def result(self, seconds: Seconds, traffic: Traffic | None = None) -> Result:
        """The outcome, once the run has ended."""
        self.cut_short(traffic.total if traffic else None)
        self.logbook.publish()
        result = self.source.sum_up(self.judge.sign(make_result(self.monitor, seconds, traffic)))
        return with_overloads(result, self.monitor.job.case)


MakeSource = Callable[[Monitor, Logbook], Source]


def source_of_case(monitor: Monitor, logbook: Logbook) -> Source:
    """The intervals that the job's case holds."""
    return Day(monitor, logbook) if monitor.job.case.profile else SingleCase(monitor)


def make_loop(
    job: Job,
    records: Records,
    make_source: MakeSource = source_of_case,
    *,
    is_coupled: bool = False,
) -> IntervalLoop:
    """The loop with the judge that the job calls for."""
    if job.case.sites:
        job = replace(job, plan=replace(job.plan, scales=SiteScales.of(job.plan.scales)))
    monitor = Monitor(job, records)
    monitor.warnings += idle_ramps(job.case)
    logbook = Logbook(monitor, records)
    judge = CertificateJudge(monitor, is_coupled) if job.case.sites else ReferenceJudge(monitor)
    return IntervalLoop(monitor, make_source(monitor, logbook), judge, logbook)


def loop_for_sites(
    job: Job,
    records: Records,
    network: Case,
    summaries: Sequence[Summary],
    make_source: MakeSource = source_of_case,
) -> IntervalLoop:
    """A loop that is planned from what the sites of `network` have said of themselves.

    Raises InputError if they do not fit together, or do not suit the method.
    """
    check_kinds(network.ids, summaries)
    planned = make_job(stand_in(network, summaries), job.settings, live=job.live)
    is_coupled = any(unit.coupled for summary in summaries for unit in summary.units)
    return make_loop(planned, records, make_source, is_coupled=is_coupled)
