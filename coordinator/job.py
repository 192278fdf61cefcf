"""What is worked out before a run starts."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from coordinator.combinations import check_combination
from coordinator.planning.plan import Plan, make_plan
from coordinator.reference.solution import CongestedError
from coordinator.reference.solve import Reference, solve_reference
from coordinator.settings import Settings, for_case
from node.arrays import Array
from node.errors import UnmetError
from topologies.case import Case, Profile
from topologies.checks.values import at
from topologies.grid import usable_grid
from topologies.horizon import Horizon

# A day is planned for the mean demand of about this many of its intervals.
_SAMPLES = 300


@dataclass(frozen=True)
class Job:
    """A case and how to solve it.

    `opening` is what the agents start from, and `reference` its optimum. A day opens at row
    `first`, and finds each reference as it goes. Sites have no reference, and may be `live`.
    A live network that `holds_lost` sites takes their last demand and output to stand.
    If the power lines cannot carry a single case's demand, `unmet` says so, and no round is run.
    """

    case: Case
    settings: Settings
    plan: Plan
    reference: Reference
    opening: Case
    first: int = 0
    live: bool = False
    holds_lost: bool = False
    unmet: str = ""


def make_job(case: Case, settings: Settings, *, live: bool = False) -> Job:
    """Prepare a run. Raises InputError if the case has no solution or the settings do not fit."""
    settings = for_case(settings, case)
    check_combination(**vars(settings), case=case, live=live)
    if settings.line_limits:
        with at(case.name):
            usable_grid(case)
    if case.sites:
        return Job(case, settings, make_plan(case, settings), no_reference(case), case, live=live)
    if case.profile is not None:
        return _day_job(case, settings)
    try:
        reference = solve_reference(case, settings.line_limits, settings.gap)
    except CongestedError as error:
        unmet = str(error).removeprefix(f"{case.name}: ")
        return Job(case, settings, make_plan(case, settings), no_reference(case), case, unmet=unmet)
    return Job(case, settings, make_plan(case, settings), reference, case)


def _day_job(case: Case, settings: Settings) -> Job:
    """One plan for all windows."""
    with at(case.name):
        horizon = Horizon(case, settings.horizon)
    # The window has the horizon in it already, as its resources.
    plan = make_plan(horizon.typical(_mean_demand(horizon.profile)), replace(settings, horizon=1))
    first = 0 if horizon.is_tied else _first_met(horizon.profile, settings)
    opening = horizon.opening(first)
    return Job(case, settings, plan, no_reference(opening), opening, first)


def _first_met(profile: Profile, settings: Settings) -> int:
    """The first row whose demand can be met, or 0. The agents never see those before it."""
    for row in range(len(profile)):
        with suppress(UnmetError):
            solve_reference(profile.case_at(row), settings.line_limits, settings.gap)
            return row
    return 0


def _mean_demand(profile: Profile) -> Array:
    sampled = range(0, len(profile), 1 + len(profile) // _SAMPLES)
    return sum((profile.demand(row) for row in sampled), np.zeros(1)) / len(sampled)


def no_reference(case: Case) -> Reference:
    """What stands in for a central solution where there is none: not a number throughout."""
    unknown = np.full_like(case.demand, np.nan)
    return Reference(case.ids, unknown, unknown[0], np.nan, unique=False)


def with_profile(
    case: Case, path: str | Path | None, encoding: str | None = None, **reading: Any
) -> Case:
    """The case with the profile in this file, if one is given. `read_profile` takes `reading`."""
    is_described = any(reading.get(name) for name in ("column", "sheet", "interval", "time_format"))
    check_combination(profile_reading=is_described, profile_file=path)
    if path is None:
        return case
    check_combination(case=case, profile=path)
    from topologies.formats.profiles.reader import read_profile

    return replace(case, profile=read_profile(path, case, encoding=encoding, **reading))
