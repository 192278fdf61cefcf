"""The reference's own model of a store, kept apart from the code that it judges.

The agents work with outputs and eliminate the charge. Here the charge is a quantity of its own.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from node.arrays import Array
from node.costs.units import Unit
from node.errors import UnmetError
from topologies.case import Case

# A charge that is off by this share of the store's energy is off by rounding.
_ROUNDING = 1e-11


class Course(NamedTuple):
    """By period, what a store holds at its end, and the energy that it wasted on purpose."""

    charge: Array
    wasted: Array


def course(unit: Unit, low: Array, high: Array, output: Array, hours: Array) -> Course:
    """The charge that follows from a store's outputs, within these limits.

    A store that is full can take power in only by giving some out at the same time, and losing the
    difference. It does that as late as the outputs allow.
    """
    assert unit.storage is not None
    energy = unit.storage.energy
    most, least = _gains(unit.storage.efficiency, low, high, output)
    most, least = hours * most, hours * least
    ceiling = np.full(len(output), float(energy))
    for period in range(len(output) - 1, 0, -1):
        ceiling[period - 1] = min(energy, ceiling[period] - least[period])
    charge, wasted, held = np.empty(len(output)), np.empty(len(output)), unit.storage.start
    for period in range(len(output)):
        unwasted = held + most[period]
        held = max(min(unwasted, ceiling[period]), 0.0)
        charge[period], wasted[period] = held, max(unwasted - held, 0.0)
    return Course(charge, wasted)


def _gains(efficiency: float, low: Array, high: Array, output: Array) -> tuple[Array, Array]:
    """The most and the least that the charge can gain in an hour at each output."""
    one_way = math.sqrt(efficiency)
    plain = np.maximum(-output, 0.0)
    wasteful = np.maximum(np.minimum(-low, np.maximum(high, 0.0) - output), plain)
    most, least = (one_way * taken - (output + taken) / one_way for taken in (plain, wasteful))
    return most, least


def as_plain_units(case: Case) -> Case:
    """A case of one period, with each store's charge turned into limits on its output."""
    hours = case.periods.hours[0] if case.periods else 1.0
    agents = list(case.agents)
    for row, agent in enumerate(agents):
        if any(unit.storage for unit in agent.units):
            units = tuple(_as_plain(unit, hours, agent.id) for unit in agent.units)
            agents[row] = replace(agent, units=units)
    return replace(case, agents=tuple(agents))


def _as_plain(unit: Unit, hours: float, owner: object) -> Unit:
    store = unit.storage
    if store is None:
        return unit
    low, high = np.ravel(unit.min), np.ravel(unit.max)
    # Both gains fall as the output rises, and are straight between these outputs.
    corners = np.concatenate([high, low, [0.0], np.maximum(high, 0) + np.minimum(low, 0)])
    outputs = np.sort(np.clip(corners, low, high))[::-1]
    most, least = _gains(store.efficiency, low, high, outputs)
    needed, room = (store.least_at_end - store.start) / hours, (store.energy - store.start) / hours
    slack = _ROUNDING * store.energy / hours
    if most[-1] < needed - slack or least[0] > room + slack:
        raise unreachable(owner)
    highest, lowest = np.interp(needed, most, outputs), np.interp(room, least, outputs)
    return replace(unit, min=float(min(lowest, highest)), max=float(highest), storage=None)


def unreachable(owner: object) -> UnmetError:
    """The refusal of a store whose own limits leave it nothing that it could do."""
    return UnmetError(
        f"agent {owner}: its store cannot keep within its energy and reach its end charge in the "
        "time that it has. Lower end, or widen min and max."
    )
