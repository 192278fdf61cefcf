"""The sender's record of its links: what each was last told, and when.

It is kept only if the method has a user's class, as ours neither read their links nor choose them.
While agents broadcast, a link holds what its agent last sent, so a row for each agent is enough.
From the first round in which links may hold different values, there is a row for each outgoing
link too. They may if a trigger chooses links, if a variable has a row for each, or under an attack.
"""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from node.algorithm.links.tables import LinkTable
from node.algorithm.links.variables import PULL, PUSH, Variables
from node.arrays import Array, Flags, Ints


class SentByLink(Struct):
    """Rounds count from the start of the run. The arrays of rounds are written in place."""

    by_agent: tuple[Ints, Ints]
    """When each agent last sent on the pull graph, and on the push graph."""
    by_link: Ints | None = None
    """When each outgoing link last had a message, once links are chosen."""
    values: dict[str, Array] = {}
    """What each outgoing link was told of each variable, once links are chosen."""
    altered: dict[str, Array] = {}
    """What an attack made of those values."""
    attack_memory: dict[str, Array] = {}

    @classmethod
    def first(cls, agents: int, round_: int) -> "SentByLink":
        """The record of agents that start in this round."""
        return cls((np.full(agents, round_), np.full(agents, round_)))

    def told(self, name: str, sent: Mapping[str, Array], links: LinkTable) -> Array:
        """What each link was told of a variable, given what the agents last `sent`."""
        return self.values[name] if self.values else sent[name][links.row]

    def carried(self, name: str, sent: Mapping[str, Array], links: LinkTable) -> Array:
        """What each link's last message had of a variable, after any attack."""
        return self.altered[name] if self.altered else self.told(name, sent, links)

    def told_at(self, links: LinkTable) -> Ints:
        """When each link last had a message."""
        if self.by_link is not None:
            return self.by_link
        return links.latest(self.by_agent[PULL][links.row], self.by_agent[PUSH][links.row])

    def split(self, variables: Variables, sent: Mapping[str, Array], links: LinkTable) -> None:
        """Give each link a row of its own, unless that is done."""
        self.by_link = self.told_at(links)
        self.values = {v.name: self.told(v.name, sent, links) for v in variables.travelling}

    def note_agents(self, round_: int, fired: tuple[Flags, Flags]) -> None:
        """Record who has just sent on each graph."""
        self.by_agent[PULL][fired[PULL]] = round_
        self.by_agent[PUSH][fired[PUSH]] = round_

    def note_links(
        self,
        round_: int,
        chosen: tuple[Flags, Flags],
        variables: Variables,
        offered: Mapping[str, Array],
        links: LinkTable,
    ) -> None:
        """Record that the `chosen` links of each graph have been told their rows of `offered`."""
        self.by_link = np.where(links.in_use(*chosen), round_, self.told_at(links))
        for variable in variables.travelling:
            name, is_chosen = variable.name, chosen[variable.graph][:, None]
            self.values[name] = np.where(is_chosen, offered[name], self.values[name])

    def note_altered(self, name: str, chosen: Flags, altered: Array) -> None:
        """Record that the `chosen` links carry their rows of `altered` instead."""
        self.altered[name] = np.where(chosen[:, None], altered, self.altered.get(name, 0.0))
