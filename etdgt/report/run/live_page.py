"""The page of a live run's folder, whether the network is running or has stopped."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coordinator.results.intervals import Interval
from coordinator.results.live_folder import LiveRun
from etdgt.report.figures import timeline
from etdgt.report.figures.convergence import MOST_RESOURCES
from etdgt.report.figures.timeline import Timeline
from etdgt.report.parts.page import Page, Picture, Section
from etdgt.report.parts.style import INK
from etdgt.report.parts.table import Table, number
from etdgt.report.run import run_tables
from etdgt.report.run.run_tables import MOST_OPEN, MOST_ROWS
from node.arrays import Array
from topologies.checks.values import listing

# The axis counts days, as matplotlib's dates do.
_SECOND = 1 / 86_400
# The last interval has no end yet, and is drawn as this share of those before it.
_LAST_SHARE = 0.05
# How ticks are written that are years, months, days, hours, minutes or seconds apart; and how one
# is written that also begins the next larger of those.
_TICKS = ["%Y", "%b", "%d", "%H:%M", "%H:%M", "%H:%M:%S"]
_TICKS_AT_ZERO = ["", "%Y", "%b", "%d %b", "%H:%M", "%H:%M:%S"]


@np.errstate(all="ignore")
def live_page(run: LiveRun, fallback_name: str) -> Page:
    """The intervals so far."""
    intervals, network = run.intervals, run.network
    first, last = intervals[0], intervals[-1]
    verified = sum(each.verified for each in intervals)
    verdict = f"The last interval, number {last.number:,}, is "
    if last.verified:
        verdict += "verified by the duality certificate."
    else:
        verdict += f"not verified ({last.status}): {last.message}"
    sent = sum(each.bytes or 0 for each in intervals)
    return Page(
        name="report",
        title=f"{network.name or fallback_name}: a live network",
        subtitle=f"{len(network.ids):,} sites, from {_clock(first)} to {_clock(last)} UTC",
        verdict=verdict,
        good=last.verified,
        tiles=[
            ("Intervals verified", f"{verified:,}", f"of {len(intervals):,}"),
            ("Sites in the last", f"{len(_present(last)):,}", f"of {len(network.ids):,}"),
            ("Rounds", f"{sum(each.rounds for each in intervals):,}", "in all"),
            ("Bytes", f"{sent:,}", "at IP level"),
        ],
        sections=[_over_time(run), Section("Sites", tables=_site_tables(run))],
    )


def draw(figure: Figure, run: LiveRun, resource: int) -> None:
    """Outputs, price, traffic and the number of sites, against the clock."""
    line = _timeline(run)
    panels = timeline.make_panels(figure, 3, is_wide=True)
    timeline.draw_outputs(panels[0], line, resource)
    timeline.draw_price(panels[1], line, resource)
    timeline.draw_traffic(panels[2], line)
    _draw_sites(panels[3], line, len(run.network.ids))
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=7)
    panels[3].xaxis.set_major_locator(locator)
    panels[3].xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, UTC, _TICKS, _TICKS_AT_ZERO, show_offset=False)
    )
    panels[3].set_xlim(line.bounds[0], line.bounds[-1])
    panels[3].set_xlabel("time (UTC)")
    timeline.finish(figure, panels, line, resource)


def _over_time(run: LiveRun) -> Section:
    resources = len(run.intervals[-1].demand)
    caption = f"{_timeline(run).caption()} An interval stands until the next one."
    pictures = []
    for k in range(min(resources, MOST_RESOURCES)):
        name = f"live-{k + 1}" if k else "live"
        title = "Dispatch and price" + (f" of resource {k + 1}" if resources > 1 else "")
        pictures.append(
            Picture(name, title, caption, partial(draw, run=run, resource=k), is_wide=True)
        )
    notes = []
    if left_out := len(run.intervals) - len(_comparable(run)):
        notes.append(f"Figures leave out {left_out:,} intervals with another number of resources.")
    if resources > MOST_RESOURCES:
        notes.append(f"Figures show the first {MOST_RESOURCES} of {resources} resources.")
    failures = run_tables.failures(run.intervals, run.network.power_unit)
    return Section("Over time", " ".join(notes), failures, pictures)


def _comparable(run: LiveRun) -> list[Interval]:
    """The sites of a folder may have been replaced by others, with other resources."""
    resources = len(run.intervals[-1].demand)
    return [each for each in run.intervals if len(each.demand) == resources]


def _timeline(run: LiveRun) -> Timeline:
    """A site that is away has no output."""
    intervals = _comparable(run)
    ids = list(dict.fromkeys(id_ for each in intervals for id_ in each.ids))
    columns = {id_: column for column, id_ in enumerate(ids)}
    outputs = np.zeros((len(intervals), len(ids), len(intervals[-1].demand)))
    for row, each in enumerate(intervals):
        outputs[row, [columns[id_] for id_ in each.ids]] = each.allocation
    producing = np.flatnonzero(np.nan_to_num(outputs).any(axis=(0, 2)))
    producers = [ids[column] for column in producing]
    bounds = _bounds(intervals)
    return Timeline(intervals, bounds, producers, outputs[:, producing], run.network.power_unit)


def _bounds(intervals: Sequence[Interval]) -> Array:
    times = np.array([dates.date2num(datetime.fromisoformat(each.time)) for each in intervals])
    starts = np.maximum.accumulate(times)  # The machine's clock may have been set back.
    return np.append(starts, starts[-1] + max(_LAST_SHARE * np.ptp(starts), 4 * _SECOND))


def _draw_sites(axes: Axes, line: Timeline, count: int) -> None:
    present = line.means([len(_present(each)) for each in line.intervals])
    axes.stairs(present, line.places, baseline=None, color=INK, lw=1.2)
    axes.set_ylabel("sites")
    axes.set_ylim(np.nanmin(present) - 1, max(count, np.nanmax(present)) + 0.5)
    axes.locator_params("y", integer=True, nbins=3)


def _present(interval: Interval) -> list[str]:
    return [id_ for id_ in interval.ids if id_ not in interval.held]


def _site_tables(run: LiveRun) -> list[Table]:
    """The last outputs, and who came and went."""
    last, unit = run.intervals[-1], run.network.power_unit
    outputs = dict(zip(last.ids, last.allocation, strict=True))
    present = set(_present(last))
    rows = []
    for id_ in run.network.ids:
        if id_ in present:
            state = "up"
        elif id_ in last.held:
            state = "held"
        else:
            state = "away"
        rows.append([id_, state, ", ".join(map(number, outputs.get(id_, ())))])
    header = "site", "state", f"output ({unit})" if unit else "output"
    tables = [Table("In the last interval", header, rows, left=2, folded=len(rows) > MOST_OPEN)]
    if moves := _comings_and_goings(run.intervals):
        header = "time (UTC)", "left", "joined"
        notes = [f"These are the last {MOST_ROWS} changes."] if len(moves) > MOST_ROWS else []
        is_long = len(moves) > MOST_OPEN
        tables.append(Table("Changes", header, moves[-MOST_ROWS:], 3, notes, folded=is_long))
    return tables


def _comings_and_goings(intervals: Sequence[Interval]) -> list[list[str]]:
    rows = []
    for before, after in pairwise(intervals):
        were, are = set(_present(before)), set(_present(after))
        if were != are:
            left = [id_ for id_ in before.ids if id_ in were - are]
            joined = [id_ for id_ in after.ids if id_ in are - were]
            rows.append([_clock(after), *(listing(ids) if ids else "" for ids in (left, joined))])
    return rows


def _clock(interval: Interval) -> str:
    return f"{datetime.fromisoformat(interval.time):%Y-%m-%d %H:%M:%S}"
