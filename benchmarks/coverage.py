"""Coverage of the default intervals, and the level and power of the test of fit.

``python -m benchmarks.coverage [replicates [first seed]]``. The tables have 3,000 rows, exactly GP
in their tail, so there are 150 exceedances a column. The event is that every column exceeds the
level at which that has a probability of 1/30,000: ten times rarer than any in the sample.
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
_GIVEN = [int(word) for word in sys.argv[1:]] if __name__ == "__main__" else []
REPLICATES, FIRST_SEED = _GIVEN + [1000, 0][len(_GIVEN) :]
TESTS, TEST_REPLICATES = REPLICATES // 5, 39


def _cells() -> Iterator[tuple[mvgp.Logistic, float, np.ndarray]]:
    """Each cell's family, shape and tables."""
    warnings.simplefilter("ignore")
    for seed, (dim, lam, shape) in enumerate(
        itertools.product((2, 4), (1.3, 2, 5), (-0.2, 0, 0.3)), FIRST_SEED
    ):
        family = mvgp.Logistic(lam, dim)
        tables = gp_level(1 - uniforms(family, REPLICATES * N, seed), shape)
        yield family, shape, tables.reshape(-1, N, dim)


def _summary(name: str, cells: list[float], least: float, most: float = 100) -> Iterator[Row]:
    yield Row(f"{name}, lowest cell", min(cells), "%", least, detail=f"mean {np.mean(cells):.1f}")
    yield Row(
        f"{name}, highest cell",
        max(cells),
        "%",
        most=most,
        detail=" ".join(f"{x:.1f}" for x in cells),
    )


def lam_coverage() -> Iterator[Row]:
    for margins in ("gp", "empirical"):
        covered, failed = [], []
        for family, _, tables in _cells():
            fits = (mvgp.fit(data, margins=margins) for data in tables)
            lower, upper = np.transpose([fit.conf_int().iloc[0].to_numpy() for fit in fits])
            covered.append(100 * np.mean((lower <= family.lam) & (family.lam <= upper)))
            failed.append(100 * np.mean(np.isnan(lower)))
        yield from _summary(f"λ, {margins} margins", covered, 93, 97)
        yield Row(f"failed fits, {margins} margins, highest cell", max(failed), "%", most=0.5)


def event_coverage() -> Iterator[Row]:
    covered, truth = [], 1 / (10 * N)
    for family, shape, tables in _cells():
        level = gp_level(truth / float(family.joint_tail(np.ones(family.dim))), shape)
        _, lower, upper = np.transpose(
            [mvgp.fit(data).probability([level] * family.dim) for data in tables]
        )
        covered.append(100 * np.mean((lower <= truth) & (truth <= upper)))
    yield from _summary("event", covered, 90)


def other_families() -> Iterator[Row]:
    """The small-sample corrections were chosen on the logistic family, and not on these."""
    warnings.simplefilter("ignore")
    families = {
        "husler-reiss": (mvgp.HuslerReiss(1.5 * (1 - np.eye(2))), 1.5),
        "negative-logistic": (mvgp.NegativeLogistic(0.8, 4), 0.8),
    }
    for name, (family, value) in families.items():
        parameter, event, truth = [], [], 1 / (10 * N)
        for seed, shape in enumerate((-0.2, 0, 0.3), FIRST_SEED):
            tables = gp_level(1 - uniforms(family, REPLICATES * N, seed), shape)
            level = gp_level(truth / float(family.joint_tail(np.ones(family.dim))), shape)
            fits = [mvgp.fit(data, name) for data in tables.reshape(-1, N, family.dim)]
            lower, upper = np.transpose([fit.conf_int().iloc[0].to_numpy() for fit in fits])
            parameter.append(100 * np.mean((lower <= value) & (value <= upper)))
            _, lower, upper = np.transpose([fit.probability([level] * family.dim) for fit in fits])
            event.append(100 * np.mean((lower <= truth) & (truth <= upper)))
        yield from _summary(f"{name}, its parameter", parameter, 93, 97)
        yield from _summary(f"{name}, event", event, 90)


def _rejections(family: mvgp.Dependence, count: int) -> float:
    tables = gp_level(1 - uniforms(family, count * N, FIRST_SEED), 0.1).reshape(-1, N, family.dim)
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


BENCHMARKS = (lam_coverage, event_coverage, other_families, goodness_of_fit)

if __name__ == "__main__":
    report(*BENCHMARKS)
