"""Timing, peers and reporting for the benchmarks. Run one as ``python -m benchmarks.NAME``."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

HEADER = ("| benchmark | figure | target | detail |", "|---|---|---|---|")


class Unavailable(Exception):
    """A benchmark cannot run here; the message says what it needs."""


class Row(NamedTuple):
    """One result: ``figure`` should lie in ``[least, most]``. ``detail`` has the raw numbers."""

    name: str
    figure: float
    unit: str
    least: float = -np.inf
    most: float = np.inf
    detail: str = ""

    def __str__(self) -> str:
        limits = [f"≥ {self.least:g}"] * bool(self.least > -np.inf)
        limits += [f"≤ {self.most:g}"] * bool(self.most < np.inf)
        verdict = "met" if self.least <= self.figure <= self.most else "MISSED"
        target = f"{' and '.join(limits)}: {verdict}" if limits else ""
        figure = f"{self.figure:.3g}" if self.figure < 1000 else f"{self.figure:,.0f}"
        return f"| {self.name} | {figure} {self.unit} | {target} | {self.detail} |"


def report(*benchmarks: Callable[[], Iterable[Row]]) -> None:
    """Run each benchmark and print its rows as a Markdown table."""
    print(*HEADER, sep="\n")
    for benchmark in benchmarks:
        try:
            for row in benchmark():
                print(row, flush=True)
        except Unavailable as reason:
            print(f"| {benchmark.__name__} | skipped | | {reason} |", flush=True)


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """The median wall time of ``call``."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def first_and_later(call: Callable[[], object], repeats: int = 5) -> tuple[float, float]:
    """The time of the first call, which compiles, and the median of later ones."""
    return seconds(call), seconds(call, repeats)


def in_turns(*timers: Callable[[], float], rounds: int = 5) -> list[float]:
    """The median of each timer, taken in turns so that a machine's slow spells hit them alike."""
    return np.median([[timer() for timer in timers] for _ in range(rounds)], axis=0).tolist()


def data_path(name: str) -> Path:
    folder = os.environ.get("MVGP_DATA")
    if not folder or not (Path(folder) / name).exists():
        raise Unavailable(f"needs {name}; set MVGP_DATA to its folder")
    return Path(folder) / name


def read_data(name: str) -> pd.DataFrame:
    return pd.read_csv(data_path(name))


def evd_seconds(call: str, data: ArrayLike | None = None, repeats: int = 3) -> float:
    """The median time of an R expression with evd loaded.

    ``data`` is available as the matrix ``x``, and its 0.95 quantiles as ``u``.
    """
    rscript = shutil.which("Rscript")
    if not rscript or subprocess.run([rscript, "-e", "library(evd)"], check=False).returncode:
        raise Unavailable("needs R with evd (Debian: r-cran-evd)")
    with tempfile.TemporaryDirectory() as folder:
        lines = ["library(evd)"]
        if data is not None:
            values = np.asarray(data, dtype=np.float64)
            values.T.tofile(Path(folder) / "x")
            lines += [
                f"x <- matrix(readBin('x', 'double', {values.size}), {len(values)})",
                "u <- apply(x, 2, quantile, 0.95)",
            ]
        lines += [
            f"once <- function() {{ s <- Sys.time(); {call}; as.numeric(Sys.time() - s, 'secs') }}",
            f"cat(median(replicate({repeats}, once())))",
        ]
        command = [rscript, "-e", "; ".join(lines)]
        return float(subprocess.check_output(command, cwd=folder, text=True).split()[-1])


def new_process(code: str, env: dict[str, str] | None = None) -> tuple[float, float, str]:
    """Wall seconds, peak memory in GB and the output of Python ``code`` in a new process.

    It keeps no compiled programs, unless ``env`` gives a folder for them.
    """
    inherited = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    inherited["JAX_ENABLE_COMPILATION_CACHE"] = str("MVGP_CACHE_DIR" in (env or {}))
    start = time.perf_counter()
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, env=inherited | (env or {}), stdout=subprocess.PIPE) as child:
        output = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"this code failed in a new process:\n{code}")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9, output


def beside_import(code: str, env: dict[str, str] | None = None, rounds: int = 5) -> list[float]:
    """The seconds of ``code`` in a new process, and of ``python -c "import jax, pandas"``."""
    timers = (lambda: new_process(code, env)[0], lambda: new_process("import jax, pandas")[0])
    return in_turns(*timers, rounds=rounds)
