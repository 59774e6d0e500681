"""The time and memory of `assess`, each with one answer and its interval."""

import warnings
from collections.abc import Iterator

import numpy as np

import mvgp_jax as mvgp
from benchmarks.harness import Row, beside_import, in_turns, new_process, report, seconds

_DELAWARE = """
import warnings, mvgp_jax as mvgp
warnings.simplefilter("ignore")
mvgp.assess(mvgp.datasets.delaware()).return_period([150_000, 160_000, 4_000, 200_000])
"""
_FIFTY = "from benchmarks.assess_speed import answer, table; answer(table(10_000, 50))"
_HUNDREDS = """
import warnings, mvgp_jax as mvgp
from benchmarks.assess_speed import table
warnings.simplefilter("ignore")
mvgp.assess(table(5000, 500)).probability(dict.fromkeys(range(0, 500, 100), 5.0))
"""


def table(rows: int, dim: int) -> np.ndarray:
    """One group of Student columns with unequal correlations, which is the slow case."""
    rng, loadings = np.random.default_rng(0), np.linspace(0.5, 0.9, dim)
    z = loadings * rng.normal(size=(rows, 1))
    z += np.sqrt(1 - loadings**2) * rng.normal(size=(rows, dim))
    return z / np.sqrt(rng.chisquare(6, (rows, 1)) / 6)


def answer(data: np.ndarray) -> None:
    warnings.simplefilter("ignore")
    mvgp.assess(data).probability([5.0] * data.shape[1])


def later_calls() -> Iterator[Row]:
    for dim, most in ((2, 1), (4, 5)):
        answer(data := table(5000, dim))
        yield Row(f"assess, 5,000 × {dim}", seconds(lambda x=data: answer(x), 3), "s", most=most)
    tables = table(50_000, 4), table(500_000, 4)
    few, many = in_turns(*(lambda x=x: seconds(lambda: answer(x)) for x in tables), rounds=3)
    detail = f"{few:.2f} s for 50,000 × 4, {many:.2f} s for 500,000"
    yield Row("assess, ten times the rows", many / few, "×", most=10, detail=detail)


def new_processes() -> Iterator[Row]:
    own, plain = beside_import(_DELAWARE, rounds=3)
    detail = f"{own:.2f} s against {plain:.2f} s"
    yield Row("assess, daily Delaware, over the import", own / plain, "×", most=8, detail=detail)
    time, memory, _ = new_process(_FIFTY)
    yield Row("assess, 10,000 × 50", time, "s", most=120)
    yield Row("assess, 10,000 × 50, peak memory", memory, "GB", most=4)


def hundreds_of_columns() -> Iterator[Row]:
    time, memory, _ = new_process(_HUNDREDS)
    yield Row("assess, 5,000 × 500, asked about five columns", time, "s", most=120)
    yield Row("assess, 5,000 × 500, peak memory", memory, "GB", most=4)


BENCHMARKS = (later_calls, new_processes, hundreds_of_columns)

if __name__ == "__main__":
    report(*BENCHMARKS)
