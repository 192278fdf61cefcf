"""Finds B, B0 and B00 among the rows of a file or a sheet."""

import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import numpy as np

from node.arrays import Array
from node.errors import InputError
from topologies.case import Agent, Losses
from topologies.checks.values import at, show
from topologies.formats.files import WORKBOOKS, decoded, read_bytes
from topologies.formats.losses.order import check_rising, order_doubts, places
from topologies.formats.losses.rows import Parts, split_text, take_apart
from topologies.formats.sheets.cells import Row, Table, cell_id, clean
from topologies.formats.sheets.findings import quoted
from topologies.formats.sheets.numbers import read_numbers

_PER_UNIT = re.compile(r"\bp\.? ?u\b|per[ -]unit|\bmva\b", re.I)
_SHEET_OF_B = re.compile(r"\bb\b|b_|bij|loss|kron", re.I)
_SHEET_OF_REST = re.compile(r"b_?[0o]{1,2}i?", re.I)


@dataclass(frozen=True)
class BTable:
    """The coefficients in the case's order, not yet checked, and the notes on reading them."""

    losses: Losses
    read: str
    warnings: Sequence[str]


@dataclass
class _Term:
    """The rows of B, B0 or B00, and the line that gave their factor."""

    rows: list[Parts] = field(default_factory=list)
    factor: Parts | None = None

    def scaled(self, values: Array) -> Array:
        """In decimals, so that 1.7 x 1e-5 is the same number as 1.7e-5."""
        exponent = (self.factor and self.factor.exponent) or 0
        scaled = [float(Decimal(repr(value)).scaleb(exponent)) for value in values.ravel().tolist()]
        return np.reshape(scaled, values.shape)


def read_b_table(
    path: Path, agents: Sequence[Agent], encoding: str | None, sheet: str | None, *, has_base: bool
) -> BTable:
    """The table for these agents' units, from a text file or from a workbook."""
    if not any(agent.units for agent in agents):
        raise InputError("the case has no units for B coefficients. Sites keep theirs private.")
    data = read_bytes(path)
    if path.suffix.lower() not in WORKBOOKS:
        if sheet is not None:
            raise InputError("only a workbook has sheets. Leave out --b-sheet.")
        rows, separator = split_text(decoded(data, encoding))
        return _read(rows, agents, has_base, separator)
    from topologies.formats.sheets.workbook import read_sheets

    sheets = read_sheets(data, sheet)
    name = _choose_sheet(sheets, agents)
    with at(f"sheet {show(name)}") if len(sheets) > 1 else nullcontext():
        table = _read(sheets[name], agents, has_base)
    return BTable(table.losses, f"sheet {show(name)}, {table.read}", table.warnings)


def other_than_b(names: Sequence[str], sheet: str | None) -> list[str]:
    """Of the further sheets in a workbook that also gives B, those that are not known to hold B."""
    if sheet is not None:
        return [name for name in names if clean(name).lower() != clean(sheet).lower()]
    return [name for name in names if len(names) > 1 and not _SHEET_OF_B.search(name)]


def _choose_sheet(sheets: dict[str, list[Row]], agents: Sequence[Agent]) -> str:
    """The only one whose name tells of losses, or else the only one with a symmetric table."""
    names = [name for name, rows in sheets.items() if rows] or list(sheets)
    if len(names) == 1:
        return names[0]
    if apart := [name for name in names if _SHEET_OF_REST.fullmatch(name)]:
        raise InputError(
            f"{quoted(apart)} would be left out, as one sheet is read. Put B0 and B00 in rows "
            "below B, each with its label."
        )
    chosen = [name for name in names if _SHEET_OF_B.search(name)]
    for name in () if chosen else names:
        with suppress(InputError):
            b = _read(sheets[name], agents, True).losses.b
            chosen += [name] if np.array_equal(b, b.T) else []
    if len(chosen) != 1:
        raise InputError(f"name the sheet that holds B with --b-sheet: {quoted(names)}.")
    return chosen[0]


def _read(rows: list[Row], agents: Sequence[Agent], has_base: bool, separator: str = "") -> BTable:
    units = sum(len(agent.units) for agent in agents)
    lines = []
    for line, cells in rows:
        with at(f"line {line}"):
            lines.append(take_apart(line, cells, units))
    terms = _terms(lines)
    row_labels, column_labels, cells_of_b = _square(terms["B"].rows, lines, agents, units)
    found = [cells_of_b, _vector("B0", terms["B0"], units), _vector("B00", terms["B00"], 1)]
    b, b0, b00 = _values([row for term in found for row in term], units, separator)
    by_row, by_column = places(row_labels, agents), places(column_labels, agents)
    warnings = _factor_doubts(terms) + ([] if has_base else _base_doubts(lines))
    if by_row or by_column:
        row_order, column_order = by_row or by_column or [], by_column or by_row or []
        b, b0 = b[np.ix_(row_order, column_order)], b0[column_order]
    else:
        check_rising(row_labels)
        check_rising(column_labels)
        warnings += order_doubts(agents)
    losses = Losses(terms["B"].scaled(b), terms["B0"].scaled(b0), terms["B00"].scaled(b00).item())
    order = "by their labels" if by_row or by_column else "in the case's order"
    return BTable(losses, f"{_account(terms)}, for {units} unit(s) {order}", warnings)


