"""The source of a day: an interval for each row of its profile."""

from dataclasses import replace
from typing import Any

import numpy as np

from coordinator.job import no_reference
from coordinator.loop.day.windows import Solved, solve_window
from coordinator.loop.logbook import Logbook
from coordinator.loop.monitor import Monitor
from coordinator.loop.outcome import with_dispatch, with_intervals
from coordinator.loop.store_charges import charges_by_agent, courses, waste_warning
from coordinator.loop.tasks import Save, Task, Tasks
from coordinator.planning.plan import Plan
from coordinator.planning.scales import measure_scales
from coordinator.reference.model.cost_terms import costs_by_period
from coordinator.reference.solution import lines_in
from coordinator.reference.solve import Reference
from coordinator.results.checkpoint import MonitorState
from coordinator.results.intervals import Interval
from coordinator.results.result import Result
from node.arrays import Array
from node.errors import InputError, RunError
from topologies.case import Case
from topologies.horizon import Carried, Horizon, Window


class Day:
    """For each row of a profile, solves its window and carries out the first period.

    The next window starts from the outputs that the units really gave. A unit keeps its own ramp
    and charge exactly, so only the balance is ever off, and no error can build up.

    The day goes on past an interval that cannot be met or is not verified, but not past a
    divergence. One that cannot be met gets the nearest dispatch. If that bears on later intervals,
    the agents settle on it like any other. If not, it takes no rounds, and they keep their state.

    Each interval is stopped before the next begins. Designs with no stop did worse: a floor under
    the threshold never falls silent, and agents that put themselves to sleep sent a third more.
    """

    saves_midway = True

    def __init__(self, monitor: Monitor, logbook: Logbook) -> None:
        self._monitor, self._logbook = monitor, logbook
        self._job = monitor.job
        self._horizon = Horizon(self._job.case, self._job.settings.horizon)
        self._profile = self._horizon.profile
        self._solved: Solved | None = None
        """The window that the agents hold, once an interval has begun."""
        monitor.state.closed, monitor.state.held = True, self._job.first

    @property
    def place(self) -> str:
        state = self._monitor.state
        moment = "the start" if state.closed else f"round {state.seen.round}"
        return f"{moment} of interval {state.interval + 1}"

    def open_interval(self) -> Tasks[bool]:
        """Rows that need no rounds are recorded on the way. A restart may find one open already."""
        monitor, state = self._monitor, self._monitor.state
        self._logbook.publish()
        while state.closed and not monitor.has_failed and state.interval < len(self._profile):
            row, carried = state.interval, self._left_behind()
            window = self._horizon.window(row, carried)
            if self._is_settled_already(window):
                self._add(row, None, rounds=0, branches=None if window.case.is_convex else 0)
                continue
            try:
                solved = solve_window(self._horizon, window, self._job.settings)
            except (InputError, RunError) as error:
                monitor.stop("aborted", f"{self._profile.times[row]}: {error}")
                break
            if solved.dead_end and not self._horizon.is_tied:
                self._add(row, None, rounds=0, **_unmet(solved), **_central(solved.reference))
                continue
            state.held, state.carried, state.outputs = row, carried, []
            self._solved = solved
            yield monitor.begin(*self._problem(solved))
        return not state.closed

    def record(self, bytes_so_far: int | None) -> None:
        monitor, solved = self._monitor, self._solved
        assert solved is not None
        entry = self._first_period(solved.window) if self._horizon.is_tied else {}
        if solved.dead_end and not monitor.has_failed:
            entry |= _unmet(solved, monitor.message)
        self._add(solved.window.row, bytes_so_far, **entry)

    def closing_tasks(self) -> list[Task]:
        return [] if self._monitor.has_failed else [Save()]

    def restore(self, state: MonitorState) -> None:
        if state.closed and not state.interval:
            self._solved = None
            self._monitor.hold(self._job.opening, self._job.plan, self._job.reference)
        else:
            window = self._horizon.window(state.held, state.carried)
            self._solved = solve_window(self._horizon, window, self._job.settings)
            self._monitor.hold(*self._problem(self._solved))

    def sum_up(self, result: Result) -> Result:
        monitor = self._monitor
        # A journal from before intervals had lengths may have been resumed.
        intervals = [
            replace(each, hours=self._profile.hours_at(each.number - 1))
            for each in self._logbook.intervals()
        ]
        if self._horizon.is_tied:
            result = self._with_first_period(result, intervals)
        elif intervals and intervals[-1].status == "infeasible" and not monitor.has_failed:
            result = with_dispatch(result, intervals[-1], self._profile.case_at(len(intervals) - 1))
        return with_intervals(result, intervals, monitor.has_failed)

    def _add(self, row: int, bytes_so_far: int | None, **entry: Any) -> None:
        profile = self._profile
        entry |= {"hours": profile.hours_at(row), "demand": profile.demand(row).sum(axis=0)}
        self._logbook.add(profile.times[row], bytes_so_far, **entry)

    def _is_settled_already(self, window: Window) -> bool:
        """Whether nothing has changed since the last verified dispatch."""
        if self._horizon.is_tied or not self._monitor.state.verified:
            return False
        return window.case.agents == self._monitor.case.agents

    def _problem(self, solved: Solved) -> tuple[Case, Plan, Reference]:
        """What the monitor is to hold for a window, in the agents' order of resources."""
        case = self._horizon.for_agents(solved.window)
        plan, reference = self._plan_for(case), solved.reference
        if case.periods:
            # The resources that are over and done with have only one solution, at any price.
            fleet, ahead = plan.scales.fleet, list(case.periods.order)
            allocation = fleet.total(fleet.limits()[0]).copy()
            price = np.full(case.resources, np.nan)
            allocation[:, ahead], price[ahead] = reference.allocation, reference.price
            reference = replace(reference, allocation=allocation, price=price)
        return case, plan, reference

    def _plan_for(self, case: Case) -> Plan:
        """The day's plan, with the units as they can run in this interval."""
        plan = self._job.plan
        pairs = zip(case.agents, self._job.case.agents, strict=True)
        if not case.periods and all(now.units == usual.units for now, usual in pairs):
            return plan
        return replace(plan, scales=replace(measure_scales(case), network=plan.scales.network))

    def _first_period(self, window: Window) -> dict[str, Any]:
        """The cost of the period that is carried out, and what it does to the stores."""
        if not self._monitor.state.outputs:
            return {"cost": None}
        outputs = self._outputs(window)
        found = courses(window.case, outputs)
        return {
            "cost": float(costs_by_period(window.units, outputs[:, :1])[0]),
            "charge": charges_by_agent(window.case, found, period=0),
            "wasted": sum(float(course.wasted[0]) for course in found.values()),
        }

    def _with_first_period(self, result: Result, intervals: list[Interval]) -> Result:
        """The result for just the period that was carried out last, with a warning of any waste."""
        demand = self._profile.demand(self._monitor.state.held)
        reference = self._solved.reference if self._solved else no_reference(self._job.opening)
        result = replace(result, demand=demand, reference=_in_first_period(reference))
        if not intervals:
            return result
        last = intervals[-1]
        wasted = {each.time: each.wasted for each in intervals}
        warning = waste_warning(wasted, self._job.case, self._job.settings.tolerance)
        return replace(
            result,
            cost=last.cost,
            charge={id_: held[:, None] for id_, held in last.charge.items()},
            warnings=(*result.warnings, *warning),
        )

    def _outputs(self, window: Window) -> Array:
        """By unit, the outputs on which the agents settled, in the order of time."""
        plan = np.reshape(self._monitor.state.outputs, (-1, self._horizon.length))
        return plan[:, self._horizon.resources(window)]

    def _left_behind(self) -> Carried | None:
        """What the interval that has just ended leaves to the next, if anything."""
        outputs = self._monitor.state.outputs
        if not (self._horizon.is_tied and self._solved and outputs):
            return None
        window = self._solved.window
        charge = [0.0] * len(window.units)
        for number, course in courses(window.case, self._outputs(window)).items():
            charge[number] = float(course.charge[0])
        return Carried(np.reshape(outputs, (-1, self._horizon.length)).tolist(), charge)


def _unmet(solved: Solved, objection: str = "") -> dict[str, Any]:
    """The fields of an interval that cannot be met."""
    return {
        "status": "infeasible",
        "verified": False,
        "message": f"{solved.dead_end} {objection}".strip(),
        "shortfall": solved.shortfall,
    }


def _central(reference: Reference) -> dict[str, Any]:
    """The fields of an interval whose dispatch is the reference's, if that has one."""
    return {
        "allocation": reference.allocation,
        "price": reference.price,
        "prices": reference.prices,
        "lines": reference.lines,
        "cost": None if np.isnan(reference.cost) else reference.cost,
        "power_losses": reference.power_losses,
        "gap": None,
        "branches": None,
    }


def _in_first_period(reference: Reference) -> Reference:
    return replace(
        reference,
        allocation=reference.allocation[:, :1],
        price=reference.price[:1],
        prices=None if reference.prices is None else reference.prices[:, :1],
        lines=lines_in(reference.lines, resource=1),
    )
