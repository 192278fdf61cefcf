"""After a call into a user's class has failed: at which agent, and what may be behind it."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import asdict

from node.algorithm.plugins.result_checks import RangeError
from node.algorithm.state import CORE, Now, Round
from node.algorithm.user_errors import MethodError, PlainError, guarded
from node.arrays import Array

View = TypeVar("View", Now, Round)
# After an error, this many agents are tried alone to find the one that caused it.
_MOST_TRIED = 2000
# What Python and numpy say of an attempt to write to something that we lend.
_SIGNS_OF_WRITING = "mappingproxy", "read-only"
_NO_WRITING = (
    "what `now` holds is read-only. An algorithm returns its new values from update, and a trigger "
    "puts new arrays in now.memory."
)
_STALE = (
    "A trigger watches only price and mismatch, so it has let {} go stale. A silent agent's last "
    "sent value is mixed again in every round, which can take a weight to 0 or below. Run this "
    "algorithm without a trigger, or with one whose damping is below 1."
)


def in_our_words(error: BaseException) -> BaseException:
    """An attempt to write to what we lend, in our words. Any other error stays as it is."""
    if any(sign in str(error) for sign in _SIGNS_OF_WRITING):
        return PlainError(_NO_WRITING).with_traceback(error.__traceback__)
    return error


def advice_on(error: BaseException, now: Now | Round) -> str:
    """What may be behind a number that is not finite, if a trigger has kept someone silent."""
    if not (isinstance(error, RangeError) and isinstance(now, Round) and now.neighbourhood):
        return ""
    unwatched = [name for name in now.exchange if name not in CORE]
    return _STALE.format(" and ".join(unwatched)) if unwatched and now.outlinks.age.any() else ""


def method_error(now: Now | Round, row: int | None, cause: str) -> MethodError:
    if len(now.ids) == 1:
        row = 0
    agent = "all agents together" if row is None else f"agent {now.ids[row]}"
    return MethodError(f"round {now.round}, {agent}: {cause}")


def culprit(function: Callable[[View], Any], now: View) -> int | None:
    """The first row on which the function fails too, when it is given that row alone."""
    if len(now.price) == 1:
        return 0
    if now.neighbourhood and now.neighbourhood.is_in_use:  # Its arrays cannot be cut by agent.
        return None
    for row in range(min(len(now.price), _MOST_TRIED)):
        parts = {name: _one_row(part, row, now.price.shape) for name, part in asdict(now).items()}
        alone = type(now)(**parts)
        try:
            guarded(function, alone)
        except (Exception, SystemExit):
            return row
    return None


def _one_row(part: Any, row: int, shape: tuple[int, ...]) -> Any:
    """A field of a view, as a node would have it. `shape` is that of all agents' prices."""
    if isinstance(part, Mapping):
        return {name: _one_row(array, row, shape) for name, array in part.items()}
    if callable(part):

        def answer(price: Array, inertia: float = 0.0) -> Any:
            return part(price + np.zeros(shape), inertia)[row : row + 1]

        return answer
    # Exact types, as the tuning is a kind of tuple too, and has no rows.
    return part[row : row + 1] if type(part) in (np.ndarray, tuple, list) else part
