"""The model `lm`: a linear regression with no spatial effect."""

from dataclasses import dataclass, replace

from .._util.notes import Notes
from .._util.spelling import names_keywords
from .base import Z_LEVEL, Fit, Problem
from .gaussian.fit import fit_gaussian
from .gaussian.settings import Settings


@dataclass(frozen=True, kw_only=True)
class LM(Settings):
    """z = C X beta + noise, with noise ~ N(0, sigma2 I). It predicts X beta and spreads no residual.

    With no spatial effect the standard error that `CAR` reports would be zero. Here ``se`` is the error behind the
    interval: that of beta, and the unit's share of sigma2.

    Parameters
    ----------
    intercept : bool, default True
        Fit a constant.
    select : bool, default False
        Drop covariates by backward elimination at p < 0.05.
    fix : dict, optional
        Parameters to hold at given values, by name.
    information : {"expected", "observed"}, default "expected"
        The Fisher information behind the standard errors.

    Examples
    --------
    With the arrays of `Problem.from_arrays`:

    >>> fit = gd.models.LM().fit(problem)
    >>> [parameter.name for parameter in fit.parameters]
    ['intercept', 'x1', 'sigma2']
    """

    @names_keywords
    def fit(self, problem: Problem, *, leave_one_out: bool = False) -> Fit:
        """Fit the model, and predict every unit.

        Parameters
        ----------
        problem : Problem
            The zones' values, the covariates and the neighbours.
        leave_one_out : bool, default False
            Also predict each zone's value without it, as ``held_out``.

        Returns
        -------
        Fit
        """
        notes = Notes()
        design = self.design(problem, ("sigma2",), notes)
        fit = fit_gaussian(self, design, None, notes, leave_one_out)
        return replace(fit, se=(fit.hi - fit.lo) / (2 * Z_LEVEL))
