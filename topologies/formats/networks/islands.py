"""A network's one island in use. The tools balance each by itself, and a case has one balance."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from node.errors import InputError
from topologies.case import Agent, Line
from topologies.checks.values import counted, listing


def the_one_island(
    agents: Sequence[Agent], lines: Sequence[Line], in_use: Collection[str | int]
) -> tuple[list[Agent], list[Line]]:
    """The agents and lines of the island with the buses `in_use`. Several such are refused."""
    rows = {agent.id: row for row, agent in enumerate(agents)}
    starts, ends = [rows[line.start] for line in lines], [rows[line.end] for line in lines]
    joins = coo_array((np.ones(len(lines)), (starts, ends)), shape=(len(agents), len(agents)))
    _, islands = connected_components(joins, directed=False)
    examples = {islands[row]: str(bus) for bus, row in rows.items() if bus in in_use}
    if not examples:
        raise InputError("the network has no demand and no unit in service.")
    if len(examples) > 1:
        raise InputError(
            f"the network has {len(examples):,} islands, each with a balance of its own: no lines "
            f"join the buses {listing(list(examples.values()))}. Save each island by itself."
        )
    is_kept = islands == next(iter(examples))
    return (
        [agent for agent in agents if is_kept[rows[agent.id]]],
        [line for line in lines if is_kept[rows[line.start]] and line.start != line.end],
    )


def inventory(agents: Sequence[Agent], lines: Sequence[Line]) -> str:
    """What was read, for the user."""
    units = sum(len(agent.units) for agent in agents)
    return (
        f"{counted(len(agents), 'agent')}, {counted(units, 'unit')} and "
        f"{counted(len(lines), 'power line')}"
    )


def links_along(lines: Sequence[Line]) -> list[tuple[str | int, str | int]]:
    """A link each way along every line."""
    return [link for line in lines for link in ((line.start, line.end), (line.end, line.start))]
