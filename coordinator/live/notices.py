"""What live sites are told of the network, for their owners to read."""

from collections.abc import Iterable

from coordinator.live.link_health import LinkHealth
from coordinator.protocol.phases import Phase
from node.protocol.messages import Wait
from node.protocol.sites.site_data import SET_POINT_STANDS


class Notices:
    """Each goes out in a `Wait`. A site's own notice stands until it is withdrawn."""

    def __init__(self, timeout: float, links: LinkHealth) -> None:
        self._timeout, self._links = timeout, links
        self._own: dict[int, str] = {}
        self.halted_by = ""

    def warn(self, agents: Iterable[int], trouble: str) -> None:
        """Tell these sites why they get no set-point."""
        self._own |= dict.fromkeys(agents, f"{trouble} {SET_POINT_STANDS}")

    def welcome_back(self, agent: int, *, was_held: bool) -> None:
        """Tell a site what was done while it was silent."""
        self._own[agent] = (
            f"this site was {'held' if was_held else 'dropped'}, as it was silent for "
            f"{self._timeout:g} s, and the others went on without it. It is being taken in again."
        )

    def withdraw(self, agents: Iterable[int]) -> None:
        """These sites' trouble is over."""
        for agent in agents:
            self._own.pop(agent, None)

    def notice_for(self, phase: Phase, agent: int) -> Wait:
        """What a site is told now."""
        if phase is Phase.HALTED:
            notice = f"{self.halted_by} {SET_POINT_STANDS}"
        elif self._links.is_on_trial:
            notice = f"the sites are trying their links. {SET_POINT_STANDS}"
        elif phase is Phase.GATHERING:
            notice = "the coordinator is waiting for the other sites."
        else:
            notice = self._own.get(agent, "")
        return Wait(self._timeout, notice, self._links.to_probe(agent))

    def farewell(self) -> Wait:
        """A coordinator that stops dismisses nobody."""
        return Wait(self._timeout, f"the coordinator has stopped. {SET_POINT_STANDS}")
