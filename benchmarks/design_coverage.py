"""Coverage of the design questions' intervals: ``python -m benchmarks.design_coverage [tables]``.

A table has 3,000 rows, 30 a year. The questions are a column's 300-year level, the 100-year level
of the sum, and the chance that one column passes its 30-year level given that the other does.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import mvgp_jax as mvgp
from benchmarks.harness import Row, report
from benchmarks.simulated import uniforms
from benchmarks.tail_samples import logistic

N, PER_YEAR = 3000, 30
TABLES = int(sys.argv[1]) if __name__ == "__main__" and sys.argv[1:] else 200
_TRUTH_ROWS = 10_000_000
LAWS = {
    "Gumbel copula, GP and lognormal margins": (
        "logistic",
        lambda n, seed: logistic(np.random.default_rng(seed), 2.5, n),
        (stats.genpareto(0.2), stats.lognorm(0.7)),
    ),
    "Hüsler–Reiss, bounded and exponential margins": (
        "husler-reiss",
        lambda n, seed: uniforms(mvgp.HuslerReiss(1.5 * (1 - np.eye(2))), n, seed),
        (stats.genpareto(-0.15), stats.expon()),
    ),
}


def _in_units(u: NDArray, margins: tuple) -> NDArray:
    return np.column_stack([margin.ppf(own) for margin, own in zip(margins, u.T, strict=True)])


def coverage() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    for law, (model, draw, margins) in LAWS.items():
        truth = _in_units(draw(_TRUTH_ROWS, 0), margins)
        a, b = (margin.isf(1 / (30 * PER_YEAR)) for margin in margins)
        truths = {
            "return level": margins[0].isf(1 / (300 * PER_YEAR)),
            "level of a sum": np.quantile(truth.sum(axis=1), 1 - 1 / (100 * PER_YEAR)),
            "conditional probability": np.mean(truth[truth[:, 1] > b, 0] > a),
        }
        answers = []
        for table in _in_units(draw(TABLES * N, 1), margins).reshape(-1, N, 2):
            fit = mvgp.fit(table, model, per_year=PER_YEAR)
            answers.append(
                [
                    fit.return_level(300, 0),
                    fit.return_level(100, lambda x: x.to_numpy().sum(axis=1)),
                    fit.probability({0: a}, given={1: b}),
                ]
            )
        for (name, value), (_, lower, upper) in zip(
            truths.items(), np.transpose(answers, (1, 2, 0)), strict=True
        ):
            covered = 100 * np.mean((lower <= value) & (value <= upper))
            yield Row(f"{name}; {law}", covered, "%", 90, detail=f"{TABLES} tables")


BENCHMARKS = (coverage,)

if __name__ == "__main__":
    report(*BENCHMARKS)
