"""Put point sources in their own cells, and take their amounts off the totals of their sectors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from .._util.arrays import Bools, Floats, Ints, Shapes, sums_by
from .._util.notes import Notes
from ..errors import InputError, counted, first_few
from ..geometry.geodesy import Ruler
from ..geometry.points import NEAREST_LAND_METRES, has_coordinates, nearest_shapes, place_points
from ..geometry.shapes import extent, first_of_each
from ..messages import Advice, Message
from ..read.tables.codes import compact
from .accounts import source_accounts
from .domain import Domain, with_offshore_cells
from .read.totals import INDEX, Totals, name_of_total
from .sectors import totals_for
from .settings import InventorySettings

# A source that is further from every zone has wrong coordinates, or belongs to another country.
_OFFSHORE_KM = 500
_ROUNDING = 1e-9
_NAMES_AS_TEXT = {"zone": object, "sector": object, "pollutant": object}


@dataclass(frozen=True, eq=False)
class PlacedSources:
    """A source group is all sources of one zone, year, sector and pollutant. A cell zone is a cell's part in a zone."""

    taken: sparse.csr_array  # rows of the totals x source groups: how much of a group comes off each total
    where: sparse.csr_array  # source groups x cell zones: shares, whose sum is below one if a source is in no cell
    cell: Ints  # of each cell zone
    zone: Ints  # of each cell zone
    count: int  # of distinct points

    @classmethod
    def none(cls, totals: Totals) -> "PlacedSources":
        nowhere = np.empty(0, dtype=int)
        return cls(sparse.csr_array((len(totals.rows), 0)), sparse.csr_array((0, 0)), nowhere, nowhere, 0)


