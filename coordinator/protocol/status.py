"""What a coordinator can show of itself on a live page."""

from typing import Literal

from msgspec import Struct

from coordinator.protocol.byte_ledger import ByteLedger
from coordinator.protocol.phases import IN_GENERATION, Phase
from coordinator.protocol.policy import Policy
from coordinator.protocol.roster import Roster


class SiteStatus(Struct):
    """A site is `up` if it takes part, and `held` if its last demand and output are counted.

    Otherwise it is `waiting` if it is here, and else `away`.
    """

    id: str
    state: Literal["up", "held", "waiting", "away"]
    silent_seconds: float | None = None


class LinkStatus(Struct, rename={"sender": "from", "receiver": "to"}):
    """A link, whether it is in use now, and its IP bytes so far. A `bridge` is not the case's."""

    sender: str
    receiver: str
    up: bool
    bytes: int
    bridge: bool = False


class Status(Struct):
    """`bytes` counts all that have been sent. `power_unit` is empty until a site has told it.

    `stall` says what the network is waiting for, if that has been long enough to mention.
    """

    case: str
    phase: str
    power_unit: str
    bytes: int
    sites: list[SiteStatus]
    links: list[LinkStatus]
    stall: str = ""
    folder_fault: str = ""


def take_status(
    phase: Phase, policy: Policy, roster: Roster, ledger: ByteLedger, now: float
) -> Status:
    """The status now. It takes time in proportion to the links, so it is not for every round."""
    monitor, ids, members = policy.loop.monitor, roster.ids, policy.members
    is_running = phase in IN_GENERATION
    taking_part = set(members) if is_running else set()
    sites = []
    for agent, id_ in enumerate(ids):
        seat = roster.seats.get(agent)
        site = SiteStatus(id_, "away")
        if seat:
            site = SiteStatus(id_, "waiting", round(now - seat.heard, 1))
        if agent in taking_part:
            site.state = "up"
        elif is_running and id_ in monitor.state.last_dispatch:
            site.state = "held"
        sites.append(site)
    in_use = set()
    if is_running:
        ends = zip(monitor.wiring.sender.tolist(), monitor.wiring.receiver.tolist(), strict=True)
        in_use = {(members[sender], members[receiver]) for sender, receiver in ends}
    bridges = set(ledger.bridges)
    links = [
        LinkStatus(ids[link[0]], ids[link[1]], link in in_use, bytes_, link in bridges)
        for link, bytes_ in ledger.by_link().items()
        if link in in_use or link not in bridges
    ]
    summaries = roster.summaries(agent for agent in members if agent in roster.seats)
    power_unit = summaries[0].power_unit if summaries else ""
    return Status(monitor.case.name, phase.name.lower(), power_unit, ledger.count(), sites, links)
