"""Finds the table in an .xlsx workbook. Nothing in it is computed or run."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from itertools import chain, dropwhile, takewhile
from typing import Any

import openpyxl

from node.errors import InputError
from topologies.checks.limits import MAX_FILE_BYTES, MAX_NUMBERS
from topologies.checks.values import at, show
from topologies.formats.sheets.cells import (
    HEADER_WITHIN,
    Exact,
    Merge,
    Row,
    Table,
    Uncomputed,
    Wanted,
    clean,
    collect,
    uncommented,
)
from topologies.formats.sheets.findings import quoted
from topologies.formats.sheets.merges import as_shown, check_across, find_merges
from topologies.formats.sheets.numbers import readings

_SHEET_ROWS = 2**20  # Excel's own limit.
# A time from 24:00 on comes as a date just after the workbook's epoch, which is in 1899 or 1904.
_CLOCK_RUNS_ON = datetime.timedelta(days=31)
_DAY_ZERO = datetime.datetime(1899, 12, 31)  # openpyxl's epoch is a day before Excel's.
# In a workbook's XML: a formula, and its writer's word that it computed none.
_FORMULA = re.compile(rb"[<:]f[\s/>]")
_STALE = re.compile(rb'fullCalcOnLoad="[1t]')
_MERGED = re.compile(rb"[<:]mergeCell\s")


def read_workbook(data: bytes, wanted: Wanted, sheet: str | None) -> Table:
    """The table on the named sheet, or else on the only one that has such a header."""
    with _opened(data) as book:
        return _table(book, wanted, sheet)


def read_sheets(data: bytes, sheet: str | None) -> dict[str, list[Row]]:
    """The rows of the named sheet, or else of each visible one, for a table with no header."""
    with _opened(data) as book:
        return {name: list(book.rows(name)) for name in _chosen(book, sheet)}


@contextmanager
def _opened(data: bytes) -> Iterator["_Book"]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this workbook has a password, or the old .xls format. Save it as a plain .xlsx file."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl tells of every feature that it skips.
            with closing(_Book(data)) as book:
                yield book
    except InputError:
        raise
    except Exception as error:  # Damage shows as whatever zipfile, expat or openpyxl trips over.
        raise InputError(
            f"this is not a sound .xlsx workbook ({show(str(error))}). Save it again, as .xlsx or "
            "as .csv."
        ) from None


class _Book:
    """The saved values of a workbook, checked against its formulas if it has any."""

    def __init__(self, data: bytes) -> None:
        marks = _inspect(data)
        self._stale = _STALE in marks
        self._has_merges = _MERGED in marks
        self._cells = 0
        # The first view has the saved values, and the last has the cells as they were typed.
        self._views = [_view(data, saved_values=True)]
        if _FORMULA in marks:
            self._views.append(_view(data, saved_values=False))
        self.visible = {p.title: p.sheet_state == "visible" for p in self._views[0].worksheets}

    def close(self) -> None:
        for view in self._views:
            view.close()

    def merges(self, name: str) -> list[Merge]:
        """The merged cells of a sheet, from the top."""
        if not self._has_merges:
            return []
        with self._views[0][name]._get_source() as xml:
            return find_merges(xml)

    def rows(self, name: str) -> Iterator[Row]:
        """The rows that are not blank. A sheet's stated size is often wrong, so is not used."""
        pages = [view[name] for view in self._views]
        epoch = self._views[0].epoch
        for page in pages:
            page.reset_dimensions()
        for line, views in enumerate(zip(*(page.rows for page in pages), strict=True), 1):
            self._cells += len(views[0])
            if line > _SHEET_ROWS or self._cells > MAX_NUMBERS:
                raise InputError(f"the workbook spans more than {MAX_NUMBERS:,} cells, the limit.")
            pairs = zip(views[0], views[-1], strict=True)
            cells = [_text(saved, typed, self._stale, epoch) for saved, typed in pairs]
            if any(cells):
                yield line, cells


def _view(data: bytes, *, saved_values: bool) -> Any:
    return openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False
    )


