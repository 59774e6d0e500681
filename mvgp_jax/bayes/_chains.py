"""What every posterior knows about its chains: diagnostics, warnings, and the way to ArviZ."""

import abc
import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from numpyro import diagnostics
from scipy.special import ndtri

from ..findings import Finding, FitWarning
from ..margins import average_ranks
from ..results import DrawSummary
from ..risk import Joint
from ..saving import Saved
from ._priors import name_and_entry
from ._target import Options

_WORST_RHAT = 1.01
_LEAST_EFFECTIVE = 400
_REPLICATES = 200


def _halves(chains: NDArray) -> NDArray:
    """Each chain as two, so that a drift within it shows as disagreement."""
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _normal_scores(chains: NDArray) -> NDArray:
    ranks = average_ranks(np.concatenate(chains))
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(chains.shape)


def _effective_size(chains: NDArray) -> NDArray:
    """Capped at ``n log₁₀ n``, since alternating draws can make the estimate wild or negative."""
    count = chains.shape[0] * chains.shape[1]
    return 1 / np.maximum(
        1 / diagnostics.effective_sample_size(chains), 1 / count / np.log10(count)
    )


def convergence(chains: NDArray) -> NDArray:
    """Rank-normalised split R-hat, and bulk and tail effective sizes (Vehtari et al. 2021).

    ``chains`` is chains × draws × parameters. A parameter that never varies gets NaN.
    """
    split = _halves(chains)
    low, median, high = np.quantile(chains, [0.05, 0.5, 0.95], axis=(0, 1))
    bulk, folded = _normal_scores(split), _normal_scores(np.abs(split - median))
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat = np.fmax(diagnostics.gelman_rubin(bulk), diagnostics.gelman_rubin(folded))
        tail = np.fmin(*(_effective_size(1.0 * (split <= end)) for end in (low, high)))
        table = np.array([rhat, _effective_size(bulk), tail])
    return np.where(np.ptp(chains, axis=(0, 1)) > 0, table, np.nan)


