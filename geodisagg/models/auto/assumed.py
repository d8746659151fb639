"""Intervals and draws for a split that no zones can test."""

import numpy as np

from ..._util.arrays import Floats
from ..base import Fit, Problem
from .dispersion import prior_scale, unit_variance
from .spatial_effect import no_spatial_effect
from .uncertainty import Uncertainty

ASSUMPTION = (
    "A unit with an average share is taken to stray from it with a standard deviation as large as the share itself; "
    "larger units stray relatively less, and smaller ones more."
)


def assumed_fit(problem: Problem, pieces: Floats) -> Fit:
    """Give the errors of `ASSUMPTION` to non-negative ``pieces`` that meet the zones' values. Zeros stay zero."""
    support = problem.support
    zone_sums = support.C @ pieces + 1e-300  # They are used as divisors, so none may be zero.
    uncertainty = Uncertainty(
        problem,
        pieces,
        no_spatial_effect(support, zone_sums),
        within=prior_scale(support, pieces) * unit_variance(support, pieces),
        between=np.zeros(len(problem.z)),
        count_step=0.0,
    )
    return uncertainty.fit(leave_one_out=False)
