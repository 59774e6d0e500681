"""Table 1 of Bücher, Volgushev and Zou (2018): block maxima against peaks over thresholds.

Each entry is the least mean squared error of the madogram over block sizes, divided by the least
of the empirical stdf over k, for A(1/2) = 3/4. Below 1, blocks are better.
"""

import math
import time
from collections.abc import Iterator

import jax
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

import mvgp_jax as mvgp
from mvgp_jax.numerics.program import Program

from .harness import Row, report

SIZES = (1000, 2000, 5000, 10000)
PUBLISHED = {
    1: (1.214, 1.127, 1.141, 1.088),
    2: (0.233, 0.198, 0.147, 0.123),
    3: (3.253, 3.751, 4.104, 4.762),
}
PUBLISHED_REPLICATES = 3000
REPLICATES = 1000
BLOCK_SIZES = np.arange(1, 31)
PERCENTAGES = np.arange(1, 41)
TRUTH = 0.75
BATCH = 20


@Program
def _draw(copula: mvgp.copulas.Archimax, seed: jax.Array) -> jax.Array:
    return copula.sample(jax.random.key(seed), BATCH * max(SIZES)).reshape(BATCH, -1, 2)


def _errors(sample: NDArray) -> NDArray:
    """The error at each block size, and then at each k."""
    blocks = mvgp.empirical.madogram(sample, 0.5, BLOCK_SIZES)
    thresholds = mvgp.empirical.stdf(sample, [0.5, 0.5], PERCENTAGES * len(sample) // 100)
    return np.concatenate([blocks, thresholds]) - TRUTH


def _efficiency(mse: NDArray) -> NDArray:
    blocks, thresholds = np.split(mse, [len(BLOCK_SIZES)], axis=-1)
    return blocks.min(axis=-1) / thresholds.min(axis=-1)


def table_1() -> Iterator[Row]:
    start = time.perf_counter()
    family = mvgp.Logistic(math.log(2) / math.log(2 * TRUTH), 2)
    shares = np.full(REPLICATES, 1 / REPLICATES)
    resamples = np.random.default_rng(0).multinomial(REPLICATES, shares, 1000) / REPLICATES
    for number, published in PUBLISHED.items():
        copula = mvgp.copulas.Archimax(mvgp.copulas.Kinked(number), family)
        seeds = number * REPLICATES + np.arange(REPLICATES // BATCH)
        # The smaller samples are the first rows of the largest, which halves the drawing.
        errors = [
            [_errors(sample[:n]) for n in SIZES]
            for seed in tqdm(seeds, f"generator {number}", disable=None, leave=False)
            for sample in _draw(copula, seed)
        ]
        for n, paper, squares in zip(
            SIZES, published, np.square(errors).swapaxes(0, 1), strict=True
        ):
            mse = squares.mean(axis=0)
            ours, error = _efficiency(mse), _efficiency(resamples @ squares).std()
            joint = error * math.sqrt(1 + REPLICATES / PUBLISHED_REPLICATES)
            blocks, thresholds = np.split(mse, [len(BLOCK_SIZES)])
            best_k = PERCENTAGES[thresholds.argmin()] * n // 100
            yield Row(
                f"generator {number}, n = {n}: distance from Table 1",
                abs(ours - paper) / joint,
                "joint standard errors",
                most=3,
                detail=f"{ours:.3f} ± {error:.3f} against {paper}; best block size "
                f"{BLOCK_SIZES[blocks.argmin()]}, best k {best_k}",
            )
    yield Row("the whole study", (time.perf_counter() - start) / 60, "minutes", most=10)


BENCHMARKS = (table_1,)

if __name__ == "__main__":
    report(*BENCHMARKS)
