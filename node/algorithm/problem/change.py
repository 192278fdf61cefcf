"""How one problem becomes the next: the coordinator finds each agent's `Change`, which applies it.

A change begins an interval, or revises the problem or the tuning in the middle of one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct, structs

from node.algorithm.problem.model import Index, Problem, Row
from node.algorithm.tuning import Tuning
from node.arrays import LARGEST, Array, Number, compact, padded
from node.costs.units import NO_COST, Cost, Periods, Unit, remembers

Limits = list[tuple[list[float], list[float]]]
"""Each unit's min and max, as one number for all resources or one for each."""


class Outlook(Struct, array_like=True):
    """The periods that lie ahead of an agent's units, and what each store holds before them."""

    order: list[Index]
    hours: list[Annotated[float, Meta(gt=0, le=LARGEST)]]
    """One for each period, or one for all."""
    charges: list[tuple[Number, Number]]
    """Each store's `start` and `end`."""

    @property
    def periods(self) -> Periods:
        """The order and the hours, in full."""
        hours = self.hours * len(self.order) if len(self.hours) == 1 else self.hours
        return Periods(tuple(self.order), tuple(hours))


class Change(Struct, array_like=True):
    """What is new for one agent. What is empty stays as it is. None of it is a price or an output.

    `rows` are added to the problem's. `demand`, `limits` and `coefficients` replace the agent's
    whole, with those rows and their flows included. Coefficients go unit after unit, and any
    `own_losses` come with the first of them.
    """

    demand: list[Number] = []
    limits: Limits = []
    tuning: Tuning | None = None
    outlook: Outlook | None = None
    rows: list[Row] = []
    coefficients: list[Number] = []
    own_losses: list[Number] = []


def changes_between(before: Problem, after: Problem, tuning: Tuning | None = None) -> list[Change]:
    """Each agent's change."""
    if after is before:
        return [Change(tuning=tuning)] * len(after.units)
    changes, added = [], after.rows[len(before.rows) :]
    old_demands, demands = before.demand.tolist(), after.demand.tolist()
    for agent, (old_units, units) in enumerate(zip(before.units, after.units, strict=True)):
        change = Change(tuning=tuning, rows=[_as_told(row, agent) for row in added])
        if demands[agent] != old_demands[agent]:
            change.demand = compact(demands[agent])
        if units != old_units:
            change.limits = limits_of(units)
        outlook = _outlook_of(units, after.periods)
        if outlook != _outlook_of(old_units, before.periods):
            change.outlook = outlook
        if not (before.is_plain and after.is_plain):
            coefficients = _coefficients_of(after, agent)
            if before.is_plain or not np.array_equal(coefficients, _coefficients_of(before, agent)):
                change.coefficients = compact(coefficients.ravel().tolist())
            if before.is_plain and after.own_losses is not None:
                own = slice(after.first_units[agent], after.first_units[agent + 1])
                change.own_losses = compact(after.own_losses[own, 0].tolist())
        changes.append(change)
    return changes


def changed(problem: Problem, changes: Sequence[Change]) -> Problem:
    """The problem once each agent has had its change. Raises ValueError if those do not fit."""
    if len(changes) != len(problem.units):
        raise ValueError("not one change for each agent")
    if not any(each.demand or each.limits or each.outlook or each.coefficients for each in changes):
        return problem
    added = _added_rows(problem, changes)
    rows = problem.rows + added
    units = []
    for agent, (own, change) in enumerate(zip(problem.units, changes, strict=True)):
        flows = [Unit(NO_COST) for row in added if row.holder == agent]
        units.append(_changed_units([*own, *flows] if flows else own, change))
    pairs = zip(changes, problem.demand.tolist(), strict=True)
    demand = np.array([change.demand or before for change, before in pairs], float)
    if demand.shape != (len(units), len(rows)):
        raise ValueError("a demand for another number of rows")
    outlook = next((change.outlook for change in changes if change.outlook), None)
    periods = outlook.periods if outlook else problem.periods
    coefficients = _changed_coefficients(problem, changes, units, len(rows))
    own_losses = problem.own_losses
    if told := [loss for change in changes for loss in change.own_losses]:
        own_losses = np.reshape(told, (len(problem.is_real), 1))
    after = Problem(rows, demand, units, coefficients, periods, own_losses)
    if not (outlook or any(change.limits for change in changes)):
        after.use_fleet(problem.fleet)
    return after


