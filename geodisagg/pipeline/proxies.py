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

    def report(zones: Bools, text: str, advice: Text = "") -> None:
        if len(rows := np.flatnonzero(zones & split)):
            named = f"{counted(len(rows), 'zone')} ({first_few(ids[row] for row in rows.tolist())})"
            notes.warn("proxy", text.replace("{zones}", named, 1), advice)

    def weights(text: str, flag: Text, wanted: Bools) -> Floats:
        expression = lookup.expression(text, flag)
        terms = [(name, weight, _amounts(lookup, name, flag)[kept]) for name, weight in expression.terms]
        if not expression.blend:
            return sum((weight * column for _, weight, column in terms), np.zeros(support.n_pieces))
        shares, level, present = np.zeros(support.n_pieces), np.zeros(support.n_zones), np.zeros(support.n_zones)
        for _, weight, column in terms:
            sums = support.C @ column
            shares += weight * column / np.where(sums > 0, sums, 1)[support.zone]
            level += weight * sums / (sums.sum() or 1)  # zones compare by the terms' shares of their grand totals
            present += weight * (sums > 0)
        for name, _, column in terms:
            report(wanted & (present > 0) & (support.C @ column == 0), "In {zones} the blend's term "
                   f"'{name}' is all zero, so its share goes to the other terms.")  # fmt: skip
        return shares * (level / np.where(present > 0, present, 1))[support.zone]

    proxy, fallback = weights(texts[0], Message("{--proxy}"), split), None
    empty, whose = support.C @ proxy == 0, f"the proxy '{lookup.level.name(texts[0])}' is all zero"
    for text in texts[1:]:
        own = weights(text, Message("{--fallback}"), empty)
        used = empty & (support.C @ own > 0)
        fallback = np.where(used[support.zone], own, 0 if fallback is None else fallback)
        report(used, f"In {{zones}} {whose}, so the fallback '{lookup.level.name(text)}' is used.")
        empty &= ~used
    if support.kind == "total":
        advice = Advice("{--fallback} names another.") if len(texts) == 1 else ""
        report(empty, f"In {{zones}} {whose}, so area is used.", advice)
    return proxy, fallback


def _amounts(lookup: Lookup, name: str, flag: Text) -> Floats:
    column, layers = lookup.on_pieces(name, flag), lookup.layers
    if len(rows := np.unique(layers.pieces.unit[column < 0])):
        named = f"{counted(len(rows), 'unit')} ({first_few(layers.unit_ids[row] for row in rows)})"
        raise InputError(
            f"'{name}' is negative in {named}, so it gives no shares.", Advice("Choose another {flag}.", flag=flag)
        )
    return column
