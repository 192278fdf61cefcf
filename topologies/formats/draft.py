"""What a reader finds in a file, before a graph is chosen and the case is checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from topologies.case import Agent, Case, Geometric, Grid, Profile, WeightRule
from topologies.graphs.weights import Link, Links

MATPOWER_DESCRIPTION = (
    "From a MATPOWER case. Its lines have no losses, and no limits without --line-limits."
)


@dataclass(frozen=True, kw_only=True)
class Draft:
    """The makings of a `Case`. `lines` are links along the power lines, if they were asked for.

    `read` and `warnings` become the case's `Notes`. `day` makes its profile, once it is built.
    """

    agents: Sequence[Agent]
    links: Links | None = None
    push_links: Links | None = None
    weights: WeightRule | None = None
    lines: Sequence[Link] | None = None
    grid: Grid | None = None
    b_coefficients: Mapping[str, object] | None = None
    b_base: float | None = None
    day: Callable[[Case], Profile] | None = None
    name: str | None = None
    step: float | None = None
    threshold: Geometric | None = None
    surplus_threshold: Geometric | None = None
    power_unit: str = "MW"
    description: str = ""
    tolerance: float | None = None
    sites: bool = False
    read: Sequence[str] = ()
    warnings: Sequence[str] = ()
