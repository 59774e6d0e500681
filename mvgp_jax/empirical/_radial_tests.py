"""Tests on the radial component ``C = Σ (U_j − 1)``, whose tail has the exponent ``1 + β``."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ..data import Group, Tail, groups
from ..numerics.confidence import checked_confidence
from ._radial_law import check_probability, gamma_tail
from ._uniform_scale import upper_tails


@dataclass(frozen=True, eq=False)
class RadialTest:
    """The result of a radial test. Its numbers have the shape of ``c``.

    Attributes:
        null: The null hypothesis, in words.
        c: The negative threshold.
        n_exceedances: m, the number of rows with ``C > c``. Where it is 0 the rest are NaN.
        statistic: ``T = −Σ log(C/c)`` over those rows.
        pvalue: The p-value, exact in the limit law; ``log_pvalue`` never underflows.
        normal_pvalue: Its normal approximation.
        beta: The maximum likelihood estimate ``m/T − 1``, between ``beta_lower`` and
            ``beta_upper``. Tail dependence is β = 0, and ``η = 1/(1 + β)``.
        table: All of these, for each threshold and each pair tested. After a pairwise test the
            attributes are those of the pair with the largest p-value.

    >>> test = mvgp.empirical.tail_dependence_test(mvgp.datasets.delaware(), [-0.2, -0.1])
    >>> test.table.shape
    (2, 9)
    """

    null: str
    c: Any
    n_exceedances: Any
    statistic: Any
    pvalue: Any
    log_pvalue: Any
    normal_pvalue: Any
    beta: Any
    beta_lower: Any
    beta_upper: Any
    table: pd.DataFrame
    _null_beta: int = field(repr=False)

    def critical_value(self, level: float = 0.05) -> Any:
        """T rejects tail dependence below this value, or tail independence above it."""
        check_probability(level, "level")
        inverse = special.gammainccinv if self._null_beta else special.gammaincinv
        return inverse(self.n_exceedances, level) / (1 + self._null_beta)

    @property
    def _shown(self) -> pd.DataFrame:
        return self.table.drop(columns=["log_pvalue", "normal_pvalue"])

    def __repr__(self) -> str:
        body = self._shown.to_string(index=False, float_format="{:.4g}".format, max_rows=40)
        return f"Radial test. Null hypothesis: {self.null}.\n{body}"

    def _repr_html_(self) -> str:
        body = self._shown.to_html(index=False, float_format="{:.4g}".format, max_rows=40)
        return f"<p>Radial test. Null hypothesis: {self.null}.</p>{body}"


def tail_dependence_test(
    data: Any,
    c: ArrayLike,
    margins: str = "empirical",
    *,
    pairwise: bool = False,
    confidence: float = 0.95,
    tail: Tail = "upper",
) -> RadialTest:
    """Frick's test: a small p-value speaks *against* tail dependence.

    Of the m rows with ``C = Σ (U_j − 1) > c``, ``T = −Σ log(C/c)`` is Gamma(m, 1) in the limit
    under tail dependence, and smaller otherwise. The theory assumes known margins and independent
    rows. In practice the size is only roughly the level, and failing to reject is no evidence of
    tail dependence: docs/validation.md has the measured size and power.

    Args:
        data: A table. Rows with a missing value in the columns under test are left out.
        c: One or more thresholds near 0, such as −0.1. The sign is immaterial.
        margins: ``"empirical"`` (U is the average rank over n + 1), ``"uniform"`` (the data are
            U), or ``"negative"`` (the data are ``U − 1`` or ``log U``).
        pairwise: With more than two columns, rejection says only that they are not extreme all
            together. This tests each pair instead and gives the largest p-value, so that
            rejection says that every pair is tail independent.
        confidence: The coverage of the interval for β.
        tail: ``"lower"``, or a mapping by column, to count a column's low values as extreme.

    >>> independent = np.random.default_rng(0).normal(size=(20_000, 2))
    >>> mvgp.empirical.tail_dependence_test(independent, -0.1).pvalue < 0.001
    True
    """
    return _test(data, c, margins, pairwise, confidence, tail, null_dependent=True)


def tail_independence_test(
    data: Any,
    c: ArrayLike,
    margins: str = "empirical",
    *,
    pairwise: bool = False,
    confidence: float = 0.95,
    tail: Tail = "upper",
) -> RadialTest:
    """The test of Falk and Michel, with the arguments of `tail_dependence_test`.

    Its null is the tail of independent columns, ``β = d − 1``, so a pair has the p-value
    ``P(Gamma(m, 1) > 2T)``. That is all of tail independence only for max-stable data, such as
    maxima of long blocks: Gaussian data with a positive correlation are tail independent, yet
    are rejected. With ``pairwise``, rejection says that no pair has an independent tail.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.empirical.tail_independence_test(weekly, -0.1, pairwise=True).pvalue < 1e-10
    True
    """
    return _test(data, c, margins, pairwise, confidence, tail, null_dependent=False)


def _test(
    data: Any,
    c: Any,
    margins: str,
    pairwise: bool,
    confidence: float,
    tail: Tail,
    *,
    null_dependent: bool,
) -> RadialTest:
    table = upper_tails(data, tail, margins, ("empirical", "uniform", "negative"))
    confidence = checked_confidence(confidence)
    dim = 2 if pairwise else table.dim
    reach = _checked_reach(c, np.inf if margins == "negative" else dim)
    null_beta = 0 if null_dependent else dim - 1

    labels, results = [], []
    for group in groups(table, pairwise=pairwise, ranked=margins == "empirical"):
        m, total = _statistic(group, reach, 0.0 if margins == "negative" else 1.0)
        labels.append(group.columns)
        results.append({"c": -reach, **_inference(m, total, null_beta, confidence)})
    fields = {name: np.array([result[name] for result in results]) for name in results[0]}
    frame = pd.DataFrame({name: values.ravel() for name, values in fields.items()})
    if pairwise:
        for position, name in enumerate(("first", "second")):
            frame.insert(position, name, np.repeat([pair[position] for pair in labels], len(reach)))

    # argmax prefers NaN, so a pair without exceedances leaves the whole test undecided.
    deciding = np.argmax(fields["log_pvalue"], axis=0), np.arange(len(reach))
    chosen = {k: v[deciding] if np.ndim(c) else v[deciding].item() for k, v in fields.items()}
    null = "tail dependence" if null_dependent else "an independent tail"
    null += " in some pair" * pairwise
    return RadialTest(null=null, table=frame, _null_beta=null_beta, **chosen)


def _checked_reach(c: Any, most: float) -> NDArray:
    try:
        reach = np.atleast_1d(np.abs(np.asarray(c, dtype=np.float64)))
    except (TypeError, ValueError):
        reach = np.array([np.nan])
    if reach.ndim != 1 or not len(reach) or not np.all((reach > 0) & (reach < most)):
        raise ValueError(
            f"c must be a threshold between {-most:g} and 0, such as -0.1, or a list of them; "
            f"got {c!r}"
        )
    return reach


def _statistic(group: Group, reach: NDArray, top: float) -> tuple[NDArray, NDArray]:
    distance = np.sum(top - group.values, axis=1)
    # Sums of ranks can equal the threshold exactly, and rounding must not make that an exceedance.
    strict = reach * (1 - 1e-12)
    distance = np.sort(distance[distance < strict.max()])
    if len(distance) == 0:
        raise ValueError(
            f"no row of {list(group.columns)} exceeds c = {-reach.max():g}; move c away from 0"
        )
    if distance[0] == 0:
        raise ValueError(
            f"a row has all of {list(group.columns)} at their upper end, {top:g}, which makes the "
            "statistic infinite; divide ranks by n + 1, or use margins='empirical'"
        )
    m = np.searchsorted(distance, strict)
    return m, np.where(m > 0, m * np.log(reach) - np.cumsum(np.log(distance))[m - 1], np.nan)


def _inference(m: NDArray, total: NDArray, null_beta: int, confidence: float) -> dict[str, NDArray]:
    scaled = (1 + null_beta) * total
    pvalue, log_pvalue = gamma_tail(m, scaled, upper=null_beta > 0)
    z_score = (scaled - m) / np.sqrt(m)
    return {
        "n_exceedances": m,
        "statistic": total,
        "pvalue": pvalue,
        "log_pvalue": log_pvalue,
        "normal_pvalue": special.ndtr(-z_score if null_beta else z_score),
        "beta": m / total - 1,
        "beta_lower": special.gammaincinv(m, (1 - confidence) / 2) / total - 1,
        "beta_upper": special.gammaincinv(m, (1 + confidence) / 2) / total - 1,
    }
