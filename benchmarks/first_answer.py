"""Whole jobs in a new process, with an empty cache and then with the one that this left.

The unit is the time of ``python -c "import jax, pandas"``, just before and just after each job.
"""

import compileall
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mvgp_jax
from benchmarks.harness import Row, data_path, new_process, report

_ROUNDS = 3
_START = "import warnings, mvgp_jax as mvgp; warnings.simplefilter('ignore');"
_DELAWARE = (
    "weekly = mvgp.block_maxima(mvgp.datasets.delaware(), '7D');"
    "flood = dict(port_jervis=150_000, montague=160_000, flat_brook=4_000, trenton=200_000);"
)


def _unit() -> float:
    return new_process("import jax, pandas")[0]


def _rows(name: str, code: str, limits: tuple[float, float]) -> Iterator[Row]:
    compileall.compile_dir(Path(mvgp_jax.__file__).parent, quiet=2)  # as installing it does
    _unit()
    times, units = [], [_unit()]
    for _ in range(_ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            for _ in limits:
                times.append(new_process(_START + code, {"MVGP_CACHE_DIR": folder})[0])
                units.append(_unit())
    ratios = times / np.convolve(units, [0.5, 0.5], "valid")
    for i, state in enumerate(("empty cache", "second run")):
        own = ratios[i::2]
        detail = (
            f"{own.min():.2f} to {own.max():.2f}; {np.median(times[i::2]):.2f} s; "
            f"the import {np.median(units):.2f} s"
        )
        yield Row(f"{name}, {state}", np.median(own), "× import", most=limits[i], detail=detail)


def wave_surge() -> Iterator[Row]:
    path = str(data_path("wavesurge.csv"))
    code = f"import pandas; print(mvgp.fit(pandas.read_csv({path!r})))"
    yield from _rows("default fit of wave–surge", code, (2, 1.3))


def nested_posterior() -> Iterator[Row]:
    code = (
        "print(mvgp.fit(weekly, 'nested-logistic').return_period(flood));"
        "print(mvgp.bayes.sample(weekly, 'nested-logistic', progress=False).return_period(flood))"
    )
    yield from _rows("nested Delaware fit and posterior", _DELAWARE + code, (6, 3))


def husler_reiss() -> Iterator[Row]:
    code = "print(mvgp.fit(weekly, 'husler-reiss').return_period(flood))"
    yield from _rows("Hüsler–Reiss fit of four columns", _DELAWARE + code, (6, 2))


BENCHMARKS = (wave_surge, nested_posterior, husler_reiss)

if __name__ == "__main__":
    report(*BENCHMARKS)
