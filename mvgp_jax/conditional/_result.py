"""What `conditional.fit` returns."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import saving
from ..data import Table
from ..findings import AnswerWarning, Finding, warn
from ..inference import attempt
from ..margins import Margins
from ..numerics.confidence import checked_confidence
from ..resampling import Scheme, failed_replicates, percentile_limits, progress_bar
from ..results import Report, Result, number
from ..risk import Event, Joint, Replicates, Uncertainty
from ._laplace import Laplace, from_laplace
from ._replicates import replicate
from ._search import fit_pairs
from ._tail import ConditionalTail

_PRINTED_PAIRS = 60
# Replicates are fitted together until they hold this many values.
_WINDOW_VALUES = 2**22


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ConditionalFit(Result):
    """Margins, and the regression of every column on every other. It answers as a `Fit` does.

    A question with ``given`` uses the regressions on that column, or on the rarest of several.
    Other questions use them all. Intervals come from 200 bootstrap replicates, which are fitted
    when first needed: of single rows, or of blocks of ``n^(1/3)`` rows if the data have dates.

    Attributes:
        constrained: Whether α and β keep to the constraints.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> fit = mvgp.conditional.fit(weekly[["flat_brook", "trenton"]])
    >>> joint = fit.probability({"flat_brook": 3_000}, given={"trenton": 150_000}, confidence=None)
    >>> round(joint.value, 1)
    0.3
    """

    constrained: bool
    _laplace: Laplace
    _estimates: NDArray  # pairs × (α, β)
    _loglik: NDArray
    _scheme: Scheme
    _findings: tuple[Finding, ...]

    _kind = "conditional"

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._findings

    @property
    def params(self) -> pd.Series:
        """``alpha[b|a]`` and ``beta[b|a]`` for column b given a, then the margins' parameters."""
        return pd.Series(_values(self._laplace, self._estimates), self._labels, name="estimate")

    @property
    def loglik(self) -> pd.Series:
        """Each regression's working log-likelihood, as `likelihoods.heffernan_tawn` gives it."""
        return pd.Series(self._loglik, self._pairs, name="loglik", copy=True)

    @property
    def draws(self) -> pd.DataFrame:
        """The `params` of each bootstrap replicate."""
        return pd.DataFrame.from_dict(self._refitted, "index", columns=self._labels)

    @property
    def stderr(self) -> pd.Series:
        """The standard deviations of the `draws`."""
        return self.draws.std().rename("stderr")

    def conf_int(self, confidence: float = 0.95) -> pd.DataFrame:
        """Equal-tailed percentile intervals of the `draws`."""
        ends = percentile_limits(self.draws.to_numpy(), checked_confidence(confidence))
        return pd.DataFrame(ends.T, self._labels, ["lower", "upper"])

    def bootstrap(
        self, n: int = 200, seed: int = 0, block: int | str | None = None, *, progress: bool = True
    ) -> "ConditionalFit":
        """This fit, with its intervals from ``n`` replicates in blocks of rows, or of a duration.

        A block of 1 resamples single rows, and None keeps the present length.
        """
        scheme = self._scheme.changed(self._table, n, seed, block, progress)
        resampled = dataclasses.replace(self, _scheme=scheme)
        resampled._refitted  # noqa: B018
        return resampled

    @property
    def _table(self) -> Table:
        return self._laplace.table

    @property
    def _margins(self) -> Margins:
        return self._laplace.margins

    @property
    def _pairs(self) -> list[str]:
        return [f"{other}|{given}" for given, other in itertools.permutations(self.columns, 2)]

    @property
    def _labels(self) -> list[str]:
        own = [f"{name}[{pair}]" for name in ("alpha", "beta") for pair in self._pairs]
        return own + self._margins.labels(self.columns)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Replicates(_joint(self._laplace, self._estimates), self._refits)

    @cached_property
    def _refitted(self) -> dict[int, NDArray]:
        """The parameters of the replicates that could be fitted, by their numbers."""
        scheme, found, reasons = self._scheme, dict[int, NDArray](), []
        window = max(_WINDOW_VALUES // (self._table.values.size * self._table.dim), 1)
        with progress_bar(scheme.n, "bootstrap", scheme.progress) as bar:
            for start in range(0, scheme.n, window):
                indices = range(start, min(start + window, scheme.n))
                made = {index: attempt(self._replicate_pairs, index) for index in indices}
                reasons += [str(own) for own in made.values() if isinstance(own, Exception)]
                kept = {i: own for i, own in made.items() if not isinstance(own, Exception)}
                if kept:
                    pairs = [pair for _, own in kept.values() for pair in own]
                    estimates = np.split(fit_pairs(pairs, self.constrained)[0], len(kept))
                    found |= {
                        i: _values(kept[i][0], own) for i, own in zip(kept, estimates, strict=True)
                    }
                bar.update(len(indices))
        warn(*failed_replicates(reasons, scheme.n))
        return found

    def _replicate_pairs(self, index: int) -> tuple[Laplace, list[NDArray]]:
        laplace = replicate(self._laplace, self._scheme, index)
        return laplace, laplace.pairs()

    def _refits(self, columns: tuple[int, ...]) -> Iterator[Joint]:
        # Drawing a replicate's table again is quick, and keeping them all would fill the memory.
        with progress_bar(len(self._refitted), "intervals", self._scheme.progress) as bar:
            for index, values in self._refitted.items():
                estimates = values[: self._estimates.size].reshape(2, -1).T
                yield _joint(replicate(self._laplace, self._scheme, index), estimates)
                bar.update()

    def _regression(self, given: int, other: int) -> NDArray:
        """α and β."""
        return self._estimates[given * (self._table.dim - 1) + other - (other > given)]

    def _residuals(self, given: int, other: int) -> tuple[NDArray, NDArray]:
        """The Laplace values of ``given``, and the residuals of ``other``."""
        (y, x), (alpha, beta) = self._laplace.pair(given, other), self._regression(given, other)
        return y, (x - alpha * y) / y**beta

    def _path(self, given: int, other: int, quantiles: NDArray) -> NDArray:
        """α and β at each of these dependence quantiles."""
        own = (Laplace(self._table, self._margins, np.full(self._table.dim, q)) for q in quantiles)
        return fit_pairs([laplace.pair(given, other) for laplace in own], self.constrained)[0]

    def _quantile_curves(self, given: int, other: int, shares: Any) -> tuple[NDArray, NDArray]:
        """Levels of ``given``, and these quantiles of ``other`` at them, in the data's units."""
        (y, z), (alpha, beta) = self._residuals(given, other), self._regression(given, other)
        y, margins = np.linspace(y.min(), y.max() + 0.5, 50), self._uncertainty.centre.margins
        x = alpha * y + y**beta * np.quantile(z, shares)[:, None]
        return margins[given].level(from_laplace(y)), margins[other].level(from_laplace(x))

    def _doubts(self) -> Iterator[Finding]:
        return (finding for finding in self.findings if finding.code == "not-converged")

    def _explain_zero(
        self, model: Joint, event: Event, confidence: float | None
    ) -> tuple[Finding, float]:
        log_p = model.log_tails(event.columns, event.levels)
        if not np.isfinite(log_p).all() or not event.is_plain:
            return super()._explain_zero(model, event, confidence)
        message = (
            "No row of residuals leads to this event: the estimate of 0 is an empty count, not an "
            "impossible event. Rely on the upper limit, or use mvgp.assess."
        )
        one_row = np.exp(log_p.min()) / min(len(self._laplace.extreme(j)) for j in event.columns)
        return AnswerWarning("empty-count", message), -math.log(
            (1 - (confidence or 0)) / 2
        ) * one_row

    def _record(self) -> dict[str, Any]:
        return {
            "tail_model": {
                "kind": "conditional",
                "quantiles": self._laplace.quantiles,
                "constrained": self.constrained,
                "parameters": saving.labelled(self._labels, self.params.to_numpy()),
            },
            "summary": {"loglik": self._loglik},
            "uncertainty": {"kind": "replicates", **self._scheme._asdict()},
        }

    @classmethod
    def _from_record(cls, saved: saving.Saved) -> "ConditionalFit":
        model, scheme = saved["tail_model"], Scheme(*map(saved["uncertainty"].get, Scheme._fields))
        pairs = list(itertools.permutations(saved.table.columns, 2))
        labels = [
            f"{name}[{other}|{given}]" for name in ("alpha", "beta") for given, other in pairs
        ]
        estimates = saving.pick(model["parameters"], labels).reshape(2, -1).T
        laplace, loglik = (
            Laplace(saved.table, saved.margins, model["quantiles"]),
            saved["summary"]["loglik"],
        )
        return cls(model["constrained"], laplace, estimates, loglik, scheme, saved.findings())

    def _report(self) -> Report:
        pairs = zip(self._pairs, self._estimates, self._laplace.pairs(), strict=True)
        rows = [
            (name.replace("|", " | "), number(alpha, 3), number(beta, 3), str(own.shape[1]), "")
            for name, (alpha, beta), own in itertools.islice(pairs, _PRINTED_PAIRS)
        ]
        heading = [
            f"Conditional model, {'constrained' if self.constrained else 'unconstrained'}",
            f"{self._table.n} rows, {self._margins.kind.name} margins",
            *self._tails(),
        ]
        left = len(self._estimates) - len(rows)
        notes = [f"{left} more pairs are in params."] * (left > 0) + [self._scheme.describe()]
        return Report(heading, ("", "alpha", "beta", "rows", ""), rows, [*notes, *self.notes])


def _values(laplace: Laplace, estimates: NDArray) -> NDArray:
    return np.append(estimates.T, laplace.margins.labelled(laplace.margins.parameters))


def _joint(laplace: Laplace, estimates: NDArray) -> Joint:
    dim = laplace.table.dim
    alpha, beta, others = np.eye(dim), np.zeros((dim, dim)), ~np.eye(dim, dtype=bool)
    alpha[others], beta[others] = estimates.T
    return Joint(laplace.margins.facing(laplace.table.signs), ConditionalTail(laplace, alpha, beta))