def carried_over(output: Array, before: Problem, after: Problem) -> Array:
    """The units' outputs in a later problem, in which each new flow has its first value."""
    if len(after.rows) == len(before.rows):
        return output
    carried = np.zeros((after.first_units[-1], after.resources))
    carried[before.places_in(after)] = output
    for number, unit in after.flows.items():
        if number >= len(before.rows):
            row = after.rows[number]
            carried[unit, row.resource] = row.first_flow
    return carried


def _as_told(row: Row, agent: int) -> Row:
    """A row as it stands in the problem of one agent alone."""
    if row.holder == agent:
        return structs.replace(row, holder=0)
    return structs.replace(row, holder=None, first_flow=0)


def _added_rows(problem: Problem, changes: Sequence[Change]) -> tuple[Row, ...]:
    """The reverse of `_as_told`."""
    added = list(changes[0].rows)
    if any(row.line is None or row.resource >= problem.resources for row in added):
        raise ValueError("a new row that is not a line in one of the resources")
    for agent, change in enumerate(changes):
        for place, row in enumerate(change.rows):
            if row.holder is not None:
                added[place] = structs.replace(row, holder=agent)
    return tuple(added)


def _coefficients_of(problem: Problem, agent: int) -> Array:
    return problem.matrix[problem.first_units[agent] : problem.first_units[agent + 1]]


def _changed_coefficients(
    problem: Problem, changes: Sequence[Change], units: Sequence[Sequence[Unit]], rows: int
) -> Array | None:
    if rows == len(problem.rows) and not any(change.coefficients for change in changes):
        return problem.coefficients
    parts = []
    for agent, (own, change) in enumerate(zip(units, changes, strict=True)):
        given = change.coefficients or padded(_coefficients_of(problem, agent), rows)
        parts.append(np.array(given, float).reshape(len(own), rows))
    return np.vstack(parts)


def _outlook_of(units: Sequence[Unit], periods: Periods | None) -> Outlook | None:
    """What an agent must know of the periods, if it has any ramp or store."""
    if periods is None or not any(map(remembers, units)):
        return None
    hours = periods.hours[:1] if len(set(periods.hours)) == 1 else periods.hours
    charges = [(unit.storage.start, unit.storage.least_at_end) for unit in units if unit.storage]
    return Outlook(list(periods.order), list(hours), charges)


def _changed_units(units: Sequence[Unit], change: Change) -> Sequence[Unit]:
    """The units with their new limits and charges."""
    units = with_limits(units, change.limits)
    if change.outlook is None:
        return units
    stores = [(place, unit.storage) for place, unit in enumerate(units) if unit.storage]
    units = list(units)
    for (place, storage), (start, end) in zip(stores, change.outlook.charges, strict=True):
        units[place] = replace(units[place], storage=replace(storage, start=start, end=end))
    return units


def limits_of(units: Sequence[Unit]) -> Limits:
    """The units' limits, as a change holds them."""
    return [(as_floats(unit.min), as_floats(unit.max)) for unit in units]


def with_limits(units: Sequence[Unit], limits: Limits) -> Sequence[Unit]:
    """The units with other limits, if there are any. Raises ValueError if those do not fit."""
    if not limits:
        return units
    pairs = zip(units, limits, strict=True)
    return [replace(unit, min=as_limit(low), max=as_limit(high)) for unit, (low, high) in pairs]


def with_costs(units: Sequence[Unit], costs: Sequence[Cost]) -> Sequence[Unit]:
    """The units with these costs."""
    pairs = zip(units, costs, strict=True)
    return [unit if cost is unit.cost else replace(unit, cost=cost) for unit, cost in pairs]


def repriced(problem: Problem, costs: Sequence[Sequence[Cost]]) -> Problem:
    """The problem in which each agent's units have these costs."""
    units = [with_costs(*pair) for pair in zip(problem.units, costs, strict=True)]
    return replace(problem, units=units)


def as_limit(values: list[float]) -> float | list[float]:
    """A limit as a `Unit` holds it."""
    return values[0] if len(values) == 1 else values


def as_floats(values: Sequence[float] | float) -> list[float]:
    """One number or several, as a list."""
    return [float(value) for value in np.atleast_1d(values)]
