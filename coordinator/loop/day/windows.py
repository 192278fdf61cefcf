"""Makes an interval's window into a problem that can be solved."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from coordinator.job import no_reference
from coordinator.loop.day.dead_end import DeadEnd
from coordinator.reference.nearest import nearest_dispatch
from coordinator.reference.solve import Reference, solve_reference
from coordinator.settings import Settings
from node.arrays import Array
from node.costs.units import Unit
from node.errors import RunError, UnmetError
from topologies.horizon import Horizon, Window, with_units
from topologies.profile import as_held

# Each dispatch is a little off, so a window that was only just feasible may be short by about as
# much. Up to this share of the tolerance, that is no dead end. The agents get the rest of it.
_NEGLIGIBLE = 0.5
# Prices and costs that differ by this share are the same to the central solver.
_TIE = 1e-9


@dataclass(frozen=True)
class Solved:
    """A window with just the demand that can be met, and its optimum.

    If the interval is infeasible, `dead_end` says why. `shortfall` is its own, by resource.
    """

    window: Window
    reference: Reference
    shortfall: Array
    dead_end: str = ""


def solve_window(horizon: Horizon, window: Window, settings: Settings) -> Solved:
    """Later periods that cannot be met are met as far as they can be. Their turn will come."""
    if not horizon.is_tied:
        return _by_itself(window, settings.line_limits, settings.gap)
    try:
        reference = solve_reference(window.case, settings.line_limits)
        solved = Solved(window, reference, np.zeros(1), DeadEnd(horizon, window).explain())
    except (UnmetError, RunError):  # On the very edge, the solver may fail as well.
        solved = _relieved(horizon, window, settings)
    return _without_needless_waste(solved, settings.line_limits)


def _by_itself(window: Window, line_limits: bool, gap: float) -> Solved:
    """Nothing follows from such an interval, so the day can go on even if it has no dispatch."""
    case = window.case
    try:
        return Solved(window, solve_reference(case, line_limits, gap), np.zeros(case.resources))
    except UnmetError as error:
        reference, shortfall = no_reference(case), np.full(case.resources, np.nan)
        with suppress(UnmetError, RunError):
            reference, shortfall = nearest_dispatch(case, error, line_limits, gap)
        return Solved(window, reference, shortfall, str(error).removeprefix(f"{case.name}: "))


def _relieved(horizon: Horizon, window: Window, settings: Settings) -> Solved:
    # scipy.optimize is slow to import, and few days need it.
    from coordinator.reference.infeasibility.least_shortfall import least_relief

    grid = window.case.grid if settings.line_limits else None
    negligible = _NEGLIGIBLE * settings.tolerance
    relief = least_relief(window.case, grid, negligible)
    if relief is None:  # A store cannot slow down before it is full or empty.
        stores = [
            number
            for number, unit in enumerate(window.units)
            if unit.storage and unit.ramp is not None
        ]
        window = horizon.window(window.row, window.carried, unramped=stores)
        relief = least_relief(window.case, grid, negligible)
    if relief is None:
        raise RunError("no outputs meet the units' limits, ramps and storage, whatever the demand.")
    dead_end = DeadEnd(horizon, window).explain(relief, negligible)
    window = replace(window, case=relief.applied_to(window.case))
    reference = solve_reference(window.case, settings.line_limits)
    return Solved(window, reference, relief.shortfall[:1], dead_end)


def _without_needless_waste(solved: Solved, line_limits: bool) -> Solved:
    """Keep a full store from taking power in, unless that saves money.

    At a price of zero, a store that burns spare power is as cheap as a unit that turns it down.
    The agents would end anywhere between the two, so the tie is broken for them.
    """
    window, best = solved.window, solved.reference
    assert window.case.periods is not None
    units = [_within_room(unit, window.case.periods.hours[0]) for unit in window.units]
    lowest_price = best.price[0] if best.prices is None else best.prices[:, 0].min()
    if lowest_price > _TIE * (1 + abs(best.price).max()) or units == list(window.units):
        return solved
    narrowed = replace(window, case=with_units(window.case, units, window.case.demand))
    with suppress(UnmetError, RunError):
        reference = solve_reference(narrowed.case, line_limits)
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
