"""What live sites remember of their last interval, for a coordinator that has lost its folder."""

from collections.abc import Mapping

from coordinator.results.checkpoint import Standing
from node.protocol.messages import Hello


class Recollection:
    """The latest `interval` that any of these sites, by id, has been told of."""

    def __init__(self, hellos: Mapping[str, Hello]) -> None:
        memories = {id_: hello.memory for id_, hello in hellos.items() if hello.memory}
        self.interval = max((memory.interval for memory in memories.values()), default=0)
        self._latest = {id_: m for id_, m in memories.items() if m.interval == self.interval}

    @property
    def is_complete(self) -> bool:
        """Whether all who took part in that interval are here."""
        return any(memory.agents <= len(self._latest) for memory in self._latest.values())

    def standing(self) -> dict[str, Standing]:
        """The demand and output of those sites, and what they carried for any that were held."""
        standing: dict[str, Standing] = {}
        for memory in self._latest.values():
            standing |= {held.id: Standing(held.net) for held in memory.held}
        for id_, memory in self._latest.items():
            standing[id_] = Standing(memory.demand, memory.output)
        return standing
