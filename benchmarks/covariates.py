"""The speed of fits with covariates, and of a Pickands density with one λ a row."""

import warnings
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import mvgp_jax as mvgp
from benchmarks.covariate_coverage import max_stable_tails
from benchmarks.harness import Row, first_and_later, in_turns, report, seconds

_TERMS = "a + b + c + d + e"


def _record(rows: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame(rng.normal(size=(rows, 5)), columns=list("abcde"))
    effect = covariates.to_numpy() @ np.linspace(0.2, 0, 5)
    tails = max_stable_tails(rng, 1 + np.exp(effect), 4)
    return pd.DataFrame(-np.log(tails) * np.exp(effect / 2)[:, None]), covariates


def five_terms() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    vary, times = dict.fromkeys(("threshold", "scale", "lam"), _TERMS), {}
    for rows in (30_000, 120_000):
        data, covariates = _record(rows)

        def fit(data: pd.DataFrame = data, covariates: pd.DataFrame = covariates) -> mvgp.Fit:
            return mvgp.fit(data, covariates=covariates, vary=vary)

        first, times[rows] = first_and_later(fit, 3)
        if rows == 30_000:
            name = "30,000 × 4, five terms in threshold, scale and λ"
            yield Row(name, times[rows], "s", most=2, detail=f"first call {first:.1f} s")
            _, asked = first_and_later(lambda: fit().probability([8.0] * 4), 1)
            yield Row("the same with a joint probability and its interval", asked, "s")
    growth = times[120_000] / times[30_000]
    yield Row("four times the rows", growth, "× the time", most=5)


def one_lam_a_row() -> Iterator[Row]:
    angles, x = np.random.default_rng(0).dirichlet([3, 3, 3], 600), np.linspace(-1, 1, 600)

    def timer(law: type) -> object:
        def loglik(slopes: jax.Array) -> jax.Array:
            family = mvgp.Logistic(1 + jnp.exp(slopes[0] + slopes[1] * x), 3)
            return law(family).log_prob(angles).sum()

        gradient, at = jax.jit(jax.grad(loglik)), jnp.array([0.0, 0.3])
        gradient(at)
        return lambda: seconds(lambda: gradient(at).block_until_ready(), 200)

    with jax.enable_x64(True):
        pickands, angular = in_turns(timer(mvgp.bayes.Pickands), timer(mvgp.bayes.Angular))
    detail = f"{1e3 * pickands:.2f} ms against {1e3 * angular:.2f} ms, 600 rows"
    yield Row(
        "a gradient of Pickands over Angular", pickands / angular, "×", most=20, detail=detail
    )


BENCHMARKS = (five_terms, one_lam_a_row)

if __name__ == "__main__":
    report(*BENCHMARKS)
