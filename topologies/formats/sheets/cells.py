"""A table as text: its header, and the rows below."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from node.errors import InputError
from topologies.checks.limits import MAX_NUMBERS
from topologies.checks.values import show

# The lines at the top of a file in which its header is looked for, past any title and notes.
HEADER_WITHIN = 50
# Even a workbook yields this many rows in well under a second.
_PROGRESS_EVERY = 2_000
# The most rows of a preamble that has a header of its own.
_PREAMBLE_ROWS = 12
_WORD = re.compile(r"^(?!NA$|null$|NULL$)\D*[^\W\d_]{2}")
_NUMERIC = re.compile(r"[-+]?\d[\d.,:/ -]*$")
# What a spreadsheet shows for a formula that failed.
ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A)")

Row = tuple[int, list[str]]
"""A line number, and that line's cells."""


class Exact(str):
    """A number that a workbook holds as a number, so its decimal mark is not in doubt."""


class Uncomputed(str):
    """A formula whose value the workbook does not hold."""

    @property
    def complaint(self) -> str:
        """The end of a refusal that names the cell."""
        return (
            f"{show(self)}, a formula with no saved value. Open the workbook in a spreadsheet "
            "program, recalculate it and save it."
        )


class Merge(NamedTuple):
    """Cells of a workbook that are shown as one, such as those with the `name` F2:F3."""

    name: str
    lines: range
    columns: range


@dataclass(frozen=True)
class Wanted:
    """The table to look for. `score` rates cells as its header, with 0 for no header at all.

    A workbook's sheet whose header does not pass `fits` is taken only for want of a better one.
    `sheet_option` is the flag that names a sheet, if there is one. `progress` is told now and then
    the line that has been reached, and the number of lines, or 0 if that is unknown.
    """

    score: Callable[[Sequence[str]], float]
    example: str
    most_rows: int
    fits: Callable[[Sequence[str]], bool] = bool
    sheet_option: str = ""
    progress: Callable[[int, int], None] | None = None

    def no_header(self) -> InputError:
        """The refusal of a file in which nothing scores."""
        return InputError(
            f"no header in the first {HEADER_WITHIN} lines. Name the columns, as in: {self.example}"
        )

    def too_long(self) -> InputError:
        """The refusal of a file with too many rows."""
        return InputError(f"the file has more than {self.most_rows:,} rows, the limit.")


@dataclass(frozen=True)
class Table:
    """Every row is as long as `headings`. `above` are the comments before the header's `line`.

    `marked` tells that the first heading had a # directly before it. A workbook with several
    `sheets` names this `sheet`. The value of each of `merges` is on every line that it covers.
    `unread_sheets`, and `unread_lines` above the header, hold numbers that were passed over.
    """

    line: int
    headings: list[str]
    rows: list[Row]
    separator: str = ""
    above: Sequence[str] = ()
    sheet: str = ""
    marked: bool = False
    sheets: Sequence[str] = ()
    merges: Sequence[Merge] = ()
    unread_sheets: Sequence[str] = ()
    unread_lines: Sequence[int] = ()

    def column(self, position: int) -> Iterator[str]:
        """The cells of one column that are not blank."""
        return (cells[position] for _, cells in self.rows if cells[position])


