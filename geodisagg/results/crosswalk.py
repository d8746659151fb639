"""The weights by which a run has shared each zone's totals among the units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._util.arrays import Floats, Ints
from .._util.frames import free_name
from ..errors import InputError

SOURCE_ID = "source_id"
TARGET_ID = "target_id"


@dataclass(frozen=True, eq=False)
class ZoneWeights:
    """The weights of one set of zones, with a row for each piece and then one for each zone's unallocated share."""

    zone_ids: Sequence[str]
    unit_ids: Sequence[str]
    zone: Ints  # m
    unit: Ints  # m
    weights: Mapping[str, Floats]  # m + N each, by the prefix of a total

    def frame(self) -> pd.DataFrame:
        """An unallocated share has no target, and gets a row only if it is not zero."""
        n_zones = len(self.zone_ids)
        zone = np.concatenate([self.zone, np.arange(n_zones)])
        unit = np.concatenate([self.unit, np.full(n_zones, -1)])
        columns = {
            SOURCE_ID: np.array(self.zone_ids, dtype=object)[zone],
            TARGET_ID: np.array([*self.unit_ids, None], dtype=object)[unit],
        }
        kept = unit >= 0
        for name, weights in self.weights.items():
            is_reserved = name.casefold() in (SOURCE_ID, TARGET_ID)
            columns[free_name(name, columns) if is_reserved else name] = weights
            kept |= weights != 0
        rows = np.flatnonzero(kept)
        return pd.DataFrame(columns).iloc[rows[np.argsort(zone[rows], kind="stable")]]


def crosswalk_frame(zonings: Sequence[ZoneWeights] | None) -> pd.DataFrame:
    """A row for each pair of zone and unit. A zone has no weights in the column of a year in which it did not exist."""
    if zonings is None:
        raise InputError(
            "This result has no crosswalk. Only a run of disaggregate has one, and a GeoPackage does not keep it.",
            "Write it with the run: call crosswalk() on the new result, or give the command a file for the crosswalk.",
        )
    if not any(zoning.weights for zoning in zonings):
        raise InputError("A crosswalk holds the shares of totals, and this run has split only means.")
    rows = pd.concat([zoning.frame() for zoning in zonings], ignore_index=True)
    pairs = rows.groupby([SOURCE_ID, TARGET_ID], sort=False, dropna=False).sum(min_count=1)
    has_weights = pairs.notna().groupby(level=SOURCE_ID, sort=False).transform("any")
    return pairs.mask(pairs.isna() & has_weights, 0.0).reset_index()
