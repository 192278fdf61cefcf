"""What a result says of the stores: their charge, and any energy that they wasted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from coordinator.reference.model.storage import Course, course
from coordinator.results.result import Result
from node.arrays import Array
from topologies.case import Case
from topologies.checks.values import listing


def courses(case: Case, outputs: Array) -> dict[int, Course]:
    """The course of each store, by its row of `outputs`. The resources are in the order of time."""
    zeros = np.zeros(case.resources)
    hours = np.array(case.periods.hours) if case.periods else zeros + 1
    units = (unit for agent in case.agents for unit in agent.units)
    return {
        number: course(unit, zeros + unit.min, zeros + unit.max, outputs[number], hours)
        for number, unit in enumerate(units)
        if unit.storage
    }


def charges_by_agent(
    case: Case, found: Mapping[int, Course], period: int | slice
) -> dict[str, Array]:
    """For each agent that has stores, what each holds at the end of a period, or of several."""
    owners = [id_ for id_, agent in zip(case.ids, case.agents, strict=True) for _ in agent.units]
    charges: dict[str, list[Array]] = {}
    for number, each in found.items():
        charges.setdefault(owners[number], []).append(each.charge[period])
    return {id_: np.array(held) for id_, held in charges.items()}


def waste_warning(wasted: Mapping[str, float], case: Case, tolerance: float) -> tuple[str, ...]:
    """A warning, if the energy that was wasted at any of these times is beyond the tolerance."""
    times = [time for time, energy in wasted.items() if energy > tolerance]
    if not times:
        return ()
    return (
        f"A store charges and discharges at once at {listing(times)}, and so wastes "
        f"{sum(wasted.values()):.4g} {case.power_unit}h. That gets rid of a surplus: it pays "
        "only at a negative price, and is free at a price of zero. "
        "A real battery may not be able to do it.",
    )


def with_schedules(result: Result, case: Case, outputs: Sequence[float]) -> Result:
    """The result of a single case, with the charge of its stores in each period."""
    found = courses(case, np.reshape(outputs, (-1, case.resources))) if outputs else {}
    if not found:
        return result
    wasted = np.sum([each.wasted for each in found.values()], axis=0).tolist()
    by_period = {f"period {number}": energy for number, energy in enumerate(wasted, 1)}
    warning = waste_warning(by_period, case, result.settings.tolerance)
    charge = charges_by_agent(case, found, period=slice(None))
    return replace(result, charge=charge, warnings=(*result.warnings, *warning))
