"""What a coordinator can show of itself on a live page."""

from typing import Literal

from msgspec import Struct

from coordinator.protocol.byte_ledger import ByteLedger
from coordinator.protocol.phases import IN_GENERATION, Phase
from coordinator.protocol.policy import LinkState, Policy
from coordinator.protocol.roster import Roster
from coordinator.protocol.staleness import Staleness
from coordinator.protocol.stall import Stall
from topologies.case import Case
from topologies.graphs.members import Link, links_of


class SiteStatus(Struct):
    """A site is `up` if it takes part, and `held` if its last demand and output are counted.

    Otherwise it is `waiting` if it is here, and else `away`.
    """

    id: str
    state: Literal["up", "held", "waiting", "away"]
    silent_seconds: float | None = None
    waiting_seconds: float | None = None


class LinkStatus(Struct, rename={"sender": "from", "receiver": "to"}):
    """A link and its IP bytes so far. A `bridge` is not the case's.

    It is `up` if it is in use, `silent` if the network has been kept waiting for it, `dead` if the
    network goes on without it, and otherwise `idle`.
    """

    sender: str
    receiver: str
    up: bool
    bytes: int
    bridge: bool = False
    state: LinkState = "idle"


class Status(Struct):
    """`bytes` counts all that have been sent. `power_unit` is empty until a site has told it.

    `stall` says what the network is waiting for, if that has been long enough to mention.
    `waiting_seconds` is the age of the oldest change that has no set-point yet, and `folder_fault`
    says why the folder cannot be written.
    """

    case: str
    phase: str
    power_unit: str
    bytes: int
    sites: list[SiteStatus]
    links: list[LinkStatus]
    stall: str = ""
    waiting_seconds: float = 0.0
    folder_fault: str = ""


def site_statuses(
    phase: Phase, policy: Policy, roster: Roster, staleness: Staleness, now: float
) -> list[SiteStatus]:
    """Each site of the network."""
    is_running = phase in IN_GENERATION
    taking_part = set(policy.members) if is_running else set()
    sites = []
    for agent, id_ in enumerate(roster.ids):
        site = SiteStatus(id_, "away")
        if seat := roster.seats.get(agent):
            silent, waiting = now - seat.heard, staleness.of_site(agent, now)
            site = SiteStatus(id_, "waiting", round(silent, 1), round(waiting, 1))
        if agent in taking_part:
            site.state = "up"
        elif is_running and id_ in policy.loop.monitor.state.last_dispatch:
            site.state = "held"
        sites.append(site)
    return sites


def link_statuses(
    phase: Phase, policy: Policy, case: Case, ledger: ByteLedger, stall: Stall | None
) -> list[LinkStatus]:
    """Each link of the case, and each bridge that is in use."""
    wiring, members, own = policy.loop.monitor.wiring, policy.members, links_of(case)
    states: dict[Link, LinkState] = {}
    if phase in IN_GENERATION:
        ends = zip(wiring.sender.tolist(), wiring.receiver.tolist(), strict=True)
        states = {(members[sender], members[receiver]): "up" for sender, receiver in ends}
    shown = sorted(own | states.keys(), key=lambda link: (link not in own, link[1], link[0]))
    states |= dict.fromkeys(stall.dead_links if stall else [], "silent")
    states |= policy.link_states()
    ids, bytes_ = case.ids, ledger.by_link()
    statuses = []
    for link in shown:
        sender, receiver = link
        state, count = states.get(link, "idle"), bytes_.get(link, 0)
        is_bridge = link not in own
        statuses.append(
            LinkStatus(ids[sender], ids[receiver], state == "up", count, is_bridge, state)
        )
    return statuses