def collect(
    records: Iterable[Row], header: int, wanted: Wanted, separator: str = "", lines: int = 0
) -> Table:
    """The table whose `header` is on that line, less comments and repeats of the header."""
    records = iter(records)
    top = list(islice(records, HEADER_WITHIN))
    start = _past_preamble(top, header, wanted)
    first, written = top[start]
    headings = uncommented(written)
    while headings and not headings[-1]:
        headings.pop()
    if broken := next((cell for cell in written if ERROR.fullmatch(cell)), ""):
        raise InputError(f"line {first}: a heading is the error {broken}. Correct it.")
    # pandas and R number the rows in a first column with no heading, and a sheet may have a margin.
    margin = next((position for position, heading in enumerate(headings) if heading), 0)
    gaps = [position for position in range(margin, len(headings)) if not headings[position]]
    width = len(headings)
    rows: list[Row] = []
    for line, cells in chain(top[start + 1 :], records):
        cells += [""] * (width - len(cells))
        if cells[:width] == headings or _is_comment(cells):
            continue
        for position in (*gaps, *range(width, len(cells))):
            if cells[position]:
                quotes = f", or put quotes around any value that holds {separator!r}"
                raise InputError(
                    f"line {line}: {show(cells[position])} is in column {position + 1}, which has "
                    f"no heading. Add one{quotes if separator else ''}."
                )
        rows.append((line, cells[:width]))
        if wanted.progress and len(rows) % _PROGRESS_EVERY == 0:
            wanted.progress(line, lines)
        if len(rows) > wanted.most_rows:
            raise wanted.too_long()
        if len(rows) * width > MAX_NUMBERS:
            raise InputError(f"the table has more than {MAX_NUMBERS:,} cells, the limit.")
    if not rows:
        raise InputError(f"there are no rows below the header on line {first}.")
    unread = [line for line, cells in top[:start] if _is_row_of_numbers(cells)]
    return Table(
        first,
        headings,
        rows,
        separator,
        marked=written[0] == f"#{headings[0]}",
        unread_lines=unread if len(unread) > 1 else (),  # One such line is a report's date.
    )


def _past_preamble(top: Sequence[Row], header: int, wanted: Wanted) -> int:
    """The header's place. A report may open with small tables of its own, in any language.

    A later line of words takes over if it is wider, or if it parts two kinds of rows.
    """
    start = next(place for place, (line, _) in enumerate(top) if line >= header)
    rows = [[cell for cell in cells if cell] for _, cells in top]
    for place in range(start + 1, min(start + _PREAMBLE_ROWS, len(top) - 1)):
        above, cells, below = rows[place - 1 : place + 2]
        if wanted.fits(uncommented(top[start][1])):
            break
        if not all(map(_WORD.search, cells)) or _is_comment(cells) or not wanted.score(cells):
            continue
        is_between = all(any(map(_NUMERIC.match, row)) for row in (above, below))
        if len(cells) > len(rows[start]) or (is_between and shape(above[0]) != shape(below[0])):
            start = place
    return start


def shape(cell: str) -> str:
    """What cells of one kind have in common: each word is an a, and each number a 0."""
    return re.sub(r"\d+([.,]\d+)?", "0", re.sub(r"[^\W\d]+", "a", cell))


def _is_row_of_numbers(cells: Sequence[str]) -> bool:
    numbers = [cell for cell in cells if _NUMERIC.match(cell)]
    return len(numbers) > 1 and not _is_comment(cells)


def uncommented(header: Sequence[str]) -> list[str]:
    """numpy.savetxt puts # before the header, and MATLAB's users %."""
    if not header:
        return []
    return [re.sub(r"^[#%]+ ?(?=\w)", "", header[0]), *header[1:]]


def _is_comment(cells: Sequence[str]) -> bool:
    """A row that starts with #REF! or #1 holds data."""
    first = next(filter(None, cells), "")
    if first in ("", "#") or first.startswith(("# ", "##")):
        return True
    return first.startswith("#") and len([cell for cell in cells if cell]) == 1


def clean(cell: str) -> str:
    """Without invisible marks, and with single spaces inside only."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\ufeff]", "", cell))
    return " ".join(cell.split())


def cell_id(cell: str) -> str:
    """A spreadsheet may write the id 7 as 7.0, and numpy as 7.000e+00."""
    # Three zeros are left alone, as 7.000 may be seven thousand.
    if whole := re.fullmatch(r"([0-9]+)[.,](?:0{1,2}|0{4,})", cell):
        return whole.group(1)
    if re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+0[0-9]", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return str(cell)
