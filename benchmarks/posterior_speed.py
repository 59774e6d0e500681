"""How fast `bayes.sample` is, beside a tuned random-walk Metropolis sampler in NumPy."""

import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import mvgp_jax as mvgp
from mvgp_jax.bayes._chains import convergence

from .harness import Row, report

ITERATIONS = 60_000
# The chain ((port_jervis, montague), trenton), flat_brook, innermost first.
COLUMNS = ["port_jervis", "montague", "trenton", "flat_brook"]


def _weekly() -> pd.DataFrame:
    return mvgp.block_maxima(mvgp.datasets.delaware(), "7D")[COLUMNS]


def numpy_loglik(data: pd.DataFrame) -> Callable[..., float]:
    """The censored likelihood of the nested logistic chain, vectorised over the rows."""
    excess = (data - data.quantile(0.95)).to_numpy()
    log_rate = np.log((excess > 0).sum(axis=0) / (len(excess) + 1))[:, None]
    excess = np.maximum(excess[(excess > 0).any(axis=1)], 0.0).T.copy()
    above, (dim, rows) = excess > 0, excess.shape
    degree = np.arange(dim + 1)

    def loglik(lam: np.ndarray, scale: np.ndarray, shape: np.ndarray) -> float:
        hazard = np.log1p((shape / scale)[:, None] * excess) / shape[:, None]
        log_p = log_rate - hazard
        margins = np.sum(above * (log_p - shape[:, None] * hazard - np.log(scale)[:, None]))
        own, parents = np.append(lam[0], lam)[:, None], np.append(lam[1:], 1.0)
        powers, rate_powers = np.exp(own * log_p), np.exp(own * log_rate)
        leaves = np.sum(above * (np.log(own) + (own - 1) * log_p))
        # Faà di Bruno's formula: terms[m] multiplies the m-th derivative by a node's sum of powers.
        terms, total, rate_total = np.zeros((dim + 1, rows)), powers[0], rate_powers[0]
        terms[0], terms[1] = ~above[0], above[0]
        for j in range(1, dim):
            terms[1:], terms[0] = np.where(above[j], terms[:-1], terms[1:]), terms[0] * ~above[j]
            total, alpha = total + powers[j], parents[j - 1] / lam[j - 1]
            table = np.eye(dim + 1)
            table[1, 1] = alpha
            for m in range(1, j + 1):
                table[m + 1, 1:] = alpha * table[m, :-1] + (m - alpha * degree[1:]) * table[m, 1:]
            log_total = degree[:, None] * np.log(total)
            terms = (table.T @ (terms * np.exp(-log_total))) * np.exp(alpha * log_total)
            total, rate_total = total**alpha, (rate_total + rate_powers[j]) ** alpha
        return margins + leaves + np.sum(np.log(terms[1])) - rows * np.log(rate_total[0])

    return loglik


def _metropolis(data: pd.DataFrame, posterior: mvgp.bayes.Posterior) -> tuple[float, str]:
    """Its start and its proposal, 2.38²/p times the posterior's covariance, come free of charge."""
    loglik, rng = numpy_loglik(data), np.random.default_rng(0)
    centres = np.log(mvgp.fit(data).params.filter(like="scale").to_numpy())

    def log_posterior(x: np.ndarray) -> float:
        log_lam, log_scale, shape = x[:3], x[3:7], x[7:]
        if np.any(np.diff(log_lam, append=0.0) > 0):
            return -np.inf
        prior = -log_lam.sum() - np.sum((log_scale - centres) ** 2) / 8 - 2 * np.sum(shape**2)
        return prior + loglik(np.exp(log_lam), np.exp(log_scale), shape)

    known = posterior.draws.to_numpy().copy()
    known[:, :7] = np.log(known[:, :7])
    x, size = known.mean(axis=0), known.shape[1]
    start = time.perf_counter()
    steps = rng.multivariate_normal(0 * x, 2.38**2 / size * np.cov(known.T), ITERATIONS)
    chain, height, accepted = np.empty((ITERATIONS, size)), log_posterior(x), 0
    with np.errstate(invalid="ignore"):
        for i, slack in enumerate(rng.exponential(size=ITERATIONS)):
            proposed = log_posterior(x + steps[i])
            if proposed > height - slack:
                x, height, accepted = x + steps[i], proposed, accepted + 1
            chain[i] = x
    seconds = time.perf_counter() - start
    gap = np.max(np.abs(chain.mean(axis=0) - known.mean(axis=0)) / known.std(axis=0))
    if gap > 0.25:
        raise RuntimeError(f"the two samplers' means differ by {gap:.2f} standard deviations")
    effective = convergence(chain[None])[1].min()
    detail = f"{effective:.0f} in {seconds:.1f} s, {accepted / ITERATIONS:.0%} accepted"
    return effective / seconds, f"{detail}, means within {gap:.2f} standard deviations"


def effective_draws() -> Iterator[Row]:
    """The least bulk effective size over the whole call's time, once it has compiled."""
    data, family = _weekly(), mvgp.NestedLogistic([8.0, 3.0, 2.0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        mvgp.bayes.sample(data, family, joint=True, draws=10, warmup=10, progress=False)
        start, cpu = time.perf_counter(), time.process_time()
        posterior = mvgp.bayes.sample(data, family, joint=True, progress=False)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    ours, (theirs, detail) = posterior.ess.min() / seconds, _metropolis(data, posterior)
    timing = f"{posterior.ess.min():.0f} in {seconds:.1f} s ({cpu:.1f} s of CPU), warm-up included"
    yield Row("joint Delaware posterior, NUTS", ours, "effective draws/s", detail=timing)
    yield Row("the same, Metropolis in NumPy", theirs, "effective draws/s", detail=detail)
    yield Row("NUTS over Metropolis", ours / theirs, "×", least=10)


BENCHMARKS = (effective_draws,)

if __name__ == "__main__":
    report(*BENCHMARKS)
