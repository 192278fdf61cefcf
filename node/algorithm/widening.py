"""How a `State` grows when its problem gains rows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from node.algorithm.problem.model import Problem
from node.algorithm.state import State
from node.arrays import Array, padded


def widened(state: State, problem: Problem) -> State:
    """With price, mismatch and allocation in the new rows. The outputs must fit the problem."""
    known, width = state.price.shape[1], len(problem.rows)
    mismatch = padded(state.mismatch, width)
    mismatch[:, known:] = [row.first_mismatch for row in problem.rows[known:]]
    allocation = np.hstack([state.allocation, problem.allocation(state.output)[:, known:]])
    sent = state.sent | {name: padded(state.sent[name], width) for name in ("price", "mismatch")}
    price = padded(state.price, width)
    return replace(state, price=price, mismatch=mismatch, allocation=allocation, sent=sent)


def with_new_columns(memory: Mapping[str, Array], first: Mapping[str, Array]) -> dict[str, Array]:
    """Each variable in the shape of its `first` value, which fills only the new entries."""
    grown = {name: np.array(value) for name, value in first.items()}
    for name in memory.keys() & grown.keys():
        shared = tuple(slice(size) for size in map(min, memory[name].shape, grown[name].shape))
        grown[name][shared] = memory[name][shared]
    return grown


def pad_sent_values(state: State) -> None:
    """Make the record of what was sent as wide as the variables are now."""
    by_link = (state.sent_by_link.values, state.sent_by_link.altered) if state.sent_by_link else ()
    for record in state.sent, *by_link:
        for name, values in record.items():
            record[name] = padded(values, state.value(name).shape[1])
