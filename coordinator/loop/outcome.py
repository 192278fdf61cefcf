"""Makes the `Result` of a run that has ended."""

from dataclasses import replace

import numpy as np

from coordinator.job import no_reference
from coordinator.loop.dispatch import dispatch_fields, search_record
from coordinator.loop.monitor import Monitor
from coordinator.reference.verdict.overloads import Dispatch, overload_warning
from coordinator.results.intervals import Interval
from coordinator.results.result import Links, Reached, Result, Seconds, Traffic, TreeShape
from node.algorithm.method import rule_name
from topologies.case import Case

_MEMORY_COSTS_BYTES = (
    "the control bytes include your class's variables, which the nodes reported for the history. "
    "To compare total bytes, use etdgt compare, or run without --out."
)


def make_result(monitor: Monitor, seconds: Seconds, traffic: Traffic | None) -> Result:
    """The last state seen, with the counts of the whole run. A simulation has no `traffic`."""
    case, plan, state, wiring = monitor.case, monitor.job.plan, monitor.state, monitor.wiring
    notes = monitor.job.case.all_notes
    history = monitor.trace.history(traffic) if monitor.trace else None
    if history and plan.trees:  # The sums are exact, and no agent estimates them.
        history = replace(history, tracking_error=np.zeros_like(history.tracking_error))
    costs_bytes = [_MEMORY_COSTS_BYTES] if traffic and history and history.memory else []
    return Result(
        case=case.name,
        engine="processes" if traffic else "simulator",
        settings=monitor.job.settings,
        method=rule_name(plan.method.algorithm, state.control.tuning),
        step=plan.step,
        trigger=plan.trigger,
        tree=TreeShape(case.ids[plan.trees.root], plan.trees.depth) if plan.trees else None,
        status=monitor.status or "converged",
        verified=state.verified and not monitor.has_failed,
        message=monitor.message,
        rounds=monitor.round,
        reached=Reached(*state.reached) if state.reached and state.verified else None,
        **dispatch_fields(monitor),
        drift=state.drift,
        seconds=seconds,
        power_unit=case.power_unit,
        bytes=traffic,
        read=notes.read,
        warnings=(*notes.warnings, *monitor.warnings, *costs_bytes),
        ids=case.ids,
        names=tuple(agent.name for agent in case.agents),
        units=np.array([len(agent.units) for agent in case.agents]),
        demand=case.demand,
        sent=wiring.events(state.sent),
        reference=monitor.reference,
        search=search_record(monitor),
        links=Links(
            wiring.sender,
            wiring.receiver,
            wiring.carries,
            wiring.messages(state.sent, state.skipped),
            lost=state.lost,
            pull_weight=wiring.weights[0],
            push_weight=wiring.weights[1],
        ),
        history=history,
        transcript=monitor.transcript.finish() if monitor.transcript else None,
    )


def with_dispatch(result: Result, interval: Interval, case: Case) -> Result:
    """The result with the dispatch of an interval that had no optimum, and so took no rounds."""
    return replace(
        result,
        demand=case.demand,
        allocation=interval.allocation,
        price=interval.price,
        prices=interval.prices,
        lines=interval.lines,
        cost=interval.cost,
        power_losses=interval.power_losses,
        gap=None,
        branches=None,
        search=None,
        reference=no_reference(case),
    )


def with_overloads(result: Result, case: Case) -> Result:
    """The result, with a warning if a verified dispatch breaks limits that the run ignored."""
    if case.grid is None or not (result.verified or result.intervals):
        return result
    dispatches = [Dispatch(result.allocation - result.demand)]
    if profile := case.profile:
        dispatches = [
            Dispatch(each.allocation - profile.demand(each.number - 1), each.time)
            for each in result.intervals
            if each.verified
        ]
    warning = overload_warning(case, dispatches, result.settings.line_limits)
    return replace(result, warnings=(*result.warnings, warning)) if warning else result


def with_intervals(result: Result, intervals: list[Interval], has_failed: bool) -> Result:
    """The result of a day, which is verified only if each of its intervals is."""
    if result.bytes and intervals:
        intervals = _charged_in_full(intervals, result.bytes.total)
    result = replace(result, intervals=tuple(intervals))
    bad = [interval for interval in intervals if not interval.verified]
    if has_failed:
        if bad and bad[-1].message == result.message:
            return replace(result, message=f"{bad[-1].time}: {result.message}")
        return result
    if bad:
        first = bad[0]
        count = f"{len(bad):,} of {len(intervals):,} intervals"
        message = f"{count}. The first is {first.time}: {first.message}"
        return replace(result, status=first.status, verified=False, message=message)
    return result


def _charged_in_full(intervals: list[Interval], total: int) -> list[Interval]:
    """Make the bytes add up to the total: the last interval that ran pays for the parting."""
    charged = [replace(interval, bytes=interval.bytes or 0) for interval in intervals]
    last = max((row for row, interval in enumerate(charged) if interval.rounds), default=0)
    others = sum(interval.bytes or 0 for row, interval in enumerate(charged) if row != last)
    charged[last] = replace(charged[last], bytes=total - others)
    return charged
