"""The posterior of an Archimedean copula, from the likelihood that `copulas.fit` maximises."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import NDArray

from .. import risk, saving
from ..analysis import CopulaProblem, solve_copula
from ..copulas import Archimedean
from ..data import Table, Tail
from ..inference import Objective, loglik_at
from ..margins import Margins
from ._blocks import map_blocks
from ._chains import Chains
from ._model import cost, dependence_terms, trimmed
from ._priors import Priors, checked_priors, choose_priors, default_prior
from ._ranks import likelihood_power
from ._run import draw, with_warnings
from ._spaces import from_box, to_box
from ._target import TARGET_ACCEPT, WARMUP, Options

_BLOCK = 100
_BISECTIONS = 40


class _Model(NamedTuple):
    """The `Target` of a copula. ``lower`` and ``upper`` bound its parameters."""

    objective: Objective
    power: Any
    priors: Priors
    lower: Any
    upper: Any

    def given(self, condition: None) -> "_Model":
        return self

    def potential(self, z: Array) -> Array:
        values, log_slopes = to_box(z, self.lower, self.upper)
        loglik = -self.power * cost(self.objective, jnp.arcsinh(values))
        return -loglik - self.priors.log_density(values) - jnp.sum(log_slopes)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CopulaPosterior(Chains):
    """The result of `bayes.sample_copula`: `draws`, their summaries and their diagnostics.

    Attributes:
        likelihood_power: Below 1 if the likelihood was flattened to allow for the ranks.

    >>> annual = mvgp.block_maxima(mvgp.datasets.delaware(), "365D")
    >>> type(mvgp.bayes.sample_copula(annual, "gumbel", progress=False).copula).__name__
    'Gumbel'
    """

    _draws: NDArray
    _problem: CopulaProblem

    _kind = "copula-posterior"

    @property
    def copula(self) -> Archimedean:
        """The member of the family at the posterior means."""
        return self._problem.space.family(self._draws.mean(axis=0))

    @property
    def _values(self) -> NDArray:
        return self._draws

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(self._problem.space.names, dtype=object)

    @property
    def _table(self) -> Table:
        return self._problem.table

    @property
    def _margins(self) -> Margins:
        return self._problem.margin_fit.margins

    @functools.cached_property
    def _uncertainty(self) -> risk.Posterior:
        models = self._problem.models
        return risk.Posterior(models(self._draws.mean(axis=0)[None]), models(self._draws))

    def _pointwise(self) -> tuple[NDArray, NDArray]:
        problem = self._problem
        program = functools.partial(dependence_terms, trimmed(problem.objective), None)
        units = problem.margin_fit.sample.unit_of_row()[problem.used]
        terms = map_blocks(program, (self._draws,), _BLOCK)
        return np.flatnonzero(problem.used), terms[:, np.searchsorted(problem.units, units)]

    def _heading(self) -> Sequence[str]:
        rows = f"{self._problem.used.sum()} rows; {self._sampling_line()}"
        return [f"{self._problem.heading()}: posterior", rows]

    def _record(self) -> dict[str, Any]:
        draws = {"kind": "draws", **saving.labelled(self._labels, self._draws)}
        return self._problem.record() | {"uncertainty": draws, "sampler": self._sampler_record()}

    @classmethod
    def _from_record(cls, saved: saving.Saved) -> "CopulaPosterior":
        problem = CopulaProblem.from_record(saved)
        draws = saving.pick(saved["uncertainty"], problem.space.names)
        return cls(**cls._read_sampler(saved), _draws=draws, _problem=problem)


def sample_copula(
    data: Any,
    model: str | Archimedean = "gumbel",
    *,
    tail: Tail | None = None,
    quantile: float | None = None,
    block: int | str | None = None,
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
    given, problem = checked_priors(priors), CopulaProblem.of(data, model, tail, quantile, block)
    names, limits = list(problem.space.names), problem.space.limits
    defaults = {name: default_prior(*ends) for name, ends in zip(names, limits.T, strict=True)}
    chosen = choose_priors(given, defaults, names, np.ones(len(names), bool), tuple(limits))

    fit = solve_copula(problem)
    estimate, known = fit._values, np.ix_(*[fit.stderr.notna()] * 2)
    power, notes = likelihood_power(fit._inverse_information[known], fit._covariance[known])
    lower, upper = np.maximum(chosen.low, _support_floor(problem, estimate)), chosen.high
    if np.any(lower >= upper):
        raise ValueError(f"these data need parameters above {lower}, which the priors exclude")
    target = _Model(trimmed(problem.objective), np.float64(power), chosen, lower, upper)
    start, rng = from_box(estimate, lower, upper), np.random.default_rng(seed)
    result = draw(target, start, fit.n_exceedances, options.no_conditions(), options, rng)
    posterior = CopulaPosterior(
        _findings=(),
        likelihood_power=power,
        _options=options,
        _stats=result.stats,
        _draws=to_box(np.concatenate(result.z), lower, upper)[0],
        _problem=problem,
    )
    return with_warnings(posterior, (*result.findings, *notes, *problem.findings()))


def _support_floor(problem: CopulaProblem, estimate: NDArray) -> NDArray:
    """The least value at which a single parameter gives every row a density.

    Under negative dependence a copula may leave out a corner, and a sampler must not walk there.
    """
    outside, inside = problem.space.limits[0], estimate
    if len(inside) > 1 or not -np.inf < outside[0] < 0:
        return outside
    for _ in range(_BISECTIONS):
        middle = (outside + inside) / 2
        has_density = np.isfinite(loglik_at(problem.objective, np.arcsinh(middle)))
        outside, inside = (outside, middle) if has_density else (middle, inside)
    return inside
