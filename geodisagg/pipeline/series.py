"""The results of several zonings as one result: a series on constant units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._util.ledger import Entry
from .._util.notes import Note
from ..errors import counted, first_few
from ..options.definitions import Options
from ..read.values import level_name
from ..results.data import ResultData
from ..results.names import ZONE_ROW, ZONING
from .provenance import recorded
from .zonings import Zoning


def as_series(zonings: Sequence[Zoning], results: Sequence[ResultData], options: Options) -> ResultData:
    """``coarse`` has the zones of each zoning in turn, and ``fine`` a column of zone rows for each."""
    first = results[0]
    zones: list[pd.DataFrame] = []
    units = []
    for zoning, result in zip(zonings, results, strict=True):
        row = result.fine[ZONE_ROW]
        row = row.where(row < 0, row + sum(map(len, zones)))
        units.append(result.fine.assign(**{ZONE_ROW: row}).rename(columns={ZONE_ROW: f"{ZONE_ROW}_{zoning.name}"}))
        zones.append(result.coarse.rename(columns={ZONING: f"{ZONING}_input"}).assign(**{ZONING: zoning.name}))

    # A measured column that differs between the zonings ends in the name of its own.
    varying = _varying(units, {name for result in results for name in result.run.covariates})
    covariates = []
    labels: dict[str, str] = {}
    for position, (zoning, result) in enumerate(zip(zonings, results, strict=True)):
        new_names = {name: f"{name}_{zoning.name}" for name in varying}
        units[position] = units[position].rename(columns=new_names)
        covariates += [new_names.get(name, name) for name in result.run.covariates]
        labels |= {new_names.get(name, name): label for name, label in result.run.labels.items()}

    predictions = [
        replace(item, zoning=zoning.name)
        for zoning, result in zip(zonings, results, strict=True)
        for item in result.run.predictions
    ]
    inputs = {tuple(row.items()): row for result in results for row in result.run.inputs}
    run = replace(
        first.run,
        predictions=tuple(predictions),
        covariates=tuple(dict.fromkeys(covariates)),
        options=recorded("run", options, first.run.options.get("weight")),
        inputs=tuple(inputs.values()),
        notes=tuple(joint_notes(zonings, [result.run.notes for result in results])),
        labels=labels,
        ledger=tuple(joint_ledger(zonings, [result.run.ledger for result in results])),
    )
    factors = [result._factors for result in results if result._factors is not None]
    return ResultData(
        fine=_side_by_side(units),
        coarse=pd.concat(zones, ignore_index=True),
        parameters=_stacked([result.parameters for result in results]),
        fit=_stacked([result.fit for result in results]),
        run=run,
        candidates=_stacked([result.candidates for result in results]),
        areas=_side_by_side([result.areas for result in results]),
        stored_draws=_side_by_side([result.stored_draws for result in results]),
        ensembles={prefix: ensemble for result in results for prefix, ensemble in result.ensembles.items()},
        _weights=tuple(weights for result in results for weights in result._weights or ()),
        drivers=_stacked([result.drivers for result in results]),
        _factors=_side_by_side(factors) if factors else None,
    )


def joint_notes(zonings: Sequence[Zoning], notes: Sequence[Sequence[Note]]) -> list[Note]:
    """A note that holds for all zonings stands once. Any other says of which levels it speaks."""
    starts = first_few([zoning.name for zoning in zonings], 12)
    each = zonings[0].options.each
    joint = [Note("info", "each", f"The zones differ by '{each}': {counted(len(zonings), 'set')}, from {starts}.")]
    for zoning, own in zip(zonings, notes, strict=False):
        # The conditions that pick a zoning's rows are ours, so a note on them would puzzle the user.
        ours = f"{each}={zoning.levels[-1]}"
        for note in own:
            if any(mention.values and mention.values[0].endswith(ours) for mention in note.message.mentions()):
                continue
            is_common = all(note in other for other in notes)
            joint.append(note if is_common else Note.of(note.level, note.topic, zoning.opening, note.message))
    return list(dict.fromkeys(joint))


def joint_ledger(zonings: Sequence[Zoning], ledgers: Sequence[Sequence[Entry]]) -> list[Entry]:
    """Each account once. Each zoning has set the other levels aside in an account without a level, which goes."""
    entries: list[Entry] = []
    for zoning, ledger in zip(zonings, ledgers, strict=False):
        endings = tuple(level_name("", level) for level in zoning.levels)
        earlier = {(entry.input, entry.source, entry.quantity) for entry in entries}
        for entry in ledger:
            is_of_other_levels = entry.input == "values" and not entry.quantity.endswith(endings)
            if not is_of_other_levels and (entry.input, entry.source, entry.quantity) not in earlier:
                entries.append(entry)
    return entries


def _varying(frames: Sequence[pd.DataFrame], names: set[str]) -> list[str]:
    varying = []
    for name in names:
        first, *others = (frame[name] for frame in frames if name in frame)
        if first.dtype.kind == "f" and not all(np.allclose(first, other, equal_nan=True) for other in others):
            varying.append(name)
    return varying


def _side_by_side(frames: Sequence[Any]) -> Any:
    """Frames of the same rows, with each column once."""
    if frames[0] is None:
        return None
    joint = frames[0].reset_index(drop=True)
    for frame in frames[1:]:
        new = frame.loc[:, ~frame.columns.isin(joint.columns)]
        joint = pd.concat([joint, new.reset_index(drop=True)], axis=1)
    return joint.set_axis(frames[0].index)


def _stacked(frames: Sequence[Any]) -> Any:
    present = [frame for frame in frames if frame is not None]
    return pd.concat(present, ignore_index=True) if present else None
