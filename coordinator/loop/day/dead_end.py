"""Puts into words why an interval that starts from the one before is infeasible."""

from collections.abc import Iterator

import numpy as np

from coordinator.reference.infeasibility.relief import Relief, describe_congestion
from node.arrays import Array
from topologies.checks.values import listing
from topologies.horizon import Horizon, Window

# A unit whose room is below this share of the shortfall is at its limit.
_NO_ROOM = 1e-6


class DeadEnd:
    """Names the ramps, stores and lines that stand in the way of a window's first period."""

    def __init__(self, horizon: Horizon, window: Window) -> None:
        self._horizon, self._window = horizon, window
        self._power = horizon.case.power_unit

    def explain(self, relief: Relief | None = None, negligible: float = 0.0) -> str:
        """The message, or nothing if all is well, or if what had to give way is `negligible`."""
        causes = [self._clash(number) for number in self._window.clashes]
        if relief:
            gaps = enumerate(relief.end_gap.tolist())
            causes += [self._miss(number, gap) for number, gap in gaps if gap > negligible]
        could_help = bool(causes)
        # The relief may be a rounding error above what it was held to.
        if relief and abs(relief.unserved[:, 0]).sum() > 1.001 * negligible:
            causes.append(self._imbalance(relief))
            could_help |= self._is_within_limits()
        if not causes:
            return ""
        message, length = "; ".join(causes) + ".", self._horizon.length
        if not could_help:
            return message
        if length < len(self._horizon.profile):
            return f"{message} A longer --horizon than {length} may avoid this dead end."
        return f"{message} The horizon is the whole day already, so a longer one cannot help."

    def _clash(self, number: int) -> str:
        before = self._horizon.output_before(self._window.row, self._window.carried, number)
        if self._window.units[number].ramp is None or before is None:
            return f"no output of {self._name(number)} meets its limits and constraints together"
        return (
            f"the ramp of {self._name(number)} is broken, as it cannot get from "
            f"{self._amount(before)} to within its limits in time"
        )

    def _miss(self, number: int, gap: float) -> str:
        return (
            f"the store of {self._name(number)} cannot reach its end charge within the horizon, "
            f"and stays {self._amount(gap)}h below it"
        )

    def _imbalance(self, relief: Relief) -> str:
        if relief.bottlenecks:
            unserved = relief.unserved[:, :1]
            unserved = np.where(abs(unserved) > _NO_ROOM * abs(unserved).max(), unserved, 0.0)
            return describe_congestion(self._window.case, unserved, relief.bottlenecks)
        shortfall, output = float(relief.shortfall[0]), relief.output
        side, limit = ("short of", "max") if shortfall > 0 else ("above", "min")
        held = list(self._held_back(shortfall, output))
        reason = f"held by {listing(held)}" if held else f"with every unit at its {limit}"
        amount = f"{abs(shortfall):.6g} {self._power}"
        return f"demand cannot be met: supply stays {amount} {side} it, {reason}"

    def _held_back(self, shortfall: float, output: Array) -> Iterator[str]:
        """The ramps and stores that keep a unit from the limit that it would otherwise go to."""
        low, high = self._plain_limits()
        room = high - output if shortfall > 0 else output - low
        for number in np.flatnonzero(room > _NO_ROOM * abs(shortfall)).tolist():
            unit = self._window.units[number]
            reach = np.ravel(unit.max if shortfall > 0 else unit.min)[0]
            if (store := unit.storage) and not np.isclose(reach, output[number]):
                charge = f"holds {self._amount(store.start)}h"
                if shortfall > 0 and store.least_at_end:
                    charge += f", and must end the horizon with {self._amount(store.least_at_end)}h"
                yield f"the store of {self._name(number)} (it {charge})"
            elif unit.ramp is not None:
                yield f"the ramp of {self._name(number)} (at {self._amount(output[number])})"

    def _plain_limits(self) -> tuple[Array, Array]:
        """Each unit's limits in this row, had it no ramp and no storage."""
        high = self._horizon.profile.caps(self._window.row)[:, 0]
        return np.minimum(self._horizon.mins, high), high

    def _is_within_limits(self) -> bool:
        low, high = self._plain_limits()
        return bool(low.sum() <= self._horizon.profile.demand(self._window.row).sum() <= high.sum())

    def _amount(self, value: float) -> str:
        return f"{round(value, 6) + 0.0:.6g} {self._power}"  # Adding 0 turns -0 into 0.

    def _name(self, number: int) -> str:
        """Such as "agent 2", or "agent 2's unit coal" if it has several."""
        agents = self._horizon.case.agents
        owners = [(agent, place) for agent in agents for place in range(len(agent.units))]
        agent, place = owners[number]
        if len(agent.units) == 1:
            return f"agent {agent.id}"
        return f"agent {agent.id}'s unit {agent.units[place].name or place + 1}"
