"""Parabolas with a ramp between periods: a closed form, except for the units that it holds back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from node.arrays import Array
from node.costs.coupled import CoupledQuadratic
from node.costs.family import Family
from node.costs.parabola import Parabolas, as_matrix
from node.costs.units import Periods, Polynomial, Ramp, Unit, ramp_of


class RampedParabolas(Family):
    """Most ramps bind nowhere in most rounds, and a quadratic program costs far more than this."""

    def __init__(self, units: Sequence[Unit], resources: int, periods: Periods) -> None:
        super().__init__(units, resources)
        self._units, self._periods = units, periods
        self._free = Parabolas(units, resources)
        self._earlier, self._later = list(periods.order[:-1]), list(periods.order[1:])
        ramps = [cast(Ramp, ramp_of(unit)) for unit in units]
        steps = [[ramp.after(hours) for hours in periods.hours[:-1]] for ramp in ramps]
        self._up, self._down = np.reshape(steps, (len(units), -1, 2)).transpose(2, 0, 1)
        self._programs: dict[int, CoupledQuadratic] = {}

    def respond(self, price: Array, inertia: Array | None, previous: Array) -> Array:
        best = self._free.respond(price, inertia, previous)
        for row in self._held_back(best):
            own = slice(row, row + 1)
            weight = None if inertia is None else inertia[own]
            best[own] = self._program(row).respond(price[own], weight, previous[own])
        return best

    def sensitivities(
        self, price: Array, inertia: Array, previous: Array, output: Array
    ) -> dict[int, Array]:
        found = {}
        for row in self._held_back(self._free.respond(price, inertia, previous)):
            own = [table[row : row + 1] for table in (price, inertia, previous, output)]
            found[row] = self._program(row).sensitivities(*own)[0]
        return found

    def value(self, output: Array) -> float:
        return self._free.value(output)

    def marginal(self, output: Array) -> Array:
        return self._free.marginal(output)

    def curvature(self) -> Array:
        return self._free.curvature()

    def slopes(self) -> Array:
        return self._free.slopes()

    def violation(self, output: Array) -> float:
        return float(self._excess(output).max(initial=super().violation(output)))

    def _held_back(self, output: Array) -> list[int]:
        """The units whose ramps do not allow these outputs."""
        return np.flatnonzero((self._excess(output) > 0).any(axis=1)).tolist()

    def _excess(self, output: Array) -> Array:
        """By unit and step, how far the change of output is beyond the ramp."""
        rise = output[:, self._later] - output[:, self._earlier]
        return np.asarray(np.maximum(rise - self._up, -rise - self._down))

    def _program(self, row: int) -> CoupledQuadratic:
        if row not in self._programs:
            unit, resources = self._units[row], self.low.shape[1]
            unit = replace(unit, cost=as_matrix(cast(Polynomial, unit.cost), resources))
            self._programs[row] = CoupledQuadratic(unit, resources, self._periods)
        return self._programs[row]
