"""Checks of a unit that is a store."""

import numpy as np

from node.arrays import Array
from node.costs.units import Storage
from node.errors import InputError
from topologies.checks.values import Limit, number, show

# No store is this lossy, and the local problem grows ill-conditioned on the way to 0.
_LEAST_EFFICIENCY = 0.01


def check_storage(storage: object, low: Limit, high: Limit, power_unit: str) -> Storage | None:
    """The storage in plain floats, for a unit that has these limits."""
    if storage is None:
        return None
    if not isinstance(storage, Storage):
        raise InputError(f"storage is {show(storage)}; give Storage(energy, start, efficiency).")
    energy = number(storage.energy, "the store's energy")
    if energy <= 0:
        raise InputError(f"the store's energy is {energy:g}; give the most it holds, above 0.")
    efficiency = number(storage.efficiency, "the store's efficiency")
    if not _LEAST_EFFICIENCY <= efficiency <= 1:
        raise InputError(
            f"the store's efficiency is {efficiency:g}; give the share that a round trip keeps, "
            f"from {_LEAST_EFFICIENCY} to 1, as in 0.9."
        )
    start = _charge(storage.start, "start", energy, power_unit)
    end = None if storage.end is None else _charge(storage.end, "end", energy, power_unit)
    checked = Storage(energy, start, efficiency, end)
    _check_power(checked, np.asarray(low), np.asarray(high))
    return checked


def _charge(given: object, name: str, energy: float, power_unit: str) -> float:
    charge = number(given, f"the store's {name}")
    if not 0 <= charge <= energy:
        raise InputError(
            f"the store's {name} is {charge:g} {power_unit}h; give a charge from 0 to its energy, "
            f"{energy:g} {power_unit}h."
        )
    return charge


def _check_power(storage: Storage, low: Array, high: Array) -> None:
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        raise InputError(
            "a store needs a finite min and max: the most that it takes in, as a negative number, "
            "and the most that it gives out."
        )
    if (low > 0).any() or (high < 0).any():
        raise InputError("a store must be able to rest: give min ≤ 0 and max ≥ 0.")
    if not low.any() and storage.least_at_end >= storage.start:
        raise InputError(
            "the store can do nothing, as it cannot charge and must end with what it starts with. "
            "Give a min below 0, or an end below start."
        )
