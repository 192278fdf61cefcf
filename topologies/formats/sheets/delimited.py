"""Finds the table in a CSV file as a spreadsheet saves it: separator, header and rows."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice

from node.errors import InputError
from topologies.checks.limits import has_more_lines
from topologies.formats.sheets.cells import (
    HEADER_WITHIN,
    Row,
    Table,
    Wanted,
    clean,
    collect,
    uncommented,
)
from topologies.formulas import unguarded

_LINE = re.compile(r".*\n|.+")
_SEPARATORS = ",;\t| "
# The rule below the header of a table in Markdown or plain text.
_RULE = re.compile(r"[-=:|+\s]*[-=]{3}[-=:|+\s]*")


def read_delimited(text: str, wanted: Wanted) -> Table:
    """The first line that scores best is the header, so that titles are passed over."""
    if has_more_lines(text, wanted.most_rows + HEADER_WITHIN):
        raise wanted.too_long()
    lines = list(islice(_lines(text), HEADER_WITHIN))
    first, separator = _find_header(lines, wanted)
    titles = [(number, _split(line, separator)) for number, line in enumerate(lines, 1)]
    records = chain(titles[: first - 1], _records(text, separator, first))
    table = collect(records, first, wanted, separator, text.count("\n") + 1)
    above = [line.rstrip() for line in lines[: first - 1] if line.startswith("# ")]
    return replace(table, above=above)


def _lines(text: str) -> Iterator[str]:
    """One at a time: a StringIO would hold the whole text again, at four bytes a character."""
    return (line[0] for line in _LINE.finditer(text))


def _find_header(lines: list[str], wanted: Wanted) -> tuple[int, str]:
    """Its line number and separator. In a tie, comments lose, then spaces, then later lines."""
    merits: dict[tuple[int, str], tuple[float, bool, bool]] = {}
    for number, line in enumerate(lines, 1):
        for separator in _SEPARATORS:
            if score := _score(line, separator, lines[number:], wanted):
                merits[number, separator] = score, not line.startswith("#"), separator != " "
    if not merits:
        raise wanted.no_header()
    return max(merits, key=lambda choice: merits[choice])


def _score(line: str, separator: str, below: list[str], wanted: Wanted) -> float:
    """Prose has spaces and commas too. So spaces, or a comment, must match the row below."""
    if separator not in line.strip(" \n"):
        return 0
    cells = uncommented(_split(_header(line, separator), separator))
    score = wanted.score(cells) if cells else 0
    may_be_prose = line.startswith("# ") or (separator == " " and score < len(cells))
    if score and may_be_prose:
        rows = (row for row in below if row.strip() and row[0] != "#" and not _is_rule(row))
        row = _split(next(rows, ""), separator)
        if len(row) != len(cells) or not any(re.match(r"[-+.]?\d", cell) for cell in row):
            return 0
    return score


def _is_rule(line: str) -> bool:
    return line[0] in "-=|+" and len(line) < 1000 and bool(_RULE.fullmatch(line))


def _header(line: str, separator: str) -> str:
    return line.lstrip("#% ") if separator == " " else line


def _split(line: str, separator: str) -> list[str]:
    line = line[:100_000].strip(" \n")  # The csv module refuses longer fields.
    return _cells(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))


def _cells(record: list[str]) -> list[str]:
    return list(map(_cell, record))


@lru_cache(maxsize=4096)
def _cell(written: str) -> str:
    """Cached, so that the times and names that a long table repeats are held once."""
    return unguarded(clean(written))


def _records(text: str, separator: str, first: int) -> Iterator[Row]:
    """Rows that are not blank from line `first` on, each with the line where it starts."""

    def lines() -> Iterator[str]:
        for number, line in enumerate(islice(_lines(text), first - 1, None)):
            if _is_rule(line):
                line = "\n"
            if number == 0:
                line = _header(line, separator)
            yield line.strip() + "\n" if separator == " " else line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = first
    try:
        for record in reader:
            spans_lines = first + reader.line_num > line + 1 or "\n" in "".join(record[-1:])
            if spans_lines and any("\n" in cell and cell.count(separator) > 2 for cell in record):
                raise InputError(f"line {line}: a quote here runs on into the next rows. Close it.")
            cells = _cells(record)
            if any(cells):
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {line}: not valid CSV ({error}). Check the quotes.") from None
