"""Helpers that several test files share."""

import contextlib
import functools
import json
import os
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.special
from scipy import stats

import mvgp_jax as mvgp
from mvgp_jax.numerics import executable
from mvgp_jax.numerics.program import Program


def run(function, *arguments):
    """``function(*arguments)`` compiled as one program in float64: much faster than eager JAX."""
    return Program(function)(*arguments)


def slow_except(names, *quick):
    """Parameters for a test, of which the default run takes only the ``quick`` ones."""
    return [pytest.param(name, marks=[] if name in quick else pytest.mark.slow) for name in names]


def data_path(name):
    folder = os.environ.get("MVGP_DATA")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip(f"{name} is not distributed with the project; set MVGP_DATA to its folder")
    return Path(folder) / name


def read_data(name):
    return pd.read_csv(data_path(name))


def reference(peer):
    """The stored output of an R package, from the ``reference`` folder beside ``MVGP_DATA``."""
    return json.loads(data_path(f"../reference/{peer}.json").read_text())


_watchers = []


def _note_compilation(event, duration, **details):
    if event == "/jax/core/compile/backend_compile_duration":
        for seen in _watchers:
            seen.append(details.get("fun_name", event))


jax.monitoring.register_event_duration_secs_listener(_note_compilation)


@contextlib.contextmanager
def compilations():
    """Collects one entry for each program that XLA compiles, or the cache gives, in the block."""
    seen, load = [], executable._load

    def noted(path, *arguments):
        found = load(path, *arguments)
        seen.extend([path] * bool(found))
        return found

    _watchers.append(seen)
    try:
        with mock.patch.object(executable, "_load", noted):
            yield seen
    finally:
        _watchers.pop()


@contextlib.contextmanager
def program_calls():
    """Collects the latest arguments of each `Program` that is called in the block."""
    calls, call = {}, Program.__call__

    def noted(program, *arguments):
        calls[program] = arguments
        return call(program, *arguments)

    with mock.patch.object(Program, "__call__", noted):
        yield calls


def logistic_uniforms(seed, n, dim, lam):
    """Uniform margins whose joint upper tail is exactly logistic GP, written in plain NumPy.

    The generator ``E^(−1/λ)`` is tilted by one column, so ``p = U / (d W)`` is exact below 1/d.
    ``lam`` may have one value for each row.
    """
    rng = np.random.default_rng(seed)
    log_e = np.log(rng.exponential(size=(n, dim)))
    tilt = 1 - 1 / lam
    own = np.log(rng.gamma(tilt + 1, size=n)) - rng.exponential(size=n) / tilt
    log_e[np.arange(n), rng.integers(dim, size=n)] = own
    w = np.maximum(scipy.special.softmax(-log_e / np.reshape(lam, (-1, 1)), axis=1), 1e-300)
    p = rng.random((n, 1)) / (dim * w)
    return 1 - np.where(p < 1 / dim, p, rng.uniform(1 / dim, 1, p.shape))


def with_gp_tails(uniforms, shape=0.1):
    """Columns a, b, c, … that are GP above any threshold."""
    values = scipy.special.boxcox(1 / (1 - uniforms), shape)
    return pd.DataFrame(values, columns=list("abcdefghijklmnopqrstuvwxyz"[: values.shape[1]]))


@functools.cache
def weekly():
    return mvgp.block_maxima(mvgp.datasets.delaware(), "7D")


FLOOD = {"port_jervis": 150_000, "montague": 160_000, "flat_brook": 4_000, "trenton": 200_000}


def assert_frequencies(flags, chances):
    for count, chance in zip(np.sum(flags, axis=0), np.clip(chances, 0, 1), strict=True):
        assert stats.binomtest(int(count), len(flags), chance).pvalue > 1e-4, (count, chance)
