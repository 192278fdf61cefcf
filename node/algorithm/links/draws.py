"""Random numbers for users' classes, which are the same in both engines and after a restart.

A draw is a hash of the run's seed, its row's ids, the round and the draws before it in that round.
So there is no state to save, and an agent's numbers do not depend on who is computed beside it.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from node.algorithm.user_errors import PlainError
from node.arrays import Array, Ints

Keys = NDArray[np.uint64]
Size = int | tuple[int, ...] | None

# SplitMix64, from G. Steele, D. Lea and C. Flood, "Fast splittable pseudorandom number generators"
# (2014), with D. Stafford's constants.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_SHIFTS = np.uint64(30), np.uint64(27), np.uint64(31)
# So many bits, and a half added to them, fit a float exactly. That keeps draws off both 0 and 1.
_BITS = 52


def key_of(text: str) -> int:
    """64 bits that depend on all of the text."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def keys_of(ids: Iterable[str]) -> Keys:
    """A key for each id."""
    return np.array([key_of(id_) for id_ in ids], np.uint64)


def scrambled(keys: Keys) -> Keys:
    """Keys that look unrelated, however alike the given ones are."""
    for shift, multiplier in zip(_SHIFTS, _MULTIPLIERS, strict=False):
        keys = (keys ^ (keys >> shift)) * multiplier
    return keys ^ (keys >> _SHIFTS[-1])


class Draws:
    """Random numbers with a row for each agent or link. The methods are named as numpy's are.

    `size` is the whole shape, such as `now.price.shape`. Without it, a draw has the shape of its
    parameters, or one number for each row. Every agent must make the same calls in the same order.
    """

    def __init__(self, keys: Keys, occasion: str) -> None:
        self._keys, self._occasion = keys, occasion
        self._calls = 0

    def random(self, size: Size = None) -> Array:
        """Uniform between 0 and 1."""
        return self._next(self._shape(size))

    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, size: Size = None) -> Array:
        """Uniform between `low` and `high`."""
        share = self._next(self._shape(size, low, high))
        return np.asarray(np.add(low, np.subtract(high, low) * share))

    def integers(self, low: ArrayLike, high: ArrayLike | None = None, size: Size = None) -> Ints:
        """Whole numbers from `low` to below `high`, or from 0 to below `low`."""
        if high is None:
            low, high = 0, low
        count = np.subtract(high, low)
        if np.any(count < 1):
            raise PlainError("integers needs high to be above low")
        above = np.floor(count * self._next(self._shape(size, low, high)))
        return np.asarray(np.add(low, above), np.int64)

    def normal(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None) -> Array:
        """Gaussian, by the transform of Box and Muller."""
        shape = self._shape(size, loc, scale)
        radius = np.sqrt(-2 * np.log(self._next(shape)))
        standard = radius * np.cos(2 * np.pi * self._next(shape))
        return np.asarray(np.add(loc, np.multiply(scale, standard)))

    def laplace(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None) -> Array:
        """Laplace's distribution, which differential privacy uses."""
        centred = 2 * self._next(self._shape(size, loc, scale)) - 1
        standard = -np.sign(centred) * np.log(1 - np.abs(centred))
        return np.asarray(np.add(loc, np.multiply(scale, standard)))

    def _shape(self, size: Size, *parameters: ArrayLike) -> tuple[int, ...]:
        rows = len(self._keys)
        if size is None:
            shape = np.broadcast_shapes(*map(np.shape, parameters)) or (rows,)
        else:
            shape = tuple(np.atleast_1d(size).tolist())
        if shape[:1] != (rows,):
            raise PlainError(
                f"a draw has a row for each agent or link, so its shape must begin with {rows}, "
                f"and {shape} does not. Give a size such as now.price.shape"
            )
        return shape

    def _next(self, shape: tuple[int, ...]) -> Array:
        self._calls += 1
        call = np.uint64(key_of(f"{self._occasion} {self._calls}"))
        columns = np.arange(1, np.prod(shape[1:], dtype=int) + 1, dtype=np.uint64)
        first = scrambled(self._keys ^ call)[:, None]
        bits = scrambled(np.asarray(first + _STRIDE * columns, np.uint64))
        whole: Array = (bits >> np.uint64(64 - _BITS)).astype(float)
        return ((whole + 0.5) / 2.0**_BITS).reshape(shape)
