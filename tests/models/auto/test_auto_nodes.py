"""The spatial effect on squares of four cells, against the same effect on the cells."""

import numpy as np
import pytest
from scipy import ndimage, sparse

from geodisagg.models.auto import nodes
from geodisagg.models.auto.spatial_effect import fit_spatial_effect
from geodisagg.models.support import Support

SIDE = 90


def lattice(seed, area=1.0):
    """Cells of 1 km in 30 irregular zones, a trend, and the zones' sums of the trend times a smooth field."""
    rng = np.random.default_rng(seed)
    xy = 1000.0 * np.indices((SIDE, SIDE)).reshape(2, -1).T
    zone = np.linalg.norm(xy[:, None] - rng.uniform(0, 1000 * SIDE, (30, 2)), axis=2).argmin(axis=1)
    path = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(SIDE, SIDE))
    ones = np.ones(SIDE**2)
    W = sparse.csr_array(sparse.kronsum(path, path))
    support = Support(W, zone, np.arange(SIDE**2), ones, ones * area, xy, 30, SIDE**2)
    field = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 15).ravel()
    trend = rng.lognormal(0, 0.7, SIDE**2)
    return support, trend, support.C @ (trend * np.exp(0.4 * field / field.std()))


@pytest.mark.parametrize("seed", range(3))
def test_merged_cells_give_nearly_the_same_effect(seed, monkeypatch):
    support, trend, z = lattice(seed)
    z[0] = np.nan
    exact = fit_spatial_effect(support, z, trend, np.zeros(30), predict=True)
    monkeypatch.setattr(nodes, "MERGED_FROM_PIECES", 0)
    merged = fit_spatial_effect(support, z, trend, np.zeros(30), predict=True)

    assert SIDE**2 / 4 <= nodes.nodes_of(support).support.n_pieces < SIDE**2 / 3
    gap = np.log(merged.multiplier / exact.multiplier)
    assert 0 < gap.std() < 0.1 * np.log(exact.multiplier).std()
    error = np.log(exact.zones / z)[1:]  # Each zone is predicted without its own value.
    assert np.log(merged.zones / exact.zones).std() < 0.2 * error.std()


def test_units_of_unequal_size_are_not_merged(monkeypatch):
    monkeypatch.setattr(nodes, "MERGED_FROM_PIECES", 0)
    support, _, _ = lattice(0, area=np.geomspace(0.1, 10, SIDE**2))
    assert nodes.nodes_of(support).support is support
