"""Work that is shared among threads gives what one thread gives."""

import numpy as np
import pandas as pd
import pytest

import geodisagg as gd
from geodisagg._util import parallel
from geodisagg.pipeline import prepare


@pytest.mark.parametrize("length", [0, 1, 7, 50])
def test_slices_and_answers_come_in_order(length, monkeypatch):
    monkeypatch.setattr(parallel, "_SLICE", 7)
    numbers = np.arange(length)
    assert np.concatenate(parallel.by_slices(lambda part: numbers[part] ** 2, length)).tolist() == list(numbers**2)
    assert list(parallel.ahead(str, range(length))) == list(map(str, range(length)))


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(parallel.ahead(lambda number: 1 / number, [2, 1, 0, 3]))


def test_the_ways_of_a_large_run_change_nothing(districts, monkeypatch):
    def run():
        zones = districts.assign(geometry=districts.geometry.where(districts.index != 0, districts.translate(-9000)))
        return gd.disaggregate(
            zones, grid="700m", value="horses", covariates=[gd.Points(districts.centroid.to_frame())]
        )

    plain = run()
    monkeypatch.setattr(parallel, "_SLICE", 50)
    monkeypatch.setattr(prepare, "_MANY_PIECES", 0)
    shared = run()
    pd.testing.assert_frame_equal(shared.fine, plain.fine)
    assert shared.run.notes == plain.run.notes and any(note.topic == "neighbours" for note in plain.run.notes)
