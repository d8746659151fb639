"""Draws of the whole map that meet the totals."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..._util.arrays import Bools, Floats
from ...linalg.field import Factor, Field
from ..constraints import Constraints
from .intervals import MIN_SHAPE
from .spatial_effect import RHO, island_scale

_INTEGRATION_NODES = np.geomspace(1e-3, 1e4, 36)
_MEAN_CORRECTION_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Sampler:
    """Each piece's prediction times a log-normal CAR field times gamma noise, rescaled in every zone with a value.

    Counts then get Poisson noise and are rescaled again, which leaves their means alone.
    Nothing is computed before the first call, and nothing computed is pickled.
    """

    constraints: Constraints
    pieces: Floats
    within: Floats  # m, the relative variance of a piece before its zone is rescaled
    between: Floats  # N, the relative variance of the sum of a zone with no value
    spatial: float = 0.0  # the part of the variance, on the log scale, that neighbours share
    count_step: float = 0.0  # the size of one count, if the noise of counting is to be added

    @cached_property
    def observed(self) -> Bools:
        return ~np.isnan(self.constraints.z)

    def __call__(self, count: int, seed: int) -> Floats:
        support = self.constraints.support
        rng = np.random.default_rng(seed)
        factor, field_scale, field_log_mean = self._field
        shape, means = self._noise
        zone_shape = _gamma_shape((1 - self.spatial) * np.log1p(self.between))
        draws = np.ascontiguousarray(factor.sample(count, rng).T)
        for draw in draws:
            field = np.exp(field_scale * draw - field_log_mean)
            piece_noise = np.maximum(rng.gamma(shape) / shape, 1e-100)
            zone_noise = np.where(self.observed, 1, rng.gamma(zone_shape) / zone_shape)
            draw[:] = self.constraints.share_out(means * field * piece_noise * zone_noise[support.zone])
            if self.count_step:
                counts = self.count_step * rng.poisson(draw / self.count_step)
                # A zone with a value cannot be rescaled to it if all its counts are zero.
                usable = ~self.observed | (support.C @ counts > 0)
                np.copyto(draw, counts, where=usable[support.zone])
                draw[:] = self.constraints.share_out(draw)
        return draws

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def _share(self) -> Floats:
        """Each piece's share of its zone."""
        support = self.constraints.support
        sums = (support.C @ self.pieces)[support.zone]
        return np.divide(support.c * self.pieces, sums, out=np.zeros(len(sums)), where=sums > 0)

    @cached_property
    def _field(self) -> tuple[Factor, Floats, Floats]:
        """The field given that it averages zero in each observed zone, its scale, and the log of its mean."""
        support = self.constraints.support
        zone = support.zone
        share = self._share
        island = island_scale(support)
        factor = Field.of(support).factor(RHO, share * island, 1e-6, self.observed)
        variance = island**2 * factor.variance

        # Rescaling a zone removes variance. Find the variance that independent pieces would need before rescaling, to
        # keep as much as the field has after it.
        remaining = np.bincount(zone, share * variance, support.n_zones) + 1e-6
        equivalent = remaining / np.maximum(1 - np.bincount(zone, share**2, support.n_zones), 1e-6)
        actual = np.where(self.observed[zone], np.maximum(equivalent[zone], variance / 2), variance)
        wanted = self.spatial * (np.log1p(self.within) + np.log1p(self.between)[zone])
        scale = np.sqrt(wanted / actual)
        return factor, scale * island, scale**2 * variance / 2

    @cached_property
    def _noise(self) -> tuple[Floats, Floats]:
        """The shapes and the means of the gamma noise.

        Rescaling a zone lowers the mean of its most uncertain pieces. The means are corrected for this, so that the
        draws average to the prediction. For independent gammas g with sum S, E(g_i / S) is the integral over t of
        E(g_i exp(-t S)).
        """
        support = self.constraints.support
        zone = support.zone
        share = self._share
        shape = _gamma_shape((1 - self.spatial) * np.log1p(self.within))
        correction = np.ones(support.n_pieces)
        for _ in range(_MEAN_CORRECTION_ROUNDS):
            scale = correction * share / shape
            expected = np.zeros(len(share))
            for t in _INTEGRATION_NODES:
                laplace_transform = np.exp(-np.bincount(zone, shape * np.log1p(scale * t), support.n_zones))
                expected += t * correction * laplace_transform[zone] / (1 + scale * t)
            zone_mean = np.bincount(zone, share * expected, support.n_zones)[zone]
            rescaled = self.observed[zone] & (zone_mean > 0)
            correction *= np.divide(zone_mean, expected, out=np.ones(len(share)), where=rescaled)
        return shape, self.pieces * correction


def _gamma_shape(log_variance: Floats) -> Floats:
    """The shape of the gamma distribution that has the relative variance of this log-normal one."""
    return 1 / np.clip(np.expm1(log_variance), 1e-14, 1 / MIN_SHAPE)
