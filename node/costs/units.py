"""What an agent owns: units, each with a cost and a feasible set. Data only, no solving."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from node.arrays import Array


@dataclass(frozen=True)
class Valve:
    """The ripple of a steam unit's cost: |amplitude · sin(frequency · (min − w))|.

    `origin` takes the place of the unit's min there, if it is given.
    """

    amplitude: float
    frequency: float
    origin: float | None = None


@dataclass(frozen=True)
class Polynomial:
    """Cost Σ coefficients[k]·w^k, constant term first, summed over the resources.

    `exponential=(scale, shift, width)` adds scale·exp((w + shift) / width).
    """

    coefficients: Sequence[float]
    exponential: tuple[float, float, float] | None = None
    _: KW_ONLY
    valve: Valve | None = None

    def __repr__(self) -> str:
        terms = f"coefficients={self.coefficients!r}, exponential={self.exponential!r}"
        return f"Polynomial({terms}, valve={self.valve})" if self.valve else f"Polynomial({terms})"


@dataclass(frozen=True)
class Piecewise:
    """Convex cost through `points` (output, cost), summed over the resources.

    The first and last segments carry on beyond their points, as far as the unit's limits.
    """

    points: Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Quadratic:
    """Cost wᵀ·matrix·w + linearᵀ·w + constant, which may couple the resources."""

    matrix: Sequence[Sequence[float]]
    linear: Sequence[float]
    constant: float = 0.0


@dataclass(frozen=True)
class ConvexCost:
    """Any differentiable convex cost. Both functions take an array of m outputs.

    `curvature` is a lower bound on the second derivative within the unit's limits. Leave it at 0
    when there is none, or none is known.
    """

    value: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    curvature: float = 0.0


Cost = Polynomial | Piecewise | Quadratic | ConvexCost
NO_COST = Polynomial((0.0,))
"""The cost of a unit that was given none, which only a store may be."""


@dataclass(frozen=True)
class Ramp:
    """The most that an output may rise, and fall, from one period or interval to the next.

    If `hourly`, the limits are multiplied by the hours of the earlier of the two.
    """

    up: float = math.inf
    down: float = math.inf
    hourly: bool = False

    def after(self, hours: float) -> tuple[float, float]:
        """The largest rise and fall after a period of this length."""
        factor = hours if self.hourly else 1.0
        return factor * self.up, factor * self.down


@dataclass(frozen=True)
class Storage:
    """Makes a unit a store, which charges when its output is negative.

    It holds up to `energy`, in the case's unit of power times hours, and `start` at first. It must
    hold at least `end`, by default `start`, at the end of each horizon. `efficiency` is for the
    round trip, and its square root applies each way.
    """

    energy: float
    start: float = 0.0
    efficiency: float = 1.0
    end: float | None = None

    @property
    def least_at_end(self) -> float:
        """`end`, with its default."""
        return self.start if self.end is None else self.end


@dataclass(frozen=True)
class Periods:
    """Which resources are periods, in the order of time, and how many hours each lasts.

    Any other resource is over and done with, and every unit's output in it is fixed.
    """

    order: tuple[int, ...]
    hours: tuple[float, ...]

    @classmethod
    def hourly(cls, resources: int) -> "Periods":
        """Those of a case that has no profile: each resource in turn, for one hour."""
        return cls(tuple(range(resources)), (1.0,) * resources)


@dataclass(frozen=True)
class Unit:
    """A generator or flexible load, with min ≤ w ≤ max and a·w ≤ b for each (a, b) constraint.

    A limit is one number for all resources, or one for each. A `ramp` that is a number holds both
    ways. A unit with `storage` needs no cost.

    It loses `loss_coefficient`·w² of its output. It may not run strictly inside any of its
    `prohibited` zones. If it is `optional`, it may also be off, with no output and no cost.
    """

    cost: Cost = NO_COST
    min: float | Sequence[float] = 0.0
    max: float | Sequence[float] = math.inf
    _: KW_ONLY
    constraints: Sequence[tuple[Sequence[float], float]] = ()
    name: str = ""
    ramp: Ramp | float | None = None
    storage: Storage | None = None
    loss_coefficient: float = 0.0
    prohibited: Sequence[tuple[float, float]] = ()
    optional: bool = False


def ramp_of(unit: Unit) -> Ramp | None:
    """The unit's ramp in full, if it has one."""
    if unit.ramp is None or isinstance(unit.ramp, Ramp):
        return unit.ramp
    return Ramp(unit.ramp, unit.ramp)


def limits_of(unit: Unit) -> tuple[float, float]:
    """The min and the max of a unit of one resource, however they were given."""
    return float(np.min(unit.min)), float(np.max(unit.max))


def valve_of(unit: Unit) -> Valve | None:
    """The unit's valve points, if it has any, with their `origin` filled in."""
    valve = unit.cost.valve if isinstance(unit.cost, Polynomial) else None
    if valve is None or not (valve.amplitude and valve.frequency):
        return None
    return replace(valve, origin=float(np.min(unit.min))) if valve.origin is None else valve


def is_convex(unit: Unit) -> bool:
    """Whether the unit has no valve points and no prohibited zones, and is always on."""
    return not (unit.prohibited or unit.optional or valve_of(unit))


def remembers(unit: Unit) -> bool:
    """Whether what the unit can do in one period depends on what it did before."""
    return unit.ramp is not None or unit.storage is not None
