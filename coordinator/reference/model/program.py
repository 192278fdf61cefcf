"""A case of several resources as one convex program, scaled so that its numbers are near 1.

    minimise f(x)  subject to  equal·x = target  and  within·x ≤ bound

x holds each unit's m outputs, then for each piecewise unit m more variables that lie on or above
every segment of its cost, then the variables of each store. The first m rows of `equal` balance
supply and demand. Where the resources are periods, they must be in the order of time, and each
one's cost has a weight: its length over the mean.

With a grid, x ends in the flows and angles of `line_rows`, each for all m resources in turn, and
there are m balances for each bus.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from coordinator.reference.model.cost_terms import Term, costs_by_period, term_for
from coordinator.reference.model.costs import slopes
from coordinator.reference.model.line_rows import network_rows
from coordinator.reference.model.rows import Matrix as Matrix
from coordinator.reference.model.rows import Rows
from coordinator.reference.model.time_rows import add_ramp, add_store
from node.arrays import Array, Ints
from node.costs.units import Piecewise, Unit
from topologies.case import Case, Grid


def constraint_arrays(unit: Unit) -> tuple[Array, Array]:
    """A unit's constraints, as rows·w ≤ bounds."""
    rows = np.array([row for row, _ in unit.constraints])
    return rows, np.array([bound for _, bound in unit.constraints])


