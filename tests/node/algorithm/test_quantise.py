"""The 16-bit codes for differences."""

import numpy as np
import pytest

from node.algorithm.links.quantise import decode, encode, send_towards


def test_codes_fit_16_bits_and_keep_8_bits_of_any_difference():
    rng = np.random.default_rng(0)
    differences = rng.normal(size=(1000, 2)) * 10.0 ** rng.uniform(-25, 25, (1000, 2))
    codes = encode(differences, 7.0)
    assert 0 <= codes.min() <= codes.max() <= 65535
    assert decode(codes, 7.0) == pytest.approx(differences, rel=2**-8, abs=0)
    assert np.isfinite(decode(encode(np.array([np.inf, -1e300, np.nan]), 1.0), 1.0)).all()


def test_one_number_is_sent_to_the_bit_as_it_is_among_others():
    rng = np.random.default_rng(1)
    values = rng.normal(size=2000) * 10.0 ** rng.uniform(-50, 50, 2000)
    values = np.append(values, [0.0, -0.0, np.inf, -np.inf, np.nan])[:, None]
    for held in np.zeros_like(values), rng.normal(size=values.shape):
        together = send_towards(values, held, 7.0)
        alone = [send_towards(values[[row]], held[[row]], 7.0) for row in range(len(values))]
        for whole, rows in zip(together, zip(*alone, strict=True), strict=True):
            assert whole.tobytes() == np.vstack(rows).tobytes()
