"""How far the blend is followed in each piece.

The blend is learnt between zones. A piece may be unlike anything that the pairs have tested, and then it stays near a
plain split. That is the user's proxy, or else the blend without its adjustments.

    trust = exp(-relative_loss * (LEVERAGE_COST * leverage + EXTRAPOLATION_COST * extrapolation))

``relative_loss`` is the blend's loss on the pairs divided by the plain split's, so an exact blend is fully trusted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from ..._util.arrays import Floats
from ..support import Support
from .pairs import Pairs

# Trust falls by a factor of e for a piece with a twentieth of the sum of squares of all pieces.
LEVERAGE_COST = 20.0
# It falls as much for a piece that departs from the plain split five times as far as zones usually do.
EXTRAPOLATION_COST = 1 / 5**2
# This part of a zone's mean share is added to each share, so that a ratio of two small shares counts for little.
_SHARE_OFFSET = 0.1
# A pair's share is kept this far from zero and one before its log odds are taken.
_PAIR_MARGIN = 1e-3


@dataclass(frozen=True, eq=False)
class Split:
    """One way to share out the zones, and the pairs."""

    shares: Floats  # m, what each piece holds when its zone's value is one
    held_out: Floats  # each pair's share, predicted without either of its zones


def find_trust(support: Support, pairs: Pairs, zone_values: Floats, learnt: Split, plain: Split) -> Floats:
    """For each piece, a number from zero for the plain split to one for the learnt split."""
    if not len(pairs):
        return np.ones(support.n_pieces)
    relative_loss = min(pairs.loss(learnt.held_out) / pairs.loss(plain.held_out), 1)
    leverage = _leverage(support, np.maximum(learnt.shares, plain.shares) * zone_values[support.zone])
    extrapolation = _extrapolation(support, pairs, learnt, plain)
    return np.exp(-relative_loss * (LEVERAGE_COST * leverage + EXTRAPOLATION_COST * extrapolation))


def trusted_shares(support: Support, trust: Floats, learnt: Floats, plain: Floats) -> Floats:
    """Each piece puts the trusted part of its plain share in a pool. The zone's pool is shared by the learnt split."""
    pool = support.C @ (trust * plain)
    claims = trust * learnt
    claim_sums = support.C @ claims
    per_claim = np.divide(pool, claim_sums, out=np.zeros(len(pool)), where=claim_sums > 0)
    return (1 - trust) * plain + claims * per_claim[support.zone]


def withheld_variance(support: Support, trust: Floats, learnt: Floats, used: Floats) -> Floats:
    """The square of the step towards the learnt split that was not taken, on the scale of log odds.

    Log odds suit a city that holds most of its zone. Its share says little there, and what is left for the rest much.
    """
    step = _log_odds(support.c * learnt, 1e-9) - _log_odds(support.c * used, 1e-9)
    return (1 - trust) * step**2


def _leverage(support: Support, amounts: Floats) -> Floats:
    """Each piece's part of the sum of squares, beyond an equal part. Few places like it can have tested the blend."""
    squares = support.c * (amounts / amounts.max()) ** 2
    return np.maximum(squares / squares.sum() - 1 / support.n_pieces, 0)


def _extrapolation(support: Support, pairs: Pairs, learnt: Split, plain: Split) -> Floats:
    """Each piece's squared departure from the plain split, divided by the mean squared departure of the zones."""
    of_pairs = _log_odds(learnt.held_out, _PAIR_MARGIN) - _log_odds(plain.held_out, _PAIR_MARGIN)
    # The departure of a pair is the difference between those of its two zones.
    of_zones = np.average(of_pairs**2, weights=pairs.weight * pairs.total) / 2
    offset = _SHARE_OFFSET / support.C.sum(axis=1)[support.zone]
    of_pieces = np.log((learnt.shares + offset) / (plain.shares + offset))
    return of_pieces**2 / (of_zones + 1e-9)


def _log_odds(share: Floats, margin: float) -> Floats:
    return logit(np.clip(share, margin, 1 - margin))
