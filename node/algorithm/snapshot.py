"""A `State` as bytes, and back. Checkpoints hold these bytes, so every older form must load."""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import DecodeError, msgpack

from node.algorithm.links.sent_by_link import SentByLink
from node.algorithm.links.variables import PULL, PUSH, Variable, Variables
from node.algorithm.problem.model import Problem
from node.algorithm.state import SavedSentByLink, Snapshot, State
from node.algorithm.tuning import Tuning
from node.arrays import Array


def save(state: State, variables: Variables, problem: Problem, links: bytes = b"") -> bytes:
    """The state as a `Snapshot`. Its bytes are paid for, so it leaves out what can be derived."""
    saved = Snapshot(
        price=_flat(state.price),
        mismatch=_flat(state.mismatch),
        sent_price=_flat(state.sent["price"]),
        sent_mismatch=_flat(state.sent["mismatch"]),
        output=_flat(state.output),
        residual=_flat(state.residual),
        tuning=state.tuning.in_floats(),
        trigger_memory={name: _flat(array) for name, array in state.trigger_memory.items()},
        memory={name: _flat(array) for name, array in state.memory.items()},
        links=links,
    )
    if not np.array_equal(state.allocation, problem.allocation(state.output)):
        saved.allocation = _flat(state.allocation)
    if state.sent.keys() - {"price", "mismatch"}:
        saved.sent = (
            _side_by_side(state.sent, variables.on_graph[PULL]),
            _side_by_side(state.sent, variables.on_graph[PUSH]),
        )
    if state.sent_by_link:
        saved.sent_by_link = _saved_record(state.sent_by_link)
    return msgpack.encode(saved)


def load(
    data: bytes, like: State, variables: Variables, problem: Problem, *, same_links: bool = True
) -> State:
    """The saved state, in the shapes of `like`. Raises ValueError if it does not fit them.

    Without the `same_links`, what may have a row for each link stays as it is in `like`.
    """
    try:
        saved = msgpack.decode(data, type=Snapshot)
        if not same_links:
            saved.sent_by_link, saved.trigger_memory = None, {}
        shape = like.price.shape
        output = np.reshape(saved.output, like.output.shape)
        return State(
            price=np.reshape(saved.price, shape),
            mismatch=np.reshape(saved.mismatch, shape),
            allocation=np.reshape(saved.allocation or problem.allocation(output), shape),
            output=output,
            residual=np.reshape(saved.residual, like.residual.shape),
            tuning=saved.tuning,
            sent=_restored_sent(saved, like, variables),
            memory=_restored_memory(saved.memory, like.memory),
            trigger_memory=_restored_memory(saved.trigger_memory, like.trigger_memory),
            sent_by_link=_restored_record(saved.sent_by_link, like, variables)
            if saved.sent_by_link
            else like.sent_by_link,
        )
    except (DecodeError, ValueError) as error:
        raise ValueError(f"a saved state does not fit: {error}.") from None


def save_dispatch(state: State) -> bytes:
    """A `Snapshot` of just the price, the outputs and the tuning, all that a tree keeps."""
    price, output = _flat(state.price), _flat(state.output)
    return msgpack.encode((price, [], [], [], output, [], state.tuning[:2], {}))


def load_dispatch(data: bytes, like: State) -> tuple[Array, Array, Tuning]:
    """Those three, in the shapes of `like`. Raises ValueError if they do not fit them."""
    try:
        saved = msgpack.decode(data, type=Snapshot)
        price = np.reshape(saved.price, like.price.shape)
        return price, np.reshape(saved.output, like.output.shape), saved.tuning
    except (DecodeError, ValueError) as error:
        raise ValueError(f"a saved state does not fit: {error}.") from None


def saved_links(data: bytes) -> bytes:
    """The part of a snapshot that is for `ImperfectLinks.load`. `load` must have taken it."""
    return msgpack.decode(data, type=Snapshot).links


def outputs_in(data: bytes) -> list[float]:
    """The units' outputs in a saved state, unit after unit."""
    return msgpack.decode(data, type=Snapshot).output


def _flat(array: Array) -> list[float]:
    return array.ravel().tolist()


def _side_by_side(sent: Mapping[str, Array], variables: Sequence[Variable]) -> list[float]:
    if not variables:
        return []
    return _flat(np.hstack([sent[variable.name] for variable in variables]))


def _restored_sent(saved: Snapshot, like: State, variables: Variables) -> dict[str, Array]:
    sent = dict(like.sent)
    sent["price"] = np.reshape(saved.sent_price, like.price.shape)
    sent["mismatch"] = np.reshape(saved.sent_mismatch, like.price.shape)
    if saved.sent:
        for graph in PULL, PUSH:
            table = np.reshape(saved.sent[graph], (len(like.price), variables.widths[graph]))
            for variable in variables.on_graph[graph]:
                sent[variable.name] = table[:, variable.columns].copy()
    return sent


def _saved_record(record: SentByLink) -> SavedSentByLink:
    return SavedSentByLink(
        by_agent=(record.by_agent[PULL].tolist(), record.by_agent[PUSH].tolist()),
        by_link=None if record.by_link is None else record.by_link.tolist(),
        values={name: _flat(array) for name, array in record.values.items()},
        altered={name: _flat(array) for name, array in record.altered.items()},
        attack_memory={name: _flat(array) for name, array in record.attack_memory.items()},
    )


def _restored_record(saved: SavedSentByLink, like: State, variables: Variables) -> SentByLink:
    record = SentByLink((np.array(saved.by_agent[PULL]), np.array(saved.by_agent[PUSH])))
    if saved.by_link is not None:
        record.by_link = np.array(saved.by_link, np.int64)
        for variable in variables.travelling:
            shape = len(saved.by_link), variable.width
            record.values[variable.name] = np.reshape(saved.values.get(variable.name, []), shape)
            if variable.name in saved.altered:
                record.altered[variable.name] = np.reshape(saved.altered[variable.name], shape)
    if like.sent_by_link:
        first = like.sent_by_link.attack_memory
        record.attack_memory = _restored_memory(saved.attack_memory, first)
    return record


def _restored_memory(
    saved: Mapping[str, list[float]], first: Mapping[str, Array]
) -> dict[str, Array]:
    """A name that an older snapshot lacks keeps its first value."""
    return {name: np.reshape(saved.get(name, old), old.shape) for name, old in first.items()}
