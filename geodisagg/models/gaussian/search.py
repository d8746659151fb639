"""The search for the variance parameters of greatest likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._util.arrays import Floats
from ..base import Problem
from ..design import Design
from .covariance import Family
from .likelihood import Point, Variances
from .newton import minimise

# Residuals below this share of the values are rounding errors.
_ROUNDING_SHARE = 1e-11
# This is the upper bound of a noise coordinate. Beyond it, the spatial effect is lost in the noise.
_MAX_NOISE_COORDINATE = 16.0
# A peak of the scan starts a local search if its log-likelihood is within this distance of the best, per group.
_PEAK_LOGLIK_MARGIN = 4.0
# The scan stops raising the noise once the log-likelihood has dropped by this much.
_MAX_LOGLIK_DROP = 15.0
# At most this many peaks of the scan start a local search.
_MAX_STARTS = 4


def is_small(problem: Problem) -> bool:
    """Whether to scan closely: with few pieces it is cheap, and with few zones the likelihood is flat."""
    return problem.support.n_pieces < (20_000 if problem.observed.sum() < 100 else 1500)


@dataclass(frozen=True, eq=False)
class Optimum:
    """``exact`` marks the groups that the regression fits without any residual, where the likelihood is unbounded."""

    variances: Variances
    loglik: float
    converged: bool
    exact: tuple[int, ...] = ()


class Search:
    """The likelihood of one design. It holds on to the last point only, since a point can be large."""

    def __init__(
        self, design: Design, family: Family | None, fix: Mapping[str, float], on_evaluation: Callable[[], object]
    ) -> None:
        self.design = design
        self.family = family
        self.on_evaluation = on_evaluation
        # These three are the fixed values. Each is None when its parameter is free.
        self.sigma2 = fix.get("sigma2")
        self.scale = None if family is None else fix.get(family.names[0])
        self.shape = None if family is None else fix.get(family.names[1])
        # With sigma2 fixed above zero, the noise is what sets the scale.
        self.noise_sets_scale = bool(self.sigma2) and self.scale is None
        self.tolerance = 1e-13 * max(design.problem.support.n_pieces, 10)
        self.thorough = is_small(design.problem)
        self._last: Point | None = None

    def best(self, start: Variances | None = None) -> Optimum:
        """The highest peak that a scan leads to, or the peak nearest to ``start``."""
        non_spatial = self._without_field()
        all_exact = len(non_spatial.exact) == self.design.n_groups
        if self.family is None or self.scale == 0 or (all_exact and self.scale is None):
            return non_spatial
        starts = [start] if start is not None and start.spatial else self._scan(non_spatial.variances.sigma2)
        # If the spatial effect may be zero, a peak must beat the fit without it.
        may_vanish = self.scale is None and self.sigma2 != 0 and not non_spatial.exact
        floor = non_spatial.loglik + 1e-7 if may_vanish else -np.inf
        peaks: list[Optimum] = []
        for each in starts:
            peaks.append(_LocalSearch(self, self.family, each).run(peaks, floor))
        if start is None and self.sigma2 is None and self.design.n_groups > 1:
            for each in self._extreme_starts(non_spatial.variances.sigma2):
                peaks.append(_LocalSearch(self, self.family, each).run(peaks, floor))
        best = max(peaks, key=lambda peak: peak.loglik)
        return best if best.loglik > floor else non_spatial

    def point(self, variances: Variances) -> Point:
        if not variances.spatial:
            return Point(self.design, None, variances.scale, variances.noise)
        return self.evaluate(variances.noise, variances.shape)

    def evaluate(self, noise: Floats, shape: float, *, slopes: bool = True) -> Point:
        """The likelihood, with the scale at its best or as the fixed parameters set it."""
        if self._last is not None:
            last = self._last.variances
            if last.shape == shape and np.array_equal(last.noise, noise):
                return self._last
        self.forget()
        scale = self.sigma2 / noise[0] if self.noise_sets_scale and self.sigma2 else self.scale
        self._last = Point(self.design, self.family, scale, noise, shape, slopes=slopes and self.shape is None)
        self.on_evaluation()
        return self._last

    def forget(self) -> None:
        self._last = None

    def _without_field(self) -> Optimum:
        design = self.design
        _, residuals = design.ordinary
        sigma2 = design.by_group(residuals**2) / design.by_group(np.ones(len(design.group)))
        floor = (_ROUNDING_SHARE * np.abs(design.problem.z[design.problem.observed]).max()) ** 2
        if self.sigma2:
            sigma2 = np.full(design.n_groups, self.sigma2)
            floor = 0.0
        variances = Variances(1.0, np.maximum(sigma2, floor))
        exact = tuple(np.flatnonzero(sigma2 <= floor).tolist())
        return Optimum(variances, self.point(variances).loglik, converged=True, exact=exact)

    def _scan(self, ols_sigma2: Floats) -> list[Variances]:
        """Starts for the local searches: the peaks on a grid of shapes and of noise levels."""
        assert self.family is not None
        shapes = [self.family.shape(t) for t in self.family.grid] if self.shape is None else [self.shape]
        rows = [self._scan_noise(shape, ols_sigma2) for shape in shapes]
        logliks = np.array([[loglik for loglik, _ in row] for row in rows])
        if not np.isfinite(logliks).any():
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        padded = np.pad(logliks, 1, constant_values=-np.inf)
        # Ridges run along the diagonal, and show as a chain of peaks unless corners count as neighbours.
        rook = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], bool)
        neighbours = rook if self.thorough else np.ones((3, 3), bool)
        is_peak = logliks >= sliding_window_view(padded, (3, 3))[..., neighbours].max(axis=-1)
        is_high = logliks >= logliks.max() - _PEAK_LOGLIK_MARGIN * self.design.n_groups
        peaks = np.argwhere(is_peak & is_high).tolist()
        peaks.sort(key=lambda cell: -logliks[cell[0], cell[1]])
        return [rows[i][j][1] for i, j in peaks[:_MAX_STARTS]]

    def _extreme_starts(self, ols_sigma2: Floats) -> list[Variances]:
        """Each group may put its variance in the noise or in the field, which gives peaks that no grid can cover.

        So a local search also starts from both ends: with hardly any noise, and with much.
        """
        assert self.family is not None
        ends = self.family.grid[[-4, -3]]
        rough, smooth = (self.family.shape(t) if self.shape is None else self.shape for t in ends)
        little_noise = np.full(len(ols_sigma2), 1e-3 * self._mean_eigenvalue(rough))
        much_noise = 5 * self._mean_eigenvalue(smooth) * _relative_to_median(ols_sigma2)
        return [Variances(np.nan, little_noise, rough), Variances(np.nan, much_noise, smooth)]

    def _scan_noise(self, shape: float, ols_sigma2: Floats) -> list[tuple[float, Variances]]:
        """The log-likelihood and the variances at each level of noise, for one shape."""

        def tried(noise: Floats) -> tuple[float, Variances]:
            try:
                return self.evaluate(noise, shape, slopes=False).loglik, Variances(np.nan, noise, shape)
            except np.linalg.LinAlgError:
                return -np.inf, Variances(np.nan, noise, shape)

        n_groups = self.design.n_groups
        if self.sigma2 is not None and not self.noise_sets_scale:
            return [tried(np.full(n_groups, self.sigma2 / (self.scale or 1)))]
        if self.scale is not None:
            return [tried(share * ols_sigma2 / self.scale) for share in (0, 0.1, 0.5, 1)]
        level = self._mean_eigenvalue(shape)
        if self.noise_sets_scale:
            _, residuals = self.design.ordinary
            excess = float(np.mean(residuals**2)) / ols_sigma2[0]
            return [tried(np.full(n_groups, level / max(excess, 1) * ratio)) for ratio in (0.1, 1, 10, 100)]
        ratios = (0, 0.1, 0.5, 2, 10, 100) if self.thorough else (0, 0.15, 1.2, 15)
        relative = _relative_to_median(ols_sigma2) if n_groups > 1 else np.ones(1)
        row: list[tuple[float, Variances]] = []
        for ratio in ratios:
            logliks = [loglik for loglik, _ in row]
            if logliks and logliks[-1] < max(logliks) - _MAX_LOGLIK_DROP:
                _, last_tried = row[-1]
                row.append((-np.inf, last_tried))
            else:
                row.append(tried(level * ratio * relative))
        return row

    def _mean_eigenvalue(self, shape: float) -> float:
        """The geometric mean of the eigenvalues of S, with which the noise competes."""
        assert self.family is not None
        self.forget()
        try:
            if self.noise_sets_scale:
                logdet = self.family.at(shape, np.zeros(len(self.design.group)), slopes=False).logdet
            else:
                logdet = self.evaluate(np.zeros(self.design.n_groups), shape, slopes=False).covariance.logdet
        except np.linalg.LinAlgError:
            return 1.0
        return float(np.exp(logdet / self.design.n_observed))


def _relative_to_median(sigma2: Floats) -> Floats:
    return np.maximum(sigma2 / np.median(sigma2), 1e-6)


class _LocalSearch:
    """The search for a maximum from one start, over the free parameters.

    A noise is ``unit * expm1(x)``: linear near zero, so that a step can land on that bound, and logarithmic once it
    outweighs the spatial effect. A noise that sets the scale cannot be zero, and is ``unit * exp(x)``.
    """

    def __init__(self, search: Search, family: Family, start: Variances) -> None:
        self.search = search
        self.family = family
        self.start = start
        design = search.design
        self.n_noises = design.n_groups if search.sigma2 is None else int(search.noise_sets_scale)
        self.with_shape = search.shape is None
        self.unit = start.noise
        if search.sigma2 is None:
            point = search.evaluate(start.noise, start.shape)
            if self.with_shape:
                # The gradient comes first, because the precision can reuse its inversion.
                point.gradient(with_shape=True)
            self.unit = design.by_group(np.ones(len(design.group))) / design.by_group(point.covariance.precision)
        self.x: Floats = np.zeros(0)
        bounds = []
        if search.noise_sets_scale:
            self.x = np.zeros(1)
            bounds = [(-2 * _MAX_NOISE_COORDINATE, _MAX_NOISE_COORDINATE)]
        elif self.n_noises:
            self.x = np.log1p(start.noise / self.unit)
            bounds = [(0.0, _MAX_NOISE_COORDINATE)] * self.n_noises
        if self.with_shape:
            self.x = np.append(self.x, np.clip(family.coordinate(start.shape), *family.bounds))
            bounds.append(family.bounds)
        self.lower, self.upper = np.array(bounds, dtype=float).reshape(-1, 2).T

    def run(self, peaks: list[Optimum], floor: float) -> Optimum:
        """Find the nearest maximum. Stop early if the search nears a known peak, or stays far below the best one.

        ``floor`` is the likelihood with no spatial effect, which the search nears as its noise grows without end.
        """

        def stop_early(x: Floats, value: float, predicted_gain: float) -> bool:
            loglik = -value
            if loglik < floor and predicted_gain < 1e-4 and x[: self.n_noises].min() > 4:
                # The spatial effect is fading into the noise.
                return True
            near_known_peak = any(np.abs(x - self._coordinates(peak.variances)).max() < 0.1 for peak in peaks)
            best = max((peak.loglik for peak in peaks), default=-np.inf)
            stalled = predicted_gain < 1e-3 and loglik < best - 0.1
            return loglik < best and (near_known_peak or stalled)

        x = self.x
        converged = True
        if len(x):
            x, _, converged = minimise(self, x, self.lower, self.upper, self.search.tolerance, stop_early)
        point = self._point(x)
        return Optimum(point.variances, point.loglik, converged)

    def value(self, x: Floats) -> float:
        try:
            return -self._point(x).loglik
        except np.linalg.LinAlgError:
            return np.inf

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        point = self._point(x)
        gradient = point.gradient(self.with_shape)
        curvature = point.curvature(self.with_shape)
        noise = point.variances.noise
        # The chain rule needs the derivatives of the log scale, the noises and the shape in x.
        chain = np.zeros((len(gradient), len(x)))
        if self.search.noise_sets_scale:
            chain[0, 0] = -1
            chain[1:-1, 0] = noise
        elif self.n_noises:
            chain[1:-1, : self.n_noises] = np.diag(noise + self.unit)
        if self.with_shape:
            chain[-1, -1] = self.family.rate(point.variances.shape)
        if self.search.scale is None and not self.search.noise_sets_scale:
            # The scale is profiled out, so its part of the curvature is removed.
            curvature = curvature - np.outer(curvature[0], curvature[0]) / curvature[0, 0]
        return gradient @ chain, chain.T @ curvature @ chain

    def _coordinates(self, variances: Variances) -> Floats:
        ratio = variances.noise[: self.n_noises] / self.unit[: self.n_noises]
        noises = np.log(ratio) if self.search.noise_sets_scale else np.log1p(ratio)
        return np.append(noises, [self.family.coordinate(variances.shape)] if self.with_shape else [])

    def _point(self, x: Floats) -> Point:
        noise = self.start.noise
        shape = self.start.shape
        if not np.array_equal(x, self.x):
            if self.n_noises:
                to_ratio = np.exp if self.search.noise_sets_scale else np.expm1
                noise = self.unit * to_ratio(x[: self.n_noises])
            if self.with_shape:
                shape = self.family.shape(float(x[-1]))
        return self.search.evaluate(noise, shape)
