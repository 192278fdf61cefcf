"""Tables of outages: which links lose everything, and in which rounds."""

import csv
import hashlib
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from node.algorithm.links.loss_schedule import NEVER, Outage
from node.errors import InputError
from topologies.case import Case
from topologies.checks.values import at, identifier, items, listing, number, show
from topologies.formats.sheets.cells import Table, Wanted, cell_id
from topologies.formats.sheets.find import open_table
from topologies.formats.sheets.numbers import read_numbers
from topologies.formats.tables.links import fixed_roles, roles_named
from topologies.formats.tables.vocabulary import split
from topologies.formulas import guarded

COLUMNS = "from", "to", "start", "end", "every"
_NEEDED, _ROUNDS = COLUMNS[:4], COLUMNS[2:]
_ROLES = {name: name for name in COLUMNS}
_ROLES |= {"sender": "from", "source": "from", "receiver": "to", "target": "to"}
_ROLES |= {"startround": "start", "begin": "start", "endround": "end", "period": "every"}
_LABELS = "name", "label", "reason", "cause"
# Every round looks at every outage. This many add about a millisecond to it.
_MOST_ROWS = 200_000

Row = tuple[str | None, str | None, int, int | None, int | None]


@dataclass(frozen=True, repr=False)
class OutageTable:
    """Checked outages. `source` is their file, and `places` say where in it each one stands."""

    outages: tuple[Outage, ...]
    source: str = field(default="outages", compare=False)
    places: tuple[str, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        return self.source

    def __repr__(self) -> str:
        """Checkpoints and studies are found by this, so it depends on the content alone."""
        digest = hashlib.sha256(self.to_csv().encode()).hexdigest()[:16]
        return f"<{len(self.outages)} outage(s) {digest}>"

    def rows(self) -> list[Row]:
        """As `outages_from` takes them, with None for a blank."""
        return [
            (
                outage.sender or None,
                outage.receiver or None,
                outage.start,
                None if outage.end == NEVER else outage.end,
                outage.every or None,
            )
            for outage in self.outages
        ]

    def to_csv(self) -> str:
        """As `read_outages` reads it."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([COLUMNS, *([guarded(cell) for cell in row] for row in self.rows())])
        return text.getvalue()

    def check_against(self, case: Case) -> None:
        """Raise InputError if an outage names an agent or a link that the case does not have."""
        known = {"", *case.ids}
        links: set[tuple[str, str]] = set()
        if any(outage.sender and outage.receiver for outage in self.outages):
            for graph in case.pull, case.push:
                ends = zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True)
                links.update((case.ids[sender], case.ids[receiver]) for sender, receiver in ends)
        for place, outage in zip(self.places, self.outages, strict=True):
            sender, receiver = outage.sender, outage.receiver
            for column, id_ in ("from", sender), ("to", receiver):
                if id_ not in known:
                    raise InputError(
                        f"{self.source}: {place}: {column} is {show(id_)}, but no agent of "
                        f"{case.name} has that id. Give an agent's id, or a blank for anyone."
                    )
            if sender and receiver and (sender, receiver) not in links:
                hearers = [end for end in case.ids if (sender, end) in links]
                raise InputError(
                    f"{self.source}: {place}: {case.name} has no link from {sender} to "
                    f"{receiver}. Agent {sender} sends to {listing(hearers) or 'nobody'}."
                )


def read_outages(path: Path, encoding: str | None = None) -> OutageTable:
    """The table in a file."""
    wanted = Wanted(_score, ",".join(_NEEDED), _MOST_ROWS)
    outages, places = [], []
    with at(path), open_table(path, wanted, encoding) as table:
        roles = _roles(table)
        sheet = f"sheet {show(table.sheet)}: " if table.sheet else ""
        columns = {roles[name]: name for name in _ROUNDS if name in roles}
        numbers = read_numbers(table, columns).tolist()
        for (line, cells), rounds in zip(table.rows, numbers, strict=True):
            ends = [cell_id(cells[roles[name]]) or None for name in ("from", "to")]
            row = [*ends, *(None if math.isnan(value) else value for value in rounds)]
            if any(cell is not None for cell in row):
                with at(f"line {line}"):
                    outages.append(_outage(*row))
                places.append(f"{sheet}line {line}")
        if not outages:
            raise InputError(f"there are no outages below the header on line {table.line}.")
    return OutageTable(tuple(outages), str(path), tuple(places))


def outages_from(rows: Iterable[object]) -> OutageTable:
    """The table whose rows are (from, to, start, end) or (from, to, start, end, every)."""
    wanted = "(from, to, start, end), or those and every"
    outages, places = [], []
    for count, row in enumerate(rows, 1):
        with at(f"outages: row {count}"):
            cells = items(row, "it", wanted)
            if len(cells) not in (len(_NEEDED), len(COLUMNS)):
                raise InputError(f"it has {len(cells)} values; give {wanted}.")
            outages.append(_outage(*cells))
        places.append(f"row {count}")
    return OutageTable(tuple(outages), places=tuple(places))


def _outage(
    sender: object, receiver: object, start: object, end: object, every: object = None
) -> Outage:
    if start is None:
        raise InputError("start is blank. Give the first round of the outage, counting from 0.")
    first = _round(start, "start")
    last = NEVER if end is None or end == math.inf else _round(end, "end")
    period = 0 if every is None else _round(every, "every")
    if last <= first:
        raise InputError(
            f"end ({last}) is not after start ({first}). The end is the first round in which the "
            f"link works again, so round {first} alone is {first},{first + 1}."
        )
    if period and last == NEVER:
        raise InputError("an outage with no end cannot come again. Give an end, or no every.")
    if 0 < period < last - first:
        raise InputError(
            f"every ({period}) is less than the outage's {last - first} rounds. Give the rounds "
            "from one start to the next, and the end of the first outage only."
        )
    return Outage(_end(sender, "from"), _end(receiver, "to"), first, last, period)


def _end(id_: object, column: str) -> str:
    return "" if id_ is None or id_ == "" else identifier(id_, column)


def _round(value: object, column: str) -> int:
    round_ = number(value, column)
    if not (round_.is_integer() and 0 <= round_ < NEVER):
        raise InputError(f"{column} is {round_:g}; give a whole number of rounds, 0 or more.")
    return int(round_)


def _score(cells: Sequence[str]) -> float:
    roles = roles_named(cells, _ROLES)
    return len(roles) if len(roles) > 1 else 0


def _roles(table: Table) -> dict[str, int]:
    """The position of each column. One that is not known might change the meaning of a row."""
    roles = fixed_roles(table, _ROLES, lambda p: split(table.headings[p])[0] not in _LABELS)
    with at(f"line {table.line}"):
        for role, position in roles.items():
            unit = split(table.headings[position])[1]
            if role in _ROUNDS and unit.lower() not in ("", "round", "rounds"):
                raise InputError(f"{role} is in {show(unit)}; give it in rounds.")
        if missing := [name for name in _NEEDED if name not in roles]:
            raise InputError(
                f"there is no column {listing(missing)}. Name the columns {','.join(_NEEDED)}, "
                "and leave from or to blank to mean anyone."
            )
    return roles
