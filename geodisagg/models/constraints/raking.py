"""Raking: the table nearest to a seed, in relative entropy, that has given sums by row, and by cell or column.

    x = seed * exp(alpha[row]) * beta[cell]

Each beta is solved exactly for a given alpha, and alpha by Newton's method on the concave dual. Proportional fitting
alone would take thousands of sweeps where amounts must pass from zone to zone through the units on their borders.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..._util.arrays import Bools, Floats, Ints, sums_by

TOLERANCE = 1e-9  # of a row's total
_TARGET_TOLERANCE = 1e-12  # The iteration stops here, well inside the tolerance that is checked.
_MAX_ITERATIONS = 150
_MAX_HALVINGS = 10
# Every seed gets this share of its row's mean, so that an entry with no seed can take what the others cannot.
_FLOOR = 1e-13


@dataclass(frozen=True, eq=False)
class Sums:
    """The group of each entry, and each group's total; NaN leaves a group free."""

    group: Ints
    totals: Floats

    def of(self, x: Floats) -> Floats:
        return sums_by(self.group, x, len(self.totals))

    @classmethod
    def joined(cls, parts: Iterable["Sums"]) -> "Sums":
        """The entries and groups of several tables, one after another."""
        parts = list(parts)
        starts = np.cumsum([0, *(len(part.totals) for part in parts)])
        groups = [part.group + start for part, start in zip(parts, starts, strict=False)]
        return cls(np.concatenate(groups), np.concatenate([part.totals for part in parts]))

    def unmet(self, x: Floats, tolerance: float = TOLERANCE) -> Bools:
        size = np.abs(self.totals)
        return np.abs(self.of(x) - self.totals) > tolerance * (size + 1e-3 * np.nanmax(size, initial=0))


def rake(seed: Floats, rows: Sums, cells: Sums, exact: Bools | bool = False, columns: Sums | None = None) -> Floats:
    """Entries that meet the cells' totals where ``exact``, and stay under them elsewhere. Cells nest in ``columns``.

    Cells always hold, and columns as far as their cells let them. The rows hold too if they can: ask `Sums.unmet`.
    """
    row = rows.group
    n_rows = len(rows.totals)
    mean = np.nan_to_num(rows.totals) / np.maximum(np.bincount(row, minlength=n_rows), 1)
    x = seed + _FLOOR * np.where(mean > 0, mean, mean.max(initial=0) or 1)[row]
    columns = columns or Sums(np.zeros(len(x), int), np.full(1, np.nan))
    x *= (rows.totals != 0)[row] & (cells.totals != 0)[cells.group] & (columns.totals != 0)[columns.group]
    bound = np.isfinite(rows.totals) & (rows.of(x) > 0)
    wanted = np.where(bound, rows.totals, 0)
    y = _fitted(x, cells, exact, columns)[0]
    for _ in range(_MAX_ITERATIONS):
        if not (rows.unmet(y, _TARGET_TOLERANCE) & bound).any() or x.max() > 1e200:
            break
        # One sweep of proportional fitting is followed by one Newton step.
        ratio = np.divide(wanted, rows.of(y), out=np.ones(n_rows), where=bound & (rows.of(y) > 0))
        x *= np.clip(ratio, 1e-6, 1e6)[row]
        y, binding, cost = _fitted(x, cells, exact, columns)
        gap = np.where(bound, wanted - rows.of(y), 0)
        step = _newton_step(y, rows, binding, bound & (rows.of(y) > 0), gap)
        for _ in range(_MAX_HALVINGS):
            trial_x = x * np.exp(step)[row]
            trial_y, _binding, trial_cost = _fitted(trial_x, cells, exact, columns)
            dual_rises = wanted @ step > trial_cost - cost
            if dual_rises or np.abs(wanted - rows.of(trial_y))[bound].sum() < np.abs(gap).sum():
                x = trial_x
                y = trial_y
                break
            step /= 2
    return y


def _fitted(x: Floats, cells: Sums, exact: Bools | bool, columns: Sums) -> tuple[Floats, Ints, float]:
    """Scale the entries to their cells and columns.

    A column's cells grow together. A cell that reaches its total stops, and the others go on. Return the entries, the
    cell or column that binds each (-1 for none), and the amount that they take off the dual.
    """
    sums = cells.of(x)
    n_columns = len(columns.totals)
    column = np.zeros(len(sums), int)
    column[cells.group] = columns.group
    full = exact & np.isfinite(cells.totals) & (sums > 0)
    while True:
        remaining = columns.totals - sums_by(column, np.where(full, cells.totals, 0), n_columns)
        growing = sums_by(column, sums * ~full, n_columns)
        can_scale = np.isfinite(remaining) & (growing > 0)
        beta = np.divide(np.maximum(remaining, 0), growing, out=np.ones(n_columns), where=can_scale)[column]
        with np.errstate(over="ignore"):
            overflowing = ~full & (beta * sums > cells.totals)
        if not overflowing.any():
            break
        full |= overflowing
    np.divide(cells.totals, sums, out=beta, where=full)
    binding_column = np.where(np.isfinite(remaining)[column], column, -1)
    binding = np.where(full, n_columns + np.arange(len(sums)), binding_column)
    cost = float((sums * beta) @ (1 - np.log(np.maximum(beta, 1e-300))))
    return x * beta[cells.group], binding[cells.group], cost


def _newton_step(x: Floats, rows: Sums, binding: Ints, moving: Bools, gap: Floats) -> Floats:
    """The change of alpha. Each row is damped by its gap, so steps are short far from the answer and full near it."""
    totals = np.bincount(binding + 1, x)
    used = (binding >= 0) & moving[rows.group] & (x > 0)
    row = rows.group[used]
    column = binding[used] + 1
    B = sparse.csr_array((x[used] / np.sqrt(totals[column]), (row, column)), shape=(len(gap), len(totals)))
    diagonal = np.where(moving, rows.of(x) * (1 + 1e-13) + np.abs(gap) / 4, 1)
    step = spsolve(sparse.csc_matrix(sparse.diags_array(diagonal) - B @ B.T), gap * moving)
    return np.clip(np.nan_to_num(step), -20, 20)


def level(x: Floats, even: Floats, rows: Sums, cap: Floats) -> Floats:
    """For values of either sign: spread each row's gap in proportion to ``even``, with no entry above its ``cap``."""
    while True:
        capped = np.minimum(x, cap)
        gap = np.nan_to_num(rows.totals - rows.of(capped))
        # An entry at its cap can only go down.
        weight = np.where((gap < 0)[rows.group], even, even * (x < cap))
        row_weight = rows.of(weight)
        x = capped + weight * np.divide(gap, row_weight, out=np.zeros(len(gap)), where=row_weight > 0)[rows.group]
        if not (x > cap).any():
            return x
