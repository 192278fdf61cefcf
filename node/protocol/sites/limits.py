"""A site's units against their limits: what it says of those, and outputs that keep within them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from node.algorithm.problem.model import Problem
from node.arrays import Array
from node.costs.fleet import Fleet, is_tied
from node.costs.units import NO_COST, Unit
from node.protocol.messages import Limits, Span

# A unit with constraints is drawn to a point this many times its size away. The nearest output
# that it can reach is then also the furthest in that direction.
_FAR = 1e4
# Such a unit is pinned only to within this share of its size, so that rounding leaves it an output.
_PLAY = 1e-9


def own_losses(problem: Problem, output: Array) -> float:
    """What the units lose of these outputs. With none, it is an integer, which is shorter."""
    return 0 if problem.own_losses is None else float((problem.own_losses * output**2).sum())


def span(problem: Problem, output: Array, grain: float) -> Span:
    """Bounds on the least and the most that the units can deliver together, after their losses.

    They are multiples of `grain`. With none, they bound the room on either side of the `output`
    by two powers of two, and so say what an `Appraisal` does.
    """
    low, high = problem.fleet.limits()
    least, most = _delivered(problem, low), _delivered(problem, high)
    if grain:
        return Span(_on_grid(least, grain), _on_grid(most, grain))
    start = _delivered(problem, np.clip(output, low, high))
    rise, fall = _power_above(most - start), _power_above(start - least)
    return Span(
        ((start - fall).tolist(), (start - fall / 2).tolist()),
        ((start + rise / 2).tolist(), (start + rise).tolist()),
    )


def _delivered(problem: Problem, output: Array) -> Array:
    total: Array = output.sum(axis=0)
    return total if np.isinf(total).any() else total - own_losses(problem, output)


def _on_grid(values: Array, grain: float) -> tuple[list[float], list[float]]:
    steps = values / grain
    return (grain * np.floor(steps)).tolist(), (grain * np.ceil(steps)).tolist()


def _power_above(room: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.exp2(np.ceil(np.log2(np.maximum(room, 0)))))


def pin(units: Sequence[Unit], output: Array, sides: Sequence[int]) -> tuple[Array, Limits]:
    """Outputs as far as the units can go to these sides, and limits that hold them there.

    A side is 1 for the most of a resource, -1 for the least, and 0 to leave it free.
    """
    low, high = Fleet([units], len(sides)).limits()
    direction = np.array(sides)
    is_pinned = direction != 0
    furthest = np.where(direction > 0, high, low)
    ends = np.where(is_pinned, furthest, np.clip(output, low, high))
    limits = []
    for row, unit in enumerate(units):
        play = 0.0
        if is_tied(unit, len(sides)):
            size = max(float(abs(ends[row]).max()), 1.0)
            ends[row] = _nearest(unit, ends[row] + _FAR * size * direction)
            play = _PLAY * size
        least = np.where(is_pinned, np.maximum(ends[row] - play, low[row]), low[row])
        most = np.where(is_pinned, np.minimum(ends[row] + play, high[row]), high[row])
        limits.append((least.tolist(), most.tolist()))
    return ends, limits


def within(units: Sequence[Unit], outputs: Sequence[list[float]]) -> list[list[float]]:
    """The same outputs, but each that is outside its unit's limits gives way to the nearest."""
    kept = []
    for unit, output in zip(units, outputs, strict=True):
        clipped = np.clip(output, unit.min, unit.max)
        if is_tied(unit, len(output)) and (clipped != output).any():
            clipped = _nearest(unit, np.array(output))
        kept.append(clipped.tolist())
    return kept


def _nearest(unit: Unit, point: Array) -> Array:
    """The output nearest to a point that meets the unit's limits and constraints."""
    fleet = Fleet([[replace(unit, cost=NO_COST)]], len(point))
    nearest = fleet.respond(np.zeros((1, len(point))), np.ones((1, 1)), point[None])
    return np.asarray(np.clip(nearest[0], unit.min, unit.max))
