"""The table of an algorithm's sent variables. Price and mismatch are two entries like any other."""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct

from node.arrays import Array

PULL, PUSH = 0, 1
"""The two graphs, as positions in every pair that has an entry for each."""


class Variable(Struct):
    """A variable whose last sent value is kept.

    A message has the variables of one graph side by side, and `columns` is this one's place there.
    With a `scale`, it travels as 16-bit differences; see `node.algorithm.links.quantise`.
    Otherwise it travels as its `dtype`. It is always held as floats.
    """

    name: str
    graph: int
    columns: slice
    scale: float = 0.0
    dtype: str = "float64"

    @property
    def width(self) -> int:
        """How many numbers an agent sends of it."""
        return int(self.columns.stop - self.columns.start)


class Variables:
    """Which variables travel on which graph, and in what form."""

    def __init__(
        self,
        names: tuple[Sequence[str], Sequence[str]],
        widths: Mapping[str, int],
        scales: tuple[float, float] | None,
        dtypes: Mapping[str, str] | None = None,
        repair: bool = False,
        by_link: Sequence[str] = (),
    ) -> None:
        """`names` are by graph, and `scales` are the trigger's, for the price and the mismatch.

        `dtypes` has those of the variables that are narrower than a float64. With `repair`, a push
        message has a total for each of its numbers; see `node.algorithm.links.imperfect`.
        """
        self.by_link = by_link
        """The variables that have a row for each outgoing link."""
        scale_of = {"price": scales[0], "mismatch": scales[1]} if scales else {}
        self.on_graph: tuple[list[Variable], list[Variable]] = [], []
        """The variables of each graph, in the order of a message."""
        self.widths = [0, 0]
        """How many numbers the variables of each graph have."""
        for graph in PULL, PUSH:
            for name in names[graph]:
                columns = slice(self.widths[graph], self.widths[graph] + widths[name])
                scale, dtype = scale_of.get(name, 0.0), (dtypes or {}).get(name, "float64")
                self.on_graph[graph].append(Variable(name, graph, columns, scale, dtype))
                self.widths[graph] = columns.stop
        self.totals = self.widths[PUSH] if repair else 0
        """How many totals follow the numbers of a push message."""
        self.message_widths = self.widths[PULL], self.widths[PUSH] + self.totals
        """How many numbers a message has for each graph, with those."""
        self.travelling = self.on_graph[PULL] + self.on_graph[PUSH]
        """The variables of both graphs."""
        self.tracked = list(self.travelling)
        """Those, and the price or mismatch if it stays at home, as every trigger watches both."""
        for name, graph in ("price", PULL), ("mismatch", PUSH):
            if name not in names[PULL] and name not in names[PUSH]:
                self.tracked.append(Variable(name, graph, slice(0, widths[name])))
        self.fire_apart = "price" in names[PULL] and "mismatch" in names[PUSH]
        """Whether a trigger's flags for price and mismatch can stand for the two graphs."""

    def widened(self, graph: int, numbers: Array, before: "Variables") -> Array:
        """Messages of narrower variables, along the last axis, with 0 in the new columns."""
        wider = np.zeros((*numbers.shape[:-1], self.message_widths[graph]))
        for old, new in zip(before.on_graph[graph], self.on_graph[graph], strict=True):
            columns = np.arange(old.width)
            wider[..., new.columns.start + columns] = numbers[..., old.columns]
            if graph == PUSH and self.totals:
                totals = numbers[..., before.totals + old.columns.start + columns]
                wider[..., self.totals + new.columns.start + columns] = totals
        return wider

    def widened_totals(self, totals: Array, before: "Variables") -> Array:
        """The same for a table that has only totals."""
        return self.widened(PUSH, np.hstack([totals, totals]), before)[:, : self.totals].copy()


def nearest(values: Array, dtype: str) -> Array:
    """The closest numbers that a dtype can hold, as floats."""
    kind = np.dtype(dtype)
    if kind.kind == "f":
        largest = float(np.finfo(kind).max)
        return np.clip(values, -largest, largest).astype(kind).astype(float)
    low, high = (0, 1) if kind.kind == "b" else (np.iinfo(kind).min, np.iinfo(kind).max)
    return np.rint(np.clip(values, low, high)).astype(kind).astype(float)
