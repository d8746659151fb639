"""All that is known of one value, reduced to zones that a model can split."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._util.arrays import Bools, Floats, Ints, sums_by
from ..support import Support


@dataclass(frozen=True, eq=False)
class Facts:
    """Amounts are values times `Support.mass`, so that means add up as totals do.

    The model sees K zones: the N of the user, less what is known in them; then one for the hidden zones of each higher
    total; then one for each known unit, from which it only learns.
    """

    support: Support
    zone: Ints  # m, among the K
    remaining: Floats  # K, the amount to split; NaN where it is not known
    masked: Bools  # m, the pieces that get nothing and that the model does not see
    fixed: Floats  # m, the values that no model decides: of known units and point sources
    known: Floats  # n, NaN where not known
    cap: Floats  # n, infinite without a cap
    errors: Floats  # K, the standard errors of the amounts
    group: Ints  # K, the higher total that holds whatever those errors are; -1 for none

    @cached_property
    def free(self) -> Bools:
        """The pieces whose values the model decides."""
        return ~self.masked & np.isnan(self.known)[self.support.unit]

    @property
    def signed(self) -> bool:
        return bool((self.remaining < 0).any())

    @property
    def fixed_by_unit(self) -> Floats:
        """The sum of `fixed` over each unit's pieces."""
        return sums_by(self.support.unit, self.fixed, self.support.n_units)

    @cached_property
    def z(self) -> Floats:
        """The values of the model's zones."""
        support = self.support
        n_zones = len(self.remaining)
        if support.kind == "total":
            return self.remaining
        mass = sums_by(self.zone, support.mass * ~self.masked, n_zones)
        return np.divide(self.remaining, mass, out=np.full(n_zones, np.nan), where=mass > 0)

    @cached_property
    def cell(self) -> Ints:
        """What a cap holds for: the sum of a unit's pieces, or for means each piece."""
        return self.support.unit if self.support.kind == "total" else np.arange(self.support.n_pieces)

    @cached_property
    def headroom(self) -> Floats:
        """The amount that the model may put in each `cell`."""
        support = self.support
        if support.kind == "mean":
            return self.cap[support.unit] * support.mass
        headroom = self.cap - self.fixed_by_unit
        return headroom if self.signed else np.maximum(headroom, 0)
