"""Coverage of the default intervals, and the level and power of the test of fit.

``python -m benchmarks.coverage [replicates]``. The tables have 3,000 rows, exactly GP in their
tail, so there are 150 exceedances a column. The event is that every column exceeds the level at
which that has a probability of 1/30,000: ten times rarer than any in the sample.
"""

import itertools
import sys
import warnings
from collections.abc import Iterator

import numpy as np

import mvgp_jax as mvgp
from benchmarks.harness import Row, report
from benchmarks.simulated import gp_level, uniforms

N = 3000
REPLICATES = int(sys.argv[1]) if __name__ == "__main__" and len(sys.argv) > 1 else 1000
TESTS, TEST_REPLICATES = REPLICATES // 5, 39


def _covers_lam(fit: mvgp.Fit, lam: float) -> bool:
    lower, upper = fit.conf_int().loc["lam"]
    return lower <= lam <= upper


def coverage() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    cells, lines = [], []
    for seed, (dim, lam, shape) in enumerate(
        itertools.product((2, 4), (1.3, 2, 5), (-0.2, 0, 0.3))
    ):
        family, truth = mvgp.Logistic(lam, dim), 1 / (10 * N)
        levels = [float(gp_level(truth / float(family.joint_tail(np.ones(dim))), shape))] * dim
        outcomes = []
        for data in gp_level(1 - uniforms(family, REPLICATES * N, seed), shape).reshape(-1, N, dim):
            fit, ranked = mvgp.fit(data), mvgp.fit(data, margins="empirical")
            _, lower, upper = fit.probability(levels)
            covered = (_covers_lam(fit, lam), _covers_lam(ranked, lam), lower <= truth <= upper)
            outcomes.append((*covered, 1 - (fit.converged + ranked.converged) / 2))
        cells.append(100 * np.mean(outcomes, axis=0))
        lines.append(f"| {dim} | {lam} | {shape} | {' | '.join(f'{x:.1f}' for x in cells[-1])} |")
        print(lines[-1], file=sys.stderr, flush=True)
    low, high, mean = np.min(cells, axis=0), np.max(cells, axis=0), np.mean(cells, axis=0)
    for i, margins in enumerate(("GP", "rank")):
        yield Row(
            f"λ, {margins} margins, lowest cell", low[i], "%", 93, detail=f"mean {mean[i]:.1f}"
        )
        yield Row(f"λ, {margins} margins, highest cell", high[i], "%", most=97)
    yield Row(
        "event, lowest cell", low[2], "%", 90, detail=f"mean {mean[2]:.1f}, highest {high[2]:.1f}"
    )
    yield Row("failed fits, highest cell", high[3], "%", most=0.5)


def _rejections(family: mvgp.Dependence, count: int) -> float:
    tables = gp_level(1 - uniforms(family, count * N), 0.1).reshape(-1, N, family.dim)
    tests = (
        mvgp.fit(data).goodness_of_fit(TEST_REPLICATES, seed, progress=False)
        for seed, data in enumerate(tables)
    )
    return 100 * float(np.mean([test.pvalue <= 0.05 for test in tests]))


def goodness_of_fit() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    error = 100 * np.sqrt(0.05 * 0.95 / TESTS)
    level = _rejections(mvgp.Logistic(2.0, 3), TESTS)
    yield Row(
        "5% test, logistic data",
        level,
        "% rejected",
        most=round(5 + 2 * error, 1),
        detail=f"{TESTS} tables",
    )
    power = _rejections(mvgp.NestedLogistic([3.0, 1.5]), TESTS // 4)
    yield Row(
        "5% test, nested data, λ = (3, 1.5)", power, "% rejected", 90, detail=f"{TESTS // 4} tables"
    )


BENCHMARKS = (coverage, goodness_of_fit)

if __name__ == "__main__":
    report(*BENCHMARKS)
