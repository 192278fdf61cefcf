"""Variables in their own dtype: a graph that has any travels as bytes, and not as a list."""

import struct

import numpy as np

from node.algorithm.links.variables import PUSH, Variables
from node.arrays import LARGEST
from node.protocol.messages import JunkError

# The struct module's letter for each dtype.
_LETTERS = {
    "bool": "?",
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "float16": "e",
    "float32": "f",
    "float64": "d",
}


class Packing:
    """The form of one graph's numbers in an update."""

    def __init__(self, variables: Variables, graph: int) -> None:
        dtypes = [each.dtype for each in variables.on_graph[graph] for _ in range(each.width)]
        if graph == PUSH:
            dtypes += ["float64"] * variables.totals
        self.is_narrow = any(dtype != "float64" for dtype in dtypes)
        self._struct = struct.Struct("<" + "".join(_LETTERS[dtype] for dtype in dtypes))
        self._kinds = [float if np.dtype(dtype).kind == "f" else int for dtype in dtypes]

    def pack(self, numbers: list[float]) -> list[float] | bytes:
        """The numbers as they travel. The guard has seen to it that they fit their dtypes."""
        if not (numbers and self.is_narrow):
            return numbers
        pairs = zip(self._kinds, numbers, strict=True)
        return self._struct.pack(*(kind(number) for kind, number in pairs))

    def unpack(self, data: list[float] | bytes) -> list[float]:
        """The numbers again, or JunkError."""
        if isinstance(data, list):
            return data
        if not self.is_narrow or len(data) != self._struct.size:
            raise JunkError("bytes that this link does not carry")
        numbers = [float(number) for number in self._struct.unpack(data)]
        if not all(abs(number) <= LARGEST for number in numbers):
            raise JunkError("numbers out of range")
        return numbers
