"""Parts a row of a B table into its words and its numbers."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.losses.factors import (
    as_number,
    is_power_of_ten,
    plain,
    split_factor,
    without_size,
)
from topologies.formats.sheets.cells import Exact, Row, Uncomputed, clean
from topologies.formats.sheets.numbers import readings

_SEPARATORS = "\t;|&, "
_TIMES = re.compile(r"[x×*·]|\\times", re.I)
_BEFORE_FACTOR = re.compile(r"([×*·]|\b(x|times|by|factor|scale|multiplier)) ?[:=]?$", re.I)
_TERM = re.compile(r"b(?:(?P<b00>[0o]{2})|(?P<b0>[0o][ij]?|i[0o])|ij|mn|matrix)?", re.I)


@dataclass(frozen=True)
class Parts:
    """A line that has `numbers` of the table, or else only `words`.

    `label` has the words before the numbers. It may name a `term`, which is B, B0 or B00. Any of
    the words may give the `exponent` of a factor.
    """

    line: int
    words: Sequence[str]
    label: str
    numbers: Sequence[str]
    term: str
    exponent: int | None


def split_text(text: str) -> tuple[list[Row], str]:
    """The rows of a text file, by the separator that gives the most numbers, and that separator."""
    lines = text.split("\n")

    def numbers(separator: str) -> int:
        cells = (cell for line in lines[:100] for cell in _split(line, separator))
        return sum(bool(readings(_tidy(cell))) for cell in cells)

    best = max(_SEPARATORS, key=numbers)
    return [(number, _split(line, best)) for number, line in enumerate(lines, 1)], best


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = without_size(clean(line))
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"not valid CSV ({error}). Check the quotes.") from None
    return [clean(cell) for cell in cells]


def _tidy(cell: str) -> str:
    """Without the brackets and row ends of a matrix in MATLAB or LaTeX."""
    if isinstance(cell, Exact | Uncomputed):
        return cell
    return as_number(plain(cell).strip("[];\\ "))


def take_apart(line: int, written: Sequence[str], units: int) -> Parts:
    """A title may hold numbers too, but only whole ones, and fewer than a row of B has."""
    cells = [_tidy(cell) for cell in written]
    for cell in cells:
        if isinstance(cell, Uncomputed):
            raise InputError(f"a cell is {cell.complaint}")
    filled = [place for place, cell in enumerate(cells) if cell]
    places = _places_of_numbers(cells, filled)
    words = [cells[place] for place in filled if place not in places]
    label = [cells[place] for place in filled if not places or place < places[0]]
    exponent, _ = split_factor(" ".join(words))
    term, numbers = _term(split_factor(" ".join(label))[1]), [cells[place] for place in places]
    is_comment = bool(filled) and bool(re.match(r"#( |$)", cells[filled[0]]))
    is_title = words and not term and len(numbers) < units and all(map(_is_whole, numbers))
    if is_comment or is_title:
        everything = [cells[place] for place in filled]
        return Parts(line, everything, "", (), term, split_factor(" ".join(everything))[0])
    if len(words) < units:  # Else it is a header, such as "Unit 1 Unit 2".
        _check_unbroken(cells, places)
    return Parts(line, words, " ".join(label), numbers, term, exponent)


def _places_of_numbers(cells: Sequence[str], filled: Sequence[int]) -> list[int]:
    """A number beside a sign of multiplication is a factor, and so counts as a word."""
    places = [place for place in filled if readings(cells[place])]
    if not places:
        return []
    following = dict(zip(filled, (cells[place] for place in filled[1:]), strict=False))
    if is_power_of_ten(cells[places[0]]) and _TIMES.fullmatch(following.get(places[0], "")):
        return places[1:]
    preceding = dict(zip(filled[1:], (cells[place] for place in filled), strict=False))

    def is_factor(place: int) -> bool:
        before = preceding.get(place, "")
        return bool(_BEFORE_FACTOR.search(before)) and not re.search(r"\d ?\W$", before)

    return [place for place in places if not is_factor(place)]


def _term(words: str) -> str:
    bare = re.sub(r"\(.*?(\)|$)|[\W_]", "", words.replace("₀", "0"))
    found = _TERM.fullmatch(bare)
    return (found.lastgroup or "b").upper() if found else ""


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"\d+\.?", cell))


def _check_unbroken(cells: Sequence[str], places: Sequence[int]) -> None:
    for place in range(places[0], places[-1]) if places else ():
        if not readings(cells[place]):
            found = show(cells[place]) if cells[place] else "blank"
            raise InputError(f"column {place + 1} is {found}; give a number, and 0 for none.")
