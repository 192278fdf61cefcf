"""The section on a case with losses or with costs that are not convex."""

from functools import partial

from coordinator.results.result import Result
from coordinator.results.search_record import MOST_CURVES
from etdgt.report.figures import search
from etdgt.report.parts.page import Picture, Section
from etdgt.report.parts.table import number

_UNITS_IN_A_FIGURE = 40


def sections(result: Result) -> list[Section]:
    """One section, or none if the case needed no search."""
    if result.search is None:
        return []
    text = (
        f"The reference proves that no dispatch costs less than {number(result.reference.bound)}."
    )
    if result.intervals:
        text += f" This section is for the last interval, {result.intervals[-1].time}."
    count = len(result.search.outputs)
    shown = range(min(count, MOST_CURVES))
    if len(shown) < count:
        text += f" The first {len(shown)} of {count:,} units are drawn."
    pictures = []
    for page, first in enumerate(shown[::_UNITS_IN_A_FIGURE], 1):
        units = shown[first : first + _UNITS_IN_A_FIGURE]
        name, title = "true-costs", "Each unit's true cost"
        if len(units) < count:
            name, title = f"{name}-{page}", f"{title}: units {first + 1} to {units.stop}"
        caption = "A panel is headed by the unit's agent and its output. Each has its own axes."
        draw = partial(search.true_costs, result=result, units=units)
        pictures.append(Picture(name, title, caption, draw, is_wide=True))
    if len(result.search.bounds) > 1:
        caption = (
            "The bounds of the agents' own search, after each dispatch. Below, the dotted line is "
            "--gap, and a gap under a hundredth of that is drawn at a hundredth."
        )
        draw = partial(search.bounds, result=result)
        pictures.append(Picture("bounds", "The two bounds", caption, draw))
    return [Section("True costs", text, pictures=pictures)]
