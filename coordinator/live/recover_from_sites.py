"""What live sites remember of their last interval, for a coordinator that has lost its folder."""

from collections.abc import Mapping

from coordinator.results.checkpoint import LastDispatch
from node.protocol.messages import Hello


class SiteMemories:
    """The latest `interval` that any of these sites, by id, has been told of."""

    def __init__(self, hellos: Mapping[str, Hello]) -> None:
        memories = {id_: hello.memory for id_, hello in hellos.items() if hello.memory}
        self.interval = max((memory.interval for memory in memories.values()), default=0)
        self._latest = {
            id_: memory for id_, memory in memories.items() if memory.interval == self.interval
        }

    @property
    def is_complete(self) -> bool:
        """Whether all who took part in that interval are here."""
        return any(memory.agents <= len(self._latest) for memory in self._latest.values())

    def last_dispatch(self) -> dict[str, LastDispatch]:
        """The demand and output of those sites, and what they carried for any that were held."""
        by_site: dict[str, LastDispatch] = {}
        for memory in self._latest.values():
            by_site |= {held.id: LastDispatch(held.net) for held in memory.held}
        for id_, memory in self._latest.items():
            by_site[id_] = LastDispatch(memory.demand, memory.output)
        return by_site
