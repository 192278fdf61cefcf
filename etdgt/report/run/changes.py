"""The rounds of a day around the start of an interval, as when a unit is plugged in or out."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coordinator.results.intervals import Interval
from coordinator.results.result import Result, imbalance_by_round
from etdgt.report.figures import agents
from etdgt.report.figures.convergence import recorded
from etdgt.report.parts import style
from etdgt.report.parts.page import Picture, Section
from node.arrays import Ints
from node.errors import InputError
from topologies.checks.values import show

# The share of a figure's rounds that comes before the change, if there are so many.
_BEFORE = 0.25


def sections(result: Result, around: Sequence[str]) -> list[Section]:
    """A figure for each time or number in `around`, or else for the day's largest change."""
    if around:
        chosen = dict.fromkeys(_find(result.intervals, wanted) for wanted in around)
        pictures = [_picture(result, each, f"change-{each.number}") for each in chosen]
        return [Section("Changes", pictures=pictures)]
    ran = [each for each in result.intervals if each.rounds]
    if len(ran) < 2:
        return []
    moves = np.abs(np.diff([each.allocation for each in ran], axis=0)).sum(axis=(1, 2))
    largest = ran[1 + int(np.nan_to_num(moves).argmax())]
    text = "The outputs moved most here. To see another interval, give etdgt report --around TIME."
    return [Section("The largest change", text, pictures=[_picture(result, largest, "change")])]


def _find(intervals: Sequence[Interval], wanted: str) -> Interval:
    """By its time, or else by its number."""
    found = [each for each in intervals if each.time == wanted]
    found = found or [each for each in intervals if str(each.number) == wanted]
    if not found:
        raise InputError(
            f"--around is {show(wanted)}; give an interval's time, such as "
            f"{show(intervals[-1].time)}, or its number from 1 to {len(intervals):,}."
        )
    if len(found) > 1:
        numbers = " or ".join(str(each.number) for each in found[:5])
        raise InputError(f"--around {wanted}: several intervals have that time. Give {numbers}.")
    if not found[0].rounds:
        raise InputError(f"--around {wanted}: that interval took no rounds, so choose another.")
    return found[0]


def _picture(result: Result, interval: Interval, name: str) -> Picture:
    round_name = result.settings.round_name
    caption = "The interval begins at the dashed line, and the figure ends when it does."
    if len(result.price) > 1:
        caption += " This is resource 1."
    if (np.diff(recorded(result).round[_rows(result, interval)]) > 1).any():
        caption += f" Not every {round_name} was seen, and the lines join those that were."
    drawing = partial(draw, result=result, interval=interval)
    return Picture(name, f"The {round_name}s around {interval.time}", caption, drawing)


def draw(figure: Figure, result: Result, interval: Interval) -> None:
    """Outputs, prices and the imbalance, from the end of the interval before."""
    history, rows = recorded(result), _rows(result, interval)
    rounds, unit = history.round[rows], style.label(result.power_unit)
    style.resize(figure, height=5.4)
    outputs, prices, imbalance = figure.subplots(3, sharex=True, height_ratios=[3, 2, 2])
    agents.draw_generators(outputs, result, rounds, history.allocation[rows, :, 0])
    if history.prices is None:
        style.curve(prices, rounds, history.price[rows, 0], color=style.INK)
    else:
        agents.draw_everyone(prices, result, rounds, history.prices[rows, :, 0])
    style.curve(imbalance, rounds, imbalance_by_round(result)[rows, 0], color=style.INK)
    titles = f"output ({unit})", "price", f"supply −\ndemand ({unit})"
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.axvline(_start(result, interval), color=style.GREY, ls="--", lw=1)
        axes.set_ylabel(title)
    imbalance.set_xlabel(result.settings.round_name)
    imbalance.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.align_ylabels()
    style.legend(figure, outputs, 3)


def _start(result: Result, interval: Interval) -> int:
    return sum(each.rounds for each in result.intervals if each.number < interval.number)


def _rows(result: Result, interval: Interval) -> Ints:
    """The history's rows of the interval, after some of the one before."""
    rounds, start = recorded(result).round, _start(result, interval)
    earlier = [each.rounds for each in result.intervals[: interval.number - 1] if each.rounds]
    before = min(earlier[-1] // 2, _BEFORE / (1 - _BEFORE) * interval.rounds) if earlier else 0
    return np.flatnonzero((rounds >= start - before) & (rounds <= start + interval.rounds))
