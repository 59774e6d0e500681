"""Heffernan and Tawn's bootstrap: the data's ranks resampled, with new values from the margins."""

import numpy as np

from ..inference import choose_thresholds, fit_margins_alone, with_values
from ..resampling import RowSampler, Scheme
from ._laplace import Laplace


def replicate(fitted: Laplace, scheme: Scheme, index: int) -> Laplace:
    """Raises ``ValueError`` if its margins cannot be fitted."""
    table, kind, rng = (
        fitted.table,
        fitted.margins.kind,
        np.random.default_rng([scheme.seed, index]),
    )
    values = table.values[RowSampler.of(table, scheme.block).rows(rng)]
    for column, margin in zip(values.T, fitted.margins, strict=True):
        # The rows are in random order, which breaks their ties at random.
        order = np.argsort(column, kind="stable")[: np.count_nonzero(~np.isnan(column))]
        column[order] = margin.level(-np.sort(rng.exponential(size=len(order))))
    table = with_values(table, values)
    thresholds = choose_thresholds(table, None, table.signs * fitted.margins.thresholds, kind)
    margin_fit = fit_margins_alone(table, thresholds, kind)
    if margin_fit.unconverged:
        raise ValueError(f"the margins of {margin_fit.unconverged} did not converge")
    return Laplace(table, margin_fit.margins, fitted.quantiles)
