"""The envelope on which a unit answers."""

from dataclasses import replace

import numpy as np
import pytest

from node.costs.envelope import allowed_ranges, envelope_pieces, true_cost, with_fixed_shape
from node.costs.fleet import Fleet
from node.costs.units import Piecewise, Polynomial, Unit
from tests.support import nonconvex


def on_envelope(pieces, output):
    piece = next(each for each in pieces if output <= each.max)
    return true_cost(piece, np.array([output])).item()


@pytest.mark.parametrize("seed", range(30))
def test_it_is_convex_lies_below_the_cost_and_meets_it_at_the_limits(seed):
    given = (
        nonconvex.seeded_case(seed, ["valves", "zones", "optional"][seed % 3 :]).agents[0].units[0]
    )
    whole = with_fixed_shape(given)
    narrowed = replace(whole, max=whole.max - seed / 100 * (given.max - given.min))
    pieces, ranges = envelope_pieces(narrowed), allowed_ranges(narrowed)
    outputs = np.concatenate([np.linspace(*each, 100) for each in ranges])
    below = np.array([on_envelope(pieces, output) for output in outputs])
    cost = nonconvex.true_cost(given, outputs)
    assert (below <= cost + 1e-9).all()
    assert below[[0, -1]] == pytest.approx(cost[[0, -1]])
    evenly = [on_envelope(pieces, each) for each in np.linspace(outputs[0], outputs[-1], 100)]
    assert np.diff(evenly, 2).min() > -1e-8


@pytest.mark.parametrize(
    ("cost", "corner"),
    [
        (Polynomial((276.8, 11.28, 0.0022)), 199.0),
        (Piecewise(((60.0, 452.50165767), (129.5, 880.55363204), (199.0, 1447.6056064))), 129.5),
    ],
)
def test_an_optional_unit_stays_off_below_its_least_average_cost(cost, corner):
    unit = with_fixed_shape(Unit(cost, 60.0, 199.0, optional=True))
    average = true_cost(unit, np.array([corner])).item() / corner
    fleet, zeros = Fleet([[unit]], 1), np.zeros((1, 1))
    below, above = (fleet.respond(zeros + average + by, zeros + 1e-9, zeros) for by in (-0.1, 0.1))
    assert (below.item(), above.item()) == pytest.approx((0, corner))
