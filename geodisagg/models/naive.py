"""Allocation in proportion to one proxy, or to area."""

from dataclasses import dataclass, replace

import numpy as np

from .._util.notes import Notes
from .._util.spelling import names_keywords
from ..errors import InputError, counted, suggest
from ..messages import Message
from .base import Fit, Problem


@dataclass(frozen=True)
class Naive:
    """``mu_i = z_k * x_i / sum(x over zone k)``, with ``x`` the covariate ``proxy`` or else area.

    For means, every piece takes its zone's value. The method estimates no uncertainty, so errors and intervals are
    NaN.

    Parameters
    ----------
    proxy : str, optional
        The name of the covariate to split by; by default the problem's own proxy, or else area.

    Examples
    --------
    With the arrays of `Problem.from_arrays`:

    >>> fit = gd.models.Naive("x1").fit(problem)
    >>> bool(np.allclose(C @ fit.pred, z))
    True
    """

    proxy: str | None = None

    @names_keywords
    def fit(self, problem: Problem, *, leave_one_out: bool = False) -> Fit:
        """Fit the model, and predict every unit.

        Parameters
        ----------
        problem : Problem
            The zones' values, the covariates and the neighbours.
        leave_one_out : bool, default False
            Has no effect here.

        Returns
        -------
        Fit
        """
        support = problem.support
        notes = Notes()
        pieces = problem.z[support.zone]
        if support.kind == "mean":
            if self.proxy is not None or problem.proxy is not None:
                notes.warn("model", "For means, naive gives every unit its zone's value: the proxy is not used.")
        else:
            if self.proxy is not None:
                problem = replace(problem, proxy=self._weight(problem, self.proxy))
                without_proxy = problem.observed & (support.C @ problem.proxy == 0)
                if without_proxy.any():
                    zones = counted(int(without_proxy.sum()), "zone")
                    notes.warn("model", f"The proxy '{self.proxy}' is zero all over {zones}: area is used there.")
            elif problem.proxy is None and problem.names:
                notes.info("model", Message("Without {--proxy}, naive splits by area and uses no covariate."))
            shared = problem.constraints.share_out(problem.proxy_weights)
            pieces = np.where(problem.observed[support.zone], shared, np.nan)
        unknown = np.full(support.n_units, np.nan)
        return Fit(pieces, support.to_units(pieces), se=unknown, lo=unknown, hi=unknown, notes=notes)

    @staticmethod
    def _weight(problem: Problem, name: str) -> np.ndarray:
        if name not in problem.names:
            raise InputError(f"There is no proxy '{name}'. {suggest(name, problem.names)}")
        weight = problem.X[:, problem.names.index(name)]
        if negative := int((weight < 0).sum()):
            raise InputError(f"The proxy '{name}' is negative in {counted(negative, 'unit')}, so it gives no shares.")
        return weight
