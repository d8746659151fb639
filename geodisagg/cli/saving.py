"""The files that a command writes: checked before the work, written after it."""

import gc
import os
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import geopandas as gpd

from .._util.atomic import check_writable, replacing
from ..draw.beside import drawn_maps, map_paths
from ..errors import GeodisaggWarning, InputError
from ..messages import Advice, Message
from ..options.definitions import Options, value_names
from ..options.families import EXPLAINED, choose_models
from ..results.data import ResultData, crosswalk_of
from ..write.output import TABLE_FORMATS, check_layers, check_output, write_output, write_result
from .painter import Painter

_MAPS_AT_ONCE = 4
_OUR_MAP = b"Software\0geodisagg"


def check_outputs(command: str, options: Options, inputs: list[Path]) -> None:
    """Refuse an output, or a map beside it, that would replace something the user has not given up."""
    check_output(options.output, overwrite=options.overwrite, inputs=inputs)
    families = {model.family for model in choose_models(command, options)}
    foreseen = {
        "coarse": command != "extend",
        "scores": command == "validate" or (command == "extend" and options.loo != "none"),
        "candidates": "auto" in families,
        "drivers": not families.isdisjoint(EXPLAINED),
        "explanation": not families.isdisjoint(EXPLAINED),
    }
    others = ["parameters", "fit", *filter(foreseen.get, foreseen)]
    check_layers(options.output, areas=options.areas is not None, draws=bool(options.draws), others=others)
    if options.crosswalk is not None:
        _check_crosswalk(options, inputs)
    if not options.map:
        return
    ratios = [text.partition("=")[0].strip() for text in options.ratio]
    names = [*value_names(options), *ratios]
    for path in map_paths(map_base(options.output), command, names, all_maps=options.all_maps):
        exists = os.path.exists(path)
        if exists and (path.is_dir() or any(source.exists() and path.samefile(source) for source in inputs)):
            raise InputError(
                f"The map '{path}' would replace an input or a folder.",
                Advice("Choose another {--output}, or {--no-map}."),
            )
        if exists and not options.overwrite and not is_our_map(path):
            raise InputError(
                f"The map '{path}' exists already.",
                Advice("Add {--overwrite} or {--no-map}, or choose another {--output}."),
            )
        check_writable(path)


def _check_crosswalk(options: Options, inputs: list[Path]) -> None:
    if os.path.realpath(options.crosswalk).casefold() == os.path.realpath(options.output).casefold():
        raise InputError(Message("{--crosswalk} and {--output} are both '{path}'.", path=options.output))
    check_output(options.crosswalk, overwrite=options.overwrite, inputs=inputs, formats=TABLE_FORMATS)


def save(result: ResultData, options: Options, painter: Painter) -> list[Path]:
    """Write the output, and then its maps. The first of them is drawn while a GeoPackage is written."""
    maps: Iterator[tuple[Path, bytes]] = iter(())
    if options.map:
        maps = painter.maps(_with_own_shapes(result), map_base(options.output), all_maps=options.all_maps)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(list, islice(maps, int(options.output.suffix.lower() == ".gpkg")))
        _write(result, options)
    written = [options.output]
    if options.crosswalk is not None:
        weights = crosswalk_of(result)
        write_output(weights, options.crosswalk, TABLE_FORMATS, overwrite=options.overwrite, inputs=(), layers=())
        written.append(options.crosswalk)
    return [*written, *_write_maps(chain(first.result(), maps))]


def save_maps(result: ResultData, options: Options) -> list[Path]:
    """Write only the maps, beside an output that is written already."""
    if not options.map:
        return []
    return _write_maps(drawn_maps(result, map_base(options.output), all_maps=options.all_maps))


def _write_maps(maps: Iterator[tuple[Path, bytes]]) -> list[Path]:
    written = []
    for path, content in maps:
        with replacing(path) as draft:
            draft.write_bytes(content)
        written.append(path)
        if len(written) % _MAPS_AT_ONCE == 0:
            gc.collect()  # nothing else frees a figure
    return written


def _write(result: ResultData, options: Options) -> None:
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", GeodisaggWarning)
        write_result(result, options.output, overwrite=options.overwrite)
    for warning in raised:
        if issubclass(warning.category, GeodisaggWarning):
            print(f"Warning: {warning.message}", file=sys.stderr if options.json or options.quiet else sys.stdout)


def _with_own_shapes(result: ResultData) -> ResultData:
    """Shapely locks and unlocks an array as it works, so two threads must not share one."""
    frames = {}
    for name in ("fine", "coarse", "areas"):
        if isinstance(frame := getattr(result, name), gpd.GeoDataFrame) and frame.active_geometry_name:
            frames[name] = frame.copy(deep=False)
            frames[name][frame.active_geometry_name] = frame.geometry.array.copy()
    return replace(result, **frames)


def is_result(path: Path) -> bool:
    """Whether a file is a GeoPackage that geodisagg wrote."""
    from ..write.restore import read_record

    try:
        read_record(path)
    except InputError:
        return False
    return True


def map_base(output: Path) -> Path:
    """``a.gpkg`` has the map ``a.png``; ``a.csv`` has ``a_csv.png``, so that neither replaces the other's."""
    suffix = output.suffix.lower()
    return output if suffix == ".gpkg" else output.with_stem(f"{output.stem}_{suffix[1:]}")


def is_our_map(path: Path) -> bool:
    """A map left behind by a result that has since been deleted is ours to replace."""
    with path.open("rb") as file:
        return _OUR_MAP in file.read(256)
