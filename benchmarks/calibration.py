"""Simulation-based calibration of `bayes.sample` (Talts et al. 2018).

Draw parameters from the prior and a table from the model, and rank the truth among posterior
draws. If the sampler and the density agree, the ranks are uniform.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import numpyro.distributions as dist
import scipy.stats

import mvgp_jax as mvgp
from mvgp_jax.models import FamilyTail
from mvgp_jax.parameters import Parametrisation
from mvgp_jax.resampling import progress_bar

from .harness import Row, report

REPLICATES = 1000
EVENTS = 100
RATE = 0.05
# Every fifth draw is nearly independent of the last, and 99 of them give 100 possible ranks.
THINNING, KEPT, BINS = 5, 99, 10


def _table(family: mvgp.Dependence, seed: int) -> np.ndarray:
    """Uniform margins, and a fixed number of rows with an exceedance."""
    space = Parametrisation.of(family)
    tail = FamilyTail(space, space.entries(family)[None])
    log_tails = tail.sample(seed, EVENTS, np.full(family.dim, np.log(RATE)))
    return 1 - RATE * np.exp(np.minimum(log_tails, 1.0))


def _calibrate(
    name: str, draw: Callable[[np.random.Generator], tuple[Any, Any]], priors: Mapping[str, Any]
) -> Iterator[Row]:
    rng, ranks, covered, divergences = np.random.default_rng(0), [], [], 0
    with progress_bar(REPLICATES, name, True) as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for seed in range(REPLICATES):
            family, truth = draw(rng)
            posterior = mvgp.bayes.sample(
                _table(family, seed),
                name,
                quantile=1 - RATE,
                margins="uniform",
                priors=priors,
                chains=1,
                draws=THINNING * KEPT,
                seed=seed,
                progress=False,
            )
            ranks.append((posterior.draws[::THINNING] < truth).sum())
            ends = posterior.conf_int(0.9)
            covered.append((ends["lower"] < truth) & (truth < ends["upper"]))
            divergences += posterior.divergences
            bar.update()
    for k, label in enumerate(posterior.params.index):
        counts = np.bincount(np.array(ranks)[:, k] * BINS // (KEPT + 1), minlength=BINS)
        detail = (
            f"{REPLICATES} replicates, bins {counts.tolist()}; 90% intervals cover "
            f"{np.mean(covered, axis=0)[k]:.1%}; {divergences} divergent draws in all"
        )
        pvalue = scipy.stats.chisquare(counts).pvalue
        yield Row(f"{name}: uniform ranks of {label}", pvalue, "(p-value)", 0.01, detail=detail)


def logistic() -> Iterator[Row]:
    """Under the default prior."""

    def draw(rng: np.random.Generator) -> tuple[Any, Any]:
        lam = 1 / rng.uniform()
        return mvgp.Logistic(lam, 2), [lam]

    return _calibrate("logistic", draw, {})


def asymmetric_logistic() -> Iterator[Row]:
    """Under the default priors."""

    def draw(rng: np.random.Generator) -> tuple[Any, Any]:
        lam, psi = 1 / rng.uniform(), rng.uniform(size=2)
        return mvgp.AsymmetricLogistic(lam, psi), [lam, *psi]

    return _calibrate("asymmetric-logistic", draw, {})


def negative_logistic() -> Iterator[Row]:
    """Under a prior given by name."""

    def draw(rng: np.random.Generator) -> tuple[Any, Any]:
        theta = rng.lognormal(0.0, 1.0)
        return mvgp.NegativeLogistic(theta, 2), [theta]

    return _calibrate("negative-logistic", draw, {"theta": dist.LogNormal(0.0, 1.0)})


BENCHMARKS = (logistic, asymmetric_logistic, negative_logistic)

if __name__ == "__main__":
    report(*BENCHMARKS)
