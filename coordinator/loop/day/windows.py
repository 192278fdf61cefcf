"""Makes an interval's window into a problem that can be solved."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from coordinator.loop.day.dead_end import DeadEnd
from coordinator.reference.solve import Reference
from node.arrays import Array
from node.costs.units import Unit
from node.errors import RunError, UnmetError
from topologies.case import Case
from topologies.horizon import Carried, Horizon, Window
from topologies.profile import as_held

# Each dispatch is a little off, so a window that was only just feasible may be short by about as
# much. Up to this share of the tolerance, that is no dead end. The agents get the rest of it.
_NEGLIGIBLE = 0.5
# An end charge that is out of reach is lowered by this share of the energy more than it must be,
# which is above the error of the linear program that found it.
_END_MARGIN = 1e-9
# Prices and costs that differ by this share are the same to the central solver.
_TIE = 1e-9

Solver = Callable[[Case], Reference]


@dataclass(frozen=True)
class Solved:
    """A window that has a solution, with its optimum.

    Its demand is the profile's less `shortfall`, by period. `dead_end` says why the first period
    is infeasible, if it is.
    """

    window: Window
    reference: Reference
    shortfall: Array
    dead_end: str = ""


def solve_window(
    horizon: Horizon,
    row: int,
    carried: Carried | None,
    solve: Solver,
    tolerance: float,
) -> Solved:
    """Later periods that cannot be met are met as far as they can be. Their turn will come."""
    window = horizon.window(row, carried)
    try:
        dead_end = DeadEnd(horizon, window, carried).explain()
        solved = Solved(window, solve(window.case), np.zeros(window.case.resources), dead_end)
    except (UnmetError, RunError):  # On the very edge, the solver may fail as well.
        solved = _relieved(horizon, window, carried, solve, _NEGLIGIBLE * tolerance)
    return _without_needless_waste(solved, solve)


def _relieved(
    horizon: Horizon, window: Window, carried: Carried | None, solve: Solver, negligible: float
) -> Solved:
    from coordinator.reference.infeasibility.least_shortfall import (
        least_relief,  # Few days need scipy.optimize.
    )

    relief = least_relief(window.case, negligible)
    if relief is None:  # A store cannot slow down before it is full or empty.
        stores = [
            number
            for number, unit in enumerate(window.units)
            if unit.storage and unit.ramp is not None
        ]
        window = horizon.window(window.row, carried, unramped=stores)
        relief = least_relief(window.case, negligible)
    if relief is None:
        raise RunError("a unit has no outputs that meet its limits, its ramp and its storage.")
    # The relief may be a rounding error above what it was held to.
    shortfall = relief.shortfall[0] if abs(relief.shortfall[0]) > 1.001 * negligible else 0.0
    missed = np.where(relief.end_gap > negligible, relief.end_gap, 0.0)
    dead_end = DeadEnd(horizon, window, carried).explain(shortfall, relief.output, missed)
    units = list(map(_lower_end, window.units, relief.end_gap.tolist()))
    window = window.changed(units, window.case.demand - relief.shortfall / len(window.case.agents))
    return Solved(window, solve(window.case), relief.shortfall, dead_end)


def _without_needless_waste(solved: Solved, solve: Solver) -> Solved:
    """Keep a full store from taking power in, unless that saves money.

    At a price of zero, a store that burns spare power is as cheap as a unit that turns it down.
    The agents would end anywhere between the two, so the tie is broken for them.
    """
    window, best = solved.window, solved.reference
    assert window.case.periods is not None
    units = [_within_room(unit, window.case.periods.hours[0]) for unit in window.units]
    if best.price[0] > _TIE * (1 + abs(best.price).max()) or units == list(window.units):
        return solved
    narrowed = window.changed(units, window.case.demand)
    with suppress(UnmetError, RunError):
        reference = solve(narrowed.case)
        if reference.cost <= best.cost + _TIE * (1 + abs(best.cost)):
            return replace(solved, window=narrowed, reference=reference)
    return solved


def _within_room(unit: Unit, hours: float) -> Unit:
    """A store that takes in no more in its first period than it has room for."""
    store = unit.storage
    if store is None:
        return unit
    low, high = np.array(unit.min, ndmin=1), np.ravel(unit.max)
    room = (store.energy - store.start) / (hours * math.sqrt(store.efficiency))
    low[0] = min(max(low[0], -room), high[0])
    return replace(unit, min=as_held(low))


def _lower_end(unit: Unit, gap: float) -> Unit:
    if not (unit.storage and gap):
        return unit
    end = unit.storage.least_at_end - gap - _END_MARGIN * unit.storage.energy
    return replace(unit, storage=replace(unit.storage, end=max(end, 0.0)))
