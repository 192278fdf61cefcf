"""The columns that tie a unit's periods together: its ramp, and its store."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from node.costs.units import Ramp, Storage, Unit
from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.sheets.cells import Table
from topologies.formats.sheets.survey import MISSING
from topologies.formats.tables.header import Header

Values = Mapping[str, float]

RAMPS = ("ramp", "ramp_up", "ramp_down", "ramp_up_pu", "ramp_down_pu")
STORE = ("energy", "start", "efficiency", "end")
_HOURLY = re.compile(r"(?i).*(/| per |_per_)(h|hr|hour)")


class OverTime:
    """Gives each row's unit its ramp and storage. `warnings` collects the doubts about them.

    Making one takes the per cent signs off the table's cells, so that they read as numbers.
    """

    def __init__(self, table: Table, header: Header) -> None:
        self.warnings: list[str] = []
        self._is_hourly = _is_hourly(table, header)
        self._in_per_cent = {
            role
            for role in STORE[1:]
            if role in header.roles and _strip_per_cent(table, header, header.roles[role])
        }

    def add_to(self, unit: Unit, values: Values, line: int) -> Unit:
        """The unit with the ramp and the storage that its row has."""
        ramp = Ramp(_ramp(values, "ramp_up"), _ramp(values, "ramp_down"), self._is_hourly)
        storage = self._storage(values)
        self.warnings += [f"line {line}: {doubt}" for doubt in _doubts(unit, ramp, storage)]
        return replace(unit, ramp=ramp, storage=storage)

    def _storage(self, values: Values) -> Storage | None:
        """A generator may have an efficiency too, which is already in its cost."""
        if not (energy := values.get("energy")):
            if values.get("start") or values.get("end"):
                raise InputError("the row has a store's start or end, but no energy. Give one.")
            return None
        given = {role: values[role] for role in STORE[1:] if role in values}
        for role in self._in_per_cent & given.keys():
            given[role] = given[role] / 100 * (1.0 if role == "efficiency" else energy)
        return Storage(energy, **given)


def _is_hourly(table: Table, header: Header) -> bool:
    """Whether the ramps' headings say that they are for an hour, as in MW/h."""
    positions = [header.roles[role] for role in RAMPS if role in header.roles]
    hourly = [position for position in positions if _HOURLY.fullmatch(header.units[position])]
    if hourly and len(hourly) < len(positions):
        other = next(position for position in positions if position not in hourly)
        raise InputError(
            f"{show(table.headings[hourly[0]])} is a ramp for an hour, and "
            f"{show(table.headings[other])} is one for a period. Give both the same unit."
        )
    return bool(hourly)


def _strip_per_cent(table: Table, header: Header, position: int) -> bool:
    """Whether a column is in per cent, by its heading or by all its cells."""
    filled = [cells for _, cells in table.rows if cells[position].lower() not in ("", *MISSING)]
    is_headed_so = "%" in header.units[position]
    if not (is_headed_so or all(cells[position].endswith("%") for cells in filled)):
        return False
    for cells in filled:
        if cells[position].endswith("%"):
            cells[position] = cells[position].removesuffix("%").strip()
    return True


def _ramp(values: Values, way: str) -> float:
    limits = [values[role] for role in ("ramp", way) if role in values]
    if f"{way}_pu" in values:  # PyPSA gives it for each unit of nominal power.
        limits.append(values[f"{way}_pu"] and values[f"{way}_pu"] * values.get("max", 0.0))
    if (limit := min(limits, default=math.inf)) < 0:
        raise InputError(f"a ramp is {limit:g}; give 0 or more, or leave it blank for no limit.")
    return limit


def _doubts(unit: Unit, ramp: Ramp, storage: Storage | None) -> Iterator[str]:
    if ramp.up == ramp.down == 0 and unit.min != unit.max:
        yield "a ramp of 0 keeps the unit at one output. For no limit, leave it blank."
    if storage is None:
        return
    for name, charge in ("start", storage.start), ("end", storage.end or 0.0):
        if 0 < charge <= 1 and charge < storage.energy / 50:
            yield (
                f"the store's {name} is read as an energy of {charge:g}, of {storage.energy:g} in "
                f"all. To give a share, head the column '{name} (%)', and write 50 for a half."
            )
