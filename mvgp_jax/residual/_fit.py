"""`fit`: from a table to its margins and the settings of the ray estimator."""

import numbers
from typing import Any

from .. import checks
from ..data import Tail, as_table
from ..findings import FitWarning, warn
from ..inference import (
    choose_thresholds,
    dependence_quantile,
    is_auto,
    margin_quantiles,
    pooled_eta,
)
from ..margins import ParetoTail, margin_kind
from ..resampling import Scheme
from ._rays import check_rows
from ._result import ResidualFit
from ._scores import Scores


def fit(
    data: Any,
    quantile: float | str = 0.9,
    margins: str = "gp",
    *,
    margin_quantile: Any = None,
    threshold: Any = None,
    repair: bool = True,
    smooth: bool = False,
    per_year: float | None = None,
    tail: Tail = "upper",
) -> ResidualFit:
    """Estimate joint tails by extrapolating along rays (Wadsworth and Tawn, 2013).

    With the columns X on standard exponential margins, ``P(X > s ω)`` falls like
    ``exp(−λ(ω) s)`` along the ray ω. The method is for tail-independent data. Tail dependence
    is its limit ``λ(ω) = max ω``, which the estimates seldom reach, so there it understates joint
    risk. It warns if a pair of columns looks tail dependent.

    Args:
        data: A DataFrame or 2-D array. A question about some columns uses the rows where all of
            them are observed.
        quantile: On each ray, λ is fitted to the rows above this quantile of ``min_j X_j / ω_j``.
            ``"auto"`` takes the lowest at which η is stable, and one for each margin above it.
        margins: As in `mvgp.fit`. ``"empirical"`` cannot go past the record.
        margin_quantile: Where GP margins start, by column if need be. By default, ``quantile``.
        threshold: The same in the data's units.
        repair: Give λ the shape that theory demands, and keep each joint probability below the
            marginal ones. Without it the estimates are the raw Hill estimates.
        smooth: Fit one Bernstein polynomial of degree 7 to all the rays. For two columns.
        per_year: Rows in a year, for return periods of data without regular dates.
        tail: As in `mvgp.fit`.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> fit = mvgp.residual.fit(weekly[["flat_brook", "trenton"]])
    >>> round(float(fit.adf(0.5)), 2)
    0.56
    """
    table = as_table(data, per_year, quiet=True).oriented(tail)
    kind = margin_kind(margins)
    if is_auto(quantile):
        quantile = dependence_quantile(table, pooled_eta)
        if kind is ParetoTail and margin_quantile is None and threshold is None:
            margin_quantile = margin_quantiles(table, quantile)
    if not isinstance(quantile, numbers.Real) or not 0 < quantile < 1:
        raise ValueError(
            f"quantile must be between 0 and 1, such as 0.9; got {quantile!r}. It is one number "
            "for all the rays: margin_quantile may differ by column"
        )
    if margin_quantile is not None and threshold is not None:
        raise ValueError("give either margin_quantile or threshold, not both")
    if kind is not ParetoTail and (margin_quantile is not None or threshold is not None):
        raise ValueError(f"margins={margins!r} have no threshold; that is for margins='gp'")
    if smooth and table.dim > 2:
        raise ValueError(f"smooth=True is for two columns, not {table.dim}; fit a pair")
    quantile = float(table.quantiles(quantile).max())
    if threshold is None and margin_quantile is None:
        margin_quantile = quantile
    thresholds = choose_thresholds(table, margin_quantile, threshold, kind)
    check_rows(table.columns, table.n, quantile)
    scores = Scores.of(table, thresholds, kind)
    findings = checks.any_fit(table, thresholds, quantile) + checks.tail_dependent(table)
    if scores.unconverged:
        message = (
            f"the margins of {list(scores.unconverged)} did not converge, so this fit cannot be "
            "trusted; try another threshold, or margins='empirical'"
        )
        findings.insert(0, FitWarning("not-converged", message, scores.unconverged))
    warn(*findings)
    resampling = Scheme.default(table)
    return ResidualFit(scores, quantile, bool(repair), bool(smooth), resampling, tuple(findings))