def _variable_names(columns: Sequence[str], taken: set[str]) -> list[str]:
    """The columns' names, changed only where xarray would refuse them or they are ``taken``."""
    names: list[str] = []
    for column in columns:
        name = column.replace("/", "_")
        while name in taken or name in names:
            name += "_"
        names.append(name)
    return names


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chains(DrawSummary):
    """A sampler's draws, stored one chain after another, with their diagnostics."""

    likelihood_power: float
    _options: Options
    _stats: dict[str, NDArray]

    @property
    def divergences(self) -> int:
        """How many of the kept draws met a divergent transition."""
        return int(np.sum(self._stats.get("diverging", 0)))

    @property
    def rhat(self) -> pd.Series:
        """Rank-normalised split R-hat, which should be at most 1.01; NaN if fixed."""
        return pd.Series(self._convergence[0], self._labels, name="rhat", copy=True)

    @property
    def ess(self) -> pd.Series:
        """Bulk effective sample sizes, for means and medians. They should be at least 400."""
        return pd.Series(self._convergence[1], self._labels, name="ess", copy=True)

    @property
    def ess_tail(self) -> pd.Series:
        """Effective sample sizes for the 5% and 95% quantiles, whichever is less."""
        return pd.Series(self._convergence[2], self._labels, name="ess_tail", copy=True)

    def to_arviz(self) -> Any:
        """For ArviZ: an ``InferenceData`` under its versions 0.x, and a ``DataTree`` from 1.0.

        A parameter with several entries is one variable, with a coordinate for each entry. Each
        row's log-likelihood serves ``loo`` and ``compare``. For predictive checks, the observed
        data are the rows with an exceedance, and each of about 200 draws simulates as many. A
        family of your own gets those two groups only if it has a ``log_tilted_generator``.
        """
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from None
        rows, terms = self._pointwise()
        chains, posterior = self._by_chain(self._values), {}
        coords, dims = {"row": rows}, {"extremes": ["row"]}
        parts = [name_and_entry(str(label)) for label in self._labels]
        for name in dict.fromkeys(part[0] for part in parts):
            own = [i for i, part in enumerate(parts) if part[0] == name]
            is_vector = parts[own[0]][1] is not None
            posterior[name] = chains[..., own if is_vector else own[0]].copy()
            if is_vector:
                dims[name] = [f"{name}_entry"]
                coords[f"{name}_entry"] = np.array([parts[i][1] for i in own])
        groups = {
            "posterior": posterior,
            "log_likelihood": {"extremes": self._by_chain(terms)},
            "sample_stats": {name: values.copy() for name, values in self._stats.items()},
        }
        # A family of a user's may be unable to simulate.
        with contextlib.suppress(NotImplementedError, ValueError):
            coords["event"], *values = self._observed_and_simulated()
            names = _variable_names(self.columns, {"chain", "draw", *coords, *dims, *posterior})
            dims |= {name: ["event"] for name in names}
            for group, array in zip(("observed_data", "posterior_predictive"), values, strict=True):
                groups[group] = dict(zip(names, np.moveaxis(array, -1, 0), strict=True))
        groups = {name: group for name, group in groups.items() if group}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, coords=coords, dims=dims)
        return arviz.from_dict(groups, coords=coords, dims=dims)

    def _observed_and_simulated(self) -> tuple[NDArray, NDArray, NDArray]:
        """The complete rows with an exceedance: positions, values, and each chain's replicates."""
        table, options, simulation = self._table, self._options, self._kept_context.simulation
        rows = np.flatnonzero(self._exceeds.any(axis=1) & ~np.isnan(table.values).any(axis=1))
        each = min(max(_REPLICATES // options.chains, 1), options.draws)
        rng = np.random.default_rng(options.seed)
        simulated = [
            [
                simulation.events(self._drawn(draw), len(rows), int(rng.integers(2**63)))
                for draw in range(first, first + each)
            ]
            for first in range(0, len(self._values), options.draws)
        ]
        return rows, table.values[rows] * table.signs, np.array(simulated)

    @property
    def _exceeds(self) -> NDArray:
        return self._table.values > self._kept_context.thresholds

    def _drawn(self, index: int) -> Joint:
        return self._uncertainty.predictive.draw(index)

    @abc.abstractmethod
    def _pointwise(self) -> tuple[NDArray, NDArray]:
        """The positions of the rows that were used, and draws × their log-likelihoods."""

    def _sampler_record(self) -> dict[str, Any]:
        settings = dataclasses.asdict(self._options)
        return {"options": settings, "stats": self._stats, "power": self.likelihood_power}

    @staticmethod
    def _read_sampler(saved: Saved) -> dict[str, Any]:
        """The fields that every posterior has."""
        sampler = saved["sampler"]
        return {
            "likelihood_power": sampler["power"],
            "_options": Options(**sampler["options"]),
            "_stats": sampler["stats"],
            "_findings": saved.findings(),
        }

    def _by_chain(self, array: NDArray) -> NDArray:
        return array.reshape(self._options.chains, self._options.draws, -1)

    @cached_property
    def _convergence(self) -> NDArray:
        return convergence(self._by_chain(self._values))

    def _sampling_line(self) -> str:
        options = self._options
        if options.algorithm == "svi":
            return f"{len(self._values)} draws from a variational normal approximation"
        return (
            f"{options.chains} × {options.draws} draws; {self.divergences} divergent, R-hat at "
            f"most {self.rhat.max():.3f}, effective size at least {self.ess.min():.0f}"
        )

    def _sampling_findings(self) -> Iterator[Finding]:
        if self._options.algorithm == "svi":
            return
        if self.divergences:
            yield FitWarning(
                "divergences",
                f"{self.divergences} of {len(self._values)} draws met a divergent transition, so "
                "part of the posterior may be missed. Replace any prior that has a hard limit, "
                "such as Uniform, with one that fades out, and raise target_accept towards 1.",
            )
        if self.rhat.max() > _WORST_RHAT:
            yield FitWarning(
                "chains-disagree",
                f"The chains disagree: R-hat is {self.rhat.max():.3f} for {self.rhat.idxmax()}, "
                f"above {_WORST_RHAT}. Raise draws and warmup.",
            )
        least = pd.concat([self.ess, self.ess_tail], axis=1).min(axis=1)
        if least.min() < _LEAST_EFFECTIVE:
            yield FitWarning(
                "few-effective-draws",
                f"The effective sample size is only {least.min():.0f} for {least.idxmin()}, below "
                f"{_LEAST_EFFECTIVE}. Raise draws.",
            )
