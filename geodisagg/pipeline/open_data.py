"""Open data among the inputs. It is fetched once the ground that it must cover is known."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from .._util.notes import Notes
from ..datasets.manifest.coverage import Area
from ..datasets.manifest.open_data import Order, bring, order_for, year_of
from ..errors import InputError
from ..geometry.measure import reproject
from ..geometry.shapes import shapes_of
from ..messages import Advice, Message
from ..options.definitions import Options, mention
from ..options.specs import Covariate, LandCover, Raster
from ..read.sources import Registered, is_awaited
from .each import ByLevel, Level
from .provenance import source_checksums
from .study import Layers

Inputs = tuple[dict[str, str], ...]
#: The name of a data set, and its year.
Edition = tuple[str, int | None]


def with_open_data(
    options: Options, levels: Sequence[Level], layers: Layers, notes: Notes, cells_per_unit: int
) -> tuple[Options, Inputs]:
    """The options with files in place of the names of open data, and what the result records of those files."""
    names = [entry.name for spec in options.covariates if (entry := _entry_of(spec))]
    if not names:
        return options, ()
    specs = [level.spec(spec) for spec in options.covariates for level in levels]
    area = Area.of_pieces(layers.pieces, cells_per_unit)
    if options.partial == "proxy" and isinstance(layers.zones, gpd.GeoDataFrame):
        # The proxy is then measured outside the units too.
        whole_zones = reproject(shapes_of(layers.zones), layers.zones.crs, area.crs)
        area = replace(area, shapes=np.concatenate([area.shapes, whole_zones]))
    ((files, inputs),) = fetch_covariates([(specs, area)], notes)
    covariates: list[Any] = []
    for spec in options.covariates:
        entry = _entry_of(spec)
        if entry is None:
            covariates.append(spec)
            continue
        is_repeated = names.count(entry.name) > 1
        if all(level.spec(spec) is spec for level in levels):
            covariates.append(_placed(spec, files, is_repeated))
        else:
            covariates.append(ByLevel({level: _placed(level.spec(spec), files, is_repeated) for level in levels}))
    return replace(options, covariates=tuple(covariates)), inputs


def fetch_covariates(
    requests: Sequence[tuple[Sequence[Covariate], Area]], notes: Notes
) -> list[tuple[dict[Edition, tuple[Registered, ...]], Inputs]]:
    """Fetch open data for several sets of covariates, each for its own area. All is announced at once."""
    wanted = []
    orders = []
    for covariates, area in requests:
        entries = {(entry.name, _year(spec)): entry for spec in covariates if (entry := _entry_of(spec))}
        wanted.append(entries)
        orders += [order_for(entry, year, _on_earth(area)) for (_, year), entry in entries.items()]
    brought = iter(bring(orders))
    found = []
    for entries in wanted:
        files = {edition: _files(next(brought), notes) for edition in entries}
        inputs = []
        for edition, entry in entries.items():
            for file in files[edition]:
                inputs += source_checksums(entry.covariate or "covariate", file)
        found.append((files, tuple(inputs)))
    return found


def names_open_data(options: Options) -> bool:
    """Whether any covariate is open data. A wrong use of it is refused here."""
    return bool([_year(spec) for spec in options.covariates if _entry_of(spec)])


def _placed(spec: Any, files: dict[Edition, tuple[Registered, ...]], is_repeated: bool) -> Covariate:
    """A covariate with its files, and with the settings that the manifest gives it."""
    entry = _entry_of(spec)
    year = _year(spec)
    own = files[entry.name, year]
    name = "lc" if isinstance(spec, LandCover) else entry.name.replace("-", "_")
    if is_repeated and year is not None:
        name = f"{name}_{year}"
    spec = replace(spec, source=own if len(own) > 1 else own[0], name=name if spec.name is None else spec.name)
    if isinstance(spec, LandCover | Raster):
        return replace(spec, step=None)
    return replace(spec, filter=_conditions(entry.filter, spec.filter))


def fetched_layer(source: Any, zones: gpd.GeoDataFrame, notes: Notes) -> Any:
    """The file of a layer such as ``data:eez``, near some zones. Any other source is returned as it is."""
    if not is_awaited(source) or source.entry.covariate:
        return source
    (order,) = bring([order_for(source.entry, source.entry.year, _on_earth(Area(shapes_of(zones), zones.crs)))])
    return _files(order, notes)[0]


def _on_earth(area: Area) -> Area:
    if area.crs is None or area.crs.geodetic_crs is None:
        raise InputError(
            "Open data cannot be fetched for zones whose place on the earth is unknown.",
            Advice("Give their CRS with {--crs}."),
        )
    return area


def _files(order: Order, notes: Notes) -> tuple[Registered, ...]:
    notes.extend(order.notes)
    return tuple(Registered.of(str(file.path), order.entry, order.about(file)) for file in order.files)


def _entry_of(spec: Any) -> Any:
    """The entry of the manifest, if a covariate names open data that is still to be fetched."""
    if isinstance(spec, str):
        return None
    sources = spec.source if isinstance(spec.source, tuple) else (spec.source,)
    entry = next((source.entry for source in sources if is_awaited(source)), None)
    if entry is None:
        return None
    if len(sources) > 1:
        raise InputError(f"data:{entry.name} finds its own files, so it cannot be one of a list. Give it alone.")
    given = type(spec).__name__.lower()
    if entry.covariate not in (given, None):
        problem = Message(
            "data:{name} goes with {right}, not with {given}.",
            name=entry.name,
            right=mention(entry.covariate),
            given=mention(given),
        )
        raise InputError(problem)
    return entry


def _year(spec: Any) -> int | None:
    return year_of(_entry_of(spec), getattr(spec, "step", None))


def _conditions(usual: str | None, given: Any) -> tuple[str, ...] | None:
    """The user's conditions narrow the data set's usual one, or replace it if they name the same tag."""
    conditions = (given,) if isinstance(given, str) else tuple(given or ())
    tags = {condition.partition("=")[0].strip() for condition in conditions}
    if usual and usual.partition("=")[0] not in tags:
        conditions = (usual, *conditions)
    return conditions or None