def place(
    sources: pd.DataFrame, totals: Totals, domain: Domain, settings: InventorySettings, notes: Notes
) -> tuple[Domain, PlacedSources]:
    """The domain with the cells of offshore sources, and what the sources take from the totals."""
    for account, rows in source_accounts(sources, notes):
        account.read(rows["value"])
    sources = _chosen(sources, settings, totals, notes)
    sources = _with_zones(sources, domain, notes, only_some=bool(settings.only_zones))
    groups = sources.groupby(INDEX, as_index=False, sort=False)["value"].sum()
    groups["source_group"] = groups.index
    links = _links_to_totals(groups, totals)
    sources = sources.merge(groups[[*INDEX, "source_group"]], on=INDEX)
    has_total = sources["source_group"].isin(links["source_group"])
    _leave_out(sources[~has_total], "with no reported total to be taken from", notes)
    sources = sources[has_total]
    for account, rows in source_accounts(sources, notes):
        account.used(rows["value"])
    if sources.empty:
        return domain, PlacedSources.none(totals)

    domain, cell = _find_cells(sources, domain, notes)
    taken = _take(groups, links, totals, settings.source_excess, notes)
    placed = sources[cell >= 0]
    n_zones = len(domain.zones)
    cell_zones, cell_zone = np.unique(cell[cell >= 0] * n_zones + placed["zone_row"].to_numpy(), return_inverse=True)
    group = placed["source_group"].to_numpy()
    shares = placed["value"].to_numpy() / groups["value"].to_numpy()[group]
    where = sparse.csr_array((shares, (group, cell_zone)), shape=(len(groups), len(cell_zones)))
    distinct, _ = _distinct_points(sources)
    return domain, PlacedSources(taken, where, cell_zones // n_zones, cell_zones % n_zones, len(distinct))


def _distinct_points(sources: pd.DataFrame) -> tuple[Shapes, Ints]:
    """The distinct places of the sources, and the position of each row's place among them."""
    xy, position = np.unique(shapely.get_coordinates(sources["point"].to_numpy()), axis=0, return_inverse=True)
    return shapely.points(xy), position.ravel()


def _find_cells(sources: pd.DataFrame, domain: Domain, notes: Notes) -> tuple[Domain, Ints]:
    """Place the sources as a run does. What a run would leave out is offshore, and stays where it is."""
    points, position = _distinct_points(sources)
    placement = place_points(points, domain.zones.crs, domain.pieces, other_land=domain.others)
    cell = domain.pieces.unit[placement.piece]
    if placement.left_out.any():
        domain, cell[placement.left_out] = with_offshore_cells(domain, points[placement.left_out])
    cell = cell[position]
    if placement.moved.any():
        notes.warn(
            "sources",
            f"Some sources lie up to {NEAREST_LAND_METRES:g} m off the gridded land, and count at the nearest land:",
            f"{_summary(sources[placement.moved[position]])}.",
        )
    if (cell < 0).any() and domain.template is not None:
        outside = _summary(sources[cell < 0])
        notes.warn(
            "sources", Message("Sources outside the cells of {--grid} are unallocated: {sources}.", sources=outside)
        )
    elif (cell < 0).any():
        notes.warn(
            "sources",
            Message("Sources in no polygon of {FINE} are unallocated: {sources}.", sources=_summary(sources[cell < 0])),
            Advice("With {--grid}, they get cells of their own."),
        )
    return domain, cell


def _summary(sources: pd.DataFrame) -> str:
    """``2 point sources (a, b) with 1.2 kt NOx, 3 t Pb``."""
    names = sources["name"].unique()
    sums = sources.groupby(["pollutant", "unit"], sort=False)["value"].sum()
    amounts = [" ".join(f"{value:.6g} {unit} {pollutant}".split()) for (pollutant, unit), value in sums.items()]
    return f"{counted(len(names), 'point source')} ({first_few(names)}) with {first_few(amounts, 30)}"


def _leave_out(sources: pd.DataFrame, reason: str, notes: Notes) -> None:
    for account, rows in source_accounts(sources, notes):
        account.lost(f"in sources {reason}", rows["value"], rows["name"])
    if len(sources):
        sectors = first_few(sources["sector"].unique())
        years = first_few(sources["year"].unique())
        notes.warn("sources", f"Sources {reason} are left out: {_summary(sources)}, of {sectors} in {years}.")


def _set_aside(sources: pd.DataFrame, reason: str, notes: Notes) -> None:
    for account, rows in source_accounts(sources, notes):
        account.set_aside(f"in sources {reason}", rows["value"])


def _chosen(sources: pd.DataFrame, settings: InventorySettings, totals: Totals, notes: Notes) -> pd.DataFrame:
    """Drop the years and pollutants that the user has not asked for."""
    if settings.pollutants:
        is_chosen = sources["pollutant"].isin(totals.units)
        _set_aside(sources[~is_chosen], "of pollutants that are not asked for", notes)
        sources = sources[is_chosen]
    years_without = sorted(set(totals.years) - set(sources["year"]))
    if len(sources) and years_without:
        notes.warn(
            "sources",
            f"The point sources are for {first_few(sorted(sources['year'].unique()))}.",
            f"In {first_few(years_without)} there are none, and the keys spread all of each sector.",
        )
    if settings.years:
        is_chosen = sources["year"].isin(totals.years)
        _set_aside(sources[~is_chosen], "of years that are not asked for", notes)
        sources = sources[is_chosen]
    return sources


def _with_zones(sources: pd.DataFrame, domain: Domain, notes: Notes, *, only_some: bool) -> pd.DataFrame:
    """Give each source a zone: the one that its file names, or else the one that it lies in, or else the nearest.

    If ``only_some`` zones are asked for, nothing is said of the sources in the others.
    """
    located = has_coordinates(sources["point"].to_numpy())
    _leave_out(sources[~located], "with no coordinates", notes)
    sources = sources[located]
    if sources.empty:
        return sources.assign(zone_row=0)
    names = domain.zones["zone"].to_numpy(object)
    codes = [compact(name) for name in names]
    stated_codes = sources["zone"].map(compact)
    stated = stated_codes.map({code: row for row, code in enumerate(codes)}).fillna(-1).to_numpy(int)
    nearest, km = _nearest_zones(sources, domain)
    zone = np.where(stated >= 0, stated, nearest)

    far = km > _OFFSHORE_KM
    if far.all():
        raise InputError(
            f"Every point source lies over {km.min():,.0f} km from the zones.",
            "Check the CRS, and that longitude and latitude are not swapped.",
        )
    has_totals = zone < len(names)
    domestic = has_totals & _names_own_country(stated_codes, codes, has_totals & (km == 0))
    is_foreign = ~domestic & (~far | (stated_codes != "").to_numpy())
    is_named = ~(is_foreign & only_some)
    _leave_out(sources[far & is_named], f"over {_OFFSHORE_KM} km from every zone", notes)
    _leave_out(sources[~domestic & ~far & is_named], "in a zone with no reported total", notes)
    _set_aside(sources[~is_named], "of zones that are not asked for", notes)
    kept = domestic & ~far
    guessed = kept & (km > 0) & (stated < 0)
    if guessed.any():
        notes.warn(
            "sources",
            f"Some sources lie up to {km[guessed].max():.3g} km outside every zone. They count as offshore, in the "
            f"nearest zone: {_summary(sources[guessed])}.",
        )
    return sources[kept].assign(zone=names[zone[kept]], zone_row=zone[kept])


def _names_own_country(stated_codes: pd.Series, zone_codes: list[str], inside: Bools) -> Bools:
    """Whether the code that a source states is one of this inventory. Foreign sources must not pass for offshore ones.

    A code is accepted if it is empty, if a source ``inside`` the zones states it too, or if it begins a zone's code.
    """
    accepted = {"", *stated_codes[inside]}
    for stated in stated_codes.unique():
        if any(code.startswith(stated) for code in zone_codes):
            accepted.add(stated)
    return stated_codes.isin(accepted).to_numpy()


def _nearest_zones(sources: pd.DataFrame, domain: Domain) -> tuple[Ints, Floats]:
    """The nearest zone of each source, and its distance in km. Polygons without totals are numbered after the zones."""
    zones = domain.zones.geometry.to_numpy()
    shapes = np.concatenate([zones, domain.others.to_numpy()])
    points, position = _distinct_points(sources)
    zone = np.full(len(points), -1)
    metres = np.zeros(len(points))
    holder, inside = shapely.STRtree(points).query(shapes, predicate="intersects")
    first = first_of_each(inside, holder)
    zone[inside[first]] = holder[first]
    outside = zone < 0
    if outside.any():
        ruler = Ruler(domain.zones.crs, extent(zones))
        zone[outside], metres[outside] = nearest_shapes(points[outside], shapes, ruler)
    return zone[position], metres[position] / 1000


def _links_to_totals(groups: pd.DataFrame, totals: Totals) -> pd.DataFrame:
    """Link each source group to the rows of the totals that it may come off: the best choice that has an amount.

    A group of a wide sector, such as a GNFR sector, is ``shared`` among the totals of the sectors within it.
    """
    rows = totals.rows[(totals.rows["value"] > 0) & totals.rows["year"].isin(groups["year"])]
    rows = rows[INDEX].astype(_NAMES_AS_TEXT).reset_index(names="row")
    choices = [
        (own, sector, rank, shared)
        for own in groups["sector"].unique()
        for rank, (sectors, shared) in enumerate(totals_for(own, totals.sectors))
        for sector in sectors
    ]
    by_sector = pd.DataFrame(choices, columns=["own", "sector", "rank", "shared"]).astype({"own": object})
    groups = groups[[*INDEX, "source_group"]].astype(_NAMES_AS_TEXT).rename(columns={"sector": "own"})
    links = groups.merge(by_sector, on="own").astype(_NAMES_AS_TEXT).merge(rows, on=INDEX)
    is_best = links["rank"] == links.groupby("source_group")["rank"].transform("min")
    return links.loc[is_best, ["source_group", "row", "shared"]]


def _take(groups: pd.DataFrame, links: pd.DataFrame, totals: Totals, excess: float, notes: Notes) -> sparse.csr_array:
    """How much of each source group comes off each total.

    Groups that belong to one total come off first. Shared groups then come off in proportion to what remains.
    """
    remaining = totals.rows["value"].fillna(0).to_numpy(copy=True)
    n_rows = len(remaining)
    entries = []
    too_large = []
    for shared, step in links.groupby("shared"):
        group = step["source_group"].to_numpy()
        row = step["row"].to_numpy()
        available = sums_by(group, remaining[row], len(groups))[group]
        asked = groups["value"].to_numpy()[group]
        if shared:
            asked = asked * (remaining[row] / np.where(available > 0, available, 1))
        ratio = sums_by(row, asked, n_rows)[row] / np.where(remaining[row] > 0, remaining[row], 1)
        ratio[available == 0] = np.inf
        granted = asked / np.maximum(ratio, 1)
        entries.append((granted, row, group))
        over = pd.DataFrame({"source_group": group, "available": available, "ratio": ratio})[ratio > 1 + _ROUNDING]
        too_large.append(over.drop_duplicates("source_group").merge(groups, on="source_group"))
        remaining = np.maximum(remaining - sums_by(row, granted, n_rows), 0)
    _report_excess(pd.concat(too_large).sort_values("ratio", ascending=False), totals, excess, notes)
    granted, row, group = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((granted, (row, group)), shape=(n_rows, len(groups)))


def _report_excess(over: pd.DataFrame, totals: Totals, excess: float, notes: Notes) -> None:
    refused = over[over["ratio"] > 1 + excess + _ROUNDING]
    if len(refused):
        raise InputError(
            f"The point sources exceed {_exceeded(refused, totals)} by more than {excess:.0%}.",
            "Check their units, sectors and year.",
            Advice("To scale them down to the totals all the same, raise {--source-excess}; inf allows any excess."),
        )
    if len(over):
        notes.warn("sources", f"The point sources exceed {_exceeded(over, totals)}, and are scaled down to fit.")


def _exceeded(over: pd.DataFrame, totals: Totals) -> str:
    texts = []
    for row in over.itertuples():
        asked = row.ratio * row.available if row.available else row.value
        unit = totals.units[row.pollutant].text
        texts.append(f"{name_of_total(row)}: {asked:.6g} against {row.available:.6g} {unit}")
    return f"{counted(len(over), 'total')} ({first_few(texts)})"
