"""Reads a profile: a table of demands and capacities by time."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from node.errors import InputError
from topologies.case import Case, Profile
from topologies.checks.limits import MAX_PROFILE_ROWS
from topologies.checks.values import at, show
from topologies.formats.profiles import doubts, values
from topologies.formats.profiles.account import account
from topologies.formats.profiles.clock import read_interval, spell_length
from topologies.formats.profiles.columns import assign_roles, check_roles
from topologies.formats.profiles.headings import FLAG, Headings
from topologies.formats.profiles.rows import gather
from topologies.formats.profiles.series import read_series
from topologies.formats.profiles.shapes import reshaped
from topologies.formats.profiles.spellings import check_time_format
from topologies.formats.profiles.timeline import arrange
from topologies.formats.sheets.account import doubt_unread
from topologies.formats.sheets.cells import Table, Wanted
from topologies.formats.sheets.find import open_table
from topologies.formats.sheets.findings import Findings
from topologies.formats.sheets.headings import Chosen, read_pairs
from topologies.notes import notes_on

Progress = Callable[[float, str], None]
"""Takes the share of the work that is done, and what is being done."""

# The share of the time that has gone once each step is done, on a long file of zones.
_SPLIT, _NAMED, _GATHERED, _NUMBERED = 0.55, 0.7, 0.85, 0.97


def read_profile(
    path: str | Path,
    case: Case,
    *,
    encoding: str | None = None,
    column: object = (),
    sheet: str | None = None,
    interval: object = None,
    time_format: str | None = None,
    progress: Progress = lambda share, text: None,
) -> Profile:
    """Read a CSV file or workbook as changes to `case`. Raises InputError, naming the line.

    `column` and `sheet` are --profile-column and --profile-sheet.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"profile is {show(path)}; give the path of a table.")
    if not isinstance(sheet, str | None):
        raise InputError(f"profile_sheet is {show(sheet)}; give its name.")
    if time_format is not None:
        check_time_format(time_format)
    seconds = None if interval is None else read_interval(interval)
    chosen = read_pairs(column or (), FLAG, "total=Load")
    headings = Headings(replace(case, profile=None), [heading for _, heading in chosen])
    check_roles(chosen, headings)
    wanted = Wanted(
        headings.score,
        f"time,total or time,{case.ids[0]}",
        MAX_PROFILE_ROWS,
        headings.fits,
        "--profile-sheet",
        lambda line, lines: progress(lines and _SPLIT * line / lines, f"line {line:,}"),
    )
    findings = Findings(FLAG)
    with at(path), findings.refusing_offers():
        if case.sites:
            raise InputError(
                "a network file has no demands or units for a profile to change. Give each site "
                "its own changes, with `etdgt node --feed -`."
            )
        with open_table(Path(path), wanted, encoding, sheet) as table:
            profile, lines = _profile(
                table, headings, chosen, seconds, time_format, findings, progress
            )
    given = "" if seconds is None else spell_length(seconds)
    return replace(profile, interval=given, notes=notes_on(path, lines, findings.warnings))


def _profile(
    table: Table,
    headings: Headings,
    chosen: Chosen,
    seconds: float | None,
    time_format: str | None,
    findings: Findings,
    progress: Progress,
) -> tuple[Profile, list[str]]:
    """The profile, and the lines that say what was read."""
    case = headings.case
    doubt_unread(table, findings)
    table = reshaped(table, headings.is_known, findings)
    progress(_SPLIT, "finding the columns")
    with at(f"line {table.line}"):
        roles = assign_roles(table, headings, chosen, time_format, findings)
    progress(_NAMED, "parsing the times")
    rows = gather(table, roles, time_format, findings)
    progress(_GATHERED, "reading the numbers")
    series = read_series(rows, roles, headings, findings)
    progress(_NUMBERED, "putting the intervals in order")
    timeline = arrange(rows, roles, series, seconds, findings)
    series = [each.take(timeline.order) for each in series]
    times = tuple(rows.times[interval] for interval in timeline.order.tolist())

    doubts.check_units(rows.table, series, headings, timeline.hours, findings)
    given = values.make_profile(case, times, series)
    first_line = int(series[0].lines[0])
    unscaled = values.with_totals(values.with_case_values(given, first_line), series)
    profile, peaks = unscaled, None
    if case.peak is not None:
        # Blanks that stand for the case's values are on its scale already, if there is a total.
        has_total = any(column.kind == "total" for column in unscaled.columns)
        profile, peaks = values.scaled_to(given if has_total else unscaled, case.peak)
        profile = values.with_totals(values.with_case_values(profile, first_line), series)
    profile = replace(profile, notice=tuple(table.above), hours=timeline.hours)

    doubts.doubt_blanks(series, findings)
    doubts.doubt_meanings(series, headings, table.line, findings)
    doubts.doubt_regions(unscaled, series, table.line, findings)
    doubts.doubt_demands(profile, series, findings)
    doubts.doubt_scale(profile, findings)
    return profile, account(profile, rows, roles, series, peaks) + timeline.remarks
