"""Ramp limits. In a case of several periods, they become constraints from each to the next.

A case of one period keeps them as they are, for the intervals of a day.
"""

import math
from dataclasses import replace

from node.costs.units import Ramp, Unit, ramp_of
from node.errors import InputError
from topologies.case import Case
from topologies.checks.values import number, show

Constraint = tuple[tuple[float, ...], float]


def ramp_constraints(
    ramp: float, resources: int, down: float | None = None
) -> tuple[Constraint, ...]:
    """w[t+1] − w[t] ≤ ramp and w[t] − w[t+1] ≤ down, or ramp again, for each t in turn."""
    limits = (1.0, ramp), (-1.0, ramp if down is None else down)
    constraints = []
    for period in range(resources - 1):
        for sign, limit in limits:
            if limit < math.inf:
                row = [0.0] * resources
                row[period], row[period + 1] = -sign, sign
                constraints.append((tuple(row), limit))
    return tuple(constraints)


def check_ramp(ramp: object) -> Ramp | float | None:
    """The ramp in its simplest form, which is None if it limits nothing."""
    if ramp is None:
        return None
    if not isinstance(ramp, Ramp):
        limit = _limit(ramp, "ramp")
        ramp = Ramp(limit, limit)
    if not isinstance(ramp.hourly, bool):
        raise InputError(f"the ramp's hourly is {show(ramp.hourly)}; give True or False.")
    up, down = _limit(ramp.up, "the ramp up"), _limit(ramp.down, "the ramp down")
    if up == down == math.inf:
        return None
    if up == down and not ramp.hourly:
        return up
    return Ramp(up, down, ramp.hourly)


def _limit(given: object, what: str) -> float:
    if (limit := number(given, what, infinite=True)) < 0:
        raise InputError(f"{what} is {limit:g}; give 0 or more.")
    return limit


def over_periods(unit: Unit, resources: int) -> Unit:
    """The unit as a case of so many periods holds it. Each period counts as an hour."""
    ramp = ramp_of(unit)
    if ramp is None or resources == 1:
        return unit
    constraints = (*ramp_constraints(ramp.up, resources, ramp.down), *unit.constraints)
    return replace(unit, ramp=None, constraints=constraints)


def without_ramps(case: Case) -> Case:
    """The case without the ramps that only a day would give any effect."""
    if not case.remembers:
        return case
    agents = (
        replace(agent, units=tuple(replace(unit, ramp=None) for unit in agent.units))
        for agent in case.agents
    )
    return replace(case, agents=tuple(agents))


def idle_ramps(case: Case) -> list[str]:
    """A warning, if the case has ramps and only one period."""
    units = (unit for agent in case.agents for unit in agent.units)
    if case.profile is not None or all(unit.ramp is None for unit in units):
        return []
    return [
        "ramps have no effect on a single period. To use them, give --profile, or give --demand a "
        "total for each period."
    ]
