"""Chooses the sites that work together, and the bridges among them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from topologies.case import Case
from topologies.graphs.bridges import Gaps
from topologies.graphs.members import Link, links_of


@dataclass(frozen=True)
class Group:
    """`network` is the case of the `members` alone. Its `links` include the `bridges`.

    `spares` are other bridges, which may serve if those do not connect. Nothing joins the sites
    that are `left_out` to the members.
    """

    members: list[int]
    links: set[Link]
    bridges: list[Link]
    network: Case = field(compare=False)
    left_out: list[int] = field(default_factory=list)
    spares: list[Link] = field(default_factory=list, compare=False)


def choose_group(case: Case, present: Sequence[int], dead: Collection[Link] = ()) -> Group:
    """The largest group of those present that can converge, with the fewest bridges."""
    gaps = Gaps(case, present, dead)
    members = gaps.largest_group()
    bridges = gaps.fewest(members)
    network = gaps.bridged(members, bridges)
    links = {(members[sender], members[receiver]) for sender, receiver in links_of(network)}
    spares = gaps.useful(members) if bridges else []
    return Group(members, links, bridges, network, sorted(set(present) - set(members)), spares)
