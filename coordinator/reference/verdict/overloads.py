"""The warning for a dispatch that breaks limits on lines which its run did not keep."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from coordinator.reference.model.flows import SingularGridError, flows_of
from node.arrays import Array
from node.errors import InputError
from topologies.case import Case, Grid
from topologies.checks.values import counted
from topologies.grid import usable_grid

# A line that is over by less than this share of its rating is full, and not overloaded.
_MARGIN = 1e-4
_ANGLE_MARGIN = 1e-3  # In degrees.


class Dispatch(NamedTuple):
    """What each bus gives beyond its demand, by resource. `time` is a day's interval, if any."""

    injection: Array
    time: str = ""


def overload_warning(case: Case, dispatches: Sequence[Dispatch], line_limits: bool) -> str:
    """Names the line that is furthest over its rating, or else over its angle limit, or is ""."""
    grid = case.grid
    if grid is None:
        return ""
    # Lines that could not be read at all may have ratings.
    ignores_ratings = not line_limits and (not len(grid) or np.isfinite(grid.rating).any())
    try:
        if ignores_ratings and (warning := _worst(case, usable_grid(case), dispatches)):
            return warning
        return "" if grid.angle_limits is None else _widest(case, usable_grid(case), dispatches)
    except (InputError, SingularGridError):
        return (
            "The dispatch was not checked against the power lines' ratings, as their flows cannot "
            "be worked out. Give --line-limits to see why."
        )


def _worst(case: Case, grid: Grid, dispatches: Iterable[Dispatch]) -> str:
    overloaded = np.zeros(len(grid), dtype=bool)
    intervals, most, finding = 0, 0.0, ""
    for injection, time in dispatches:
        flows = np.max([abs(flows_of(grid, column)) for column in injection.T], axis=0)
        loading = flows / grid.rating
        if not (is_over := loading > 1 + _MARGIN).any():
            continue
        overloaded |= is_over
        intervals += bool(time)
        line = int(loading.argmax())
        if loading[line] > most:
            most = float(loading[line])
            finding = (
                f"{grid.label(line, case.ids)}, which carries {flows[line]:.6g} {case.power_unit} "
                f"against a rating of {grid.rating[line]:g}{f' at {time}' if time else ''}"
            )
    if not finding:
        return ""
    during = f" in {counted(intervals, 'interval')}" if intervals else ""
    return (
        f"The dispatch overloads {counted(int(overloaded.sum()), 'power line')}{during}. The "
        f"worst is {finding}. Give --line-limits to keep the lines within their ratings."
    )


def _widest(case: Case, grid: Grid, dispatches: Iterable[Dispatch]) -> str:
    assert grid.angle_limits is not None
    broken = np.zeros(len(grid), dtype=bool)
    most, finding = 0.0, ""
    for injection, time in dispatches:
        for column in injection.T:
            angles = np.degrees((flows_of(grid, column) - grid.shift_flow) / grid.susceptance)
            allowed = np.clip(angles, *grid.angle_limits.T)
            excess = abs(angles - allowed)
            broken |= excess > _ANGLE_MARGIN
            line = int(excess.argmax())
            if excess[line] > max(most, _ANGLE_MARGIN):
                most = float(excess[line])
                finding = (
                    f"{grid.label(line, case.ids)}, with {angles[line]:.4g}° against a limit of "
                    f"{allowed[line]:g}°{f' at {time}' if time else ''}"
                )
    if not finding:
        return ""
    return (
        f"The dispatch breaks the angle limit of {counted(int(broken.sum()), 'power line')}. The "
        f"worst is {finding}. etdgt does not keep ANGMIN and ANGMAX, so MATPOWER's optimum "
        "differs. To keep them, lower those lines' ratings, and give --line-limits."
    )
