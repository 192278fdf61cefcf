"""Finds the tables of a .m case file, with the file's own rescaling applied.

A statement that cannot be followed spoils whatever it assigns to. That is an error only if a
wanted table is, or depends on, a spoiled name.
"""

import re
from collections.abc import Collection
from functools import cached_property
from itertools import chain

import numpy as np

from node.arrays import Array
from node.errors import InputError
from topologies.formats.matpower.columns import CONSTANTS, INDEX_FUNCTIONS, UNFOLLOWED, is_read
from topologies.formats.matpower.control_flow import ASSIGNMENT, follow
from topologies.formats.matpower.expressions import Columns, Parser, UnsupportedError
from topologies.formats.matpower.statements import Statement, count_lines, statements
from topologies.formats.matpower.table import Table, parse_table

_NAME = re.compile(r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)?")
# struct.field, and the bracket or dot that begins a part of it.
_FIELD = re.compile(r"(\w+)\.(\w+)\s*([.({]?)")
_EMPTY = re.compile(r"\[\s*\]|\{\s*\}|sparse\(\s*\[\s*\]\s*\)|(sparse|zeros)\(\s*0\s*,[\w\s]*\)")
# table(rows, columns), giving the table and the columns.
_TABLE_PART = re.compile(r"([\w.]+)\(.*,\s*(\[[\w\s,:]*\]|[\w\s:]+)\)")
# function mpc = name, or function [mpc] = name.
_HEADER = re.compile(r"function\s+(?:\[\s*(\w+)\s*\]|(\w+))\s*=")
# These show, check or save, and no more. Any other call might reach into the file's variables.
_HARMLESS = re.compile(
    r"""(clc|close|disp|display|format|f?printf|sprintf|puts|fdisp|fflush|warning|error|assert|beep
    |narginchk|nargoutchk|validateattributes|define_constants|tic|toc|pause|more|echo|diary|drawnow
    |addpath|rmpath|pkg|rng|figure|plot|bar|title|[xy]label|legend|hold|size|numel|length|sum|whos?
    |fclose|save|savecase|(csv|dlm|xls)write|write(matrix|table)|case_info|printpf|mpver|mpoption
    |runu?(dc)?o?pf|runduopf)\b""",
    re.VERBOSE,
)
_HIDDEN_CHANGE = re.compile(r"\b(eval|evalc|evalin|assignin)\b")
# What may be wanted that is one number. It is given as a table, which is how a .mat file has it.
_NUMBERS = ("baseMVA",)
# A statement may hold a table of many megabytes. Only this much of it is searched, or quoted.
_HEAD = 2000
_QUOTED = 200
_WAY_OUT = (
    "etdgt never runs a case file. Put the final numbers in the table, or have MATPOWER write "
    "them: savecase('plain.m', loadcase('yourcase'))."
)


def read_mfile(text: str, wanted: Collection[str]) -> dict[str, Table]:
    """Those of the wanted tables that the file defines, and an empty one for each `UNFOLLOWED`."""
    source = statements(text)
    first = next(source, Statement(1, ""))
    struct = "mpc"
    if not re.match(r"function\b", first.text):
        source = chain([first], source)
    elif header := _HEADER.match(first.text):
        struct = header.group(1) or header.group(2)
    elif "," in first.text.partition("=")[0]:
        struct = ""  # Version 1 of the format returns each table by itself.
    space = _Workspace(text, struct, wanted)
    with np.errstate(all="ignore"):
        for statement, certain in follow(source, space.test):
            space.take(statement, certain)
    return space.tables()


