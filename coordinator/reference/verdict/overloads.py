"""The warning for a dispatch that was found without line limits, and breaks them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coordinator.reference.model.flows import SingularGridError, flows_of
from node.arrays import Array
from node.errors import InputError
from topologies.case import Case, Grid
from topologies.grid import usable_grid

# A line that is over by less than this share of its rating is full, and not overloaded.
_MARGIN = 1e-4


class Dispatch(NamedTuple):
    """What each bus gives beyond its demand, by resource. `time` is a day's interval, if any."""

    injection: Array
    time: str = ""


def overload_warning(case: Case, dispatches: Iterable[Dispatch]) -> str:
    """Names the line that is most overloaded in any of the dispatches, or is "" if none is."""
    grid = case.grid
    # Lines that could not be read at all may have ratings.
    if grid is None or (len(grid) and np.isinf(grid.rating).all()):
        return ""
    try:
        return _worst(case, usable_grid(case), dispatches)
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
    during = f" in {_counted(intervals, 'interval')}" if intervals else ""
    return (
        f"The dispatch overloads {_counted(int(overloaded.sum()), 'power line')}{during}. The "
        f"worst is {finding}. Give --line-limits to keep the lines within their ratings."
    )


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
