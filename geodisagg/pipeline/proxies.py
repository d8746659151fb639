"""The user's own split: a proxy, and what stands in for it where it is all zero."""

from collections.abc import Sequence

import numpy as np

from .._util.arrays import Bools, Floats
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message, Text
from ..models.support import Support
from .lookup import Lookup


def proxy_weights(
    texts: Sequence[str], lookup: Lookup, support: Support, kept: Bools, ids: Sequence[str], split: Bools, notes: Notes
) -> tuple[Floats, Floats | None]:
    """The proxy and the fallback on the ``kept`` pieces, which make up the model's support.

    ``texts`` are the proxy and then its fallbacks. Their use is reported for zones with an amount to ``split``.
    """

    def warn(zones: Bools, what_happens: str, advice: Text = "") -> None:
        rows = np.flatnonzero(zones & split).tolist()
        if rows:
            named = first_few(ids[row] for row in rows)
            notes.warn("proxy", f"In {counted(len(rows), 'zone')} ({named}) {what_happens}.", advice)

    def weights(text: str, option: Text, used_in: Bools) -> Floats:
        expression = lookup.expression(text, option)
        terms = [(weight, _amounts(lookup, name, option)[kept]) for name, weight in expression.terms]
        if not expression.blend:
            return sum((weight * column for weight, column in terms), np.zeros(support.n_pieces))
        blend, has_some_term = _blend(terms, support)
        for (name, _), (_, column) in zip(expression.terms, terms, strict=True):
            lacking = used_in & has_some_term & (support.C @ column == 0)
            warn(lacking, f"the blend's term '{name}' is all zero, so its share goes to the other terms")
        return blend

    proxy = weights(texts[0], Message("{--proxy}"), split)
    problem = f"the proxy '{lookup.level.name(texts[0])}' is all zero"
    empty = support.C @ proxy == 0
    fallback = None
    for text in texts[1:]:
        candidate = weights(text, Message("{--fallback}"), empty)
        used = empty & (support.C @ candidate > 0)
        fallback = np.where(used[support.zone], candidate, 0 if fallback is None else fallback)
        warn(used, f"{problem}, so the fallback '{lookup.level.name(text)}' is used")
        empty &= ~used
    if support.kind == "total":
        advice = Advice("{--fallback} names another.") if len(texts) == 1 else ""
        warn(empty, f"{problem}, so area is used", advice)
    return proxy, fallback


def _blend(terms: Sequence[tuple[float, Floats]], support: Support) -> tuple[Floats, Bools]:
    """Weights in which each term has its share of every zone, and the zones in which some term is not zero."""
    shares = np.zeros(support.n_pieces)
    zone_size = np.zeros(support.n_zones)
    weight_in_use = np.zeros(support.n_zones)
    for weight, column in terms:
        sums = support.C @ column
        shares += weight * column / np.where(sums > 0, sums, 1)[support.zone]
        # A zone is as large as its share of each term's grand total.
        zone_size += weight * sums / (sums.sum() or 1)
        weight_in_use += weight * (sums > 0)
    has_some_term = weight_in_use > 0
    return shares * (zone_size / np.where(has_some_term, weight_in_use, 1))[support.zone], has_some_term


def _amounts(lookup: Lookup, name: str, option: Text) -> Floats:
    layers = lookup.layers
    column = lookup.on_pieces(name, option)
    negative = np.unique(layers.pieces.unit[column < 0])
    if len(negative):
        named = first_few(layers.unit_ids[row] for row in negative)
        raise InputError(
            f"'{name}' is negative in {counted(len(negative), 'unit')} ({named}), so it gives no shares.",
            Advice("Choose another {option}.", option=option),
        )
    return column
