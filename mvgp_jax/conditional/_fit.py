"""`fit`: from a table to the regressions of every column on every other."""

from collections.abc import Mapping
from typing import Any

from .. import checks
from ..covariates import block_span
from ..data import Tail, as_table
from ..findings import FitWarning, warn
from ..inference import choose_thresholds, fit_margins_alone
from ..inference.regression import plan_for
from ..margins import margin_kind
from ..resampling import Scheme
from ._laplace import Laplace
from ._result import ConditionalFit
from ._search import fit_pairs
from ._varying import fit_varying


def fit(
    data: Any,
    *,
    quantile: Any = 0.9,
    dependence_quantile: Any = None,
    margins: str = "gp",
    constrained: bool = True,
    per_year: float | None = None,
    tail: Tail = "upper",
    covariates: Any = None,
    vary: Mapping[str, Any] | None = None,
) -> ConditionalFit:
    """Fit the conditional model of Heffernan and Tawn (2004), given each column in turn.

    On Laplace margins, given that one column is ``y`` above its threshold, each other one is
    ``α y + y^β Z``. Tail dependence is α = 1 and β = 0; a negative α means opposite extremes.

    Args:
        data: As in `mvgp.fit`. Each pair is fitted on the rows where both are observed.
        quantile: Where the margins' tails start: one number, or one for each column.
        dependence_quantile: The same for the regressions, above 0.5. By default, ``quantile``.
        margins: As in `mvgp.fit`.
        constrained: Keep to the constraints of Keef, Papastathopoulos and Tawn (2013), without
            which a joint probability can exceed a marginal one.
        per_year: As in `mvgp.fit`.
        tail: As in `mvgp.fit`.
        covariates: As in `mvgp.fit`.
        vary: As in `mvgp.fit`. It may also name ``"alpha"`` and ``"beta"``, which are then
            ``tanh η`` and ``1 − exp η``, without the constraints.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> fit = mvgp.conditional.fit(weekly, quantile=0.95)
    >>> round(float(fit.params["alpha[montague|trenton]"]), 2)
    0.87
    """
    table, kind = as_table(data, per_year, quiet=True).oriented(tail), margin_kind(margins)
    if constrained not in (True, False):
        raise ValueError(f"constrained must be True or False, got {constrained!r}")
    thresholds = choose_thresholds(table, quantile, None, kind)
    quantiles = table.quantiles(quantile if dependence_quantile is None else dependence_quantile)
    if quantiles.min() < 0.5:
        raise ValueError(
            f"the regressions need a quantile of 0.5 or more, where Laplace values are positive; "
            f"got {quantiles.min():g}. Give dependence_quantile, or for small values tail='lower'"
        )
    if plan := plan_for(table, covariates, vary, kind, None, block_span(data)):
        return fit_varying(table, plan, kind, quantile, quantiles, bool(constrained))
    margin_fit = fit_margins_alone(table, thresholds, kind)
    laplace = Laplace(table, margin_fit.margins, quantiles)
    estimates, loglik = fit_pairs(laplace.pairs(), bool(constrained))
    findings = checks.any_fit(table, thresholds, quantile)
    if failed := margin_fit.unconverged:
        message = (
            f"the margins of {failed} did not converge, so this fit cannot be trusted; try another "
            "quantile, or margins='empirical'"
        )
        findings.insert(0, FitWarning("not-converged", message, failed))
    warn(*findings)
    return ConditionalFit(
        bool(constrained), laplace, estimates, loglik, Scheme.default(table), tuple(findings)
    )
