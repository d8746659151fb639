"""The steps from what is known of a value to the zones that a model splits."""

import numpy as np
import pytest

import geodisagg as gd
from geodisagg._util.notes import Notes
from geodisagg.options.checks import check_options
from geodisagg.pipeline.prepare import prepare


def test_each_amount_that_is_left_out_has_its_zone_and_reason(cells, districts):
    """Each of the first five districts loses some of its 900 horses, and each for another reason."""
    first, second, third, fourth, fifth = (cells.index[cells.district == name] for name in districts.district[:5])
    districts["horses"] = 900.0 + np.r_[np.zeros(5), np.arange(1, 21)]
    cells["open"] = np.where(cells.index.isin(third), 0, 1)
    cells["cap"] = np.where(cells.index.isin(fourth), 99.9, np.nan)
    cells["known"] = np.where(cells.index.isin(fifth), 100.2, np.nan)
    given = {
        "coarse": districts[["district", "horses", "geometry"]],
        "fine": cells.drop([*first, *second[:3]]),
        "value": "horses",
        "partial": "scale",
        "only_where": "open",
        "max": "cap",
        "known": "known",
    }
    (variable,) = prepare("run", check_options("run", given), Notes()).variables
    expected = {"no_unit": 900, "not_covered": 300, "no_free_unit": 900, "cap": 0.9, "rounding": -1.8}
    assert set(variable.left_out) == set(expected)
    for zone, (reason, amount) in enumerate(expected.items()):
        np.testing.assert_allclose(variable.left_out[reason], amount * (np.arange(25) == zone), atol=1e-3)
    np.testing.assert_allclose(sum(variable.left_out.values()), variable.unallocated)


@pytest.mark.parametrize("label, cap", [("2020", "2020"), ("2020", 2020), (2020, "2020")])
def test_a_cap_that_is_named_like_a_number_is_the_column(cells, districts, label, cap):
    cells[label] = cells.horses_true + 1
    result = gd.disaggregate(districts, cells, value="horses", model="naive", max=cap)
    assert (result.fine.horses_pred <= cells.horses_true + 1 + 1e-9).all()
    by_number = gd.disaggregate(districts, cells, value="horses", model="naive", max="2020.0")
    np.testing.assert_allclose(
        by_number.fine.horses_pred, cells.district.map(districts.set_index("district").horses) / 9
    )
