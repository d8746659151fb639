"""Linking units to zones by a code, in place of an overlay."""

import numpy as np

from .._util.arrays import Ints
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..messages import Advice, Message
from .columns import column_of, find_column
from .ids import texts_of
from .tables.codes import match_codes
from .tables.join import no_match, spelling_of, split_pair
from .units import Units
from .zones import Zones


def link_by_code(zones: Zones, units: Units, parent: str, notes: Notes) -> Ints:
    """The position of each unit's zone, or -1. ``parent`` is ``COL`` or ``COL=FINE_COL``."""
    coarse, fine = split_pair(parent)
    column = units.resolve(fine)
    ours = texts_of(units.frame[column])
    coarse_label = Message("{COARSE}")
    theirs = zones.codes or texts_of(zones.frame[find_column(zones.frame, coarse, label=coarse_label)])
    match = match_codes(ours, theirs)
    known = set(match.ours) - {""}
    position = {code: at for at, code in enumerate(match.theirs) if code in known}
    if not position:
        problem = no_match(ours, column_of(column, units.label), theirs, column_of(coarse, coarse_label))
        raise InputError(problem, Advice("Name the two columns as {--parent:COL=FINE_COL}."))
    twice = [theirs[at] for at, code in enumerate(match.theirs) if position.get(code, at) != at]
    if twice:
        raise InputError(
            f"Several zones have the same code in '{coarse}': {first_few(twice)}.", Advice("{--parent} needs one each.")
        )
    zone = np.array([position.get(code, -1) for code in match.ours])
    unknown = list(dict.fromkeys(code or "an empty code" for code, at in zip(ours, zone, strict=True) if at < 0))
    note = Message(
        "{--parent} links {linked:,} of {units} to {used:,} of {zones}.",
        linked=(zone >= 0).sum(),
        units=counted(len(zone), "unit"),
        used=len(position),
        zones=counted(len(theirs), "zone"),
    )
    notes.info("join", note, spelling_of(match, ours, theirs).strip())
    if unknown:
        warning = Message(
            "{COARSE} has no zone for {count} in '{column}': {codes}.",
            count=counted(len(unknown), "code"),
            column=column,
            codes=first_few(unknown),
        )
        notes.warn("join", warning)
    return zone
