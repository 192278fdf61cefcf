"""Checks of what makes a unit's problem not convex: valve points, zones and an off state."""

import math

import numpy as np

from node.costs.units import Unit, Valve, is_convex, limits_of, valve_of
from node.errors import InputError
from topologies.checks.limits import MAX_VALVE_POINTS
from topologies.checks.values import is_list, items, number, numbers, show

Zone = tuple[float, float]


def check_valve(valve: object) -> Valve | None:
    """The valve points in plain floats, or None if they add nothing. No sign changes the cost."""
    if valve is None:
        return None
    if not isinstance(valve, Valve):
        raise InputError(f"valve is {show(valve)}; give Valve(amplitude, frequency).")
    amplitude = abs(number(valve.amplitude, "the valve amplitude"))
    frequency = abs(number(valve.frequency, "the valve frequency"))
    origin = None if valve.origin is None else number(valve.origin, "the valve origin")
    return Valve(amplitude, frequency, origin) if amplitude and frequency else None


def check_zones(given: object) -> tuple[Zone, ...]:
    """The zones in rising order, with those that overlap merged.

    Zones that only touch stay apart, as the output between them is allowed.
    """
    wanted = "a list of zones, as in [[210, 240], [350, 380]]"
    members = items(given, "prohibited", wanted)
    if not all(map(is_list, members)):
        raise InputError(f"prohibited is {show(given)}; give {wanted}.")
    zones: list[Zone] = []
    for start, end in sorted(numbers(member, "a prohibited zone", 2) for member in members):
        if start > end:
            raise InputError(
                f"a prohibited zone goes from {start:g} down to {end:g}; give its lower end first."
            )
        if zones and start < zones[-1][1]:
            zones[-1] = zones[-1][0], max(end, zones[-1][1])
        elif start < end:
            zones.append((start, end))
    return tuple(zones)


def check_optional(optional: object) -> bool:
    """Whether the unit may be off."""
    if not isinstance(optional, bool | np.bool_):
        raise InputError(f"optional is {show(optional)}; give true or false.")
    return bool(optional)


def check_searchable(unit: Unit, power_unit: str) -> None:
    """Refuse a unit that is not convex, unless it has a finite range that a search can split."""
    if is_convex(unit):
        return
    valve = valve_of(unit)
    kind = "a unit with prohibited zones" if unit.prohibited else "a unit with valve points"
    kind = "an optional unit" if unit.optional else kind
    low, high = limits_of(unit)
    if math.isinf(low) or math.isinf(high):
        raise InputError(f"{kind} needs a finite min and max. Give both.")
    if unit.constraints:
        raise InputError(f"{kind} cannot have linear constraints. Narrow min and max instead.")
    if unit.optional and low < 0:
        raise InputError(f"min is {low:g} {power_unit}, and an optional unit needs 0 or more.")
    for start, end in unit.prohibited:
        if start < low and high < end:
            raise InputError(
                f"the prohibited zone from {start:g} to {end:g} {power_unit} leaves no output "
                f"between min ({low:g}) and max ({high:g}). Narrow it, or remove the unit."
            )
    if valve and (points := (high - low) * valve.frequency / math.pi) > MAX_VALVE_POINTS:
        raise InputError(
            f"the valve frequency, {valve.frequency:g}, gives {points:,.0f} valve points between "
            f"min and max, and the limit is {MAX_VALVE_POINTS}. Give it in radians per "
            f"{power_unit}, as in 0.04, and check that it is not the amplitude."
        )
