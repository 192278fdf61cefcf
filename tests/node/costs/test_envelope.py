"""The envelope on which a unit answers."""

from dataclasses import replace

import numpy as np
import pytest

from node.costs.envelope import allowed_ranges, envelope_pieces, true_cost, with_fixed_shape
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
