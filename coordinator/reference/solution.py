"""What the reference's solvers hand back."""

from collections.abc import Sequence
from typing import NamedTuple

from node.arrays import Array
from node.errors import InputError, UnmetError
from topologies.case import Case
from topologies.checks.values import listing


class CongestedError(UnmetError):
    """Demand that the units could meet, but the power lines cannot carry."""


class LineFlow(NamedTuple):
    """What a power line carries, from the agent `start` to the agent `end`.

    `rating` is infinite if it has none. `price` is the cost that one more unit of rating would
    save, so it is 0 unless the line is full.
    """

    start: str
    end: str
    flow: float
    rating: float
    price: float


class ResourceFlow(NamedTuple):
    """A `LineFlow` of one of several resources, which count from 1."""

    start: str
    end: str
    flow: float
    rating: float
    price: float
    resource: int


Flow = LineFlow | ResourceFlow


class Solution(NamedTuple):
    """The fields of `Reference`, less the ids."""

    allocation: Array
    price: Array
    cost: float
    unique: bool
    prices: Array | None = None
    lines: tuple[Flow, ...] = ()
    bound: float | None = None
    power_losses: float = 0.0


def line_flows(case: Case, flows: Array, prices: Array) -> tuple[Flow, ...]:
    """A record for each line of the case's grid, for one resource after the other."""
    grid, ids = case.grid, case.ids
    assert grid is not None
    starts, ends = ([ids[row] for row in rows.tolist()] for rows in (grid.start, grid.end))
    ratings = grid.rating.tolist()
    by_resource = [
        tuple(map(LineFlow, starts, ends, flow, ratings, price))
        for flow, price in zip(flows.T.tolist(), prices.T.tolist(), strict=True)
    ]
    if len(by_resource) == 1:
        return by_resource[0]
    return tuple(
        ResourceFlow(*line, resource)
        for resource, lines in enumerate(by_resource, 1)
        for line in lines
    )


def resource_of(line: Flow) -> int:
    """The resource that a record is for, from 1."""
    return line.resource if isinstance(line, ResourceFlow) else 1


def lines_in(lines: Sequence[Flow], resource: int) -> tuple[LineFlow, ...]:
    """The records of one resource, as if it were the only one."""
    return tuple(
        LineFlow(line.start, line.end, line.flow, line.rating, line.price)
        for line in lines
        if resource_of(line) == resource
    )


def line_label(line: Flow) -> str:
    """Such as "1→2", or "1→2 in resource 3"."""
    resource = f" in resource {line.resource}" if isinstance(line, ResourceFlow) else ""
    return f"{line.start}→{line.end}{resource}"


def unbounded(agents: Sequence[str]) -> InputError:
    """The refusal of a case that has no optimum, naming the agents whose output runs away."""
    return InputError(
        "the cost is unbounded below: it keeps falling as units trade ever more with each other, "
        f"at agent(s) {listing(list(dict.fromkeys(agents)))}. Give them a finite min and max."
    )