class Program:
    """An output of 1 is `power` in the case's unit, and a price of 1 is `price`.

    `price` is `boost` times the units' typical marginal cost at low output.
    """

    def __init__(self, case: Case, boost: float = 1.0, grid: Grid | None = None) -> None:
        self.boost, self.has_grid = boost, grid is not None
        self.resources = m = case.resources
        self.units = [unit for agent in case.agents for unit in agent.units]
        self.owners = np.repeat(np.arange(len(case.agents)), [len(a.units) for a in case.agents])
        self.low = np.array([np.broadcast_to(unit.min, m) for unit in self.units])
        self.high = np.array([np.broadcast_to(unit.max, m) for unit in self.units])
        self.hours = np.array(case.periods.hours) if case.periods else np.ones(m)
        self.weights = self.hours / self.hours.mean() if np.ptp(self.hours) else np.ones(m)
        self.terms: list[Term] = [term_for(unit.cost) for unit in self.units]
        demand = np.array([math.fsum(column) for column in case.demand.T])
        share = demand / len(self.units)
        self.power = float(abs(np.clip(share, self.low, self.high)).mean()) or 1.0
        self.price = boost * self._typical_price()
        start = self._interior_start(share)

        columns = np.arange(self.low.size).reshape(-1, m)
        equal, within = Rows(), Rows()
        equal.add(columns.T, 1.0, demand / self.power)
        fixed = self.low == self.high
        equal.add(columns[fixed][:, None], 1.0, self.low[fixed] / self.power)
        for sign, limit in (-1.0, self.low), (1.0, self.high):
            limited = np.isfinite(limit) & ~fixed
            within.add(columns[limited][:, None], sign, sign * limit[limited] / self.power)
        self.limit_rows = len(within)
        starts = [start.ravel() / self.power]
        width = columns.size
        for unit, own, output in zip(self.units, columns, start, strict=True):
            if unit.constraints:
                rows, bounds = constraint_arrays(unit)
                within.add(np.tile(own, (len(rows), 1)), rows, bounds / self.power)
            add_ramp(unit, own, self.hours, self.power, within)
            if isinstance(unit.cost, Piecewise):
                pairs = np.column_stack([own, width + np.arange(m)])
                starts.append(self._epigraph(unit.cost, output, pairs, within))
                width += m
        self._heights = slice(columns.size, width)
        self.end_rows: dict[int, int] = {}
        """For each unit that is a store, the row of `within` that holds its end charge."""
        for number, unit in enumerate(self.units):
            if unit.storage:
                starts.append(
                    add_store(unit, columns[number], width, self.hours, self.power, equal, within)
                )
                self.end_rows[number] = len(within) - 1
                width += len(starts[-1])
        self.start = np.concatenate(starts)
        self.equal, self.target = equal.finish(width)
        self.within, self.bound = within.finish(width)
        self.balances: Ints = np.arange(m).reshape(1, m)
        """The rows of `equal` that are balances, by bus and resource. No grid counts as one bus."""
        if grid is not None:
            self._add_grid(grid, case.demand)

    def _add_grid(self, grid: Grid, demand: Array) -> None:
        """Put a balance for each bus in place of the one for all, and add the lines' own rows."""
        network, m = network_rows(grid, len(demand), self.power), self.resources
        units, width = len(self.units), len(self.start)

        def for_each_resource(rows: Matrix) -> Matrix:
            return Matrix(sparse.kron(rows, sparse.eye_array(m), format="csr"))

        owned = Matrix((np.ones(units), (self.owners, np.arange(units))), (len(demand), units))
        others = Matrix((demand.size, width - self.low.size))
        supply = Matrix(sparse.hstack([for_each_resource(owned), others]))
        blocks: list[list[Matrix | None]] = [
            [supply, for_each_resource(network.inflow)],
            [Matrix(self.equal[m:]), None],
            [None, for_each_resource(network.law)],
        ]
        self.equal = Matrix(sparse.block_array(blocks))
        self.target = np.concatenate(
            [demand.ravel() / self.power, self.target[m:], np.repeat(network.shifts, m)]
        )
        self.within = Matrix(sparse.block_diag([self.within, for_each_resource(network.limits)]))
        self.bound = np.append(self.bound, np.repeat(network.ratings, m))
        self.start = np.append(self.start, np.zeros(network.law.shape[1] * m))
        self.balances = np.arange(demand.size).reshape(demand.shape)
        self._rated = network.rated
        self._flows = width + np.arange(len(grid) * m).reshape(-1, m)

    def prices(self, y: Array) -> Array:
        """The price of each balance, unscaled, from the multipliers of `equal`."""
        return 0.0 - y[self.balances] * (self.price / self.weights)  # Unlike -y, it gives no -0.

    def by_line(self, z: Array) -> Array:
        """Of the multipliers of `within`, those of the ratings, by line and resource."""
        shape = 2, len(self._rated), self.resources
        both_ways = z[len(z) - math.prod(shape) :].reshape(shape)
        multipliers = np.zeros(self._flows.shape)
        multipliers[self._rated] = np.maximum(both_ways.sum(axis=0), 0.0)
        return multipliers

    def lines_at(self, x: Array, z: Array) -> tuple[Array, Array]:
        """Each line's flows, and what one more unit of its rating would save, both unscaled."""
        return x[self._flows] * self.power, self.by_line(z) * (self.price / self.weights)

    def _near_zero(self, inset: float) -> Array:
        """The outputs nearest 0 that keep `inset` of a typical output away from the limits."""
        margin = inset * np.minimum((self.high - self.low) / 2, self.power)
        return np.asarray(np.clip(0.0, self.low + margin, self.high - margin))

    def _typical_price(self) -> float:
        """On the low side, as too high a scale would hide errors from the check of the answer."""
        kinked = [slopes(unit.cost) for unit in self.units if isinstance(unit.cost, Piecewise)]
        for inset in 0.0, 1e-3:
            smooth = self._each_gradient(self._near_zero(inset)).ravel()
            rates = abs(np.concatenate([smooth, *(np.tile(s, self.resources) for s in kinked)]))
            rates = rates[np.isfinite(rates) & (rates > 0)]
            if rates.size:
                return float(np.quantile(rates, 0.25, method="lower"))
        return 1.0

    def _interior_start(self, share: Array) -> Array:
        """An equal share of demand, drawn back wherever a cost is very steep there."""
        margin = np.minimum((self.high - self.low) / 4, self.power / 2)
        start: Array = np.clip(share, self.low + margin, self.high - margin)
        for _ in range(20):
            steep = ~(abs(self._each_gradient(start)) < 1e4 * self.price)  # NaN counts too.
            if not steep.any():
                break
            start = np.where(steep, (start + self._near_zero(1e-3)) / 2, start)
        return start

    def _epigraph(self, cost: Piecewise, output: Array, pairs: Ints, within: Rows) -> Array:
        """Add slope·w − t ≤ −intercept for each segment, and give a start for t."""
        heights = []
        for (x, y), slope in zip(cost.points, slopes(cost), strict=False):
            intercept = (y - cost.points[0][1] - slope * x) / (self.price * self.power)
            within.add(pairs, np.array([slope / self.price, -1.0]), np.full(len(pairs), -intercept))
            heights.append(intercept + slope / self.price * output / self.power)
        return np.asarray(np.max(heights, axis=0) + 1.0)

    def outputs(self, x: Array) -> Array:
        """Each unit's outputs in the case's unit, within its limits."""
        return np.clip(x[: self.low.size].reshape(self.low.shape) * self.power, self.low, self.high)

    def _each_gradient(self, outputs: Array) -> Array:
        return np.array([term.gradient(w) for term, w in zip(self.terms, outputs, strict=True)])

    def cost(self, x: Array) -> float:
        """The true total cost, unscaled."""
        if np.ptp(self.weights):
            return float(self.weights @ costs_by_period(self.units, self.outputs(x)))
        return math.fsum(t.value(w) for t, w in zip(self.terms, self.outputs(x), strict=True))

    def gradient(self, x: Array) -> Array:
        """∇f."""
        gradient = np.zeros_like(x)
        gradient[: self.low.size] = self._each_gradient(self.outputs(x)).ravel() / self.price
        gradient[self._heights] = 1.0
        by_period = gradient[: self._heights.stop].reshape(-1, self.resources)
        by_period *= self.weights
        return gradient

    def hessian(self, x: Array) -> Matrix:
        """∇²f."""
        points = zip(self.terms, self.outputs(x), self.low, self.high, strict=True)
        blocks = [term.hessian(w, low, high, self.power) for term, w, low, high in points]
        # Where the weights differ, no cost ties two periods together, so the blocks stay symmetric.
        return self._block_diagonal([block * self.weights for block in blocks]) * (
            self.power / self.price
        )

    def curved(self, x: Array) -> Matrix:
        """Rows that span the directions in which the cost is strictly convex."""
        points = zip(self.terms, self.outputs(x), self.low, self.high, strict=True)
        return self._block_diagonal([t.curved(w, a, b, self.power) for t, w, a, b in points])

    def _block_diagonal(self, blocks: Sequence[Array]) -> Matrix:
        """A block is m by m, or just its diagonal."""
        entries = []
        for unit, block in enumerate(blocks):
            where = np.nonzero(block)  # For a diagonal, its one index is both row and column.
            offset = unit * self.resources
            entries.append((where[0] + offset, where[-1] + offset, block[where]))
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return Matrix((values, (rows, columns)), shape=(len(self.start), len(self.start)))
