"""The user's own split: a proxy, and what stands in for it where it is all zero."""

from collections.abc import Sequence

import numpy as np

from .._util.arrays import Bools, Floats
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message, Text
from ..models.support import Support
from ..options.expressions import Expression, Term, as_typed
from .lookup import Lookup
from .noise import without_noise

#: Where weights look like shares, a term with less than this part of its share is reported.
_DROWNED = 0.1
#: In any sum, a term with this share of the whole is reported.
_NEARLY_ALL = 0.999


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
        terms = [(weight, _amounts(lookup, term, option, notes)[kept]) for term, weight in expression.terms]
        with np.errstate(over="ignore"):
            sums = np.array([(weight * column).sum() for weight, column in terms])
            if not np.isfinite(sums.sum()):
                raise InputError(option, f"'{text}' is too large to add up. Use smaller weights or powers.")
        if not expression.blend:
            _report_unequal_say(expression, sums, lookup.level.name(text), notes)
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


def _report_unequal_say(expression: Expression, sums: Floats, text: str, notes: Notes) -> None:
    """Warn of a sum that was probably meant as a blend. ``sums`` has the total of each term times its weight."""
    present = sums > 0
    if present.sum() < 2:
        return
    weights = np.array([weight for _, weight in expression.terms])
    meant = weights / weights.sum()
    say = sums / sums.sum()
    look_like_shares = np.isclose(weights.sum(), (1, 100), rtol=0.011).any()
    is_drowned = (say < _DROWNED * meant)[present].any()
    if not (look_like_shares and is_drowned) and say.max() < _NEARLY_ALL:
        return
    names = [as_typed(term) for term, _ in expression.terms]
    weakest = min(np.flatnonzero(present), key=lambda at: say[at] / meant[at])
    blend = " + ".join(f"{100 * share:.3g}% {name}" for share, name in zip(meant, names, strict=True))
    notes.warn(
        "proxy",
        f"'{text}' adds terms of very different sizes. {names[say.argmax()]} has {100 * say.max():.5g}% of the weight,",
        f"and {names[weakest]} only {100 * say[weakest]:.2g}%.",
        f"To give each term a share of every zone's total, write the blend '{blend}'.",
    )


def _amounts(lookup: Lookup, term: Term, option: Text, notes: Notes) -> Floats:
    layers = lookup.layers
    name = str(term)
    column = without_noise(lookup.term(term, option), name, notes)
    negative = np.unique(layers.pieces.unit[column < 0])
    if len(negative):
        named = first_few(layers.unit_ids[row] for row in negative)
        raise InputError(
            f"'{name}' is negative in {counted(len(negative), 'unit')} ({named}), so it gives no shares.",
            Advice("Choose another {option}.", option=option),
        )
    return column
