"""Maximum likelihood for an Archimedean copula, on ranks."""

from typing import Any

import numpy as np

from ...copulas import Archimedean
from ...data import Tail
from ...findings import FitWarning, warn
from ...inference import Box, Search, climb
from ._errors import boundary_deviances, covariance_at
from ._problem import CopulaProblem
from ._result import CopulaFit

_NO_MAXIMUM = (
    "The fit did not converge: the likelihood may have no maximum, as when one column determines "
    "another or a row lies on the edge of the copula's support."
)
_IRREGULAR = (
    "At this estimate the edge of the copula's support decides the fit, so the likelihood gives no "
    "valid standard errors. Frank's family has no such edge."
)


def fit_copula(
    data: Any,
    model: str | Archimedean = "gumbel",
    *,
    tail: Tail | None = None,
    quantile: float | None = None,
    block: int | str | None = None,
) -> CopulaFit:
    """Fit an Archimedean copula to a table's average ranks over n + 1, by maximum likelihood.

    Args:
        data: A DataFrame or a 2-D array. NaN is a missing value, and is integrated out.
        model: "clayton", "gumbel", "frank", "joe" or "ali-mikhail-haq"; or a copula, such as an
            `OuterPower` or your own, which gives the family and the starting values.
        tail: "upper" or "lower" fits that tail alone: a value outside it counts only as being
            outside it. By default the whole distribution is fitted. A mapping by column
            instead negates the "lower" columns, and fits the copula's upper tail to the result.
        quantile: Where the tail starts: by default 0.95 for the upper and 0.05 for the lower.
            Given without ``tail``, it means the upper.
        block: For a time series, how many consecutive rows may depend on each other, or a
            duration. It changes only the errors, which by default take the rows as independent.

    >>> annual = mvgp.block_maxima(mvgp.datasets.delaware(), "365D")
    >>> fit = mvgp.copulas.fit(annual, "gumbel")
    >>> type(fit.copula.attractor("upper")).__name__
    'Logistic'
    """
    result = solve_copula(CopulaProblem.of(data, model, tail, quantile, block))
    warn(*result.findings)
    return result


def solve_copula(problem: CopulaProblem) -> CopulaFit:
    space, objective = problem.space, problem.objective
    guess = np.eye(space.size) / int(objective.count)
    lower, upper = np.arcsinh(space.limits)
    box = Box(np.arcsinh(space.entries(problem.start)), lower, upper, guess)
    (summit,) = climb([Search(objective, box)])
    if summit.curvature is None:
        raise ValueError(
            f"{problem.start!r} gives these data no likelihood to start from; start nearer "
            "independence"
        )
    values, bound = summit.curvature.entries, summit.on_bound
    converged = not summit.failure and summit.shape is not None and not summit.shape.flat.size
    covariance, inverse = np.full((2, space.size, space.size), np.nan)
    findings = problem.findings()
    if not converged:
        findings.insert(0, FitWarning("not-converged", _NO_MAXIMUM))
    elif not (problem.tail == "upper" or space.family(values)._has_regular_likelihood()):
        findings.insert(0, FitWarning("irregular-support", _IRREGULAR))
    elif summit.shape is not None and not bound.all():
        jacobian, inner = summit.curvature.jacobian, np.ix_(~bound, ~bound)
        covariance[inner] = covariance_at(problem, summit)[inner]
        inverse[inner] = (jacobian @ summit.shape.covariance @ jacobian.T)[inner]
    return CopulaFit(
        loglik=summit.loglik,
        converged=converged,
        _findings=tuple(findings),
        _problem=problem,
        _values=values,
        _covariance=covariance,
        _inverse_information=inverse,
        _boundary_deviances={
            i: boundary_deviances(problem, values, i)
            for i in np.flatnonzero(bound & converged).tolist()
        },
    )
