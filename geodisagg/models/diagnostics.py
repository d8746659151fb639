"""Checks of a fit: spatial correlation left in the residuals, and scores against a truth."""

import numpy as np
from scipy import sparse

from .._util.arrays import Floats


def moran(values: Floats, W: sparse.csr_array) -> tuple[float, float]:
    """Moran's I of the finite values under symmetric 0/1 weights, and its z score under normality."""
    known = np.flatnonzero(np.isfinite(values))
    W = W[known][:, known]
    n = len(known)
    links = float(W.sum())
    if n < 3 or links == 0 or np.ptp(values[known]) == 0:
        return np.nan, np.nan
    centred = values[known] - values[known].mean()
    moran_i = n / links * float(centred @ (W @ centred)) / float(centred @ centred)
    # These are the sums S1 and S2 of Cliff and Ord, for symmetric 0/1 weights.
    s1 = 2 * links
    s2 = 4 * float((W.sum(axis=1) ** 2).sum())
    expected = -1 / (n - 1)
    variance = (n * n * s1 - n * s2 + 3 * links**2) / ((n * n - 1) * links**2) - expected**2
    z_score = (moran_i - expected) / variance**0.5 if variance > 1e-12 else np.nan
    return moran_i, z_score


def scores(truth: Floats, pred: Floats, lo: Floats, hi: Floats) -> dict[str, float]:
    """Scores of the errors ``truth - pred`` where both are known, and the coverage of the intervals."""
    known = np.isfinite(truth) & np.isfinite(pred)
    if not known.any():
        return dict.fromkeys(("mse", "mae", "min", "max", "r", "coverage"), np.nan) | {"n": 0}
    truth = truth[known]
    pred = pred[known]
    lo = lo[known]
    hi = hi[known]
    errors = truth - pred
    rounding = 1e-9 * np.abs(truth)
    inside = (lo - rounding <= truth) & (truth <= hi + rounding)
    return {
        "mse": float(np.mean(errors**2)),
        "mae": float(np.mean(np.abs(errors))),
        "min": float(errors.min()),
        "max": float(errors.max()),
        "r": float(np.corrcoef(truth, pred)[0, 1]) if np.ptp(truth) > 0 and np.ptp(pred) > 0 else np.nan,
        "coverage": float(inside.mean()) if np.isfinite(lo).any() else np.nan,
        "n": len(errors),
    }
