"""Fisher information of the variance parameters, in the order: each group's sigma2, the scale, the shape."""

from dataclasses import dataclass

import numpy as np

from ..._util.arrays import Bools, Floats, Ints
from ..design import Design
from .covariance import Family
from .likelihood import Point, Variances

# A central difference changes a parameter by this share of its natural scale.
_RELATIVE_STEP = 1e-4
# A matrix with a unit diagonal counts as singular unless all its eigenvalues are above this.
_MIN_EIGENVALUE = 1e-9


@dataclass(frozen=True, eq=False)
class AtOptimum:
    """What the information needs of the optimum, kept so that its factorisation can be freed."""

    variances: Variances
    precision: Floats
    logdet_slope: float

    @classmethod
    def of(cls, point: Point, with_shape: bool) -> "AtOptimum":
        slope = point.covariance.logdet_slope if with_shape else 0.0
        return cls(point.variances, point.covariance.precision, slope)


def expected(design: Design, family: Family | None, at_optimum: AtOptimum, free: Bools) -> Floats:
    """tr(V^-1 V_a V^-1 V_b) / 2 over the free parameters, with the terms between different ones."""
    variances = at_optimum.variances
    scale_is_free = free[-2]
    shape_is_free = free[-1]
    # A group's noise is sigma2 / scale, so it changes with either of them.
    groups = np.flatnonzero(free[:-2] | (scale_is_free & (variances.noise > 0)))
    # The traces are in the order: log scale, each group's noise, shape.
    traces = np.zeros((len(free), len(free)))
    if family is None or not variances.spatial:
        traces[1:-1, 1:-1] = np.diag(design.by_group(at_optimum.precision**2))
    elif len(groups) or shape_is_free:
        members: list[Ints] = [np.flatnonzero((design.group == g) & design.problem.observed) for g in groups]
        rows = groups + 1
        if shape_is_free:
            rows = np.append(rows, len(free) - 1)
        noise = variances.noise[design.group]
        traces[np.ix_(rows, rows)] = family.traces(variances.shape, noise, members, shape_is_free)
    with_log_scale = [design.n_observed, *design.by_group(at_optimum.precision), at_optimum.logdet_slope]
    traces[0] = with_log_scale
    traces[:, 0] = with_log_scale
    chain = _chain(variances)[:, free]
    return 0.5 * chain.T @ traces @ chain


def observed(design: Design, family: Family | None, at_optimum: AtOptimum, free: Bools) -> tuple[Floats, Floats]:
    """The Hessian of minus the profile log-likelihood, and the derivative of the basis weights in each parameter.

    Both are central differences of exact quantities. Together they give the inverse of the whole observed matrix.
    """
    variances = at_optimum.variances
    family = family if variances.spatial else None
    centre = np.array([*variances.sigma2, variances.scale, variances.shape])
    max_precision = np.zeros(design.n_groups)
    np.maximum.at(max_precision, design.group, at_optimum.precision)
    rate = 0.0 if family is None else family.rate(variances.shape)
    steps = _RELATIVE_STEP * np.array([*(variances.scale / max_precision), variances.scale, rate])

    def slopes(values: Floats) -> Floats:
        """The gradient in the free parameters, followed by the basis weights."""
        sigma2 = values[:-2]
        scale, shape = values[-2:]
        point = Point(design, family, scale, sigma2 / scale, shape, slopes=free[-1])
        gradient = point.gradient(with_shape=free[-1]) @ _chain(point.variances)
        return np.concatenate([gradient[free], point.weights])

    count = int(free.sum())
    changes = np.zeros((count + design.basis.shape[1], count))
    for column, at in enumerate(np.flatnonzero(free)):
        step = steps[at] * (np.arange(len(free)) == at)
        changes[:, column] = (slopes(centre + step) - slopes(centre - step)) / (2 * steps[at])
    hessian = (changes[:count] + changes[:count].T) / 2
    return hessian, changes[count:]


def invert(information: Floats) -> Floats | None:
    """The inverse, or None unless the matrix is positive definite. Parameters may differ greatly in size."""
    diagonal = np.diag(information)
    if not (np.isfinite(information).all() and (diagonal > 0).all()):
        return None
    sizes = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
    values, vectors = np.linalg.eigh(information / sizes)
    if not (values > _MIN_EIGENVALUE).all():
        return None
    return (vectors / values) @ vectors.T / sizes


def _chain(variances: Variances) -> Floats:
    """The derivatives of (log scale, noises, shape) in (each sigma2, scale, shape)."""
    count = len(variances.noise)
    chain = np.zeros((count + 2, count + 2))
    chain[1:-1, :count] = np.eye(count) / variances.scale
    chain[:-1, count] = np.array([1, *-variances.noise]) / variances.scale
    chain[-1, -1] = 1
    return chain
