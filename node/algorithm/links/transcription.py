"""What a round's messages were when they were delivered, for `--transcript`."""

from typing import Annotated

from msgspec import Meta, Struct

from node.algorithm.links.tables import Hearing
from node.algorithm.links.variables import Variables
from node.arrays import Number

_Index = Annotated[int, Meta(ge=0, le=2**53)]


class Delivery(Struct, array_like=True, gc=False):
    """One variable of a message, which came on an incoming `link` and was `sent` in that round.

    `variable` is a place among the algorithm's pull and then its push variables.
    """

    link: _Index
    variable: _Index
    sent: _Index
    values: list[Number]


def deliveries(hearing: Hearing, variables: Variables, round_: int) -> list[Delivery]:
    """Those of the round that has just been mixed, by link and then by variable."""
    found = []
    for place, variable in enumerate(variables.travelling):
        links, rounds = hearing.arrivals(variable.graph, round_)
        rows = hearing.heard(variable)[links].tolist()
        for link, sent, values in zip(links.tolist(), rounds.tolist(), rows, strict=True):
            found.append(Delivery(link, place, sent, values))
    return sorted(found, key=lambda delivery: delivery.link)
