"""The weighted mean of the candidate trends."""

from dataclasses import dataclass

import numpy as np

from ..._util.arrays import Floats, sums_by
from ..basis import Columns
from .candidates import Candidate, fit_candidates
from .pairs import Pairs
from .proxy import BaseProxy
from .trust import Split, find_trust, trusted_shares, withheld_variance

# With many zones, a candidate's weight is its loss to the power of minus this number.
LOSS_POWER = 25.0
# A candidate's prior weight falls with this power of its distance from the user's proxy.
PROXY_PRIOR_POWER = 6.0
# With 10 independent splits, the evidence has a weight of 0.25.
EVIDENCE_SCALE = 10
# The variance between candidates has much flatter weights than the blend, because a candidate that loses on the zones
# may be right within them.
_VARIANCE_LOSS_POWER = 2
# This is added to a candidate's ratio to the blend, so that a ratio near zero does not dominate that variance.
_RATIO_OFFSET = 0.1


@dataclass(frozen=True, eq=False)
class Blend:
    """The candidates, their weights and their mean.

    ``pieces`` is that mean as far as it is trusted, on the scale of the zone values.
    """

    candidates: list[Candidate]
    weights: Floats
    losses: Floats  # each candidate's loss, divided by the smallest
    pieces: Floats
    trust: Floats  # m, from zero where the plain split is kept to one where the mean is followed
    disagreement: Floats  # m, the variance between the candidates' log shares of a zone
    withheld: Floats  # m, the relative variance that stands for the part of the mean that is not followed
    held_out: Floats  # each pair's share, predicted without either of its zones
    self_influence: Floats  # N, how far each zone's own value raised the log of its trend


def fit_blend(columns: Columns, pairs: Pairs, base: BaseProxy, z: Floats) -> Blend:
    """Fit the candidates, and weigh them by their held-out splits. ``z`` is NaN for zones that are not observed."""
    support = columns.support
    observed = np.isfinite(z)
    candidates = fit_candidates(columns, pairs, base)
    held_out = np.array([item.trend.held_out for item in candidates])
    zone_sums = np.array([support.C @ item.pieces for item in candidates])
    shares = np.array([item.pieces / sums[support.zone] for item, sums in zip(candidates, zone_sums, strict=True)])

    # The weights leave their starting point only as far as there is evidence. They start from the user's proxy.
    # Without one they start from the additive candidates, since a few zones may pick the wrong base proxy.
    evidence_weight = (pairs.evidence / (pairs.evidence + EVIDENCE_SCALE)) ** 2
    if base.from_user:
        is_start = [item is candidates[-1] for item in candidates]
    else:
        is_start = [item.kind == "additive" for item in candidates]
    weights = np.where(is_start, 1, evidence_weight)
    if base.from_user:
        zone_values = np.where(observed, z, 0)
        weights *= _proxy_prior(shares, support.c * zone_values[support.zone] ** 2)
    weights *= pairs.weigh(held_out, LOSS_POWER * evidence_weight)
    weights /= weights.sum()

    losses = np.array([pairs.loss(share) for share in held_out])
    losses /= losses.min()

    # The shares within the zones and the shares between them are averaged separately.
    learnt = Split(weights @ shares, weights @ held_out)
    zone_shares = weights @ (zone_sums / zone_sums[:, observed].sum(axis=1, keepdims=True))
    zone_trend = zone_shares * z[observed].sum()

    plain_weights = _plain_weights(candidates, weights, base)
    plain = Split(plain_weights @ shares, plain_weights @ held_out)
    trust = find_trust(support, pairs, np.where(observed, z, zone_trend), learnt, plain)
    piece_shares = trusted_shares(support, trust, learnt.shares, plain.shares)

    self_influence = np.zeros(support.n_zones)
    self_influence[pairs.zones] = weights @ np.array([item.trend.self_influence for item in candidates])
    return Blend(
        candidates,
        weights,
        losses,
        pieces=piece_shares * zone_trend[support.zone],
        trust=trust,
        disagreement=_disagreement(shares / learnt.shares, (weights > 0) * losses**-_VARIANCE_LOSS_POWER),
        withheld=withheld_variance(support, trust, learnt.shares, piece_shares),
        held_out=learnt.held_out,
        self_influence=self_influence,
    )


def _plain_weights(candidates: list[Candidate], weights: Floats, base: BaseProxy) -> Floats:
    """The weights of the plain split. It is the user's proxy, or else the blend without its adjustments."""
    last = len(candidates) - 1
    if base.from_user:
        return np.eye(len(candidates))[last]
    plain_of_kind = {"additive": 0, "base proxy": last}
    plain = [plain_of_kind[item.kind] if item.is_adjusted else k for k, item in enumerate(candidates)]
    return sums_by(np.array(plain), weights, len(candidates))


def _proxy_prior(shares: Floats, piece_weights: Floats) -> Floats:
    """Prior weights that fall with a candidate's squared distance from the proxy, which is the last candidate.

    Two candidates may split the zones about equally well, and their units very differently. The one that is nearer to
    the proxy is then the safer choice.
    """
    proxy = shares[-1]
    distances = (shares - proxy) ** 2 @ piece_weights / (proxy**2 @ piece_weights)
    return (1 + distances) ** -PROXY_PRIOR_POWER


def _disagreement(ratios: Floats, weights: Floats) -> Floats:
    """For each piece, the weighted variance of the log of the candidates' ratios to the blend."""
    logs = np.log(ratios + _RATIO_OFFSET)
    weights = weights / weights.sum()
    return weights @ (logs - weights @ logs) ** 2
