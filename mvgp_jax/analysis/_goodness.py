"""Does the fitted dependence give as many joint exceedances as the data has?"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import NDArray

from ..data import Table
from ..dependence import Dependence
from ..findings import warn
from ..inference import FitState, Simulator
from ..numerics.arrays import check_count, map_rows
from ..numerics.program import Program
from ..resampling import checked_seed, failed_replicates, progress_bar
from ..results import Printable, Report, number
from ._bootstrap import refits

# Each pair is counted at these shares of its two exceedance rates. Rarer levels show a decay of
# dependence, and unequal ones an asymmetry.
_RARER = 1 / 3
_LEVELS = ((0, 0), (1, 1), (0, 1), (1, 0))
_PRINTED_PAIRS = 15


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Printable):
    """The result of `Fit.goodness_of_fit`.

    Each pair's joint exceedances are counted at the thresholds, and with either or both levels
    three times as rare. The statistic is the sum of squares of observed less expected counts,
    each standardised over the parametric replicates. The test supposes independent rows.

    Attributes:
        pairs: For each pair at the thresholds, the empirical and fitted χ, the observed and
            expected joint exceedances, and their standardised difference ``z``.
        counts: Observed and expected rows, by the number of columns that exceed.
        statistic: That sum of squares.
        pvalue: The share of replicates, counting the data, with one at least as large.
        n_failed: Replicates that could not be fitted, and are left out.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"), "logistic")
    >>> fit.goodness_of_fit(19, progress=False).pvalue
    0.05
    """

    pairs: pd.DataFrame
    counts: pd.DataFrame
    statistic: float
    pvalue: float
    n_failed: int

    def _report(self) -> Report:
        worst = self.pairs.iloc[np.argsort(-self.pairs["z"].abs().to_numpy())[:_PRINTED_PAIRS]]
        rows = [
            (
                ", ".join(pair),
                number(chi, 3),
                number(fitted, 3),
                f"{seen}",
                f"{due:.1f}",
                f"{z:.1f}",
                "",
            )
            for pair, chi, fitted, seen, due, z in worst.itertuples()
        ]
        heading = [f"Goodness of fit: statistic {self.statistic:.1f}, p-value {self.pvalue:.3g}"]
        notes = [f"The {len(rows)} worst of {len(self.pairs)} pairs."] * (
            len(rows) < len(self.pairs)
        )
        notes += [f"{self.n_failed} replicates failed."] * (self.n_failed > 0)
        return Report(heading, ("", "χ", "fitted χ", "observed", "expected", "z", ""), rows, notes)


@Program
def _joint_tails(dependence: Dependence, p: Array) -> Array:
    """For each pair, the chance that both are extreme at each of its rows of ``p``."""

    def both(pair: Array, own: Array) -> Array:
        return own.sum(axis=-1) - dependence._margin(pair)._smooth_stdf(own)

    pairs = jnp.asarray(np.column_stack(np.triu_indices(dependence.dim, 1)))
    return map_rows(jax.vmap(both), pairs, p, row_cost=p.shape[1] * dependence._pair_cost)


class _Counts(NamedTuple):
    observed: NDArray  # pairs × levels
    expected: NDArray
    chi: NDArray  # pairs × (empirical, fitted)
    by_size: NDArray


def _count(table: Table, thresholds: NDArray, dependence: Dependence, max_stable: bool) -> _Counts:
    first, second = np.triu_indices(table.dim, 1)
    seen, exceeds = (~np.isnan(table.values)).astype(float), table.values > thresholds
    higher = [
        ordered[-1 - min(max(round(_RARER * count), 1), len(ordered) - 1)]
        for ordered, count in zip(table.sorted_columns, exceeds.sum(axis=0), strict=True)
    ]
    flags = [exceeds.astype(float), (table.values > higher).astype(float)]
    rows = (seen.T @ seen)[first, second, None]
    own = [flag.T @ seen for flag in flags]
    observed = np.array([(flags[a].T @ flags[b])[first, second] for a, b in _LEVELS]).T
    totals = np.array([[own[a][first, second], own[b][second, first]] for a, b in _LEVELS])
    p = np.maximum(totals.transpose(2, 0, 1), 1e-9) / (rows[..., None] + 1)
    levels = -np.log1p(-p) if max_stable else p
    joint = _joint_tails(dependence, np.append(levels, np.ones_like(p[:, :1]), axis=1))
    chance = joint[:, :-1]
    if max_stable:
        chance = p.sum(axis=-1) + np.expm1(chance - levels.sum(axis=-1))
    chi = np.column_stack([observed[:, 0] / np.maximum(totals[0].mean(axis=0), 1), joint[:, -1]])
    return _Counts(
        observed, rows * chance, chi, np.bincount(exceeds.sum(axis=1), minlength=table.dim + 1)
    )


def goodness_of_fit(state: FitState, n: int, seed: int, progress: bool) -> GoodnessOfFit:
    n, table, max_stable = check_count(n, "n", least=19), state.table, state.method._max_stable
    state.require_convergence("a test of fit")
    simulator = Simulator(state, checked_seed(seed))
    own, simulated, reasons = (
        _count(table, state.margins.thresholds, state.dependence, max_stable),
        [],
        [],
    )
    with progress_bar(n, "goodness of fit", progress) as bar:
        for refit in refits(simulator, range(n), simulator.settings, table.values.size):
            if isinstance(refit, str):
                reasons.append(refit)
            else:
                sample = refit.problem.margin_fit.sample
                simulated.append(
                    _count(sample.table, sample.thresholds, refit.dependence, max_stable)
                )
            bar.update()
    warn(*failed_replicates(reasons, n))

    def residual(counts: _Counts) -> NDArray:
        return counts.observed - counts.expected

    # Standardising over the data and the replicates alike keeps them exchangeable under the model.
    residuals = np.array([residual(counts) for counts in (own, *simulated)])
    spread = residuals.std(axis=0)
    statistics = (
        ((residuals - residuals.mean(axis=0)) / np.where(spread > 0, spread, 1)) ** 2
    ).sum((1, 2))
    z = (residuals[0] - residuals[1:].mean(axis=0)) / np.maximum(residuals[1:].std(axis=0), 1e-9)

    names = np.array(table.columns, dtype=object)[np.array(np.triu_indices(table.dim, 1))]
    columns = {"chi": own.chi[:, 0], "fitted_chi": own.chi[:, 1]}
    columns |= {
        "observed": own.observed[:, 0].astype(int),
        "expected": own.expected[:, 0],
        "z": z[:, 0],
    }
    by_size = {"observed": own.by_size, "expected": np.mean([c.by_size for c in simulated], axis=0)}
    return GoodnessOfFit(
        pairs=pd.DataFrame(
            columns, pd.MultiIndex.from_arrays(list(names), names=["first", "second"])
        ),
        counts=pd.DataFrame(by_size).rename_axis("columns exceeding"),
        statistic=float(statistics[0]),
        pvalue=float(np.mean(statistics >= statistics[0])),
        n_failed=len(reasons),
    )
