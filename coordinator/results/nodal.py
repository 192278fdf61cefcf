"""Prices by bus and flows by line, as the keys `prices` and `lines` of JSON, and back."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coordinator.reference.solution import Flow, LineFlow, ResourceFlow
from node.arrays import Array

# A line is full within this many tolerances of its rating, but no further off than this share.
_MANY = 100
_NEARLY = 0.01
# The tolerance that goes with the reference's flows, which are exact but for rounding.
EXACT = 1e-9


def nodal_to_dict(
    ids: Sequence[str], prices: Array | None, lines: Sequence[Flow]
) -> dict[str, Any]:
    """Without line limits they are null and empty. So is the rating of a line that has none."""
    by_agent = None
    if prices is not None:
        rows = zip(ids, prices.tolist(), strict=True)
        by_agent = {id_: list(map(_finite, own)) for id_, own in rows}
    return {
        "prices": by_agent,
        "lines": list(map(line_to_dict, lines)),
    }


def line_to_dict(line: Flow) -> dict[str, object]:
    """An entry of `lines`, and a row of lines.csv. Only one of several resources is numbered."""
    entry: dict[str, object] = {
        "from": line.start,
        "to": line.end,
        "flow": _finite(line.flow),
        "rating": _finite(line.rating),
        "price": _finite(line.price),
    }
    if isinstance(line, ResourceFlow):
        entry["resource"] = line.resource
    return entry


def nodal_from_dict(entry: Mapping[str, Any]) -> dict[str, Any]:
    """The fields `prices` and `lines`. Older folders lack both keys."""
    prices = entry.get("prices")
    if prices is not None:
        prices = np.array(list(prices.values()), float).reshape(len(prices), -1)
    return {"prices": prices, "lines": tuple(map(_line, entry.get("lines", ())))}


def _line(entry: Mapping[str, Any]) -> Flow:
    def number(key: str, missing: float) -> float:
        return missing if entry[key] is None else float(entry[key])

    numbers = number("flow", math.nan), number("rating", math.inf), number("price", math.nan)
    line = LineFlow(str(entry["from"]), str(entry["to"]), *numbers)
    return ResourceFlow(*line, int(entry["resource"])) if "resource" in entry else line


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def full_lines(lines: Sequence[Flow], tolerance: float) -> list[Flow]:
    """The lines that are at their rating or over it, with the dearest first."""
    full = [line for line in lines if is_full(line, tolerance)]
    return sorted(full, key=lambda line: -line.price)


def is_full(line: Flow, tolerance: float) -> bool:
    """A flow adds up the errors of many agents, so it may fall short by more than the tolerance."""
    room = line.rating - abs(line.flow)
    return math.isfinite(room) and room <= min(_MANY * tolerance, _NEARLY * line.rating)
