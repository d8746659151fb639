"""From a design and a covariance to a `Fit`."""

from dataclasses import replace

import numpy as np
from scipy.special import erfc

from ..._util import progress
from ..._util.arrays import Bools, Floats
from ..._util.notes import Notes
from ...errors import InputError, first_few
from ...messages import Advice
from ..base import Fit, Parameter
from ..design import Design
from . import information
from .covariance import Family
from .predict import held_out, predict
from .search import Optimum, Search
from .settings import Settings

_SIGNIFICANCE_LEVEL = 0.05


def fit_gaussian(settings: Settings, design: Design, family: Family | None, notes: Notes, leave_one_out: bool) -> Fit:
    """Maximise the likelihood, predict, and measure the errors. Without a family there is no spatial effect."""
    with progress.bar("Maximising the likelihood") as bar:
        search = Search(design, family, settings.fix, bar.update)
        try:
            if settings.select:
                search, optimum = _select(search, settings, notes)
            else:
                optimum = search.best()
        except np.linalg.LinAlgError as error:
            raise InputError(
                "The zones' covariance is singular, as when two zones have the same centroids. "
                "Leave sigma2 free, or fix it above zero."
            ) from error
        design = search.design
        point = search.point(optimum.variances)
        flags = _flags(design, family, settings, optimum)
        fit = predict(point)
        if leave_one_out:
            fit = replace(fit, held_out=held_out(point, notes))
        free = np.array([not flag for flag in flags])
        at_optimum = information.AtOptimum.of(point, with_shape=free[-1])
        weights = point.weights
        root = point.root
        # Free this factorisation before the standard errors make their own.
        del point
        search.forget()
        bar.set_description("Standard errors", refresh=False)
        errors, added_root = _errors(design, family, settings, at_optimum, free, notes)

    root = np.column_stack([root * np.sqrt(optimum.variances.scale), added_root])
    parameters = (*_coefficients(design, weights, root), *_variances(design, family, settings, optimum, flags, errors))
    _report(design, family, settings, optimum, parameters, notes)
    loglik = np.nan if optimum.exact else optimum.loglik
    n_estimated = sum(parameter.flag in ("", "bound") for parameter in parameters)
    aic = 2 * (n_estimated - loglik)
    return replace(fit, parameters=parameters, loglik=loglik, aic=aic, converged=optimum.converged, notes=notes)


def _select(search: Search, settings: Settings, notes: Notes) -> tuple[Search, Optimum]:
    """Backward elimination: in each group drop the weakest coefficient and fit again, until all are significant."""
    full = search.design
    optimum = search.best()
    scanned = True
    while True:
        design = search.design
        point = search.point(optimum.variances)
        root = point.root * np.sqrt(optimum.variances.scale)
        p_values = np.zeros(design.free.shape)
        _, _, p_values[design.free] = _tests(design, point.weights, root)
        del point
        weakest = np.zeros(design.free.shape, bool)
        if design.free.any():
            weakest[np.arange(design.n_groups), p_values.argmax(axis=1)] = p_values.max(axis=1) >= _SIGNIFICANCE_LEVEL
        if weakest.any():
            search = Search(design.without(weakest), search.family, settings.fix, search.on_evaluation)
            optimum = search.best(optimum.variances)
            scanned = False
        elif scanned:
            break
        else:
            # The refits followed only one peak, so scan again for a higher one.
            optimum = max(search.best(), optimum, key=lambda peak: peak.loglik)
            scanned = True
    for name, dropped in zip(full.group_names, full.free & ~design.free, strict=True):
        if dropped.any():
            listed = first_few(np.array(full.names)[dropped], 10)
            notes.info("model", f"Selection dropped {listed}{_in_region(name)}.")
    return search, optimum


def _in_region(name: str) -> str:
    return f" in region {name}" if name else ""


def _flags(design: Design, family: Family | None, settings: Settings, optimum: Optimum) -> list[str]:
    """Why each group's sigma2, the scale and the shape have no error; empty for those that have one."""
    variances = optimum.variances
    if "sigma2" in settings.fix:
        noises = ["fixed"] * design.n_groups
    else:
        noises = ["bound" if noise == 0 or g in optimum.exact else "" for g, noise in enumerate(variances.noise)]
    if family is None:
        return [*noises, "dropped", "dropped"]
    scale_name, shape_name = family.names
    if scale_name in settings.fix:
        scale = "fixed"
    elif variances.spatial:
        scale = ""
    else:
        scale = "bound"
    if shape_name in settings.fix:
        shape = "fixed"
    elif variances.spatial:
        shape = "bound" if variances.shape in map(family.shape, family.bounds) else ""
    else:
        shape = "dropped" if scale == "fixed" else "bound"
    return [*noises, scale, shape]


