"""The section on imperfect links: what was lost and when, beside the error."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from coordinator.results.archive import OUTAGES
from coordinator.results.result import Result, error_by_round
from etdgt.report.figures import convergence
from etdgt.report.parts import style
from etdgt.report.parts.link_faults import link_faults
from etdgt.report.parts.page import Picture, Section
from etdgt.report.parts.table import Table, small
from etdgt.report.run.run_tables import MOST_OPEN, MOST_ROWS, rest_is_in
from node.algorithm.links.loss_schedule import OutageSchedule
from node.arrays import Array, Ints

# Few enough that a column has some dozens of messages even on a small case that is mostly silent.
_MOST_COLUMNS = 150


def sections(result: Result) -> list[Section]:
    """One section, or none if no message could be lost or late."""
    faults = link_faults(result.settings)
    if not result.settings.imperfections:
        return []
    sent = int(result.links.messages.sum())
    text = (
        f"The links had {', '.join(faults)}, at run seed {result.settings.run_seed}. They lost "
        f"{result.lost:,} of {sent:,} messages, each of which was sent and is counted. "
    )
    if result.settings.no_repair:
        drift = f"{small(result.drift)} {result.power_unit}"
        text += f"Receivers only held the last value, and the invariant was off by up to {drift}."
    else:
        text += "Receivers made up for lost and late mismatch from their senders' running totals."
    pictures = []
    if len(convergence.recorded(result).round) > 1:
        caption = "The error, and below it the share of the messages sent that were lost."
        if (longest := int(np.diff(_edges(result)).max())) > 1:
            caption += f" A column averages up to {longest:,} rounds."
        pictures.append(
            Picture("losses", "Error and losses", caption, partial(_draw, result=result))
        )
    return [Section("Imperfect links", text, _outage_tables(result), pictures)]


def _outage_tables(result: Result) -> list[Table]:
    table = result.settings.outage_table
    if not (table and table.outages):
        return []
    rows = [
        [
            sender or "anyone",
            receiver or "anyone",
            f"{start:,}",
            "never" if end is None else f"{end:,}",
            f"{every:,}" if every else "",
        ]
        for sender, receiver, start, end, every in table.rows()[:MOST_ROWS]
    ]
    header = "from", "to", "start", "end", "every"
    notes = ["In rounds. A link works again in the round of the end."]
    notes += rest_is_in(len(table.outages), OUTAGES)
    return [Table("Outages", header, rows, left=2, notes=notes, folded=len(rows) > MOST_OPEN)]


def _edges(result: Result) -> Ints:
    """The rounds that bound the columns. On imperfect links, the history has a row for each."""
    last = len(convergence.recorded(result).round) - 1
    return np.append(np.arange(0, last, math.ceil(last / _MOST_COLUMNS)), last)


def lost_shares(result: Result) -> Array:
    """By column, the share of its messages that were lost; NaN if it has none."""
    history, edges = convergence.recorded(result), _edges(result)
    assert history.lost is not None
    sent = np.diff(history.messages[edges])
    return np.diff(history.lost[edges]) / np.where(sent > 0, sent, np.nan)


def out_shares(result: Result) -> Array:
    """By column, the share of the links that were out, on average."""
    table, links, edges = result.settings.outage_table, result.links, _edges(result)
    if not (table and len(links.sender)):
        return np.zeros(len(edges) - 1)
    schedule = OutageSchedule(table.outages, result.ids, links.sender, links.receiver)
    by_round = [schedule.out(round_).mean() for round_ in range(edges[-1])]
    return np.asarray(np.add.reduceat(by_round, edges[:-1]) / np.diff(edges))


def _draw(figure: Figure, result: Result) -> None:
    history, edges, out = convergence.recorded(result), _edges(result), out_shares(result)
    style.resize(figure, height=4.2)
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    style.curve(above, history.round, error_by_round(result), log=True, color=style.BLUE)
    convergence.mark_tolerance(above, result)
    convergence.name_axes(above, result, "round")
    above.set_xlabel("")
    style.decades(above)
    below.stairs(lost_shares(result), edges, fill=True, color=style.ORANGE, label="messages lost")
    if out.any():
        below.stairs(out, edges, color=style.INK, lw=1, label="links out")
        _shade(above, edges, out > 0)
    below.set(ylim=(0, 1.05), ylabel="share")
    below.yaxis.set_major_formatter(PercentFormatter(1))
    style.counting(below)
    style.legend(figure, below)


def _shade(axes: Axes, edges: Ints, columns: np.ndarray) -> None:
    """Mark some columns over the whole height."""
    whole_height = axes.get_xaxis_transform()
    top = np.append(columns, False)
    axes.fill_between(
        edges, 0, top, step="post", transform=whole_height, color=style.GREY, alpha=0.2, lw=0
    )
