"""Cuts of segments by the lattice of pixels."""

import numpy as np

from geodisagg.covariates.segments import cut_at_integers


def test_the_parts_of_a_span_that_only_just_crosses_a_line_add_up():
    """The side of a cell does that when it runs along the edge of a pixel."""
    before, after = 10.0 ** np.random.default_rng(0).uniform(-13, -9, (2, 200))
    span, _, low, high = cut_at_integers(176 - before, 176 + after)
    np.testing.assert_allclose(np.bincount(span, high - low), 1, rtol=1e-12)
