"""`now.rng`: draws that follow their distributions, and depend on nothing but what they should."""

import numpy as np
import pytest
from scipy import stats

from node.algorithm.links.draws import Draws, keys_of

KEYS = keys_of(map(str, range(2000)))


@pytest.mark.parametrize(
    ("method", "theirs"),
    [
        ("uniform", stats.uniform(1, 1)),
        ("normal", stats.norm(1, 2)),
        ("laplace", stats.laplace(1, 2)),
    ],
)
def test_a_draw_follows_its_distribution(method, theirs):
    drawn = getattr(Draws(KEYS, "a"), method)(1, 2, (len(KEYS), 5))
    assert stats.kstest(drawn.ravel(), theirs.cdf).pvalue > 0.01


def test_integers_fill_their_range_evenly():
    counts = np.bincount(Draws(KEYS, "a").integers(2, 6))
    assert counts[:2].tolist() == [0, 0]
    assert len(counts) == 6
    assert stats.chisquare(counts[2:]).pvalue > 0.01


def test_agents_columns_calls_and_occasions_are_unrelated():
    draws = Draws(KEYS, "1")
    first = draws.random((len(KEYS), 2))
    series = [*first.T, np.roll(first[:, 0], 1), draws.random(), Draws(KEYS, "2").random()]
    assert abs(np.corrcoef(series) - np.eye(5)).max() < 0.08


def test_an_agent_alone_draws_what_it_does_among_others():
    together = Draws(KEYS, "a").normal(size=(len(KEYS), 3))
    for row in range(0, len(KEYS), 37):
        assert np.array_equal(Draws(KEYS[[row]], "a").normal(size=(1, 3))[0], together[row])
