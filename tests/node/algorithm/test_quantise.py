"""The 16-bit codes for differences."""

import numpy as np
import pytest

from node.algorithm.links.quantise import decode, encode


def test_codes_fit_16_bits_and_keep_8_bits_of_any_difference():
    rng = np.random.default_rng(0)
    differences = rng.normal(size=(1000, 2)) * 10.0 ** rng.uniform(-25, 25, (1000, 2))
    codes = encode(differences, 7.0)
    assert 0 <= codes.min() <= codes.max() <= 65535
    assert decode(codes, 7.0) == pytest.approx(differences, rel=2**-8, abs=0)
    assert np.isfinite(decode(encode(np.array([np.inf, -1e300, np.nan]), 1.0), 1.0)).all()
