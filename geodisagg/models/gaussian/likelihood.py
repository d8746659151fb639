"""The likelihood at given variance parameters, with the coefficients profiled out."""

from dataclasses import dataclass

import numpy as np

from ..._util.arrays import Floats
from ..._util.lazy import lazy
from ..design import Design
from .covariance import Covariance, Family, White


@dataclass(frozen=True, eq=False)
class Variances:
    """The zones' covariance is ``scale * (S(shape) + diag(noise[group]))``. A NaN shape means no spatial effect."""

    scale: float
    noise: Floats  # by group
    shape: float = np.nan

    @property
    def spatial(self) -> bool:
        return not np.isnan(self.shape)

    @property
    def sigma2(self) -> Floats:
        return self.scale * self.noise


class Point:
    """Generalised least squares at one noise and shape. Without a ``scale``, the best one is taken.

    Derivatives are of minus the log-likelihood, in the order: log scale, each group's noise, shape.
    """

    def __init__(
        self,
        design: Design,
        family: Family | None,
        scale: float | None,
        noise: Floats,
        shape: float = np.nan,
        *,
        slopes: bool = True,
    ) -> None:
        self.design = design
        self.covariance: Covariance
        if family is None:
            self.covariance = White(design.problem, noise[design.group])
        else:
            self.covariance = family.at(shape, noise[design.group], slopes=slopes)
        # The solution is found as a step from ordinary least squares, which keeps rounding errors small.
        start, residuals = design.ordinary
        solved = self.covariance.solve(np.column_stack([design.basis, residuals]))
        self.solved_basis = solved[:, :-1]
        # The product root @ root.T is the covariance of the basis weights at scale one.
        self.root = np.linalg.inv(np.linalg.cholesky(design.basis.T @ self.solved_basis)).T
        step = self.root @ (self.root.T @ (residuals @ self.solved_basis))
        self.weights = start + step
        self.residuals = residuals - design.basis @ step
        self.solved_residuals = solved[:, -1] - self.solved_basis @ step
        self.squares = float(self.residuals @ self.solved_residuals)
        n = design.n_observed
        if scale is None:
            scale = self.squares / n
        if not scale > 0:
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        self.variances = Variances(scale, noise, shape)
        self.loglik = -0.5 * float(n * np.log(2 * np.pi * scale) + self.covariance.logdet + self.squares / scale)

    @lazy
    def _shape_variate(self) -> Floats:
        """The derivative of V in the shape, times V^-1 times the residuals."""
        return self.covariance.slope_times(self.solved_residuals)

    def gradient(self, with_shape: bool) -> Floats:
        u = self.solved_residuals
        scale = self.variances.scale
        log_scale = self.design.n_observed - self.squares / scale
        shape = self.covariance.logdet_slope - u @ self._shape_variate / scale if with_shape else 0.0
        noise = self.design.by_group(self.covariance.precision - u * u / scale)
        return 0.5 * np.concatenate([[log_scale], noise, [shape]])

    def curvature(self, with_shape: bool) -> Floats:
        """The average of the observed and the expected information, which takes solves and no traces."""
        design = self.design
        u = self.solved_residuals
        # A parameter's working variate is the derivative of V in that parameter, times u.
        by_group = (design.group[:, None] == np.arange(design.n_groups)) * u[:, None]
        variates = np.column_stack([by_group, self._shape_variate if with_shape else np.zeros(len(u))])
        solved = np.column_stack([u, self.covariance.solve(variates)])
        variates = np.column_stack([self.residuals, variates])
        explained = variates.T @ self.solved_basis @ self.root
        return 0.5 * (variates.T @ solved - explained @ explained.T) / self.variances.scale
