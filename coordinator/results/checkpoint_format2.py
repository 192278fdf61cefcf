"""Opens a checkpoint of format 2, in which watched lines were kept beside the problem."""

from typing import Any

import numpy as np
from msgspec import msgpack

from topologies.case import Case

# Places in an agent's snapshot. The last one held what the agent knew of the lines.
_OUTPUT, _TUNING, _ALLOCATION, _WATCHED = 4, 6, 9, 13


def upgrade(data: Any, case: Case) -> bytes:
    """The same checkpoint in today's format. Raises ValueError if it is damaged."""
    try:
        checkpoint = msgpack.decode(data)
        monitor = checkpoint["monitor"]
        monitor["has_new_tuning"] = bool(monitor.pop("tuning", ()))
        watch = monitor.pop("watch", None)
        if watch and len(watch["seen"]["price"][0]) > 1:
            _make_rows(checkpoint, watch, case)
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"it is not of format 2 ({error})") from None
    return msgpack.encode(checkpoint)


def _make_rows(checkpoint: dict[str, Any], watch: dict[str, Any], case: Case) -> None:
    """Lines that the agents had yet to hear of are dropped. The next review finds them again."""
    if case.grid is None:
        raise ValueError("it has lines, and the case has none")
    monitor, seen = checkpoint["monitor"], watch["seen"]
    lines = watch["lines"][: len(seen["price"][0]) - 1]
    holders = case.grid.start[lines].tolist()
    monitor["revisions"] = {"lines": [[0, *each] for each in zip(lines, holders, strict=True)]}

    snapshots = [_with_flows(msgpack.decode(state)) for state in checkpoint["states"]]
    checkpoint["states"] = [msgpack.encode(snapshot) for snapshot in snapshots]
    outputs = [[output] for snapshot in snapshots for output in snapshot[_OUTPUT]]
    monitor["seen"] = seen | {"round": monitor["seen"]["round"], "output": outputs}

    # The flows' responses came after those of all units, and now each follows its holder's units.
    owners = [number for number, agent in enumerate(case.agents) for _ in agent.units]
    order = np.argsort(owners + holders, kind="stable")
    response = np.array(watch["responses"]["response"])[order, None]
    zeros = np.zeros_like(response).tolist()
    monitor["control"]["step_control"] = {
        "type": "matrix",
        "response": response.tolist(),
        "output_travel": zeros,
        "price_travel": zeros,
    }
    monitor["control"]["tuning"], monitor["has_new_tuning"] = snapshots[0][_TUNING], False


def _with_flows(snapshot: list[Any]) -> list[Any]:
    """An agent's snapshot, with the flows that it holds as outputs, and the metric as tuning."""
    ((metric, factors, _, held),) = snapshot[_WATCHED]
    allocation = snapshot[_ALLOCATION]
    snapshot[_OUTPUT] += [factors[row - 1] * allocation[0] - allocation[row] for row, _ in held]
    snapshot[_TUNING] = [*snapshot[_TUNING], metric]
    return snapshot[:_WATCHED]
