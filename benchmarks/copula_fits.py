"""Coverage of copula fits' intervals, and how GP fits approach a copula's attractor."""

from collections.abc import Iterator

import jax
import numpy as np
from numpy.typing import NDArray

import mvgp_jax as mvgp
from mvgp_jax.copulas import Archimedean, Clayton, Frank, Gumbel, Joe
from mvgp_jax.numerics.program import Program

from .harness import Row, report

REPLICATES, ROWS = 400, 1000
CASES = (
    (Clayton(2.0, 2), {}),
    (Frank(5.0, 3), {}),
    (Gumbel(2.0, 3), {}),
    (Gumbel(2.0, 3), {"tail": "upper", "quantile": 0.9}),
    (Clayton(2.0, 2), {"tail": "lower", "quantile": 0.1}),
)


@Program
def _draw(copula: Archimedean, n: int) -> NDArray:
    return copula.sample(jax.random.key(0), n)


def coverage() -> Iterator[Row]:
    # Three binomial standard errors either side of 95%.
    slack = 300 * (0.95 * 0.05 / REPLICATES) ** 0.5
    for copula, options in CASES:
        samples = _draw(copula, REPLICATES * ROWS).reshape(REPLICATES, ROWS, -1)
        name = type(copula).__name__.lower()
        fits = [mvgp.copulas.fit(sample, name, **options) for sample in samples]
        lower, upper = np.transpose([fit.conf_int().loc["theta"] for fit in fits])
        estimates, errors = np.transpose([(f.params["theta"], f.stderr["theta"]) for f in fits])
        yield Row(
            f"{copula!r}, {options or 'whole'}: 95% intervals that cover θ",
            100 * np.mean((lower <= copula.theta) & (copula.theta <= upper)),
            "%",
            least=round(95 - slack, 1),
            most=round(95 + slack, 1),
            detail=f"mean {estimates.mean():.3f}, spread {estimates.std():.4f}, "
            f"mean standard error {errors.mean():.4f}",
        )


def approach() -> Iterator[Row]:
    for copula, tail, model in (
        (Joe(2.0, 2), "upper", "logistic"),
        (Clayton(2.0, 2), "lower", "negative-logistic"),
    ):
        draws, limit = _draw(copula, 200_000), copula.attractor(tail)
        data = draws if tail == "upper" else 1 - draws
        (name,) = limit.constraints
        quantiles = (0.3, 0.5, 0.7, 0.9, 0.98)
        fits = [mvgp.fit(data, model, quantile=q, margins="uniform") for q in quantiles]
        yield Row(
            f"{copula!r}, {tail} tail: distance of the last GP fit from {limit!r}",
            abs(fits[-1].params[name] - getattr(limit, name)) / fits[-1].stderr[name],
            "standard errors",
            most=3,
            detail="; ".join(
                f"{q}: {fit.params[name]:.3f} ± {fit.stderr[name]:.3f}"
                for q, fit in zip(quantiles, fits, strict=True)
            ),
        )


BENCHMARKS = (coverage, approach)

if __name__ == "__main__":
    report(*BENCHMARKS)
