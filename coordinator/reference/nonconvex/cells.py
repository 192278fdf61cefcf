"""The outputs that are left to the units in one branch of the search, cut into short ranges."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from coordinator.reference.model.true_costs import TrueCosts
from node.arrays import Array, Flags, Ints

_PARTS = 6


@dataclass(frozen=True)
class Cells:
    """A row for each cell, sorted by `unit`. No cell has a valve point or a kink inside it.

    `ends` has its two outputs, and `costs` the true costs there. In between, the cost lies at most
    `sag` below their chord. To be off is a cell of its own.
    """

    unit: Ints
    ends: Array
    costs: Array
    sag: Array
    is_off: Flags

    @classmethod
    def between(cls, true: TrueCosts, unit: Ints, ends: Array, is_off: Flags) -> "Cells":
        """The cells with these ends."""
        on = np.flatnonzero(~is_off)
        numbers = np.repeat(unit[on], 3)
        outputs = np.column_stack([ends[on], ends[on].mean(axis=1)]).ravel()
        convex, ripple = np.zeros((2, len(unit), 3))
        convex[on] = true.convex_part(numbers, outputs).reshape(-1, 3)
        ripple[on] = true.ripple(numbers, outputs).reshape(-1, 3)
        # A convex function sags nowhere by more than twice what it does in the middle, and the
        # ripple is above its own chord.
        sag = np.maximum(convex[:, 0] + convex[:, 1] - 2 * convex[:, 2], 0.0)
        return cls(unit, ends, (convex + ripple)[:, :2], sag, is_off)

    @classmethod
    def whole(cls, true: TrueCosts, box: float) -> "Cells":
        """Every allowed output that is no further from 0 than `box`."""
        rows: list[tuple[int, float, float, bool]] = []
        for number, ranges in enumerate(true.ranges):
            if true.is_optional[number]:
                rows.append((number, 0.0, 0.0, True))
            for low, high in ranges:
                corners = true.corners(number, max(low, -box), min(high, box))
                rows += [(number, start, end, False) for start, end in pairwise(corners)]
        table = np.array(rows, float)
        return cls.between(true, table[:, 0].astype(np.int64), table[:, 1:3], table[:, 3] > 0)

    @cached_property
    def firsts(self) -> Ints:
        """The first row of each unit that has any."""
        return np.flatnonzero(np.diff(self.unit, prepend=-1))

    @property
    def widths(self) -> Array:
        """The length of each cell."""
        return self.ends[:, 1] - self.ends[:, 0]

    def only(self, rows: Flags | Ints) -> "Cells":
        """Some of the cells."""
        return Cells(
            self.unit[rows], self.ends[rows], self.costs[rows], self.sag[rows], self.is_off[rows]
        )

    def refined(self, true: TrueCosts, rows: Flags) -> "Cells":
        """With these cells cut into equal parts."""
        low, high = self.ends[rows].T
        return self._cut(true, rows, np.linspace(low, high, _PARTS + 1, axis=1))

    def cut_at(self, true: TrueCosts, units: Flags, output: float) -> "Cells":
        """With no cell of these units reaching across an output."""
        rows = units[self.unit] & (self.ends[:, 0] < output) & (output < self.ends[:, 1])
        return self._cut(true, rows, np.insert(self.ends[rows], 1, output, axis=1))

    def _cut(self, true: TrueCosts, rows: Flags, edges: Array) -> "Cells":
        parts = edges.shape[1] - 1
        source = np.repeat(np.arange(len(rows)), np.where(rows, parts, 1))
        cells, is_new = self.only(source), rows[source]
        ends = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
        new = Cells.between(true, cells.unit[is_new], ends, cells.is_off[is_new])
        cells.ends[is_new], cells.costs[is_new], cells.sag[is_new] = ends, new.costs, new.sag
        return cells
