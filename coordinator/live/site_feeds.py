"""The intervals of a live network, which come from its sites' feeds."""

from typing import Any

import numpy as np

from coordinator.live.capacity import find_sides
from coordinator.loop.logbook import Logbook
from coordinator.loop.monitor import Monitor
from coordinator.loop.tasks import Announce, Rest, Save, Survey, Task, Tasks
from coordinator.results.checkpoint import LastDispatch, MonitorState
from coordinator.results.result import Result
from node.arrays import Array, Ints
from node.protocol.messages import Held
from topologies.case import Case

# As a share of the tolerance.
_HARMLESS_DRIFT = 0.1


class SiteFeeds:
    """An interval after each change in a site's feed, until one leaves the agents' state spoilt.

    They must then go back to their last settled state, which takes a new generation, and so a new
    loop. That one begins by telling them of any failure.

    A site that has a `last_dispatch` in the monitor's state but is no member is *held*: the members
    meet its demand less its output, in equal shares. A resource whose demand cannot be met is
    *pinned*: every unit goes to its limit, and only other resources, if there are any, take rounds.
    """

    # Members may have changed by the restart, and only a settled state suits other members.
    saves_midway = False

    def __init__(self, monitor: Monitor, logbook: Logbook) -> None:
        self._monitor, self._logbook = monitor, logbook
        self._time = logbook.records.time
        self._demand = monitor.case.demand
        """The members' own."""
        self._is_pinned = np.zeros(monitor.case.resources, np.bool_)
        self._pinned_cost = 0.0

    @property
    def place(self) -> str:
        return f"interval {self._monitor.state.interval}"

    def open_interval(self) -> Tasks[bool]:
        monitor, state = self._monitor, self._monitor.state
        if state.closed and not self._is_sound:
            return False
        self._logbook.publish()
        # With nothing to tell, this is a generation's first interval, which begins at once.
        if state.closed or state.failure is not None:
            held = [Held(id_, last.net) for id_, last in self._held().items()]
            yield Announce(state.interval, state.failure or "", state.shortfall, held)
            state.failure = None
            yield Rest()
            if self._has_drifted:
                return False
        self._is_pinned[:] = False
        yield monitor.begin(monitor.case, monitor.plan, monitor.reference)
        nets = [last.net for last in self._held().values()]
        share = np.sum(nets, axis=0) / len(monitor.case.ids) if nets else np.zeros(0)
        feeds = Survey(share=share.tolist())
        yield feeds
        self._demand = np.array(feeds.demand)
        monitor.take_demand(self._demand + share if nets else self._demand)
        sides = yield from find_sides(monitor.case.demand, feeds.spans)
        if sides.any():
            yield from self._pin(sides)
        return True

    def record(self, bytes_so_far: int | None) -> None:
        """An interval has a dispatch if it is verified, or if its demand cannot be met."""
        monitor, state, held = self._monitor, self._monitor.state, self._held()
        demand = self._demand.sum(axis=0)
        for last in held.values():
            demand += last.demand
        outputs = {id_: last.output for id_, last in held.items() if last.output}
        allocation = monitor.case.demand if self._is_pinned.all() else state.seen.allocation
        fields: dict[str, Any] = {
            "ids": (*monitor.case.ids, *outputs),
            "held": tuple(held),
            "demand": demand,
            "allocation": np.vstack([allocation, *outputs.values()]),
        }
        state.failure, state.shortfall = None, []
        if self._is_pinned.all():  # Whatever the monitor made of a state that no round has used.
            monitor.stop("infeasible", "")
        if monitor.status == "infeasible" or (state.verified and self._is_pinned.any()):
            fields |= self._at_limits(demand, fields["allocation"].sum(axis=0))
            if not fields["verified"]:
                state.failure, state.shortfall = fields["message"], fields["shortfall"].tolist()
        elif not state.verified:
            blank = np.full_like(fields["allocation"], np.nan)
            fields |= {"cost": None, "allocation": blank, "price": blank[0]}
            state.failure = monitor.message
        if state.failure is None or state.shortfall:
            rows = zip(monitor.case.ids, self._demand.tolist(), allocation.tolist(), strict=True)
            state.last_dispatch |= {id_: LastDispatch(own, output) for id_, own, output in rows}
        if state.own_losses:  # So far, all has been net of them.
            fields["allocation"][: len(state.own_losses), 0] += state.own_losses
        self._logbook.add(self._time(), bytes_so_far, **fields)

    def closing_tasks(self) -> list[Task]:
        return [Save()] if self._is_sound else []

    def restore(self, state: MonitorState) -> None:
        """The sites hold the problem, and tell it anew in each interval."""

    def sum_up(self, result: Result) -> Result:
        return result

    @property
    def _is_sound(self) -> bool:
        """Whether the agents' state, after an interval, is fit to begin the next from."""
        return self._monitor.state.verified or bool(self._is_pinned.all())

    @property
    def _has_drifted(self) -> bool:
        """Whether rounding, as of a vast reading, has cost enough mass to spoil an interval."""
        monitor = self._monitor
        is_much = monitor.state.drift > _HARMLESS_DRIFT * monitor.job.settings.tolerance
        return is_much and not monitor.tolerates_drift

    def _held(self) -> dict[str, LastDispatch]:
        known, members = self._monitor.state.last_dispatch, set(self._monitor.case.ids)
        return {id_: last for id_, last in known.items() if id_ not in members}

    def _pin(self, sides: Ints) -> Tasks[None]:
        """For a pinned resource, each site takes what its own units give as its demand."""
        pinned = Survey(sides=sides.tolist())
        yield pinned
        self._monitor.take_demand(np.array(pinned.demand))
        self._is_pinned = sides != 0
        self._pinned_cost = sum(span.cost for span in pinned.spans)
        if any(span.losses for span in pinned.spans):
            self._monitor.state.own_losses = [span.losses for span in pinned.spans]
        if self._is_pinned.all():
            self._monitor.stop("infeasible", "")

    def _at_limits(self, demand: Array, supply: Array) -> dict[str, Any]:
        """The fields of an interval whose units could do no more. No price balances a shortfall."""
        monitor, state = self._monitor, self._monitor.state
        is_balanced = ~self._is_pinned & state.verified
        shortfall = np.where(is_balanced, 0.0, demand - supply)
        cost = self._pinned_cost if self._is_pinned.all() else state.cost
        # A held output was itself settled only to the tolerance, so that much is no shortage.
        is_slight = max(abs(shortfall)) <= monitor.job.settings.tolerance
        if self._is_sound and self._held() and is_slight:
            return {"status": "converged", "verified": True, "cost": cost}
        return {
            "status": "infeasible",
            "verified": False,
            "message": _describe(monitor.case, demand, shortfall),
            "shortfall": shortfall,
            "price": np.where(is_balanced, state.seen.price.mean(axis=0), np.nan),
            "cost": cost,
        }


def _describe(case: Case, demand: Array, shortfall: Array) -> str:
    worst, unit = int(abs(shortfall).argmax()), case.power_unit
    wanted = f"{demand[worst]:.6g} {unit}"
    if len(demand) > 1:
        wanted += f" for resource {worst + 1}"
    amount = f"{abs(shortfall[worst]):.6g} {unit}"
    if shortfall[worst] < 0:
        over = f"at their least the units are {amount} over"
        return f"there is a surplus: demand is {wanted}, and {over}."
    return f"demand cannot be met: it is {wanted}, and at their most the units are {amount} short."
