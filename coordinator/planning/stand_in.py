"""Planning for sites, which keep their data: a case made up from their rounded summaries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from coordinator.planning.scales import Scales, output_per_price
from coordinator.planning.stopping import Observation
from node.arrays import Array
from node.costs.fleet import Fleet
from node.costs.units import Polynomial, Unit
from node.protocol.messages import Summary, UnitSummary
from node.protocol.sites.summary import magnitude
from topologies.case import Case
from topologies.profile import as_held

# A summary may give an infinite price or curvature, and a cost needs finite coefficients.
_LARGEST_COEFFICIENT = 1e100


def stand_in(network: Case, summaries: Sequence[Summary]) -> Case:
    """A case of about the same scales as the sites' own. Its optimum means nothing."""
    demand = np.array([summary.demand for summary in summaries], float)
    agents = tuple(
        replace(agent, demand=as_held(own), units=tuple(map(_unit, summary.units)))
        for agent, own, summary in zip(network.agents, demand, summaries, strict=True)
    )
    return replace(network, agents=agents, demand=demand, power_unit=summaries[0].power_unit)


def _unit(summary: UnitSummary) -> Unit:
    price = min(magnitude(summary.price), _LARGEST_COEFFICIENT)
    curvature = min(magnitude(summary.curvature), _LARGEST_COEFFICIENT)
    return Unit(Polynomial((0.0, price, curvature / 2)), 0.0, magnitude(summary.room))


@dataclass(frozen=True, eq=False)
class SiteScales(Scales):
    """Scales with no knowledge of the prices at which units meet their limits.

    For stopping, any unit may be free to move. For the step, those respond that are seen to move
    between the two `latest` observations.
    """

    latest: list[Observation] = field(default_factory=list)

    @classmethod
    def of(cls, scales: Scales) -> "SiteScales":
        """From the scales of a stand-in."""
        units: list[list[Unit]] = [[] for _ in range(scales.fleet.agents)]
        for owner, room in zip(scales.fleet.owners, scales.room, strict=True):
            limit = math.inf if room > 0 else 0.0
            units[owner].append(Unit(Polynomial((0.0, 0.0)), -limit, limit))
        parts = {each.name: getattr(scales, each.name) for each in fields(Scales)}
        return replace(cls(**parts), fleet=Fleet(units, scales.fleet.resources))

    def response_near(self, price: Array, width: float) -> Array:
        before, seen = self.latest
        slope = output_per_price(seen.allocation - before.allocation, seen.price - before.price)
        if seen.round > before.round + 1:  # On so long a way, a unit may have rested at a limit.
            return np.where(slope > 0, np.maximum(slope, self.response), 0.0)
        return np.asarray(np.minimum(slope, self.response))