def _errors(
    design: Design,
    family: Family | None,
    settings: Settings,
    at_optimum: information.AtOptimum,
    free: Bools,
    notes: Notes,
) -> tuple[Floats, Floats]:
    """The standard errors of the variance parameters, and a root of the covariance they add to the basis weights."""
    errors = np.full(len(free), np.nan)
    added_root: Floats = np.zeros((design.basis.shape[1], int(free.sum())))
    try:
        if settings.information == "observed":
            matrix, added_root = information.observed(design, family, at_optimum, free)
        else:
            matrix = information.expected(design, family, at_optimum, free)
        covariance = information.invert(matrix)
    except np.linalg.LinAlgError:
        covariance = None
    if covariance is None:
        notes.warn("model", "The data cannot tell the variance parameters apart, so they have no standard errors.")
        return errors, added_root[:, :0]
    errors[free] = np.sqrt(np.diag(covariance))
    return errors, added_root @ np.linalg.cholesky(covariance)


def _tests(design: Design, weights: Floats, root: Floats) -> tuple[Floats, Floats, Floats]:
    """The free coefficients, their standard errors and their two-sided normal p-values."""
    estimates = design.to_coefficients @ weights
    errors = np.linalg.norm(design.to_coefficients @ root, axis=1)
    p_values = erfc(np.abs(estimates) / errors / np.sqrt(2))
    return estimates, errors, p_values


def _coefficients(design: Design, weights: Floats, root: Floats) -> list[Parameter]:
    tests = iter(np.column_stack(_tests(design, weights, root)).tolist())
    parameters = []
    for region, free_in_region in zip(design.group_names, design.free, strict=True):
        for name, free, fixed in zip(design.names, free_in_region, design.fixed.tolist(), strict=True):
            if free:
                estimate, error, p_value = next(tests)
                parameters.append(Parameter(name, estimate, error, p_value, region=region))
            elif np.isnan(fixed):
                parameters.append(Parameter(name, 0.0, flag="dropped", region=region))
            else:
                parameters.append(Parameter(name, fixed, flag="fixed", region=region))
    return parameters


def _variances(
    design: Design, family: Family | None, settings: Settings, optimum: Optimum, flags: list[str], errors: Floats
) -> list[Parameter]:
    variances = optimum.variances
    rows = [
        ("sigma2", 0.0 if g in optimum.exact else variances.sigma2[g], region)
        for g, region in enumerate(design.group_names)
    ]
    if family is not None:
        values = (variances.scale, variances.shape) if variances.spatial else (0.0, 0.0)
        rows += [(name, value, "") for name, value in zip(family.names, values, strict=True)]
    return [
        Parameter(name, float(settings.fix.get(name, value)), float(errors[at]), flag=flags[at], region=region)
        for at, (name, value, region) in enumerate(rows)
    ]


def _report(
    design: Design,
    family: Family | None,
    settings: Settings,
    optimum: Optimum,
    parameters: tuple[Parameter, ...],
    notes: Notes,
) -> None:
    if not optimum.converged:
        notes.warn(
            "model", "The search for the greatest likelihood did not converge.", Advice("Fix a parameter with {--fix}.")
        )
    if optimum.exact:
        where = first_few(design.group_names[g] for g in optimum.exact)
        notes.warn(
            "model",
            f"The regression fits every zone exactly{_in_region(where)}, so the likelihood has "
            "no maximum and the intervals no width. Is the value among the covariates, or the same everywhere?",
        )
    elif family is not None and not optimum.variances.spatial and family.names[0] not in settings.fix:
        notes.warn(
            "model",
            f"The zones show no spatial effect ({family.names[0]} is 0), so the fit is that of lm: no residual is "
            "spread, and the standard errors of the predictions are zero. Use the intervals.",
        )
    elif on_bound := [parameter for parameter in parameters if parameter.flag == "bound"]:
        names = [f"{each.name} ({each.region})" if each.region else each.name for each in on_bound]
        notes.info("model", f"Parameters on a bound have no standard error: {first_few(names)}.")
