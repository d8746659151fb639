import geopandas as gpd
import numpy as np
import pytest
import shapely

from geodisagg import disaggregate
from geodisagg._util.notes import Notes
from geodisagg.geometry.exclusion import exclude
from geodisagg.geometry.grid import make_grid
from geodisagg.geometry.neighbours import neighbours
from geodisagg.geometry.overlay import overlay

X, Y = 4_300_000, 3_000_000


def layer(shapes):
    return gpd.GeoDataFrame(geometry=gpd.GeoSeries(shapes).translate(X, Y), crs=3035)


def pieces_of(on_grid=True):
    zones = layer([shapely.box(0, 0, 10_400, 20_000), shapely.box(10_400, 0, 20_000, 20_000)])
    cells, grid = make_grid(zones, "1km", notes=Notes())
    ids = list(cells.cell_id)
    return overlay(zones, cells, zone_ids=["a", "b"], unit_ids=ids, notes=Notes(), grid=grid if on_grid else None), ids


@pytest.mark.parametrize("on_grid", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_overlapping_lakes_are_cut_out_once(seed, on_grid):
    rng = np.random.default_rng(seed)
    lakes = layer(
        shapely.buffer(shapely.points(rng.uniform(0, 20e3, (12, 2))), rng.uniform(200, 4e3, 12), quad_segs=99)
    )
    pieces, _ = pieces_of(on_grid)
    land = shapely.difference(pieces.geometry, lakes.union_all())
    after, gone = exclude(pieces, lakes.to_crs(4326), tolerance=0)
    assert gone.any()
    assert np.where(gone, 0, after.area) == pytest.approx(shapely.area(land) / 1e6, abs=1e-5)
    assert after.share == pytest.approx(after.area)
    assert after.xy[~gone] == pytest.approx(shapely.get_coordinates(shapely.centroid(land[~gone])), abs=0.1)
    assert (after.whole == (pieces.whole & (after.area == pieces.area))).all()
    assert (after.geometry[gone] == pieces.geometry[gone]).all()


def test_a_hairline_remainder_is_nothing_and_a_shore_parts_neighbours():
    pieces, ids = pieces_of()
    lakes = layer([shapely.box(0.2, 0, 1000, 1000), shapely.box(2900, 2000, 3100, 3000)])
    after, gone = exclude(pieces, lakes)
    assert [ids[unit] for unit in after.unit[gone]] == ["1kmN3000E4300"]
    assert sorted(after.area[after.area != pieces.area]) == pytest.approx([0.9, 0.9])
    links = [neighbours(p, rule="rook", tolerance=1, unit_ids=ids, notes=Notes()).nnz for p in (pieces, after)]
    assert links[0] - links[1] == 2


def test_polygons_elsewhere_change_nothing():
    pieces, _ = pieces_of()
    after, gone = exclude(pieces, layer([shapely.box(-9000, 0, -8000, 1000), None]))
    assert after is pieces
    assert not gone.any()


def test_hundreds_of_ponds_in_a_piece_take_one_cut(monkeypatch):
    x, y = np.random.default_rng(0).uniform(0, 1900, (2, 800))
    ponds = layer(shapely.box(x, y, x + 30, y + 30))
    pieces, _ = pieces_of()
    cuts = []
    difference = shapely.difference
    monkeypatch.setattr(shapely, "difference", lambda *shapes: cuts.append(1) or difference(*shapes))
    smaller, _ = exclude(pieces, ponds)
    assert (pieces.area - smaller.area).sum() == pytest.approx(ponds.union_all().area / 1e6)
    assert len(cuts) == 1


def test_excluded_land_counts_as_covered_and_holds_nothing():
    zones = layer(shapely.box([0, 4000], 0, [4000, 8000], 4000)).assign(v=[100.0, 200.0])
    lake = layer([shapely.Point(2000, 2000).buffer(900)])
    areas = layer([shapely.box(0, 0, 4000, 4000), shapely.Point(2000, 2000).buffer(300)])
    result = disaggregate(zones, grid="1km", value="v", exclude=lake, areas=areas, quiet=True)
    assert result.areas["v_cover"].tolist() == pytest.approx([1, 1])
    assert result.areas["v_pred"].tolist() == pytest.approx([100, 0])
    assert not any("beyond" in text for text in result.warnings)
