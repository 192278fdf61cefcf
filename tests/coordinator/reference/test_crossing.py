"""The search for where a rising function reaches zero."""

import math

import pytest
from scipy.optimize import brentq

from coordinator.reference.solvers.crossing import Sample, crossing


def search(function, low, high):
    calls = []

    def counted(x):
        assert low < x < high
        calls.append(x)
        return function(x)

    ends = Sample(low, function(low)), Sample(high, function(high))
    below, above = crossing(counted, *ends)
    assert above == math.nextafter(below, math.inf)
    assert function(below) < 0 <= function(above)
    return above, len(calls)


@pytest.mark.parametrize(
    "function", [lambda x: 3 * x - 1, lambda x: x**3 - 2, lambda x: math.exp(x) - 5]
)
def test_a_smooth_function_gives_scipys_root_in_few_calls(function):
    root, calls = search(function, 0.0, 3.0)
    assert root == pytest.approx(brentq(function, 0, 3, xtol=1e-300), rel=1e-15, abs=0)
    assert calls < 20


@pytest.mark.parametrize("at", [-7.25, 0.0, 1e-200, 0.1, 1e200])
@pytest.mark.parametrize("values", [(-1.0, 1.0), (-1.0, 0.0), (-math.inf, math.inf)])
def test_a_jump_is_found_exactly(at, values):
    root, calls = search(lambda x: values[0] if x < at else values[1], -1.7e308, 1.7e308)
    assert root == at
    assert calls <= 84
