"""Finds which unit each row and column of a B table is for."""

import re
from collections.abc import Sequence

from node.errors import InputError
from topologies.case import Agent
from topologies.checks.losses import unit_names
from topologies.checks.values import listing
from topologies.formats.sheets.cells import cell_id

_NUMBERED = re.compile(r"(\D*)(\d{1,9})")


def places(labels: Sequence[str], agents: Sequence[Agent]) -> list[int] | None:
    """For each unit, the place of its label, if those are the units' names or their agents'."""
    keys = [_key(label) for label in labels]
    owned = [(agent, unit) for agent in agents for unit in agent.units]
    for names in (
        [unit.name for _, unit in owned],
        [str(agent.id) for agent, _ in owned],
        [agent.name for agent, _ in owned],
    ):
        wanted = [_key(name) for name in names]
        if len(set(wanted)) == len(wanted) and sorted(wanted) == sorted(keys):
            return [keys.index(key) for key in wanted]
    return None


def check_rising(labels: Sequence[str]) -> None:
    """Labels that name no units are taken in the case's order, so they must not show another."""
    if not _rises(labels):
        raise InputError(
            f"the labels {listing(labels)} are out of order, and are not the names of the case's "
            "units. Put them in the case's order, or use its names."
        )


def order_doubts(agents: Sequence[Agent]) -> list[str]:
    """A case lists its units by agent, which may not be how its own file lists them."""
    names = [unit.name for agent in agents for unit in agent.units]
    is_grouped = sum(bool(agent.units) for agent in agents) > 1 and any(
        len(agent.units) > 1 for agent in agents
    )
    is_numbered = all(map(_NUMBERED.fullmatch, names))
    if _rises(names) if is_numbered else not is_grouped:
        return []
    shown = names if all(names) else [f"({name})" for name in unit_names(agents)]
    return [
        f"its rows are taken to be for the units agent by agent: {listing(shown, 12)}. If they "
        "are in another order, label them with the units' names."
    ]


def _rises(labels: Sequence[str]) -> bool:
    """False only for labels such as G2, G1, G3."""
    found = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    if len({match[1] for match in found}) > 1:
        return True
    numbers = [int(match[2]) for match in found]
    return numbers == sorted(numbers)


def _key(label: str) -> str:
    return re.sub(r"[\s_]", "", cell_id(label)).casefold()
