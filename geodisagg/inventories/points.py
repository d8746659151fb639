"""Point sources in their own cells, and off the totals of their sectors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from .._util.arrays import Floats, Ints, Shapes, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.geodesy import Ruler
from ..geometry.shapes import extent, first_of_each
from ..messages import Advice, Message
from ..read.tables.codes import compact
from .domain import Domain, with_points
from .nomenclature import gnfr_of
from .read.totals import INDEX, Totals, name_of_total
from .settings import InventorySettings

_OFFSHORE_KM = 500  # further from its zone than this, a source has wrong coordinates or is another country's


@dataclass(frozen=True, eq=False)
class PlacedSources:
    """A source group is all sources of one zone, year, sector and pollutant. A cell zone is a cell's part in a zone."""

    taken: sparse.csr_array  # rows of the totals x source groups: how much of a group comes off each total
    where: sparse.csr_array  # source groups x cell zones: shares, whose sum is below one if a source is in no cell
    cell: Ints  # of each cell_zone
    zone: Ints
    count: int  # of distinct points

    @classmethod
    def none(cls, totals: Totals) -> "PlacedSources":
        nowhere = np.empty(0, dtype=int)
        return cls(sparse.csr_array((len(totals.rows), 0)), sparse.csr_array((0, 0)), nowhere, nowhere, 0)


