"""Where intervals come from: the case alone, or the rows of a profile."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from coordinator.job import no_reference
from coordinator.loop.judges import Judge
from coordinator.loop.logbook import Logbook
from coordinator.loop.monitor import Monitor
from coordinator.loop.outcome import with_dispatch, with_intervals
from coordinator.loop.store_charges import with_schedules
from coordinator.loop.tasks import Announce, Save, Task, Tasks
from coordinator.planning.plan import Plan
from coordinator.planning.scales import measure_scales
from coordinator.reference.infeasibility.nearest import nearest_dispatch
from coordinator.reference.solve import Reference
from coordinator.results.checkpoint import MonitorState
from coordinator.results.result import Result
from node.errors import InputError, RunError, UnmetError
from topologies.case import Case


class Source(Protocol):
    """Opens each interval, and disposes of it once it has been judged."""

    saves_midway: bool
    """Whether a restart may go back to the middle of an interval."""

    @property
    def place(self) -> str:
        """How far the run has come, in words."""

    def open_interval(self) -> Tasks[bool]:
        """Give the monitor and the agents the next problem. Returns false if there is none."""

    def record(self, bytes_so_far: int | None) -> None:
        """Keep the interval that has just been judged."""

    def closing_tasks(self) -> list[Task]:
        """What the agents are to do once that is done."""

    def restore(self, state: MonitorState) -> None:
        """Give the monitor the problem that belongs to a saved state, before it loads that."""

    def sum_up(self, result: Result) -> Result:
        """The result of the whole run, from that of its last interval."""


def place_in_day(state: MonitorState) -> str:
    """How far a day has come, in words."""
    moment = "the start" if state.closed else f"round {state.seen.round}"
    return f"{moment} of interval {state.interval + 1}"


class SingleCase:
    """One interval, which the agents hold from the start."""

    saves_midway = True

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    @property
    def place(self) -> str:
        return f"round {self._monitor.state.seen.round}"

    def open_interval(self) -> Tasks[bool]:
        yield from ()
        if unmet := self._monitor.job.unmet:
            self._monitor.stop("infeasible", unmet)
            self._monitor.state.closed = True
        return not self._monitor.state.closed

    def record(self, bytes_so_far: int | None) -> None:
        """The result is the record."""

    def closing_tasks(self) -> list[Task]:
        """Sites are waiting for their set-points."""
        if self._monitor.case.sites and self._monitor.state.verified:
            return [Announce(interval=1)]
        return []

    def restore(self, state: MonitorState) -> None:
        """The problem never changes."""

    def sum_up(self, result: Result) -> Result:
        if self._monitor.job.unmet:
            none = result.reference
            return replace(
                result, allocation=none.allocation, price=none.price, prices=None, lines=()
            )
        return with_schedules(result, self._monitor.case, self._monitor.state.outputs)


class ProfileRows:
    """An interval for each row of a profile.

    It goes on past one that cannot be met or is not verified, but not past a divergence. One that
    cannot be met takes no rounds: it gets the `nearest_dispatch`, and the agents keep their state.

    Each interval is stopped before the next begins. Designs with no stop did worse: a floor under
    the threshold never falls silent, and agents that put themselves to sleep sent a third more.
    """

    saves_midway = True

    def __init__(self, monitor: Monitor, judge: Judge, logbook: Logbook) -> None:
        self._monitor, self._judge, self._logbook = monitor, judge, logbook
        self._job = monitor.job
        assert self._job.case.profile is not None
        self._profile = self._job.case.profile
        monitor.state.closed, monitor.state.held = True, self._job.first

    @property
    def place(self) -> str:
        return place_in_day(self._monitor.state)

    def open_interval(self) -> Tasks[bool]:
        """Rows that need no rounds are recorded on the way. A restart may find one open already."""
        monitor, state = self._monitor, self._monitor.state
        self._logbook.publish()
        while state.closed and not monitor.has_failed and state.interval < len(self._profile):
            row = state.interval
            case, time = self._profile.case_at(row), self._profile.times[row]
            hours = self._profile.hours_at(row)
            if state.verified and case.agents == monitor.case.agents:
                self._logbook.add(time, None, rounds=0, hours=hours)
                continue
            try:
                reference = self._solve_or_record(time, hours, case)
            except (InputError, RunError) as error:
                monitor.stop("aborted", f"{time}: {error}")
                break
            if reference:
                state.held = row
                yield monitor.begin(case, self._plan_for(case), reference)
        return not state.closed

    def record(self, bytes_so_far: int | None) -> None:
        row = self._monitor.state.held
        self._logbook.add(self._profile.times[row], bytes_so_far, hours=self._profile.hours_at(row))

    def closing_tasks(self) -> list[Task]:
        return [] if self._monitor.has_failed else [Save()]

    def restore(self, state: MonitorState) -> None:
        if state.held == self._monitor.state.held and state.closed:
            return
        case = self._profile.case_at(state.held)
        reference = self._judge.solve(case) if state.held else self._job.reference
        self._monitor.hold(case, self._plan_for(case), reference)

    def sum_up(self, result: Result) -> Result:
        # A journal from before intervals had lengths may have been resumed.
        intervals = [
            replace(each, hours=self._profile.hours_at(each.number - 1))
            for each in self._logbook.intervals()
        ]
        if intervals and intervals[-1].status == "infeasible" and not self._monitor.has_failed:
            result = with_dispatch(result, intervals[-1], self._profile.case_at(len(intervals) - 1))
        return with_intervals(result, intervals, self._monitor.has_failed)

    def _solve_or_record(self, time: str, hours: float | None, case: Case) -> Reference | None:
        """The interval's optimum; or None if its demand cannot be met, once that is recorded."""
        try:
            return self._judge.solve(case)
        except UnmetError as error:
            self._record_unmet(time, hours, case, error)
            return None

    def _record_unmet(self, time: str, hours: float | None, case: Case, error: UnmetError) -> None:
        """With no `shortfall`, some unit has no feasible output, and so there is no dispatch.

        Nor is there one under line limits, where it would depend on whose demand is dropped.
        """
        demand = case.demand.sum(axis=0)
        has_dispatch = bool(error.shortfall) and not self._job.settings.line_limits
        nearest = nearest_dispatch(case, error.shortfall) if has_dispatch else no_reference(case)
        self._logbook.add(
            time,
            None,
            hours=hours,
            status="infeasible",
            verified=False,
            message=str(error).removeprefix(f"{case.name}: "),
            rounds=0,
            demand=demand,
            shortfall=np.zeros_like(demand) + (error.shortfall or np.nan),
            allocation=nearest.allocation,
            price=nearest.price,
            cost=nearest.cost if has_dispatch else None,
            prices=None,
            lines=(),
        )

    def _plan_for(self, case: Case) -> Plan:
        """The day's plan, with the units as they can run in this interval."""
        plan = self._job.plan
        pairs = zip(case.agents, self._job.case.agents, strict=True)
        if all(now.units == usual.units for now, usual in pairs):
            return plan
        return replace(plan, scales=replace(measure_scales(case), network=plan.scales.network))
