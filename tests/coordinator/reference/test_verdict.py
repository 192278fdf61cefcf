"""What the verdict accepts, and the cause that it gives otherwise."""

from dataclasses import replace

import numpy as np
import pytest

import etdgt
from coordinator.reference.verdict.comparison import objection
from etdgt import Agent, Polynomial, Unit


def pair():
    return etdgt.build_case([Agent(i, 5, [Unit(Polynomial((0, 1, 0.5)), 0, 9)]) for i in (0, 1)])


@pytest.mark.parametrize(
    ("unique", "shift", "extra_cost", "violation", "cause"),
    [
        (True, [5e-7, -5e-7], 0, 0, ""),
        (True, [2e-6, -2e-6], 0, 0, "from the reference"),
        (True, [np.nan, 0], 0, 0, "outside|from the reference"),
        (True, [0, 0], 0, 1e-7, "outside its limits"),
        (False, [1, -1], 0, 0, ""),
        (False, [2e-6, 0], 0, 0, "from demand"),
        (False, [1, -1], 1e-3, 0, "cost gap"),
    ],
)
def test_the_verdict(unique, shift, extra_cost, violation, cause):
    case = pair()
    reference = replace(etdgt.reference(case), unique=unique)
    allocation = reference.allocation + np.array(shift)[:, None]
    fault = objection(case, reference, allocation, reference.cost + extra_cost, violation, 1e-6)
    assert bool(fault) == bool(cause)
    assert any(part in fault for part in cause.split("|"))
