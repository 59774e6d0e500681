"""The posterior of an Archimedean copula, from the likelihood that `copulas.fit` maximises."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import NDArray

from ..copulas import Archimedean
from ..data import as_table
from ..inference import _copula_errors, _copula_fit
from ..inference._chunks import weighted_sum
from ..inference._copula_likelihood import Censoring, Likelihood, Rows, log_likelihoods
from ..inference._copula_result import CopulaFit
from ..inference._report import Printable, Report
from ..numerics.program import Program
from ._blocks import map_blocks
from ._chains import Chains
from ._priors import Priors, checked_priors, choose_priors, default_prior
from ._ranks import likelihood_power
from ._run import draw, with_warnings
from ._spaces import from_box, to_box
from ._target import TARGET_ACCEPT, WARMUP, Options

_BLOCK = 100
_BISECTIONS = 40


class _Data(NamedTuple):
    family: Any
    rows: Rows
    censoring: Censoring

    @classmethod
    def of(cls, likelihood: Likelihood) -> "_Data":
        return cls(likelihood.family, likelihood._padded(likelihood.rows), likelihood.censoring)

    def terms(self, values: Array) -> Array:
        return log_likelihoods(self.family.member(values), self.rows, self.censoring)


class _Model(NamedTuple):
    """The `Target` of a copula. ``lower`` and ``upper`` bound its parameters."""

    data: _Data
    weights: Any
    priors: Priors
    lower: Any
    upper: Any

    def given(self, condition: None) -> "_Model":
        return self

    def potential(self, z: Array) -> Array:
        values, log_slopes = to_box(z, self.lower, self.upper)
        loglik = weighted_sum(self.weights, self.data.terms(values))
        return -loglik - self.priors.log_density(values) - jnp.sum(log_slopes)


@Program
def _terms(data: _Data, draws: Array) -> Array:
    return jax.lax.map(data.terms, draws)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CopulaPosterior(Chains, Printable):
    """The result of `bayes.sample_copula`: `draws`, their summaries and their diagnostics.

    Attributes:
        likelihood_power: Below 1 if the likelihood was flattened to allow for the ranks.
        notes: What `sample_copula` warned of.

    >>> annual = mvgp.block_maxima(mvgp.datasets.delaware(), "365D")
    >>> type(mvgp.bayes.sample_copula(annual, "gumbel", progress=False).copula).__name__
    'Gumbel'
    """

    notes: tuple[str, ...]
    _draws: NDArray
    _likelihood: Likelihood
    _used: NDArray

    @property
    def copula(self) -> Archimedean:
        """The member of the family at the posterior means."""
        return self._likelihood.family.member([np.array(mean) for mean in self.params])

    @property
    def _values(self) -> NDArray:
        return self._draws

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(self._likelihood.family.names, dtype=object)

    def _pointwise(self) -> tuple[NDArray, NDArray]:
        program = functools.partial(_terms, _Data.of(self._likelihood))
        terms = map_blocks(program, self._draws, _BLOCK)
        return np.flatnonzero(self._used), terms[:, self._likelihood.copies]

    def _report(self) -> Report:
        copula, (tail, quantile) = self.copula, self._likelihood.censoring
        part = f"{tail} tail beyond the {quantile:g} quantile" if tail else "whole distribution"
        heading = [
            f"{type(copula).__name__} copula of {copula.dim} columns, on ranks, {part}: posterior",
            f"{self._used.sum()} rows; {self._sampling_line()}",
        ]
        header = ("", "estimate", "std. error", "2.5%", "97.5%", "")
        return Report(heading, header, self._rows(), self.notes)


def sample_copula(
    data: Any,
    model: str | Archimedean = "gumbel",
    *,
    tail: str | None = None,
    quantile: float | None = None,
    block: int | None = None,
    priors: Mapping[str, Any] | None = None,
    algorithm: str = "nuts",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = WARMUP,
    target_accept: float = TARGET_ACCEPT,
    seed: int = 0,
    progress: bool = True,
) -> CopulaPosterior:
    """Draw an Archimedean copula's parameters from their posterior, given a table's ranks.

    The first arguments are those of `copulas.fit`, and the rest those of `sample`. The likelihood
    is raised to the power that gives the posterior the spread of that fit's standard errors,
    which allow for the ranks and for ``block``. By default ``1/theta`` is uniform for Gumbel and
    Joe, ``theta`` is uniform for Ali–Mikhail–Haq, and Cauchy(0, 5) for Clayton and Frank.

    >>> annual = mvgp.block_maxima(mvgp.datasets.delaware(), "365D")
    >>> list(mvgp.bayes.sample_copula(annual, "gumbel", progress=False).draws)
    ['theta']
    """
    options = Options(algorithm, chains, draws, warmup, target_accept, seed, progress)
    given, table = checked_priors(priors), as_table(data)
    ranges = _copula_fit.starting_copula(model, table)._limits()
    defaults = {name: default_prior(ends.low, ends.high) for name, ends in ranges.items()}
    limits = np.array([(ends.low, ends.high) for ends in ranges.values()], np.float64).T
    chosen = choose_priors(given, defaults, list(ranges), np.ones(len(ranges), bool), tuple(limits))
    with warnings.catch_warnings():  # `likelihood_power` warns if the fit has no errors
        warnings.simplefilter("ignore", UserWarning)
        fit = _copula_fit.fit(data, model, tail=tail, quantile=quantile, block=block)

    u, censoring = _copula_fit.uniform_ranks(table), Censoring.checked(tail, quantile)
    used = np.sum(~np.isnan(u), axis=1) >= 2
    likelihood = Likelihood.of(fit.copula, censoring.rows(u[used]), censoring)
    estimate, known = fit.params.to_numpy(), fit.stderr.notna().to_numpy()
    information = _copula_errors.information(likelihood, estimate, known)
    power, notes = likelihood_power(information, fit.cov.to_numpy()[np.ix_(known, known)])

    lower, upper = np.maximum(chosen.low, _support_floor(likelihood, fit)), chosen.high
    if np.any(lower >= upper):
        raise ValueError(f"these data need parameters above {lower}, which the priors exclude")
    weights = np.pad(
        power * likelihood.weights, (0, likelihood._capacity - len(likelihood.weights))
    )
    target = _Model(_Data.of(likelihood), weights, chosen, lower, upper)
    start, rng = from_box(estimate, lower, upper), np.random.default_rng(seed)
    result = draw(target, start, fit.n_exceedances, options.no_conditions(), options, rng)
    posterior = CopulaPosterior(
        notes=(),
        likelihood_power=power,
        _options=options,
        _stats=result.stats,
        _draws=to_box(np.concatenate(result.z), lower, upper)[0],
        _likelihood=likelihood,
        _used=used,
    )
    return with_warnings(posterior, (*result.findings, *notes))


def _support_floor(likelihood: Likelihood, fit: CopulaFit) -> NDArray:
    """The least value at which a single parameter gives every row a density.

    Under negative dependence a copula may leave out a corner, and a sampler must not walk there.
    """
    outside, inside = likelihood.limits[0], fit.params.to_numpy()
    if len(inside) > 1 or not -np.inf < outside[0] < 0:
        return outside
    for _ in range(_BISECTIONS):
        middle = (outside + inside) / 2
        has_density = np.isfinite(likelihood.total(middle)[0])
        outside, inside = (outside, middle) if has_density else (middle, inside)
    return inside
