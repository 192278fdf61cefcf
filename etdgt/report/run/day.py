"""A day, interval by interval: the dispatch, the price, what was sent, and what went wrong."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coordinator.results.result import Result
from etdgt.report.figures import timeline
from etdgt.report.figures.convergence import MOST_RESOURCES
from etdgt.report.figures.time_axis import bounds, label_times
from etdgt.report.figures.timeline import Timeline
from etdgt.report.parts import style
from etdgt.report.parts.page import Picture, Section
from etdgt.report.run import run_tables

# More would run together into a thick line.
_MOST_MARKERS = 100


def section(result: Result) -> Section:
    """A figure for each resource, and the intervals that are not verified."""
    intervals, resources = result.intervals, len(result.price)
    notes = []
    if result.status in ("aborted", "diverged"):
        notes.append(f"The run stopped at {intervals[-1].time}, and any later interval is missing.")
    line_limits = result.settings.line_limits
    if any(each.status == "infeasible" for each in intervals):
        outcome = (
            "there is no dispatch" if line_limits else "the units come as near to it as they can"
        )
        notes.append(f"Where demand cannot be met, {outcome}.")
    if line_limits:
        notes.append("The price is the mean over the buses.")
    if resources > MOST_RESOURCES:
        notes.append(f"Figures show the first {MOST_RESOURCES} of {resources} resources.")
    caption = _timeline(result).caption()
    if result.bytes:
        caption += " The bytes of the first and last intervals include start-up and parting."
    has_stores = bool(intervals[0].charge)
    if has_stores:
        caption += " A store that is charging is below the axis, so supply then rises above demand."
    if (horizon := min(result.settings.horizon, len(intervals))) > 1:
        notes.insert(0, f"Each interval was planned with a horizon of {horizon:,} intervals.")
    pictures = []
    for k in range(min(resources, MOST_RESOURCES)):
        title = (
            "Dispatch and price" if resources == 1 else f"Dispatch and price of resource {k + 1}"
        )
        drawing = partial(draw, result=result, resource=k)
        if has_stores:  # Then there is only one resource.
            pictures.append(
                Picture("day", "Dispatch, charge and price", caption, drawing, is_wide=True)
            )
        elif k == 0:
            pictures.append(Picture("day", title, caption, drawing))
        else:
            pictures.append(Picture(f"day-{k + 1}", title, "As for resource 1.", drawing))
    failures = run_tables.failures(intervals, result.power_unit)
    return Section("The day", " ".join(notes), failures, pictures)


def draw(figure: Figure, result: Result, resource: int) -> None:
    """Output under demand, any charge, and the price. The first resource's also has the traffic."""
    line, with_traffic = _timeline(result), resource == 0
    has_stores = bool(result.intervals[0].charge)
    panels = timeline.make_panels(figure, 1 + has_stores + with_traffic, is_wide=has_stores)
    lesser = iter(panels[1:])
    timeline.draw_outputs(panels[0], line, resource)
    if has_stores:
        panels[0].axhline(0, color=style.INK, lw=0.6)
        _draw_charge(next(lesser), line, timeline.colours(line))
    timeline.draw_price(next(lesser), line, resource)
    if with_traffic:
        timeline.draw_traffic(next(lesser), line)
    label_times(panels[-1], result.intervals)
    timeline.finish(figure, panels, line, resource)


def _draw_charge(axes: Axes, line: Timeline, colours: Mapping[str, str]) -> None:
    """What each agent's stores hold as each interval ends, in the colour of the agent's layer."""
    known = [row for row, each in enumerate(line.intervals) if each.charge]
    ends, others = line.bounds[1:][known], np.zeros(len(known))
    marker = "o" if len(known) <= _MOST_MARKERS else ""
    for id_ in line.intervals[0].charge:
        charge = np.array([line.intervals[row].charge[id_].sum() for row in known])
        if id_ in colours:
            axes.plot(ends, charge, color=colours[id_], lw=1.4, marker=marker, ms=3, clip_on=False)
        else:
            others += charge
    if line.intervals[0].charge.keys() - colours.keys():
        axes.plot(ends, others, color=timeline.OTHERS, lw=1.4, marker=marker, ms=3, clip_on=False)
    axes.set_ylim(bottom=0)
    axes.set_ylabel(f"charge\n({style.label(line.power_unit)}h)")


def _timeline(result: Result) -> Timeline:
    intervals, generators = result.intervals, np.flatnonzero(result.units)
    producers = [result.ids[agent] for agent in generators]
    outputs = np.array([each.allocation[generators] for each in intervals])
    return Timeline(intervals, bounds(intervals), producers, outputs, result.power_unit)
