"""A large field is analysed on a spare core while `Auto` works on its trend."""

import threading

import numpy as np
import pytest

from geodisagg.linalg import field
from geodisagg.models import Auto, Problem

PIECES = 60


def predictions():
    x = np.random.default_rng(0).gamma(2, 50, PIECES)
    W = np.eye(PIECES, k=1) + np.eye(PIECES, k=-1)
    C = np.kron(np.eye(PIECES // 3), np.ones(3))
    return Auto().fit(Problem.from_arrays(C @ x**1.2, x, W, C)).pred


class PromptThread(threading.Thread):
    """A thread that finishes before its caller goes on, so that the test does not depend on which is quicker."""

    def start(self):
        super().start()
        self.join()


@pytest.mark.parametrize(
    ("threshold", "cores", "ahead"), [(PIECES, 2, True), (PIECES + 1, 2, False), (PIECES, 1, False)]
)
def test_a_large_field_is_analysed_once_on_a_spare_core(monkeypatch, threshold, cores, ahead):
    expected = predictions()
    make_graph = field.Graph
    in_other_thread = []

    def recorded_graph(*arguments):
        in_other_thread.append(isinstance(threading.current_thread(), PromptThread))
        return make_graph(*arguments)

    monkeypatch.setattr(field, "_AHEAD_FROM", threshold)
    monkeypatch.setattr(field, "cores", lambda: cores)
    monkeypatch.setattr(field, "Thread", PromptThread)
    monkeypatch.setattr(field, "Graph", recorded_graph)
    np.testing.assert_array_equal(predictions(), expected)
    assert in_other_thread == [ahead]
