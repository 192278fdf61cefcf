"""The dispatch of a case whose demand cannot be met: as much of it as can be, at the least cost.

With one resource, that has every unit at its max, or in a surplus at its min.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coordinator.reference.solve import Reference, solve_reference
from topologies.case import Case
from topologies.profile import as_held


def without_shortfall(case: Case, shortfall: Sequence[float]) -> Case:
    """The case with just the demand that can be met. `shortfall` is that of its `UnmetError`.

    Only the total matters to the optimum, so all agents give up the same amount.
    """
    demand = case.demand - np.array(shortfall) / len(case.agents)
    agents = tuple(
        replace(agent, demand=as_held(own)) for agent, own in zip(case.agents, demand, strict=True)
    )
    return replace(case, agents=agents, demand=demand)


def nearest_dispatch(case: Case, shortfall: Sequence[float]) -> Reference:
    """The optimum among the dispatches that leave only this shortfall."""
    return solve_reference(without_shortfall(case, shortfall))
