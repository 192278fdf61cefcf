"""A node's links as tables, and their fates, from its assignment."""

from collections.abc import Sequence

import numpy as np

from node.algorithm.links.loss_schedule import LossSchedule
from node.algorithm.links.tables import LinkTable, OneAgentsLayout
from node.protocol.messages import MISMATCH, PRICE, Assign, Sink, Source


def layout_of(assignment: Assign) -> OneAgentsLayout:
    """Raises ValueError if the assignment lacks the weights of its sinks."""
    if len(assignment.shares) != len(assignment.sinks):
        raise ValueError("not one pair of weights for each sink")
    pull, push = dict(assignment.pull), dict(assignment.push)
    slots = range(len(assignment.sources))
    weights = [(pull.get(slot, 0.0), push.get(slot, 0.0)) for slot in slots]
    return OneAgentsLayout(
        incoming=_table(assignment.sources, weights),
        outgoing=_table(assignment.sinks, assignment.shares),
    )


def loss_schedule_of(assignment: Assign) -> LossSchedule | None:
    """Those of the incoming links, if they are imperfect."""
    if assignment.imperfections is None:
        return None
    ids = [assignment.id, *(source.id for source in assignment.sources)]
    senders = np.arange(1, len(ids))
    return LossSchedule(
        assignment.imperfections, assignment.seed, ids, senders, np.zeros_like(senders)
    )


def _table(ends: Sequence[Source | Sink], weights: Sequence[Sequence[float]]) -> LinkTable:
    carries = [(bool(end.carries & PRICE), bool(end.carries & MISMATCH)) for end in ends]
    return LinkTable.of_one_agent([end.id for end in ends], weights, carries)
