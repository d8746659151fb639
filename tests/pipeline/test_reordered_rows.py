"""Draws stay with their units, whatever is done to the rows of `result.fine`."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely

import geodisagg as gd
from geodisagg.results.rows import OriginalRows

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")


def shuffled(fine):
    return fine.sample(frac=1, random_state=0)


def sorted_in_place(fine):
    fine.sort_values("horses_pred", inplace=True, ignore_index=True)
    return fine


CHANGES = {
    "sorted in place": sorted_in_place,
    "filtered": lambda fine: fine[fine.people > 100].reset_index(drop=True),
    "indexed by code": lambda fine: shuffled(fine).set_index("code", drop=False),
    "projected": lambda fine: shuffled(fine).reset_index(drop=True).to_crs(4326),
    "rounded": lambda fine: shuffled(fine).round().to_crs(4326),
    "pickled": lambda fine: pickle.loads(pickle.dumps(shuffled(fine))),
    "a row twice": lambda fine: fine.iloc[[5, 3, 5]],
}


@pytest.mark.parametrize("index", ["row numbers", "repeated"])
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_rows_are_recognised(cells, change, index):
    fine = cells.assign(horses_pred=cells.noise)
    if index == "repeated":
        fine.index = cells.district.to_numpy()
    draws = pd.DataFrame({"horses_1": fine.code})
    original = OriginalRows.of(fine, None)
    fine = change(fine)
    aligned = original.align(draws, fine)
    assert aligned.index.equals(fine.index)
    assert aligned.horses_1.tolist() == fine.code.tolist()


def test_the_label_decides_when_nothing_else_does(cells):
    draws = pd.DataFrame({"horses_1": cells.code})
    original = OriginalRows.of(cells, None)
    bare = shuffled(cells)[["geometry"]].to_crs(4326)
    assert original.align(draws, bare).horses_1.tolist() == cells.code[bare.index].tolist()
    with pytest.raises(gd.InputError, match="cannot be matched to 225 rows"):
        original.align(draws, bare.set_axis(bare.index + 1000))


def test_a_foreign_row_is_refused(cells):
    foreign = cells[["geometry"]].iloc[:1].set_geometry([shapely.box(0, 0, 1, 1)], crs=cells.crs)
    mixed = pd.concat([shuffled(cells)[:50], foreign], ignore_index=True)
    with pytest.raises(gd.InputError, match="cannot be matched"):
        OriginalRows.of(cells, None).align(cells[["noise"]], mixed)


def test_draws_sums_and_files_follow_sorted_rows(cells, districts, tmp_path):
    result = gd.disaggregate(districts, cells, value="horses", covariates=["people"], draws=8)
    stored = result.draws().set_axis(cells.code)
    fresh = result.draws(3, seed=5).set_axis(cells.code)
    sorted_in_place(result.fine)
    np.testing.assert_array_equal(result.draws(), stored.loc[result.fine.code])
    np.testing.assert_array_equal(result.draws(3, seed=5), fresh.loc[result.fine.code])

    result.to_file(tmp_path / "sorted.gpkg")
    restored = gd.read_result(tmp_path / "sorted.gpkg")
    restored.fine = shuffled(restored.fine)
    np.testing.assert_array_equal(restored.draws(), stored.loc[restored.fine.code])
    sums = restored.aggregate(districts)
    np.testing.assert_allclose(sums.horses_lo, districts.horses)
    np.testing.assert_allclose(sums.horses_hi, districts.horses)

    # A user who reorders the draws along with the rows gets them as they are.
    restored.stored_draws = restored.stored_draws.loc[restored.fine.index].reset_index(drop=True)
    restored.fine = restored.fine.reset_index(drop=True)
    np.testing.assert_array_equal(restored.draws(), stored.loc[restored.fine.code])