def place(
    sources: pd.DataFrame, totals: Totals, domain: Domain, settings: InventorySettings, notes: Notes
) -> tuple[Domain, PlacedSources]:
    """The domain with the cells of offshore sources, and what the sources take from the totals."""
    sources = _with_zones(_chosen(sources, settings, totals, notes), domain, notes)
    source_groups, members = _source_groups(sources, totals)
    sources = sources.merge(source_groups[[*INDEX, "source_group"]], on=INDEX)
    reported = sources["source_group"].isin(members["source_group"])
    _leave_out(sources[~reported], "With no reported total to come off", notes)
    sources = sources[reported]
    if sources.empty:
        return domain, PlacedSources.none(totals)
    domain, cell = with_points(domain, sources["point"].to_numpy())
    if (cell < 0).any():
        notes.warn(
            "sources",
            Message("In no polygon of {FINE}, so unallocated: {sources}.", sources=_summary(sources[cell < 0])),
            Advice("With {--grid}, they get cells of their own."),
        )
    taken = _take(source_groups, members, totals, settings.source_excess, notes)
    placed, count = sources[cell >= 0], len(domain.zones)
    cell_zones, cell_zone = np.unique(cell[cell >= 0] * count + placed["zone_row"].to_numpy(), return_inverse=True)
    source_group = placed["source_group"].to_numpy()
    shares = placed["value"].to_numpy() / source_groups["value"].to_numpy()[source_group]
    where = sparse.csr_array((shares, (source_group, cell_zone)), shape=(len(source_groups), len(cell_zones)))
    distinct = len(np.unique(shapely.get_coordinates(sources["point"].to_numpy()), axis=0))
    return domain, PlacedSources(taken, where, cell_zones // count, cell_zones % count, distinct)


def _summary(sources: pd.DataFrame) -> str:
    """``2 sources (a, b) with 1.2 kt NOx, 3 t Pb``."""
    names, sums = sources["name"].unique(), sources.groupby(["pollutant", "unit"], sort=False)["value"].sum()
    listed = first_few((" ".join(f"{value:.6g} {unit} {name}".split()) for (name, unit), value in sums.items()), 30)
    return f"{counted(len(names), 'point source')} ({first_few(names)}) with {listed}"


def _leave_out(sources: pd.DataFrame, reason: str, notes: Notes) -> None:
    if len(sources):
        sectors, years = (first_few(sources[name].unique()) for name in ("sector", "year"))
        notes.warn("sources", f"{reason}, so left out: {_summary(sources)}, of {sectors} in {years}.")


def _chosen(sources: pd.DataFrame, settings: InventorySettings, totals: Totals, notes: Notes) -> pd.DataFrame:
    """Without the years and pollutants that the user has not asked for."""
    if settings.pollutants:
        sources = sources[sources["pollutant"].isin(totals.units)]
    wanted = sources["year"].isin(totals.years)
    if len(sources) and (bare := sorted(set(totals.years) - set(sources["year"]))):
        notes.warn("sources", f"The point sources are for {first_few(sorted(sources['year'].unique()))}. In "
                   f"{first_few(bare)} there are none, and the keys spread all of each sector.")  # fmt: skip
    return sources[wanted] if settings.years else sources


def _with_zones(sources: pd.DataFrame, domain: Domain, notes: Notes) -> pd.DataFrame:
    """Each source's zone: the one that its file names, else the one that it lies in, else the nearest."""
    points = sources["point"].to_numpy()
    located = np.isfinite(shapely.get_x(points) + shapely.get_y(points))
    _leave_out(sources[~located], "With no coordinates", notes)
    sources, names = sources[located], domain.zones["zone"].to_numpy(object)
    if sources.empty:
        return sources.assign(zone_row=0)
    stated, codes = sources["zone"].map(compact), [compact(name) for name in names]
    own = stated.map({code: row for row, code in enumerate(codes)}).fillna(-1).to_numpy(int)
    nearest, km = _nearest(sources["point"].to_numpy(), domain)
    zone = np.where(own >= 0, own, nearest)
    # Another country's sources must not pass for offshore ones.
    ours = {"", *stated[(km == 0) & (zone < len(names))]}
    ours |= {text for text in stated.unique() if any(code.startswith(text) for code in codes)}
    foreign, far = (zone >= len(names)) | ~stated.isin(ours).to_numpy(), km > _OFFSHORE_KM
    if far.all():
        raise InputError(f"Every point source lies over {km.min():,.0f} km from the zones. Check the CRS, and that "
                         "longitude and latitude are not swapped.")  # fmt: skip
    _leave_out(sources[far], f"Over {_OFFSHORE_KM} km from every zone", notes)
    _leave_out(sources[foreign & ~far], "In a zone with no reported total", notes)
    kept = ~foreign & ~far
    if (guessed := kept & (km > 0) & (own < 0)).any():
        notes.warn("sources", f"Outside every zone by up to {km[guessed].max():.3g} km, so taken for offshore and "
                   f"counted to the nearest: {_summary(sources[guessed])}.")  # fmt: skip
    return sources[kept].assign(zone=names[zone[kept]], zone_row=zone[kept])


def _nearest(points: Shapes, domain: Domain) -> tuple[Ints, Floats]:
    """The nearest zone, or after those a polygon with no totals, and the distance to it in km."""
    shapes = np.concatenate([domain.zones.geometry.to_numpy(), domain.others])
    xy, point = np.unique(shapely.get_coordinates(points), axis=0, return_inverse=True)
    zone, km = np.full(len(xy), -1), np.zeros(len(xy))
    inside, holder = shapely.STRtree(shapely.points(xy)).query(shapes, predicate="intersects")[::-1]
    first = first_of_each(inside, holder)
    zone[inside[first]] = holder[first]
    if len(outside := np.flatnonzero(zone < 0)):
        ruler = Ruler(domain.zones.crs, extent(domain.zones.geometry.to_numpy()))
        on_plane = shapely.transform(np.concatenate([shapes, shapely.points(xy[outside])]), ruler.metres)
        (at, found), metres = shapely.STRtree(on_plane[: len(shapes)]).query_nearest(
            on_plane[len(shapes) :], return_distance=True, all_matches=False
        )
        km[outside] = np.inf
        zone[outside[at]], km[outside[at]] = found, metres / 1000
    return zone[point.ravel()], km[point.ravel()]


def _source_groups(sources: pd.DataFrame, totals: Totals) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The source groups, and the totals that each may come off: its own sector, or those of its GNFR sector."""
    source_groups = sources.groupby(INDEX, as_index=False, sort=False)["value"].sum()
    source_groups["source_group"] = source_groups.index
    rows = totals.rows[(totals.rows["value"] > 0) & totals.rows["year"].isin(source_groups["year"])]
    rows = rows[INDEX].astype({"zone": object, "sector": object, "pollutant": object}).reset_index(names="row")
    groups = {name: sector.gnfr for name, sector in totals.sectors.items()}
    wanted = source_groups[[*INDEX, "source_group"]].astype({"zone": object, "sector": object, "pollutant": object})
    exact = wanted.merge(rows, on=INDEX)
    wanted = wanted[~wanted["source_group"].isin(exact["source_group"])]
    as_parts = wanted.merge(rows.assign(sector=rows["sector"].map(groups)).dropna(), on=INDEX)
    as_whole = wanted.assign(sector=wanted["sector"].map(gnfr_of)).dropna().merge(rows, on=INDEX)
    steps = pd.concat([exact.assign(step=0), as_whole.assign(step=0), as_parts.assign(step=1)])
    return source_groups, steps[["source_group", "row", "step"]]


def _take(
    source_groups: pd.DataFrame, members: pd.DataFrame, totals: Totals, excess: float, notes: Notes
) -> sparse.csr_array:
    """Claims on one row come off first. Those on a GNFR sector then come off its sectors in proportion to the rest."""
    left, size = totals.rows["value"].fillna(0).to_numpy(copy=True), len(source_groups)
    parts, scaled = [], []
    for step, own in members.groupby("step"):
        source_group, row = own["source_group"].to_numpy(), own["row"].to_numpy()
        room = sums_by(source_group, left[row], size)[source_group]
        asked = source_groups["value"].to_numpy()[source_group] * (
            left[row] / np.where(room > 0, room, 1) if step else 1
        )
        ratio = sums_by(row, asked, len(left))[row] / np.where(left[row] > 0, left[row], 1)
        ratio[room == 0] = np.inf
        parts.append((asked / np.maximum(ratio, 1), row, source_group))
        over = pd.DataFrame({"source_group": source_group, "room": room, "ratio": ratio})[ratio > 1 + 1e-9]
        scaled.append(over.drop_duplicates("source_group").merge(source_groups, on="source_group"))
        left = np.maximum(left - sums_by(row, parts[-1][0], len(left)), 0)
    _report_excess(pd.concat(scaled).sort_values("ratio", ascending=False), totals, excess, notes)
    amount, row, source_group = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((amount, (row, source_group)), shape=(len(left), size))


def _report_excess(over: pd.DataFrame, totals: Totals, excess: float, notes: Notes) -> None:
    def listed(rows: pd.DataFrame) -> str:
        texts = (
            f"{name_of_total(row)}: {row.ratio * row.room if row.room else row.value:.6g} against {row.room:.6g} "
            f"{totals.units[row.pollutant].text}"
            for row in rows.itertuples()
        )
        return f"{counted(len(rows), 'total')} ({first_few(texts)})"

    if len(gross := over[over["ratio"] > 1 + excess + 1e-9]):
        raise InputError(
            f"The point sources exceed {listed(gross)} by more than {excess:.0%}. Check their units, sectors and year.",
            Advice("To scale them down to the totals all the same, raise {--source-excess}; inf allows any excess."),
        )
    if len(over):
        notes.warn("sources", f"The point sources exceed {listed(over)}, and are scaled down to fit.")
