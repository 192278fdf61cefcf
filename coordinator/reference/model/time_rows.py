"""The rows of a program that tie one period to the next: a unit's ramp, and its store.

`own` has the places in x of the unit's outputs, and `power` is the program's unit of output.
"""

import math

import numpy as np

from coordinator.reference.model.rows import Rows
from node.arrays import Array, Ints
from node.costs.units import Unit, ramp_of


def add_ramp(unit: Unit, own: Ints, hours: Array, power: float, within: Rows) -> None:
    """Bound each rise and each fall, if the unit has a ramp."""
    ramp = ramp_of(unit)
    if ramp is None:
        return
    pairs = np.column_stack([own[:-1], own[1:]])
    scale = (hours[:-1] if ramp.hourly else np.ones(len(pairs))) / power
    for sign, limit in (1.0, ramp.up), (-1.0, ramp.down):
        if limit < math.inf:
            within.add(pairs, np.array([-sign, sign]), limit * scale)


def add_store(
    unit: Unit, own: Ints, first: int, hours: Array, power: float, equal: Rows, within: Rows
) -> Array:
    """Add a store's variables from place `first` on, and return a start for them.

    They are the power that it takes in and gives out in each period, and its charge before the
    first and after each. The last row added to `within` is that of the end charge.
    """
    store, periods = unit.storage, len(own)
    assert store is not None
    taken, given = first + np.arange(2 * periods).reshape(2, periods)
    charge = first + 2 * periods + np.arange(periods + 1)
    one_way, zeros = math.sqrt(store.efficiency), np.zeros(periods)
    energy_unit, lengths = power * hours.mean(), hours / hours.mean()

    equal.add(np.column_stack([own, taken, given]), np.array([1.0, 1.0, -1.0]), zeros)
    equal.add(charge[:1, None], 1.0, np.array([store.start / energy_unit]))
    equal.add(
        np.column_stack([charge[1:], charge[:-1], taken, given]),
        np.column_stack([zeros + 1, zeros - 1, -one_way * lengths, lengths / one_way]),
        zeros,
    )
    most_taken = np.maximum(zeros - unit.min, 0.0) / power
    most_given = np.maximum(zeros + unit.max, 0.0) / power
    most_held = zeros + store.energy / energy_unit
    for places, most in (taken, most_taken), (given, most_given), (charge[1:], most_held):
        is_free = most > 0
        equal.add(places[~is_free, None], 1.0, zeros[~is_free])
        within.add(places[is_free, None], -1.0, zeros[is_free])
        within.add(places[is_free, None], 1.0, most[is_free])
    within.add(charge[-1:, None], -1.0, np.array([-store.least_at_end / energy_unit]))
    return np.concatenate([most_taken, most_given, most_held[:1], most_held]) / 2
