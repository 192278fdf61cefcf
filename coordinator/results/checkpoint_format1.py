"""Opens a checkpoint of format 1, which kept its state as unnamed runs of numbers."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from msgspec import msgpack

from node.algorithm.state import Snapshot
from node.algorithm.tuning import Tuning
from topologies.case import Case


def upgrade(data: Any, case: Case) -> bytes:
    """The same checkpoint in format 2. Raises ValueError if it is damaged."""
    try:
        old = msgpack.decode(data)
        memory = old.pop("memory")
        seen = dict(zip(("price", "mismatch", "allocation"), memory.pop("seen"), strict=True))
        seen |= {"round": memory.pop("round"), "residual": memory.pop("residual")}
        memory |= {"seen": seen, "tuning": memory.pop("knobs")}
        memory["control"] = _control(iter(memory.pop("pilot")), case.demand.shape)
        states = []
        for state, agent, demand in zip(old["states"], case.agents, case.demand, strict=True):
            units = len(agent.units)
            if state:
                states.append(_snapshot(state, case.resources, units))
            else:
                states.append(_start(demand.tolist(), units, memory["control"]["tuning"]))
        old["states"] = states
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"it is not of format 1 ({error})") from None
    return msgpack.encode(old | {"monitor": memory})


def _control(numbers: Iterator[float], shape: tuple[int, ...]) -> dict[str, Any]:
    """The controller's state. Each call below takes the next numbers, so their order matters."""

    def named(*names: str) -> dict[str, Any]:
        return dict(zip(names, numbers, strict=False))

    def table() -> Any:
        return np.reshape(list(islice(numbers, shape[0] * shape[1])), shape).tolist()

    state = named("distance", "sampled", "calm_since", "alarm")
    step, inertia, slack = islice(numbers, 3)
    tuning = Tuning(step, inertia, slack)
    oscillation = {"total": table()}
    oscillation |= named("start", "samples", "energy", "best_energy", "strikes", "idle")
    if tuning.inertia:
        step_control = {"type": "proximal", "allocation": table()}
        step_control |= named(
            "start", "samples", "imbalance", "mismatch", "movement", "patience", "direction"
        )
    else:
        step_control = {"type": "tracking"}
        step_control |= named("total", "most", "caution", "wait", "resume")
    return state | {"tuning": tuning, "oscillation": oscillation, "step_control": step_control}


def _start(demand: list[float], units: int, tuning: Tuning) -> bytes:
    """Round 0, spelled out because today's plan may start from another tuning."""
    zeros = [0.0] * len(demand)
    return msgpack.encode(Snapshot(zeros, demand, zeros, zeros, zeros * units, [0.0], tuning, {}))


def _snapshot(state: bytes, m: int, units: int) -> bytes:
    numbers = iter(np.frombuffer(state, "<f8").tolist())
    price, mismatch, sent_price, sent_mismatch, output, residual = (
        list(islice(numbers, size)) for size in (m, m, m, m, units * m, 1)
    )
    *adaptive, step, inertia, slack = numbers
    memory = {"activity": adaptive[:1], "before": adaptive[1:]} if adaptive else {}
    tuning = Tuning(step, inertia, slack)
    return msgpack.encode(
        Snapshot(price, mismatch, sent_price, sent_mismatch, output, residual, tuning, memory)
    )
