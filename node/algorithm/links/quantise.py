"""Differences in 16 bits: bfloat16, with 8 bits of precision over 76 orders of magnitude.

Sender and receiver both add the decoded difference to the value last broadcast. What rounding
leaves out is thus part of the next difference, and never lost.
"""

import struct
from collections.abc import Sequence

import numpy as np

from node.arrays import Array, Ints

# A code is the upper half of a float32. This is just below the largest finite one.
_LARGEST = 1e38
# Added before the lower half is dropped, this rounds to the nearest code.
_HALF_A_CODE = 0x8000
# A code with all of these bits set is infinite or not a number.
_EXPONENT = 0x7F80
_FLOAT32, _UINT32 = struct.Struct("<f"), struct.Struct("<I")


def encode(difference: Array, scale: float) -> Ints:
    """The codes, in 0..65535, nearest to difference / scale."""
    ratio = np.fmax(np.fmin(difference / scale, _LARGEST), -_LARGEST)
    bits = ratio.astype(np.float32).view(np.uint32)
    return ((bits + _HALF_A_CODE) >> 16).astype(np.int64)


def decode(code: Ints, scale: float) -> Array:
    """The differences that the codes stand for. Codes that `encode` never gives are not finite."""
    bits = code.astype(np.uint32) << np.uint32(16)
    return np.multiply(bits.view(np.float32), scale, dtype=np.float64)


def send_towards(values: Array, held: Array, scale: float) -> tuple[Ints, Array]:
    """The codes that bring `held` nearest to `values`, and what receivers hold after them."""
    if values.shape == (1, 1):
        code = _encode_one(values.item() - held.item(), scale)
        return np.array([[code]], np.int64), np.array([add_codes(held.tolist()[0], [code], scale)])
    codes = encode(values - held, scale)
    return codes, held + decode(codes, scale)


def _encode_one(difference: float, scale: float) -> int:
    """As `encode`, at a fraction of its cost on a node's one number."""
    ratio = max(-_LARGEST, min(_LARGEST, difference / scale))  # In this order, NaN is clipped too.
    (bits,) = _UINT32.unpack(_FLOAT32.pack(ratio))
    return int(bits + _HALF_A_CODE) >> 16


def add_codes(held: Sequence[float], codes: Sequence[float], scale: float) -> list[float]:
    """As `held + decode(codes, scale)`, at a fraction of its cost on a message's few numbers."""
    sums = []
    for column, code in enumerate(codes):
        (ratio,) = _FLOAT32.unpack(_UINT32.pack(int(code) << 16))
        sums.append(held[column] + ratio * scale)
    return sums


def is_code(value: float) -> bool:
    """Whether a number from the wire is a code of a finite difference."""
    is_16_bits = 0 <= value < 2**16 and value == int(value)
    return is_16_bits and (int(value) & _EXPONENT) != _EXPONENT
