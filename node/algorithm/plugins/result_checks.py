"""Turns what a user's class returns into arrays that the iteration can use, or says why not."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from node.algorithm.links.variables import nearest
from node.algorithm.user_errors import PlainError
from node.arrays import LARGEST, Array


class UnfitError(PlainError):
    """A value that the iteration cannot use. `row` is the first at fault, if that is known."""

    def __init__(self, cause: str, row: int | None = 0) -> None:
        super().__init__(cause)
        self.row = row


class RangeError(UnfitError):
    """A value that is not a finite number."""


def as_named(values: Any) -> Mapping[str, Any]:
    if not (isinstance(values, Mapping) and all(isinstance(name, str) for name in values)):
        raise UnfitError(f"the result is {type(values).__name__}; return a dict of arrays by name.")
    return values


def as_numbers(
    name: str, value: Any, shape: tuple[int, ...] | None = None, rows: str = "each agent"
) -> Array:
    """A copy as floats; with a `shape`, checked."""
    try:
        array = np.array(value, float, order="C")
    except (TypeError, ValueError):
        raise UnfitError(f"{name} is not an array of numbers.") from None
    if shape is None:
        return array
    if array.shape != shape:
        raise UnfitError(f"{name} has shape {array.shape}, not {shape}: a row for {rows}.")
    in_range = np.abs(array) < LARGEST
    if not in_range.all():
        first = tuple(np.argwhere(~in_range)[0])
        raise RangeError(f"{name} is {array[first]:g}, not a finite number in range.", first[0])
    return array


def as_narrow(name: str, values: Array, dtype: str) -> Array:
    """A float is rounded to its dtype. A whole number must fit as it is, as must any range."""
    narrowed = nearest(values, dtype)
    if np.dtype(dtype).kind == "f":
        unfit = np.abs(values) > float(np.finfo(dtype).max)
    else:
        unfit = narrowed != values
    if unfit.any():
        first = tuple(np.argwhere(unfit)[0])
        cause = f"{name} is {values[first]:g}, which does not fit the {dtype} that start gave it."
        raise UnfitError(f"{cause} Round or clip it first.", first[0])
    return narrowed