def _terms(lines: Sequence[Parts]) -> dict[str, _Term]:
    """A term's label holds for its own line, and for those below until the next such label."""
    terms = {"B": _Term(), "B0": _Term(), "B00": _Term()}
    name = "B"
    for parts in lines:
        name = parts.term or name
        if parts.numbers:
            terms[name].rows.append(parts)
        if parts.exponent is None:
            continue
        if name != "B" and terms[name].rows and not (parts.term or parts.numbers):
            raise InputError(
                f"line {parts.line}: it is not clear which term this factor is for. Put it beside "
                "the label of each, as in: B x 1e-5"
            )
        earlier = terms[name].factor or parts
        if earlier.exponent != parts.exponent:
            raise InputError(
                f"lines {earlier.line} and {parts.line} give {name} different factors. Keep one."
            )
        terms[name].factor = earlier
    for parts in lines:
        if parts.term in ("B0", "B00") and not terms[parts.term].rows:
            raise InputError(f"line {parts.line}: {parts.term} has no numbers beside or below it.")
    return terms


def _square(
    rows: list[Parts], lines: Sequence[Parts], agents: Sequence[Agent], units: int
) -> tuple[list[str], list[str], list[Row]]:
    """The labels of B's rows and of its columns, and its cells. Labels may be numbers."""

    def are_labels(cells: Sequence[str]) -> bool:
        counts = [list(map(str, range(first, first + units))) for first in (0, 1)]
        return list(map(cell_id, cells)) in counts or places(cells, agents) is not None

    if not rows:
        raise InputError("there is no table of numbers in it.")
    above = [parts.words for parts in lines if parts.words and parts.line < rows[0].line]
    column_labels = _column_labels(above[-1], agents, units) if above else []
    if len(rows) > units and are_labels(rows[0].numbers[-units:]):
        column_labels, rows = list(rows[0].numbers[-units:]), rows[1:]
    row_labels = [parts.label for parts in rows]
    cells = [(parts.line, list(parts.numbers)) for parts in rows]
    firsts = [numbers[0] for _, numbers in cells]
    if len(rows[0].numbers) > units and are_labels(firsts):
        row_labels, cells = firsts, [(line, numbers[1:]) for line, numbers in cells]
    _check_square(cells, units)
    return row_labels, column_labels, cells


def _column_labels(header: Sequence[str], agents: Sequence[Agent], units: int) -> list[str]:
    """The units' names among the headings, which may have others on either side, or else all."""
    runs = (header[start : start + units] for start in range(len(header) - units + 1))
    return list(next((run for run in runs if places(run, agents)), header))


def _check_square(cells: Sequence[Row], units: int) -> None:
    need = f"and the case has {units} unit(s). Give B a row and a column for each"
    if len(cells) != units:
        labels = ", and label any rows of B0 and B00" if len(cells) > units else ""
        raise InputError(
            f"lines {cells[0][0]} to {cells[-1][0]}: B has {len(cells)} row(s), {need}{labels}."
        )
    for line, numbers in cells:
        if len(numbers) != units:
            raise InputError(f"line {line}: this row of B has {len(numbers)} number(s), {need}.")


def _vector(name: str, term: _Term, length: int) -> list[Row]:
    """B0 or B00 as one row, though it may be written as a column. It is 0 if it is left out."""
    if not term.rows:
        return [(0, ["0"] * length)]
    line, numbers = term.rows[0].line, [cell for parts in term.rows for cell in parts.numbers]
    is_padded = name == "B00" and set(numbers[1:]) == {"0"}
    if len(numbers) != length and not is_padded:
        raise InputError(f"line {line}: {name} has {len(numbers)} number(s), and needs {length}.")
    return [(line, numbers[:length])]


def _values(rows: list[Row], units: int, separator: str) -> tuple[Array, Array, Array]:
    """All three are read together, so that they share one decimal mark."""
    padded = [(line, cells + [""] * (units - len(cells))) for line, cells in rows]
    names = {place: f"number {place + 1}" for place in range(units)}
    values = read_numbers(Table(0, list(names.values()), padded, separator), names)
    return values[:units], values[units], values[-1, :1]


def _factor_doubts(terms: dict[str, _Term]) -> list[str]:
    factor = terms["B"].factor
    unscaled = [name for name, term in terms.items() if term.rows and not term.factor]
    if factor is None or factor.term == "B" or not unscaled:
        return []
    return [
        f"line {factor.line}: the factor 1e{factor.exponent} is applied to B, and not to "
        f"{' or '.join(unscaled)}. To be clear, put each term's own beside its label, as in: "
        "B x 1e-5"
    ]


def _base_doubts(lines: Sequence[Parts]) -> list[str]:
    return [
        f"line {parts.line} says {show(' '.join(parts.words))}, but the table is not read as per "
        "unit. If it is, give its base, as in --b-base 100."
        for parts in lines
        if _PER_UNIT.search(" ".join(parts.words))
    ][:1]


def _account(terms: dict[str, _Term]) -> str:
    return ", ".join(
        f"{name} × 1e{term.factor.exponent}" if term.factor else name
        for name, term in terms.items()
        if term.rows
    )
