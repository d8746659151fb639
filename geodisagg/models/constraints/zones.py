"""Making pieces sum or average to their zones' values."""

from dataclasses import dataclass

import numpy as np

from ..._util.arrays import Floats
from ..support import Support


@dataclass(frozen=True, eq=False)
class Constraints:
    """The zones' values ``z``, which the pieces must sum or average to. NaN leaves a zone free."""

    support: Support
    z: Floats

    @property
    def signed(self) -> bool:
        """Whether some value is negative, which lifts the floor of zero."""
        return bool((self.z < 0).any())

    def share_out(self, weights: Floats) -> Floats:
        """Each zone's value in proportion to non-negative weights, or evenly where all are zero."""
        support = self.support
        sums = (support.C @ weights)[support.zone]
        z = self.z[support.zone]
        shares = np.divide(weights, sums, out=support.even.copy(), where=sums > 0)
        return np.where(np.isnan(z), weights, shares * z)

    def meet(self, pieces: Floats) -> Floats:
        """Clip negative pieces and rescale each zone. Where the sign is free, each zone's gap is added evenly."""
        if not self.signed:
            return self.share_out(np.maximum(pieces, 0))
        return pieces + self.support.even * np.nan_to_num(self.z - self.support.C @ pieces)[self.support.zone]

    def unit_bounds(self) -> tuple[Floats, Floats]:
        """The least and the most that each unit can hold."""
        support = self.support
        z = self.z[support.zone]
        known = ~np.isnan(z) & (support.c > 0)
        alone = known & (np.bincount(support.zone, minlength=support.n_zones)[support.zone] == 1)
        all_of_it = np.divide(z, support.c, out=np.full(support.n_pieces, np.inf), where=known)
        least = np.where(alone, all_of_it, -np.inf if self.signed else 0)
        most = np.where(alone | (not self.signed), all_of_it, np.inf)
        counts = support.a > 0
        return support.to_units(np.where(counts, least, 0)), support.to_units(np.where(counts, most, 0))
