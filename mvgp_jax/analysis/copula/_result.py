"""The result of fitting a copula."""

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ... import saving
from ...copulas import Archimedean
from ...data import Table
from ...findings import Finding, FitWarning
from ...inference import ON_BOUNDARY
from ...margins import Margins
from ...numerics.confidence import normal_half_width
from ...results import Report, Result, number
from ...risk import Around, normal_draws
from ._problem import CopulaProblem


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CopulaFit(Result):
    """A fitted copula, as `copulas.fit` returns it. It is immutable, and prints as a table.

    It answers the questions of a `Fit` within the record, where ranks have levels. Their intervals
    cover the error of the copula's parameters, but not that of counting rows beyond a level.

    Attributes:
        loglik: The maximised log-likelihood of the ranks.
        converged: Whether the estimate passed the test of a maximum. If not, `stderr` and every
            interval are NaN.

    >>> fit = mvgp.copulas.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "365D"), "gumbel")
    >>> fit.converged, list(fit.conf_int().columns)
    (True, ['lower', 'upper'])
    """

    loglik: float
    converged: bool
    _findings: tuple[Finding, ...]
    _problem: CopulaProblem
    _values: NDArray
    _covariance: NDArray
    _inverse_information: NDArray  # as if the ranks were the true margins
    _boundary_deviances: Mapping[int, NDArray]

    _kind = "copula"

    @property
    def copula(self) -> Archimedean:
        """The fitted member of the family."""
        return self._problem.space.family(self._values.copy())

    @property
    def n(self) -> int:
        """The rows with at least two values."""
        return int(self._problem.used.sum())

    @property
    def n_exceedances(self) -> int:
        """Those of them with a value that is not censored."""
        return self._problem.n_exceedances

    @property
    def tail(self) -> str | None:
        """The copula's tail that was fitted, or None for the whole distribution."""
        return self._problem.tail

    @property
    def quantile(self) -> float | None:
        """The level at which it was censored, or None."""
        return self._problem.quantile

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._findings

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._values, list(self._labels), name="estimate", copy=True)

    @property
    def stderr(self) -> pd.Series:
        """Standard errors, including that of the ranks; NaN for a parameter `on_boundary`."""
        return pd.Series(np.sqrt(np.diag(self._covariance)), list(self._labels), name="stderr")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix behind `stderr`."""
        return pd.DataFrame(self._covariance, list(self._labels), list(self._labels), copy=True)

    @property
    def on_boundary(self) -> tuple[str, ...]:
        """The parameters whose estimate lies on a limit; the other errors take them as fixed."""
        return tuple(self._labels[i] for i in self._boundary_deviances)

    @property
    def aic(self) -> float:
        """``−2 loglik + 2k``: a guide among fits with the same data and censoring."""
        return 2 * (len(self._values) - self.loglik)

    def conf_int(self, confidence: float = 0.95) -> pd.DataFrame:
        """Wald intervals within the limits; on a boundary, a one-sided likelihood interval."""
        reach = normal_half_width(confidence)
        steps = reach * self.stderr.to_numpy() * np.array([[-1.0], [1.0]])
        ends = np.clip(self._values + steps, *self._problem.space.limits)
        for i, (path, deviances) in self._boundary_deviances.items():
            ends[:, i] = sorted([path[0], np.interp(reach, np.sqrt(deviances), path)])
        return pd.DataFrame(ends.T, list(self._labels), ["lower", "upper"])

    @property
    def _labels(self) -> tuple[str, ...]:
        return self._problem.space.names

    @property
    def _table(self) -> Table:
        return self._problem.table

    @property
    def _margins(self) -> Margins:
        return self._problem.margin_fit.margins

    @cached_property
    def _uncertainty(self) -> Around:
        # A parameter on its bound gets the variance that gives its one-sided interval.
        covariance, draws = self._covariance.copy(), None
        for i in self._boundary_deviances:
            covariance[i] = covariance[:, i] = 0.0
            covariance[i, i] = (np.ptp(self.conf_int().iloc[i]) / normal_half_width(0.95)) ** 2
        if np.isfinite(covariance).all():
            entries = np.clip(self._values + normal_draws(covariance), *self._problem.space.limits)
            draws = self._problem.models(entries)
        return Around(self._problem.models(self._values[None]), draws)

    def _doubts(self) -> Iterator[Finding]:
        if not self.converged:
            yield FitWarning(
                "not-converged", "this fit did not converge, so do not trust its answers"
            )

    def _record(self) -> dict[str, Any]:
        record = self._problem.record()
        record["tail_model"]["parameters"] = saving.labelled(self._labels, self._values)
        return record | {
            "summary": {"loglik": self.loglik, "converged": self.converged},
            "uncertainty": {
                "kind": "covariance",
                "labels": self._labels,
                "covariance": self._covariance,
                "inverse_information": self._inverse_information,
                "boundaries": [
                    (self._labels[i], path) for i, path in self._boundary_deviances.items()
                ],
            },
        }

    @classmethod
    def _from_record(cls, saved: saving.Saved) -> "CopulaFit":
        problem, errors = CopulaProblem.from_record(saved), saved["uncertainty"]
        names = problem.space.names
        order = np.ix_(*[saving.places(errors, names)] * 2)
        return cls(
            **saved["summary"],
            _findings=saved.findings(),
            _problem=problem,
            _values=saving.pick(saved["tail_model"]["parameters"], names),
            _covariance=errors["covariance"][order],
            _inverse_information=errors["inverse_information"][order],
            _boundary_deviances={names.index(name): path for name, path in errors["boundaries"]},
        )

    def _report(self) -> Report:
        rows_used = (
            f"{self.n_exceedances} of {self.n} rows are extreme" if self.tail else f"{self.n} rows"
        )
        heading = [
            self._problem.heading(),
            f"{rows_used}; log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}",
        ]
        if not self.converged:
            heading.insert(0, "DID NOT CONVERGE: these are not estimates")
        rows = [
            (label, number(value), number(error, 3), ON_BOUNDARY * (label in self.on_boundary))
            for label, value, error in zip(self._labels, self._values, self.stderr, strict=True)
        ]
        return Report(heading, ("", "estimate", "std. error", ""), rows, self.notes)