class _Workspace:
    """Each name holds a number, a table, or the error that using it gives."""

    def __init__(self, text: str, struct: str, wanted: Collection[str]) -> None:
        self._text = text
        self._struct = struct
        named = {f"{struct}.{name}" if struct else name: name for name in wanted}
        self._wanted = {name: short for name, short in named.items() if short not in _NUMBERS}
        self._numbers = {name: short for name, short in named.items() if short in _NUMBERS}
        self._names: dict[str, float | Table | InputError] = {}
        self._unfollowed: dict[str, Table] = {}

    def tables(self) -> dict[str, Table]:
        found = {short: self._names.get(name) for name, short in self._wanted.items()}
        for value in found.values():
            if isinstance(value, InputError):
                raise value
        for name, short in self._numbers.items():
            if isinstance(number := self._names.get(name), float):
                found[short] = Table(short, np.array([[number]]))
        tables = {name: value for name, value in found.items() if isinstance(value, Table)}
        return tables | self._unfollowed

    def test(self, condition: str) -> bool | None:
        """Whether a condition holds, or None if there is no telling."""
        try:
            value = Parser(condition, self._lookup).value()
        except (UnsupportedError, RecursionError):
            return None
        return None if isinstance(value, Columns) or np.isnan(value) else bool(value)

    def take(self, statement: Statement, certain: bool) -> None:
        """Apply a statement. `certain` tells that MATLAB would run it exactly once."""
        line, text = statement
        if _HIDDEN_CHANGE.search(text[:_HEAD]):
            raise self._not_data(line)
        equals = ASSIGNMENT.search(text[:_HEAD])
        if equals is None or _is_argument(text, equals.start()):
            self._command(statement, certain)
            return
        target, source = text[: equals.start()].strip(), text[equals.end() :].strip()
        self._note_unfollowed(target, source, certain)
        try:
            if not certain:
                raise UnsupportedError("it is in a loop, or under a condition that is not known")
            source_line = line + count_lines(text.removesuffix(source))
            self._assign(target, source, source_line)
        except RecursionError:
            self._spoil(target, line, "its brackets are nested too deeply")
        except UnsupportedError as error:
            if not self._blank_unused(target, source):
                self._spoil(target, line, str(error))

    def _note_unfollowed(self, target: str, source: str, certain: bool) -> None:
        for struct, field, part in _FIELD.findall(target):
            if struct != self._struct or field not in UNFOLLOWED:
                continue
            if not _EMPTY.fullmatch(source):
                self._unfollowed[field] = Table(field, np.zeros((0, 0)))
            elif certain and not part:
                self._unfollowed.pop(field, None)

    def _command(self, statement: Statement, certain: bool) -> None:
        """Take a statement that assigns nothing, provided that it leaves the tables alone."""
        line, text = statement
        if re.match(r"clear(vars)?\b", text):
            self._clear(set(text.split()[1:]), line)
        elif not (_HARMLESS.match(text) or self._only_shows(text)):
            raise self._not_data(line)
        elif certain and re.match(r"error\b", text):
            raise InputError(f"line {line}: the file always stops here, at {self._quote(line)}.")

    def _clear(self, names: set[str], line: int) -> None:
        """Once anything is defined, a clear must name its variables, and spare the tables."""
        forbidden = {self._struct, *self._wanted, "all", "variables"}
        is_plain = all(name.isidentifier() and name not in forbidden for name in names)
        if self._names and not (names and is_plain):
            raise self._not_data(line)
        for name in names:
            self._names.pop(name, None)

    def _only_shows(self, text: str) -> bool:
        """Whether a statement is just a variable, or a part of one, which MATLAB would print."""
        shown = re.fullmatch(r"(\w+)(\.\w+)*(\(.*\))?", text[:_HEAD])
        return shown is not None and (shown[1] == self._struct or shown[1] in self._names)

    def _not_data(self, line: int) -> InputError:
        return InputError(
            f"line {line}: {self._quote(line)} is not data, and may change the tables. {_WAY_OUT}"
        )

    def _blank_unused(self, target: str, source: str) -> bool:
        """If an assignment sets only columns that are not read, make them NaN and return True.

        The NaN shows up if a later statement copies them into a column that is read.
        """
        found = _TABLE_PART.fullmatch(target)
        if not found:
            return False
        name, index = found.groups()
        table = self._names.get(name)
        if not isinstance(table, Table):
            return False
        try:
            columns = Parser(f"(:, {index})", self._lookup).whole_columns(table.values.shape[1])
        except UnsupportedError:
            return False
        deletes = re.fullmatch(r'\[\s*\]|""', source)  # That would move the columns after them.
        if deletes or any(is_read(table.name, column + 1) for column in columns):
            return False
        self._names[name] = table.with_columns(columns, np.nan)
        return True

    def _quote(self, line: int) -> str:
        """A line as it stands in the file."""
        written = self._lines[line - 1].strip()
        shown = "".join(letter if letter.isprintable() else " " for letter in written[:_QUOTED])
        return f"`{shown}{'…' if len(written) > _QUOTED else ''}`"

    @cached_property
    def _lines(self) -> list[str]:
        return self._text.split("\n")

    def _lookup(self, name: str) -> float | Array | None:
        value = self._names.get(name, CONSTANTS.get(name))
        if isinstance(value, InputError):
            raise UnsupportedError(f"it uses {name}, whose value is not known")
        if isinstance(value, Table):
            return value.values
        return None if value is None else float(value)

    def _assign(self, target: str, source: str, line: int) -> None:
        function = source.removesuffix("()")
        if target.startswith("[") and function in INDEX_FUNCTIONS:
            self._name_columns(target, function)
            return
        if not (found := _NAME.match(target)):
            raise UnsupportedError("it assigns to several names")
        name, index = found.group(), target[found.end() :]
        if name == self._struct:
            if index or source not in ("struct", "struct()", "[]"):
                raise UnsupportedError(f"it replaces {name}")
            self._names = {k: v for k, v in self._names.items() if not k.startswith(f"{name}.")}
        elif index:
            self._rescale(name, index, source)
        elif name in self._wanted:
            body = source[1:-1]
            if not (source.startswith("[") and source.endswith("]")) or "[" in body:
                raise UnsupportedError("it is not a plain table in brackets")
            self._names[name] = parse_table(self._wanted[name], body, line, self._lookup)
        else:
            value = Parser(source, self._lookup).value()
            if isinstance(value, Columns):
                raise UnsupportedError("it is not one number")
            self._names[name] = value

    def _name_columns(self, target: str, function: str) -> None:
        """Apply `[PQ, PV, …] = idx_bus`, or the like. It goes by order, whatever the names."""
        names = target.strip("[]").replace(",", " ").split()
        if any(name.partition(".")[0] == self._struct for name in names):
            raise UnsupportedError("it overwrites the case")
        for name, column in zip(names, INDEX_FUNCTIONS[function].values(), strict=False):
            self._names[name] = float(column)

    def _rescale(self, name: str, index: str, source: str) -> None:
        """Apply `table(:, columns) = table(:, columns) * number`, or the same with `/`."""
        table = self._names.get(name)
        if isinstance(table, InputError):
            return
        if not isinstance(table, Table):
            raise UnsupportedError("the table is not defined yet")
        columns = Parser(index, self._lookup).whole_columns(table.values.shape[1])
        value = Parser(source, self._lookup).value()
        if not isinstance(value, Columns) or value.table != name:
            raise UnsupportedError("it does not rescale the table's own columns")
        if value.values.shape[1] != len(columns):
            raise UnsupportedError("its two sides have different numbers of columns")
        self._names[name] = table.with_columns(columns, value.values)

    def _spoil(self, target: str, line: int, cause: str) -> None:
        """Make it an error to use what an assignment would have set."""
        names = _NAME.findall(target)
        if not target.startswith("["):
            names = names[:1]  # Any others are in its index.
        if self._struct in names:
            fields = [name for name in self._names if name.startswith(f"{self._struct}.")]
            # Few cases have DC lines, so that table is not spoiled before it is seen.
            needed = [name for name, short in self._wanted.items() if short != "dcline"]
            names += fields + needed
        for name in names:
            self._names[name] = InputError(
                f"line {line}: cannot apply {self._quote(line)} to {name}, as {cause}. {_WAY_OUT}"
            )


def _is_argument(text: str, equals: int) -> bool:
    """Whether an equals sign is that of a call's name=value."""
    return text.count("(", 0, equals) > text.count(")", 0, equals) and bool(_HARMLESS.match(text))
