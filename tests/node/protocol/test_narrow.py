"""Variables in their own dtype, on the wire."""

import struct

import pytest

from node.algorithm.links.variables import PULL, PUSH, Variables
from node.protocol.links.narrow import Packing
from node.protocol.messages import JunkError

WIDTHS = {"code": 2, "half": 1, "price": 1, "mismatch": 1}
NAMES = ["code", "half", "price"], ["mismatch"]
VARIABLES = Variables(NAMES, WIDTHS, None, {"code": "int8", "half": "float16"})
NARROW, WIDE = Packing(VARIABLES, PULL), Packing(VARIABLES, PUSH)


def test_each_number_takes_the_bytes_of_its_dtype_and_comes_back():
    numbers = [-128.0, 127.0, 0.5, 0.1]
    packed = NARROW.pack(numbers)
    assert len(packed) == 1 + 1 + 2 + 8
    assert NARROW.unpack(packed) == numbers


@pytest.mark.parametrize(
    ("packing", "data"),
    [(NARROW, b"short"), (NARROW, struct.pack("<bbed", 0, 0, float("nan"), 0)), (WIDE, bytes(8))],
)
def test_bytes_that_do_not_fit_are_junk(packing, data):
    with pytest.raises(JunkError):
        packing.unpack(data)
