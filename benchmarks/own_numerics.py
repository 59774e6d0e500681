"""Our own logarithms and random bits against JAX's, on whole jobs.

Each stays only while it saves a fifth of some job. A variant lives in a process of its own, so that
it keeps its compiled programs, and the processes take turns. Times are CPU seconds once compiled.
"""

import contextlib
import functools
import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np

import mvgp_jax as mvgp
from benchmarks.harness import Row, in_turns, report
from benchmarks.simulated import gp_level, gp_table, uniforms
from mvgp_jax.numerics import fast_log, random, truncated

ROUNDS = 7
# What to put in place of each part: a module, a name in it, and JAX's version.
SWAPS = {
    "fast_log": (fast_log, "_is_worthwhile", lambda x: False),
    "truncated's log": (truncated, "_log", jnp.log),
    "truncated's log, against fast_log": (truncated, "_log", fast_log._log),
    "SplitMix": (random, "_split_mix", lambda key, shape: jax.random.uniform(key, shape) + 2**-53),
}


def _husler_reiss() -> Callable[[], object]:
    sites = np.random.default_rng(0).uniform(size=(8, 2))
    table = gp_level(1 - uniforms(mvgp.BrownResnick(sites, 1.0, 1.0), 4000), 0.1)
    return lambda: mvgp.fit(table, mvgp.BrownResnick(sites, 0.7, 0.8), margins="empirical")


def _sampler() -> Callable[[], object]:
    law = mvgp.MultivariateGP(mvgp.Logistic(2.0, 5), 1.0, 0.1)
    return jax.enable_x64(True)(lambda: np.asarray(law.sample(jax.random.key(0), 10**6)))


JOBS: dict[str, Callable[[], Callable[[], object]]] = {
    "fit, 10⁶ × 2": lambda: functools.partial(mvgp.fit, gp_table(10**6, 2)),
    "joint Ledford–Tawn fit, 10⁶ × 2": lambda: functools.partial(
        mvgp.fit, gp_table(10**6, 2), method="ledford-tawn", joint=True
    ),
    "bootstrap, 50 of 10⁴ × 2": lambda: functools.partial(
        mvgp.fit(gp_table(10**4, 2)).bootstrap, 50, progress=False
    ),
    "posterior, 10⁴ × 2": lambda: functools.partial(
        mvgp.bayes.sample, gp_table(10**4, 2), chains=2, draws=500, progress=False
    ),
    "simulate 10⁶ × 2": lambda: functools.partial(mvgp.fit(gp_table(10**4, 2)).simulate, 10**6),
    "MultivariateGP.sample, 10⁶ × 5": _sampler,
    "Hüsler–Reiss fit, 4,000 × 8": _husler_reiss,
}


def _swap(part: str | None) -> None:
    warnings.simplefilter("ignore")
    if part is not None:
        module, name, theirs = SWAPS[part]
        assert hasattr(module, name)
        setattr(module, name, theirs)


@functools.cache
def _warm(job: str) -> Callable[[], object]:
    call = JOBS[job]()
    call()
    return call


def _cpu_seconds(job: str) -> float:
    call, start = _warm(job), time.process_time()
    call()
    return time.process_time() - start


def _savings(parts: list[str], jobs: list[str]) -> Iterator[Row]:
    with contextlib.ExitStack() as stack:
        context = multiprocessing.get_context("spawn")
        workers = [
            stack.enter_context(ProcessPoolExecutor(1, context, _swap, (part,)))
            for part in (None, *parts)
        ]
        for job in jobs:
            timers = [lambda w=w, job=job: w.submit(_cpu_seconds, job).result() for w in workers]
            ours, *others = in_turns(*timers, rounds=ROUNDS)
            for part, theirs in zip(parts, others, strict=True):
                detail = f"{ours:.3f} s with it, {theirs:.3f} s without"
                yield Row(f"{part}: {job}", 100 * (1 - ours / theirs), "% saved", detail=detail)


def logarithm() -> Iterator[Row]:
    yield from _savings(["fast_log"], list(JOBS)[:6])


def normal_probabilities() -> Iterator[Row]:
    yield from _savings(["truncated's log", "truncated's log, against fast_log"], list(JOBS)[6:])


def random_bits() -> Iterator[Row]:
    yield from _savings(["SplitMix"], list(JOBS)[4:6])


BENCHMARKS = (logarithm, normal_probabilities, random_bits)

if __name__ == "__main__":
    report(*BENCHMARKS)
