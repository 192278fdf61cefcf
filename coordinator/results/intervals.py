"""The outcome of each interval of a day or a live run, and the file that collects them."""

import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO, Any, Literal

import msgspec
import numpy as np

from coordinator.reference.solution import Flow
from coordinator.results.nodal import nodal_from_dict, nodal_to_dict
from node.arrays import Array

Status = Literal["converged", "round-limit", "diverged", "aborted", "infeasible"]
_COUNTS = "time", "number", "status", "verified", "rounds", "events", "broadcasts", "bytes", "cost"
_BY_RESOURCE = "price", "demand", "shortfall"
_OF_A_SEARCH = "power_losses", "gap", "branches"


@dataclass(frozen=True, eq=False, kw_only=True)
class Interval:
    """One interval, by `number` from 1, with its own counts. `bytes` is None if simulated.

    `demand` is the total. If that cannot be met, `shortfall` says by how much, with a negative
    number for a surplus, and the dispatch meets as much of it as the units can.
    `hours` is its length, if that is known. `prices`, `lines`, `power_losses`, `gap` and `branches`
    are as in a `Result`.

    `charge` has, for each agent with stores, what they hold at the interval's end. `wasted` is the
    energy that they lost by charging and discharging at once.

    `held` has the live sites that were silent, and whose last demand and output are counted.
    """

    time: str
    number: int
    status: Status
    verified: bool
    message: str
    rounds: int
    events: int
    broadcasts: int
    bytes: int | None
    cost: float | None
    price: Array
    demand: Array
    shortfall: Array
    hours: float | None = None
    power_losses: float = field(default=0.0, repr=False)
    gap: float | None = field(default=None, repr=False)
    branches: int | None = field(default=None, repr=False)
    charge: dict[str, Array] = field(default_factory=dict, repr=False)
    wasted: float = field(default=0.0, repr=False)
    held: tuple[str, ...] = ()
    ids: tuple[str, ...] = field(repr=False)
    allocation: Array = field(repr=False)
    prices: Array | None = field(default=None, repr=False)
    lines: tuple[Flow, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """As an entry of the result's `intervals`."""
        names = *_COUNTS, "hours", "message", *_BY_RESOURCE, *_OF_A_SEARCH
        entry = {name: for_json(getattr(self, name)) for name in names}
        entry["allocation"] = dict(zip(self.ids, for_json(self.allocation), strict=True))
        entry["charge"] = {id_: for_json(held) for id_, held in self.charge.items()}
        entry["wasted"] = self.wasted
        entry["held"] = list(self.held)
        return entry | nodal_to_dict(self.ids, self.prices, self.lines)

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> "Interval":
        """The reverse. For anything else, raises an error that `damage.reading` explains."""
        kinds = cls.__annotations__
        parts = {name: msgspec.convert(entry[name], kinds[name]) for name in (*_COUNTS, "message")}
        parts |= {name: np.array(entry[name], float) for name in _BY_RESOURCE}
        return cls(
            **parts,
            **nodal_from_dict(entry),
            **search_fields_from(entry),
            hours=msgspec.convert(entry.get("hours"), float | None),  # Older folders lack it.
            charge=charge_from(entry),
            wasted=msgspec.convert(entry.get("wasted", 0.0), float),
            held=msgspec.convert(entry.get("held", ()), tuple[str, ...]),
            ids=tuple(entry["allocation"]),
            allocation=np.array(list(entry["allocation"].values()), float),
        )


def search_fields_from(entry: dict[str, Any]) -> dict[str, Any]:
    """The losses, gap and branches of an interval or a result in JSON. Older folders lack them."""
    lost = msgspec.convert(entry.get("power_losses", 0.0), float | None)
    return {
        "power_losses": math.nan if lost is None else lost,
        "gap": msgspec.convert(entry.get("gap"), float | None),
        "branches": msgspec.convert(entry.get("branches"), int | None),
    }


def charge_from(entry: dict[str, Any]) -> dict[str, Array]:
    """The `charge` of an interval or a result in JSON. Older folders lack it."""
    return {id_: np.array(held, float) for id_, held in entry.get("charge", {}).items()}


def for_json(value: Any) -> Any:
    """A value as JSON holds it, with None for a number that is not finite."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list):
        return [for_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def table_header(
    ids: Sequence[str], resources: int, nodal: bool, stores: Mapping[str, int]
) -> list[str]:
    """The headings of intervals.csv. With `nodal`, it has each agent's price.

    `stores` has the number of stores of each agent that has any.
    """
    names = *_BY_RESOURCE, *(f"allocation.{id_}" for id_ in ids)
    ends = [f"_{k + 1}" for k in range(resources)] if resources > 1 else [""]
    header = [*_COUNTS, *(name + end for name in names for end in ends), "message", "hours"]
    header.append("held")
    for id_, count in stores.items():
        header += (
            [f"charge.{id_}_{k + 1}" for k in range(count)] if count > 1 else [f"charge.{id_}"]
        )
    if nodal:
        header += [f"price.{id_}{end}" for id_ in ids for end in ends]
    return [*header, *_OF_A_SEARCH]


def table_row(
    interval: Interval, ids: Sequence[str], nodal: bool, stores: Mapping[str, int]
) -> list[object]:
    """A row of intervals.csv. An agent that was absent has blank cells."""
    entry = interval.to_dict()
    row = [entry[name] for name in _COUNTS]
    for name in _BY_RESOURCE:
        row += entry[name]
    blank = [None] * len(interval.price)
    for id_ in ids:
        row += entry["allocation"].get(id_, blank)
    row += [interval.message, interval.hours, ", ".join(interval.held)]
    for id_, count in stores.items():
        row += entry["charge"].get(id_, [None] * count)
    if nodal:
        for id_ in ids:
            row += (entry["prices"] or {}).get(id_, blank)
    return row + [entry[name] for name in _OF_A_SEARCH]


class Journal:
    """A line of JSON for each interval, in `file`, so that memory and checkpoints stay flat."""

    def __init__(self, file: IO[bytes] | None = None, *, keep: bool = True) -> None:
        self._file, self._keep = file or io.BytesIO(), keep

    def add(self, interval: Interval) -> int:
        """Returns the size of the journal."""
        if self._keep:
            self._file.write(json.dumps(interval.to_dict()).encode() + b"\n")
        return self._file.tell()

    def check(self, size: int) -> None:
        """Read the first `size` bytes, so that damage shows before a run resumes and not after.

        What follows them is not looked at: a run that was killed may have left half a line.
        """
        self._file.seek(0)
        while self._file.tell() < size and (line := self._file.readline()):
            Interval.from_dict(json.loads(line))
        self._file.seek(0)

    def rewind(self, size: int) -> None:
        """Forget all but the first `size` bytes."""
        if self._file.seek(0, io.SEEK_END) < size:
            raise ValueError("its record of intervals is cut short")
        self._file.truncate(size)
        self._file.seek(size)

    def __iter__(self) -> Iterator[Interval]:
        self._file.seek(0)
        return (Interval.from_dict(json.loads(line)) for line in self._file)
