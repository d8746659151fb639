"""The PNG files that a command leaves beside its output."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..results.data import ResultData

PAPERS_FIGURES = ("compare", "residuals", "scatter", "errors", "covariates")
#: A run of more values than this draws one overview, unless all the maps are asked for.
MOST_MAPS = 4


def map_paths(output_path: Path, command: str, values: Sequence[str], *, all_maps: bool = False) -> list[Path]:
    """Every file that `drawn_maps` may give."""
    if _gets_overview(command, len(values), all_maps):
        values = values[:1]
    return [path for paths in _planned(Path(output_path), command, values) for path in paths.values()]


def drawn_maps(result: "ResultData", output_path: Path, *, all_maps: bool = False) -> Iterator[tuple[Path, bytes]]:
    """Each file's path and content: ``OUT.png`` for the first value, and ``OUT_<value>.png`` for each other.

    A run of many values has only ``OUT.png``, with a small map of each.

    The years or sectors of a value share one file. After `extend` and `validate` come the papers' figures that the
    result has the numbers for, as ``OUT_<figure>.png``.
    """
    from .figures import Figures
    from .measures import first_levels, series_name
    from .sheet import as_png

    run, figures, items = result.run, Figures(result), first_levels(result)
    if _gets_overview(run.command, len(items), all_maps):
        yield Path(output_path).with_suffix(".png"), as_png(figures.draw("overview").picture())
        return
    # Files are named as the user named the columns ("#3", "Horses"), since those paths were checked before the run.
    typed = run.options.get("value") or run.options.get("truth") or ()
    names = list(map(series_name, items))
    if isinstance(typed, list | tuple):
        typed = [*typed, *run.options.get("mean", ())]
        if len(typed) == sum(item.kind != "ratio" for item in items):
            names[: len(typed)] = typed
    for item, paths in zip(items, _planned(Path(output_path), run.command, names), strict=True):
        if item.level is not None:
            paths = {"each": paths["map"]}
        for figure, sheet in figures.possible(list(paths), item.value):
            yield paths[figure], as_png(sheet.picture())


def _gets_overview(command: str, n_values: int, all_maps: bool) -> bool:
    return command == "run" and n_values > MOST_MAPS and not all_maps


def _planned(output: Path, command: str, values: Sequence[str]) -> list[dict[str, Path]]:
    """For each value the path of each figure, all distinct, also where a file system ignores case."""
    figures = ("map",) if command == "run" else ("map", *PAPERS_FIGURES)
    taken: set[str] = set()
    plans = []
    for i, value in enumerate(values or [""]):
        safe = re.sub(r"\W+", "_", str(value)).strip("_").encode()[:60].decode(errors="ignore") or str(i + 1)
        stem = f"{output.stem}_{safe}" if i else output.stem
        while True:
            names = [stem if figure == "map" else f"{stem}_{figure}" for figure in figures]
            if taken.isdisjoint(map(str.casefold, names)):
                break
            stem += f"_{i + 1}"
        taken.update(map(str.casefold, names))
        plans.append({figure: output.with_name(f"{name}.png") for figure, name in zip(figures, names, strict=True)})
    return plans
