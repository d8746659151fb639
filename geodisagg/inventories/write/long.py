"""The long table: a row for each cell, year, sector and pollutant that has an amount."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._util import progress
from ..._util.arrays import Floats, Ints
from ...write.spreadsheet import as_text, centres_of
from ..gridded import Gridded, Spreader
from ..method import uncertainty

COLUMNS = ("cell_id", "x", "y", "year", "sector", "pollutant", "unit", "value", "lo", "hi")
_BATCH_ROWS = 200_000
#: A year, a sector, a pollutant, the columns that have an amount, and their value, lo and hi as three rows.
Map = tuple[int, str, str, Ints, Floats]


def centres(data: Gridded) -> Floats:
    """x and y of each cell, as two rows."""
    return centres_of(data.plan.domain.cells.geometry.to_numpy(), data.plan.domain.cells.crs).T


def maps(data: Gridded, spreader: Spreader) -> Iterator[Map]:
    """The map of each year, pollutant and sector that has an amount."""
    sectors = list(data.plan.sectors)
    with progress.bar("Writing", len(data.years) * len(data.units)) as bar:
        for year in data.years:
            for pollutant in data.units:
                for block in spreader.blocks(year, pollutant, range(len(sectors))):
                    for sector, value, lo, hi in zip(block.sectors, block.value, block.lo, block.hi, strict=True):
                        at = np.flatnonzero((lo != 0) | (hi != 0))
                        yield year, sectors[sector], pollutant, at, np.array([value[at], lo[at], hi[at]])
                bar.update()


def batches(data: Gridded) -> Iterator[pd.DataFrame]:
    """The table in parts, of which there is at least one."""
    ids = pd.array(data.plan.domain.cell_ids, dtype="string")
    x, y = centres(data)
    units = data.units

    def frame(parts: list[Map]) -> pd.DataFrame:
        years, sectors, pollutants, cells, ends = zip(*parts, strict=True)
        part = np.repeat(np.arange(len(parts)), [len(at) for at in cells])
        cell = np.concatenate(cells)
        value, lo, hi = np.hstack(ends)

        def repeated(texts: Sequence[str]) -> Any:
            return pd.array(list(texts), dtype="string").take(part)

        columns = {
            "cell_id": ids.take(cell),
            "x": x[cell],
            "y": y[cell],
            "year": np.array(years, np.int32)[part],
            "sector": repeated(sectors),
            "pollutant": repeated(pollutants),
            "unit": repeated([units.get(name, "") for name in pollutants]),
            "value": value,
            "lo": lo,
            "hi": hi,
        }
        return pd.DataFrame(columns, copy=False)

    empty: Map = 0, "", "", np.empty(0, dtype=int), np.empty((3, 0))
    waiting = [empty]
    count = 0
    for part in maps(data, Spreader(data)):
        if count >= _BATCH_ROWS:
            yield frame(waiting)
            waiting = []
            count = 0
        waiting.append(part)
        count += len(part[3])
    yield frame(waiting)


def write_csv(data: Gridded, path: Path) -> None:
    """As in the CSV of a run, text is quoted and cannot act as a formula, and numbers keep all their digits."""

    def quoted(texts: list[str]) -> list[str]:
        return ['"' + text.replace('"', '""') + '"' for text in as_text(pd.Series(texts, dtype="string"))]

    ids = data.plan.domain.cell_ids
    names = [*data.plan.sectors, *data.units, *data.units.values()]
    cells = [f"{text},{x!r},{y!r}," for text, x, y in zip(quoted(ids), *centres(data).tolist(), strict=True)]
    spelled = dict(zip(names, quoted(names), strict=True))
    encoding = "utf-8" if "".join(ids + names).isascii() else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        file.write(",".join(COLUMNS) + "\n")
        for year, sector, pollutant, at, ends in maps(data, Spreader(data)):
            same = f"{year},{spelled[sector]},{spelled[pollutant]},{spelled[data.units[pollutant]]},"
            rows = zip(at.tolist(), *ends.tolist(), strict=True)
            file.write("".join([f"{cells[cell]}{same}{value!r},{lo!r},{hi!r}\n" for cell, value, lo, hi in rows]))


def write_parquet(data: Gridded, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    kinds = {"year": pa.int32()} | dict.fromkeys(("cell_id", "sector", "pollutant", "unit"), pa.string())
    schema = pa.schema([(name, kinds.get(name, pa.float64())) for name in COLUMNS])
    schema = schema.with_metadata({"crs": data.plan.domain.cells.crs.to_wkt(), "uncertainty": uncertainty(data)})
    with path.open("wb") as file, pq.ParquetWriter(file, schema, use_dictionary=list(COLUMNS[:7])) as writer:
        for batch in batches(data):
            writer.write_table(pa.Table.from_pandas(batch, schema, preserve_index=False))
