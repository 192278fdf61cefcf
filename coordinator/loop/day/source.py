"""The source of a day in which each interval starts from the last, and may look ahead."""

from dataclasses import replace

import numpy as np

from coordinator.job import no_reference
from coordinator.loop.day.windows import Solved, solve_window
from coordinator.loop.judges import Judge
from coordinator.loop.logbook import Logbook
from coordinator.loop.monitor import Monitor
from coordinator.loop.outcome import with_intervals
from coordinator.loop.sources import place_in_day
from coordinator.loop.store_charges import charges_by_agent, courses, waste_warning
from coordinator.loop.tasks import Save, Task, Tasks
from coordinator.planning.plan import Plan
from coordinator.planning.scales import measure_scales
from coordinator.reference.model.cost_terms import costs_by_period
from coordinator.reference.solve import Reference
from coordinator.results.checkpoint import MonitorState
from coordinator.results.intervals import Interval
from coordinator.results.result import Result
from node.arrays import Array
from node.errors import InputError, RunError
from topologies.case import Case
from topologies.horizon import Carried, Horizon


class RollingRows:
    """For each row of a profile, solves its window and carries out the first period.

    The next window starts from the outputs that the units really gave. A unit keeps its own ramp
    and charge exactly, so only the balance is ever off, and no error can build up.

    In a dead end the agents meet as much of the demand as they can. That dispatch is carried out
    like any other, though the interval is infeasible.
    """

    saves_midway = True

    def __init__(self, monitor: Monitor, judge: Judge, logbook: Logbook) -> None:
        self._monitor, self._judge, self._logbook = monitor, judge, logbook
        self._job = monitor.job
        self._horizon = Horizon(self._job.case, self._job.settings.horizon)
        self._profile = self._horizon.profile
        self._solved: Solved | None = None
        """The window that the agents hold, once an interval has begun."""
        monitor.state.closed = True

    @property
    def place(self) -> str:
        return place_in_day(self._monitor.state)

    def open_interval(self) -> Tasks[bool]:
        """A restart may find one open already."""
        monitor, state = self._monitor, self._monitor.state
        self._logbook.publish()
        if state.closed and not monitor.has_failed and state.interval < len(self._profile):
            row, carried = state.interval, self._left_behind()
            try:
                problem = self._problem(row, carried)
            except (InputError, RunError) as error:
                monitor.stop("aborted", f"{self._profile.times[row]}: {error}")
            else:
                state.held, state.carried, state.outputs = row, carried, []
                yield monitor.begin(*problem)
        return not state.closed

    def record(self, bytes_so_far: int | None) -> None:
        monitor, state, solved = self._monitor, self._monitor.state, self._solved
        assert solved is not None
        row, first = state.held, monitor.carried_out
        entry = {
            "hours": self._profile.hours_at(row),
            "demand": self._profile.demand(row).sum(axis=0),
            "shortfall": np.zeros(1),
            "allocation": monitor.allocation[:, first],
            "price": monitor.price[first],
            "cost": None,
        }
        if state.outputs:
            outputs = self._outputs(solved)
            entry["cost"] = float(costs_by_period(solved.window.units, outputs[:, :1])[0])
            found = courses(solved.window.case, outputs)
            entry["charge"] = charges_by_agent(solved.window.case, found, period=0)
            entry["wasted"] = sum(float(course.wasted[0]) for course in found.values())
        if solved.dead_end and not monitor.has_failed:
            message = f"{solved.dead_end} {monitor.message}".strip()
            entry |= {"status": "infeasible", "verified": False, "message": message}
            entry["shortfall"] = solved.shortfall[:1]
        self._logbook.add(self._profile.times[row], bytes_so_far, **entry)

    def closing_tasks(self) -> list[Task]:
        return [] if self._monitor.has_failed else [Save()]

    def restore(self, state: MonitorState) -> None:
        if state.closed and not state.interval:
            self._solved = None
            opening = self._horizon.opening(state.held)
            self._monitor.hold(opening, self._job.plan, no_reference(opening))
        else:
            self._monitor.hold(*self._problem(state.held, state.carried))

    def sum_up(self, result: Result) -> Result:
        monitor, intervals = self._monitor, self._logbook.intervals()
        # A journal from before intervals had lengths may have been resumed.
        intervals = [
            replace(each, hours=self._profile.hours_at(each.number - 1)) for each in intervals
        ]
        first, reference = monitor.carried_out, result.reference
        result = replace(
            result,
            demand=self._profile.demand(monitor.state.held),
            allocation=result.allocation[:, first],
            price=result.price[first],
            reference=replace(
                reference, allocation=reference.allocation[:, first], price=reference.price[first]
            ),
        )
        if intervals:
            result = self._with_last(result, intervals)
        return with_intervals(result, intervals, monitor.has_failed)

    def _with_last(self, result: Result, intervals: list[Interval]) -> Result:
        """The result with the last interval's cost and charge, and a warning of any waste."""
        last = intervals[-1]
        wasted = {each.time: each.wasted for each in intervals}
        warning = waste_warning(wasted, self._job.case, self._job.settings.tolerance)
        return replace(
            result,
            cost=last.cost,
            charge={id_: held[:, None] for id_, held in last.charge.items()},
            warnings=(*result.warnings, *warning),
        )

    def _problem(self, row: int, carried: Carried | None) -> tuple[Case, Plan, Reference]:
        """What the monitor is to hold for a row, in the agents' order of resources."""
        horizon, plan = self._horizon, self._job.plan
        tolerance = self._job.settings.tolerance
        solved = solve_window(horizon, row, carried, self._judge.solve, tolerance)
        case, ahead = horizon.for_agents(solved.window, carried), horizon.resources(solved.window)
        scales = replace(measure_scales(case), network=plan.scales.network)
        # The resources that are over and done with have only one solution, at any price.
        low, _ = scales.fleet.limits()
        allocation, price = scales.fleet.total(low).copy(), np.full(horizon.length, np.nan)
        allocation[:, ahead], price[ahead] = solved.reference.allocation, solved.reference.price
        self._solved = solved
        reference = replace(solved.reference, allocation=allocation, price=price)
        return case, replace(plan, scales=scales), reference

    def _outputs(self, solved: Solved) -> Array:
        """By unit, the outputs on which the agents settled, in the order of time."""
        plan = np.reshape(self._monitor.state.outputs, (-1, self._horizon.length))
        return plan[:, self._horizon.resources(solved.window)]

    def _left_behind(self) -> Carried | None:
        """What the interval that has just ended leaves to the next, if there was one."""
        solved, outputs = self._solved, self._monitor.state.outputs
        if solved is None or not outputs:
            return None
        charge = [0.0] * len(solved.window.units)
        for number, course in courses(solved.window.case, self._outputs(solved)).items():
            charge[number] = float(course.charge[0])
        return Carried(np.reshape(outputs, (-1, self._horizon.length)).tolist(), charge)
