"""Each hand-written piece of numerics against the general one, on whole jobs.

Each stays only while it saves a fifth of some job. A variant lives in a process of its own, so that
it keeps its compiled programs, and the processes take turns. Times are CPU seconds once compiled.
"""

import functools
import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np

import mvgp_jax as mvgp
from benchmarks.beside_evd import LIKE_EVD
from benchmarks.harness import Row, in_turns, report
from benchmarks.simulated import gp_table
from mvgp_jax.copulas import _fast_log
from mvgp_jax.inference.margins import _column
from mvgp_jax.margins import GP
from mvgp_jax.numerics import random
from mvgp_jax.numerics.backend import enable_x64

ROUNDS = 7


def _on_the_device(values: np.ndarray, x: np.ndarray, free: np.ndarray) -> object:
    guess = (1 + x[1]) * np.array([[2.0, -1.0], [-1.0, 1 + x[1]]]) / len(values)
    return _column.search(GP, values, len(values), x, free, guess)


# What to put in place of each part: a module or class, a name in it, and the general version.
SWAPS = {
    "fast_log": (_fast_log, "_WORTHWHILE_SIZE", np.inf),
    "SplitMix": (random, "_split_mix", lambda key, shape: jax.random.uniform(key, shape) + 2**-53),
    "NumPy GP search": (_column, "search_gp", _on_the_device),
    "logistic pair": (mvgp.Logistic, "_log_pair_derivative", mvgp.Dependence._log_pair_derivative),
}


def _gumbel_density() -> Callable[[], object]:
    u, copula = np.random.default_rng(0).random((10**5, 5)), mvgp.copulas.Gumbel(2.0, 5)
    return enable_x64(True)(lambda: [np.asarray(copula.log_prob(u)) for _ in range(20)])


def _gumbel_fit() -> Callable[[], object]:
    with enable_x64(True):
        u = np.asarray(mvgp.copulas.Gumbel(2.0, 5).sample(jax.random.key(0), 10**5))
    return functools.partial(mvgp.copulas.fit, u, "gumbel")


def _simulation() -> Callable[[], object]:
    return functools.partial(mvgp.fit(gp_table(10**4, 2)).simulate, 10**6)


def _sampler() -> Callable[[], object]:
    law = mvgp.MultivariateGP(mvgp.Logistic(2.0, 5), 1.0, 0.1)
    return enable_x64(True)(lambda: np.asarray(law.sample(jax.random.key(0), 10**6)))


def _small_fits() -> Callable[[], object]:
    data = gp_table(3000, 2)
    return lambda: [mvgp.fit(data) for _ in range(50)]


def _ray_interval() -> Callable[[], object]:
    data = gp_table(3000, 2)
    return lambda: mvgp.residual.fit(data).probability([10.0, 10.0])


def _long_fit() -> Callable[[], object]:
    data = gp_table(10**6, 2)
    return lambda: mvgp.fit(data, **LIKE_EVD).stderr


JOBS = {
    "20 Gumbel log-densities, 10⁵ × 5": _gumbel_density,
    "Gumbel copula fit, 10⁵ × 5": _gumbel_fit,
    "simulate, 10⁶ × 2": _simulation,
    "MultivariateGP.sample, 10⁶ × 5": _sampler,
    "50 fits of 3,000 × 2": _small_fits,
    "residual.fit and one interval, 3,000 × 2": _ray_interval,
    "joint Ledford–Tawn fit, 10⁶ × 2": _long_fit,
}


def _swap(part: str | None) -> None:
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_compilation_cache", False)  # its names cannot see a swap
    if part is not None:
        owner, name, theirs = SWAPS[part]
        assert hasattr(owner, name)
        setattr(owner, name, theirs)


@functools.cache
def _warm(job: str) -> Callable[[], object]:
    call = JOBS[job]()
    call()
    return call


def _cpu_seconds(job: str) -> float:
    call, start = _warm(job), time.process_time()
    call()
    return time.process_time() - start


def _savings(part: str, jobs: list[str]) -> Iterator[Row]:
    context = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, context, _swap, (None,)) as with_ours,
        ProcessPoolExecutor(1, context, _swap, (part,)) as without,
    ):
        for job in jobs:
            ours, theirs = in_turns(
                lambda job=job: with_ours.submit(_cpu_seconds, job).result(),
                lambda job=job: without.submit(_cpu_seconds, job).result(),
                rounds=ROUNDS,
            )
            detail = f"{ours:.3f} s with it, {theirs:.3f} s without"
            yield Row(f"{part}: {job}", 100 * (1 - ours / theirs), "% saved", detail=detail)


def logarithm() -> Iterator[Row]:
    yield from _savings("fast_log", list(JOBS)[:2])


def random_bits() -> Iterator[Row]:
    yield from _savings("SplitMix", list(JOBS)[2:4])


def margin_search() -> Iterator[Row]:
    yield from _savings("NumPy GP search", list(JOBS)[4:6])


def logistic_pair() -> Iterator[Row]:
    yield from _savings("logistic pair", list(JOBS)[6:])


BENCHMARKS = (logarithm, random_bits, margin_search, logistic_pair)

if __name__ == "__main__":
    report(*BENCHMARKS)
