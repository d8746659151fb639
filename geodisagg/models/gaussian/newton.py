"""Minimisation within bounds, for a function of a few parameters that is costly to evaluate."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._util.arrays import Floats

_MAX_STEPS = 200


class Objective(Protocol):
    def value(self, x: Floats) -> float:
        """The value at x; infinite where there is none."""

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """The exact gradient at the x last evaluated, and a positive semidefinite approximation of the Hessian."""


def minimise(
    objective: Objective,
    x: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    stop_early: Callable[[Floats, float, float], bool],
) -> tuple[Floats, float, bool]:
    """The nearby minimum, its value, and whether it was reached.

    The method takes Newton steps in a trust region. It stops when a step's predicted gain is below ``tolerance``, or
    when ``stop_early(next x, value, predicted gain)`` is true.

    BFGS updates correct the approximate Hessian. They are made in the coordinates where the approximation is the
    identity, so that the correction stays useful while the approximation changes.
    """
    value = objective.value(x)
    gradient, approximation = objective.slopes(x)
    root = _root(approximation)
    radius = 2.0
    correction: Floats = np.eye(len(x))
    for _ in range(_MAX_STEPS):
        hessian = root @ correction @ root
        step = _best_step(gradient, hessian, np.maximum(lower - x, -radius), np.minimum(upper - x, radius))
        predicted_gain = -float(gradient @ step + 0.5 * step @ hessian @ step)
        if predicted_gain <= tolerance:
            return x, value, True
        # A step that reaches a bound must land on it exactly, whatever the rounding.
        trial = np.where(step <= lower - x, lower, np.where(step >= upper - x, upper, x + step))
        if stop_early(trial, value, predicted_gain):
            break
        trial_value = objective.value(trial)
        length = float(np.abs(step).max())
        # Close to the minimum, rounding hides the gain in value while the gradient still shows the way.
        if not trial_value <= value + 100 * tolerance:
            radius = length / 4
            continue
        if value - trial_value > 0.7 * predicted_gain:
            radius = max(radius, min(2 * length, 4.0))
        elif value - trial_value < 0.1 * predicted_gain:
            radius = length / 2
        trial_gradient, trial_approximation = objective.slopes(trial)
        middle = _root((approximation + trial_approximation) / 2)
        correction = _update(correction, middle @ step, np.linalg.solve(middle, trial_gradient - gradient))
        x = trial
        value = trial_value
        gradient = trial_gradient
        approximation = trial_approximation
        root = _root(approximation)
    return x, value, False


def _root(matrix: Floats) -> Floats:
    """The symmetric square root. Very small eigenvalues are raised, so that it can be inverted."""
    values, vectors = np.linalg.eigh(matrix)
    floor = max(1e-11 * values[-1], 1e-14)
    return (vectors * np.sqrt(np.maximum(values, floor))) @ vectors.T


def _update(B: Floats, s: Floats, y: Floats) -> Floats:
    """BFGS with Powell's damping, which keeps B positive definite."""
    Bs = B @ s
    expected = s @ Bs
    found = s @ y
    if found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        y = share * y + (1 - share) * Bs
    values, vectors = np.linalg.eigh(B - np.outer(Bs, Bs) / expected + np.outer(y, y) / (s @ y))
    return (vectors * np.clip(values, 1e-3, 1e6)) @ vectors.T


def _best_step(gradient: Floats, hessian: Floats, lower: Floats, upper: Floats) -> Floats:
    """The minimum of a convex quadratic in a box around zero, by active sets."""
    step = np.zeros(len(gradient))
    held = np.zeros(len(gradient), bool)
    for _ in range(10 * len(gradient)):
        move = np.zeros(len(step))
        free = ~held
        slope = gradient + hessian @ step
        move[free] = -np.linalg.lstsq(hessian[free][:, free], slope[free], rcond=1e-15)[0]
        bound = np.where(move < 0, lower, upper)
        to_bound = np.divide(bound - step, move, out=np.full(len(step), np.inf), where=move != 0)
        first = int(to_bound.argmin())
        if to_bound[first] < 1:
            # Stop at the first bound on the way, and hold that parameter there.
            step += to_bound[first] * move
            step[first] = bound[first]
            held[first] = True
            continue
        step += move
        # Release the held parameter that gains most from leaving its bound, if there is one.
        inward_slope = held * (gradient + hessian @ step) * np.where(step <= lower, -1, 1)
        if inward_slope.max() <= 0:
            break
        held[inward_slope.argmax()] = False
    return step
