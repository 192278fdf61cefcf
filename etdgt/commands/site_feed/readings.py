"""One line of a feed as a change to a site. A meter says more than we need, and that is let be."""

import json
import re
from collections.abc import Collection
from typing import Any

from node.errors import InputError

KEYS = "id", "unit", "demand", "min", "max", "cost"
_NUMBER = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\s*")
# A cost is a table of lists of lists at most. Anything deeper is left for its check to refuse.
_DEEPEST = 3


def parse_reading(line: bytes, ids: Collection[str]) -> tuple[str, dict[str, Any], list[str]]:
    """The site's id, the keywords of its change, and the keys that mean nothing here."""
    reading = _as_object(line)
    change = {key: reading[key] for key in KEYS if key in reading}
    only_id = next(iter(ids)) if len(ids) == 1 else None
    id_ = str(change.pop("id", only_id))
    if id_ not in ids:
        raise InputError(f'give "id" as one of {", ".join(ids):.200}.')
    if blank := [key for key, value in change.items() if value is None]:
        raise InputError(f"{blank[0]} is null.")
    others = [key for key in reading if key not in KEYS]
    changes_nothing = change.keys() <= {"unit"}
    if others and changes_nothing:
        raise InputError(f"it has the key {others[0]!r:.60}, but no demand, min, max or cost.")
    numbers = {key: _unquoted(value) for key, value in change.items() if key != "unit"}
    return id_, change | numbers, others


def _as_object(line: bytes) -> dict[str, Any]:
    """A bare number, or a list of them, is the demand."""
    text = line.decode("utf-8-sig", errors="replace")
    try:
        reading = _unquoted(text if _NUMBER.fullmatch(text) else json.loads(line), depth=0)
    except (ValueError, RecursionError):
        reading = None
    if isinstance(reading, dict):
        return reading
    if isinstance(reading, float | list):
        return {"demand": reading}
    raise InputError(
        f'{text.strip()[:60]!r} is not a JSON object such as {{"demand": 41.5}}, or a number.'
    )


def _unquoted(value: Any, depth: int = _DEEPEST) -> Any:
    """The same, with each number that is in quotes as a number."""
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return float(value)
    if isinstance(value, list) and depth:
        return [_unquoted(each, depth - 1) for each in value]
    if isinstance(value, dict) and depth:
        return {key: _unquoted(each, depth - 1) for key, each in value.items()}
    return value
