"""Checks of agents and their units. What comes back holds only strings, floats and tuples."""

import math
from collections.abc import Iterable

import numpy as np

from node.costs.units import NO_COST, Unit
from node.errors import InputError
from topologies.case import Agent, Geometric
from topologies.checks.costs import check_cost
from topologies.checks.limits import MAX_AGENTS, MAX_NUMBERS, MAX_RESOURCES
from topologies.checks.losses import check_loss_coefficient
from topologies.checks.nonconvex import check_optional, check_searchable, check_zones
from topologies.checks.ramps import check_ramp, over_periods
from topologies.checks.storage import check_storage
from topologies.checks.values import (
    Limit,
    identifier,
    is_list,
    items,
    number,
    numbers,
    per_resource,
    show,
    text,
)


def check_count(agents: int) -> None:
    """Refuse too few or too many agents. Readers call this before their slower work."""
    if agents == 0:
        raise InputError("there are no agents; give at least one.")
    if agents > MAX_AGENTS:
        raise InputError(f"there are more than {MAX_AGENTS:,} agents, the limit. Merge some.")


def check_size(resources: int, numbers: int) -> None:
    """Refuse a case whose arrays would be too large, before they are made."""
    if not 1 <= resources <= MAX_RESOURCES:
        raise InputError(f"a demand has {resources} numbers; give 1 to {MAX_RESOURCES:,}.")
    if numbers > MAX_NUMBERS:
        raise InputError(
            f"with {resources} resources the case holds {numbers:,} numbers, and the limit is "
            f"{MAX_NUMBERS:,}. Use fewer resources or agents."
        )


def check_agents(given: object, power_unit: str) -> tuple[tuple[Agent, ...], int]:
    """The checked agents, and m, which the first demand that is a list decides."""
    members = items(given, "agents", "a list of Agent objects")
    check_count(len(members))
    agents: dict[str, Agent] = {}
    for position, member in enumerate(members, 1):
        try:
            if not isinstance(member, Agent):
                raise InputError(f"it is {show(member)}; give an Agent.")
            name = identifier(member.id)
        except InputError as error:
            raise InputError(f"entry {position} of the agents: {error}") from None
        if name in agents:
            raise InputError(f"two agents have the id {name}; give each its own.")
        agents[name] = member
    resources = _resources(agents.values())
    check_size(resources, resources * len(agents))
    checked = [_agent(name, agent, resources, power_unit) for name, agent in agents.items()]
    return tuple(checked), resources


def _resources(agents: Iterable[Agent]) -> int:
    for agent in agents:
        if not isinstance(agent.demand, (float, int)) and is_list(agent.demand):
            return len(items(agent.demand, "demand", "numbers"))
    return 1


def _agent(name: str, agent: Agent, resources: int, power_unit: str) -> Agent:
    place = ""
    try:
        given = items(agent.units, "units", "a list of Unit objects")
        units = []
        for position, unit in enumerate(given, 1):
            place = f", unit {position}"
            units.append(check_unit(unit, resources, power_unit))
        place = ""
        demand = per_resource(agent.demand, "demand", resources)
        if resources > 1 and isinstance(demand, float):
            demand = (demand,) * resources
        return Agent(
            name,
            demand,
            tuple(units),
            name=text(agent.name, "name"),
            price_threshold=check_threshold(agent.price_threshold, "price_threshold"),
            mismatch_threshold=check_threshold(agent.mismatch_threshold, "mismatch_threshold"),
        )
    except InputError as error:
        raise InputError(f"agent {name}{place}: {error}") from error.__cause__


def check_unit(unit: object, resources: int = 1, power_unit: str = "MW") -> Unit:
    """One checked unit. Readers call this too, where they can name the line."""
    if not isinstance(unit, Unit):
        raise InputError(f"it is {show(unit)}; give a Unit.")
    low = per_resource(unit.min, "min", resources, infinite=True)
    high = per_resource(unit.max, "max", resources, infinite=True)
    _check_limits(low, high, power_unit)
    constraints = []
    for member in items(unit.constraints, "constraints", "a list of (coefficients, bound) pairs"):
        row, bound = items(member, "a constraint", "a (coefficients, bound) pair", 2)
        coefficients = numbers(row, "a constraint's coefficients", resources)
        if not any(coefficients):
            raise InputError("a constraint's coefficients are all 0; remove the constraint.")
        constraints.append((coefficients, number(bound, "a constraint's bound")))
    if unit.cost is NO_COST and unit.storage is None:
        raise InputError("it has no cost. Give one, as Polynomial([0]) if it costs nothing.")
    checked = Unit(
        check_cost(unit.cost, low, high, resources),
        low,
        high,
        constraints=tuple(constraints),
        name=text(unit.name, "name"),
        ramp=check_ramp(unit.ramp),
        storage=check_storage(unit.storage, low, high, power_unit),
        loss_coefficient=check_loss_coefficient(unit.loss_coefficient, high, power_unit),
        prohibited=check_zones(unit.prohibited),
        optional=check_optional(unit.optional),
    )
    check_searchable(checked, power_unit)
    return over_periods(checked, resources)


def _check_limits(low: Limit, high: Limit, power_unit: str) -> None:
    single = isinstance(low, float) and isinstance(high, float)
    pairs = [(low, high)] if single else np.broadcast(low, high)
    for resource, (least, most) in enumerate(pairs):
        if least > most or least == math.inf or most == -math.inf:
            where = "" if single else f" for resource {resource + 1}"
            fault = "is above" if least > most else "leaves no finite output up to"
            raise InputError(
                f"min ({least:.12g} {power_unit}) {fault} max ({most:.12g} {power_unit}){where}."
            )


def check_threshold(threshold: object, what: str) -> Geometric | None:
    """A schedule must be non-increasing and summable."""
    if threshold is None:
        return None
    if not isinstance(threshold, Geometric):
        raise InputError(f"{what} is {show(threshold)}; give Geometric(start, decay).")
    start = number(threshold.start, f"{what} start")
    decay = number(threshold.decay, f"{what} decay")
    if start < 0 or not 0 <= decay < 1:
        raise InputError(
            f"{what} has start {start:g} and decay {decay:g}; it needs start ≥ 0 and "
            "0 ≤ decay < 1, so that thresholds are summable."
        )
    return Geometric(start, decay)
