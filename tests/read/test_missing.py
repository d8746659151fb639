import numpy as np
import pytest

from geodisagg._util.notes import Notes
from geodisagg.read.missing import Tally, is_code, is_named_signed, without_codes

AMOUNTS = [0, 120, 340.5, 55, 900, 18]


def kept(numbers, given=None, signed=False):
    notes = Notes()
    cleaned = without_codes(np.array(numbers, dtype=float), given, "v", notes, signed=signed)
    return cleaned[~np.isnan(cleaned)].tolist(), notes.warnings


@pytest.mark.parametrize(
    "codes",
    [[-666666666], [-666666666, -222222222, -999999999], [-9999], [-999.9], [-1], [-1, -1, -9, -9], [-200, -200],
     [-99], [-32768], [-3.4e38, -9999], [9.96921e36], [1e20], [-1, -1, -9999], [-100] * 3, [-6.67e8]],
)  # fmt: skip
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_codes_are_left_out_and_named(codes, dtype):
    numbers, warnings = kept(np.array(AMOUNTS + codes, dtype=dtype))
    assert numbers == AMOUNTS
    assert len(warnings) == 1 and "--missing none" in warnings[0]


@pytest.mark.parametrize(
    "signed", [[-35], [-1, -1, -2, -7], [-999, -1200, -40], [-200, -200, -100], [-0.5] * 9, [-111]]
)
def test_signed_data_are_kept_in_silence(signed):
    assert kept(AMOUNTS + signed) == (AMOUNTS + signed, [])


@pytest.mark.parametrize("numbers", [[-1, 0, 1, 2, 5], [*AMOUNTS, -200], [-1, 1, 1, -1]])
def test_a_doubtful_negative_is_kept_with_a_warning(numbers):
    found, warnings = kept(numbers)
    assert found == numbers and "is used as a number" in warnings[0]


def test_a_code_far_below_signed_data_is_left_out():
    assert kept([-9999, -12.5, -1, -1, 3])[0] == [-12.5, -1, -1, 3]


@pytest.mark.parametrize(
    ("negatives", "signed", "stay", "warns"),
    [([-120] * 3, True, True, False), ([-99], True, True, True), ([-999], True, True, True),
     ([-9999], True, False, True), ([-120] * 3, None, True, True), ([-99], None, False, True)],
)  # fmt: skip
def test_a_sink_is_no_code_where_a_negative_amount_may_make_sense(negatives, signed, stay, warns):
    numbers, warnings = kept(AMOUNTS + negatives, signed=signed)
    assert numbers == (AMOUNTS + negatives if stay else AMOUNTS)
    assert bool(warnings) == warns


def test_a_name_can_show_that_an_amount_is_signed():
    assert all(map(is_named_signed, ["net_migration", "CO2 (kt)", "LULUCF", "stock change"]))
    assert not any(map(is_named_signed, ["cattle", "network_km", "exchange", 2020]))


def test_the_option_names_the_codes_or_none():
    assert kept([-9999, 5, 255], given=(255,)) == ([-9999, 5], [])
    assert kept([-9999, 5], given=()) == ([-9999, 5], [])
    assert is_code(np.array([-3.4028235e38, -999.9, 4], dtype="float32"), [-3.4e38, -999.9]).tolist() == [1, 1, 0]


@pytest.mark.parametrize("seed", range(6))
def test_windows_agree_with_the_whole(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(-40 * (seed % 2), 500, 4000).astype("int16")
    values[rng.random(4000) < 0.01] = [-1, -9999, -200][seed % 3]
    tally = Tally()
    for window in np.array_split(values, 37):
        tally.add(window)
    assert tally.codes() == Tally().add(values).codes()
    assert bool(tally.codes()) == (seed % 2 == 0 or seed % 3 == 1)