def _inspect(data: bytes) -> set[re.Pattern[bytes]]:
    """Refuse what would swell, and tell which marks of formulas and merged cells there are."""
    marks = set()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        # zipfile never gives more of a part than its stated size.
        if sum(part.file_size for part in parts) > MAX_FILE_BYTES:
            raise InputError(
                f"unpacked, the workbook is larger than {MAX_FILE_BYTES // 2**20} MiB, the limit."
            )
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is packed in a way that no spreadsheet uses")
            with archive.open(part) as file:
                text = b""
                while piece := file.read(2**20):
                    text = text[-1000:] + piece.replace(b"\0", b"")  # It may be UTF-16.
                    if b"<!ENTITY" in text:
                        raise ValueError("it defines XML entities")
                    marks |= {mark for mark in (_STALE, _FORMULA, _MERGED) if mark.search(text)}
    return marks


def _chosen(book: _Book, sheet: str | None) -> list[str]:
    names = list(book.visible)
    if sheet is None:
        return [name for name in names if book.visible[name]]
    if chosen := [name for name in names if clean(name).lower() == clean(sheet).lower()]:
        return chosen
    raise InputError(f"there is no sheet {show(sheet)}. Choose from: {quoted(names)}.")


def _table(book: _Book, wanted: Wanted, sheet: str | None) -> Table:
    names, chosen = list(book.visible), _chosen(book, sheet)
    tops = {name: _top(book, name) for name in chosen}
    headers = {name: header for name in chosen if (header := _header(tops[name], wanted))}
    fitting = [name for name, (_, cells) in headers.items() if wanted.fits(cells)]
    found = fitting or list(headers)
    if not found:
        raise wanted.no_header()
    if len(found) > 1:
        way_out = "Hide the others, or save the one that you mean as a file of its own."
        if wanted.sheet_option:
            way_out = f"Name one with {wanted.sheet_option}."
        raise InputError(f"the sheets {quoted(found)} could each be meant. {way_out}")
    name = found[0]
    line, _ = headers[name]
    # A heading that is merged with the cell below it is no value of that row.
    merges = [merge for merge in book.merges(name) if merge.lines.start > line]
    below = as_shown(dropwhile(lambda row: row[0] <= line, book.rows(name)), merges)
    with at(f"sheet {show(name)}") if len(names) > 1 else nullcontext():
        above = [row for row in tops[name] if row[0] < line]
        table = replace(collect(chain(above, [headers[name]], below), line, wanted), merges=merges)
        check_across(table)
    if len(names) == 1:
        return table
    unread = [other for other in chosen if other != name and _has_numbers(tops[other])]
    return replace(table, sheet=name, sheets=names, unread_sheets=unread)


def _top(book: _Book, name: str) -> list[Row]:
    rows = as_shown(book.rows(name), book.merges(name))
    return list(takewhile(lambda row: row[0] <= HEADER_WITHIN, rows))


def _has_numbers(rows: list[Row]) -> bool:
    return any(readings(cell) for _, cells in rows for cell in cells)


def _header(rows: list[Row], wanted: Wanted) -> Row | None:
    """The first row near the top that scores best as the header, if any scores."""
    best, best_score = None, 0.0
    for line, row in rows:
        cells = uncommented(row)
        if (score := wanted.score(cells)) > best_score:
            best, best_score = (line, cells), score
    return best


def _text(saved: Any, typed: Any, stale: bool, epoch: datetime.datetime) -> str:
    value = saved.value
    if typed.data_type == "f":
        # Libraries that write formulas leave their value out, or put 0 for it.
        missing = value is None and saved.data_type != "str"
        if missing or (stale and not value):
            return Uncomputed(clean(str(getattr(typed.value, "text", typed.value))) or "=")
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime) and abs(value - epoch) < _CLOCK_RUNS_ON:
        value -= max(epoch, _DAY_ZERO)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}".removesuffix(":00")
    if isinstance(value, datetime.datetime | datetime.time):
        return str(value) if value.second or value.microsecond else str(value)[:-3]  # No :00.
    return clean(str(value))
