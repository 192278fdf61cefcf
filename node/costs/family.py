"""What all families of costs have in common: limits, and the questions they answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from node.arrays import Array
from node.costs.units import Unit


class Family(ABC):
    """Units with the same kind of cost. Arrays have a row per unit and a column per resource."""

    def __init__(self, units: Sequence[Unit], resources: int) -> None:
        self.low = _limits([unit.min for unit in units], resources)
        self.high = _limits([unit.max for unit in units], resources)
        if resources == 1:
            self._fold_constraints(units)

    @abstractmethod
    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array:
        """The best outputs at these prices. `inertia` is one column, a table, or None."""

    @abstractmethod
    def value(self, output: Array) -> float:
        """The total cost."""

    @abstractmethod
    def marginal(self, output: Array) -> Array:
        """Each unit's gradient, or at a kink one of its slopes."""

    @abstractmethod
    def curvature(self) -> Array:
        """For each unit, a lower bound on the second derivative within its limits."""

    def sensitivities(
        self, price: Array, inertia: Array, previous: Array, output: Array
    ) -> dict[int, Array]:
        """∂output/∂price of each unit in which one resource's price bears on another's output.

        The arguments are those of `respond`, and its result. The units are by row.
        """
        return {}

    def slopes(self) -> Array:
        """The marginal costs that stay the same over a stretch of output, all units together."""
        return np.empty(0)

    def violation(self, output: Array) -> float:
        """The largest breach of a limit."""
        return float(np.maximum(self.low - output, output - self.high).max(initial=0.0))

    def clip(self, output: Array) -> Array:
        """The nearest outputs within the limits."""
        return np.minimum(np.maximum(output, self.low), self.high)

    def _fold_constraints(self, units: Sequence[Unit]) -> None:
        """With one resource, a linear constraint is only another limit."""
        for row, unit in enumerate(units):
            for (factor,), bound in unit.constraints:
                if factor > 0:
                    self.high[row] = min(self.high[row, 0], bound / factor)
                elif factor < 0:
                    self.low[row] = max(self.low[row, 0], bound / factor)


def _limits(limits: Sequence[float | Sequence[float]], resources: int) -> Array:
    table = np.empty((len(limits), resources))
    try:
        table[:] = np.array(limits, dtype=float).reshape(len(limits), -1)
    except ValueError:  # some are one number and some are one per resource
        for row, limit in enumerate(limits):
            table[row] = limit
    return table
