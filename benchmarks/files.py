"""Reading a large file, the command's second run, and real files from file to report."""

import csv
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mvgp_jax as mvgp

from .harness import Row, beside_import, data_path, new_process, report

_ROWS = 10**6


def _cpu_seconds(call: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.process_time()
    call(*arguments, **options)
    return time.process_time() - start


def reading() -> Iterator[Row]:
    """Against `pandas.read_csv`, told the separator and decimal mark, and leaving dates as text."""
    values = np.random.default_rng(0).gamma(2, 500, (_ROWS, 4)).round(2)
    values[::97, 3] = np.nan
    frame = pd.DataFrame(values, columns=list("abcd"))
    times = pd.date_range("1900", periods=_ROWS, freq="h")
    iso = pd.Series(np.datetime_as_string(times.to_numpy(), "s"))
    german = iso.str[8:10] + "." + iso.str[5:7] + "." + iso.str[:4] + " " + iso.str[11:16]
    cases = {
        "numbers only": (frame, {}),
        "ISO times": (frame.assign(time=iso), {}),
        "times with offsets": (frame.assign(time=iso + "+01:00"), {}),
        "day first, decimal commas": (frame.assign(time=german), {"sep": ";", "decimal": ","}),
    }
    for name, (table, form) in cases.items():
        yield _against_read_csv(f"read 10⁶ rows, {name}", table, form, most=2)


def reading_long() -> Iterator[Row]:
    """A long file of 100 stations, against `pandas.read_csv` without the dates or the pivot."""
    days, names = pd.date_range("1990", periods=_ROWS // 100), [f"USC{k:08d}" for k in range(100)]
    values = np.random.default_rng(0).gamma(2, 500, _ROWS).round(2)
    values[::97] = np.nan
    frame = pd.DataFrame(
        {
            "station": np.repeat(names, len(days)),
            "date": np.tile(days.astype(str), 100),
            "q": values,
        }
    )
    cases = {
        "by station": (frame, {}),
        "by date": (frame.sort_values("date", kind="stable"), {}),
        "quoted, with a flag": (frame.assign(flag="A"), {"quoting": csv.QUOTE_ALL}),
        "stations under an unknown name": (frame.rename(columns={"station": "river"}), {}),
    }
    for name, (table, form) in cases.items():
        yield _against_read_csv(f"read 10⁶ rows of 100 stations, {name}", table, form, most=3)


def _against_read_csv(name: str, table: pd.DataFrame, form: dict[str, Any], most: float) -> Row:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "large.csv"
        table.to_csv(path, index=False, **form)
        told = {key: value for key, value in form.items() if key != "quoting"}
        pairs = [
            (_cpu_seconds(mvgp.read_table, path), _cpu_seconds(pd.read_csv, path, **told))
            for _ in range(3)
        ]
    ours, theirs = np.min(pairs, axis=0)
    detail = f"{ours:.2f} s against {theirs:.2f} s of CPU time"
    return Row(name, ours / theirs, "× read_csv", most=most, detail=detail)


def second_run() -> Iterator[Row]:
    code = "import runpy; runpy.run_module('mvgp_jax', run_name='__main__')"
    with tempfile.TemporaryDirectory() as folder:
        cache = {"MVGP_CACHE_DIR": folder}
        first = new_process(code, cache)[0]
        later, base = beside_import(code, cache)
    detail = f"first run {first:.1f} s, later {later:.2f} s, import jax, pandas {base:.2f} s"
    yield Row("Delaware example, run again", later / base, "× imports", most=1.6, detail=detail)


def file_to_report() -> Iterator[Row]:
    """With no options, each file gives a page with its plots, or one line that says why not."""
    files = sorted(data_path("delaware_daily.csv").parent.glob("*.csv"))
    with tempfile.TemporaryDirectory() as folder:
        for path in files:
            page = Path(folder) / f"{path.stem}.html"
            command = [sys.executable, "-m", "mvgp_jax", "fit", str(path), "--report", str(page)]
            environment = {"MVGP_CACHE_DIR": folder} | os.environ
            start = time.perf_counter()
            run = subprocess.run(command, env=environment, capture_output=True, text=True)
            if run.returncode == 0:
                plots = page.read_text(encoding="utf-8").count("<img")
                good, detail = plots == 2, f"{plots} plots in {time.perf_counter() - start:.0f} s"
            else:
                good = run.returncode == 2 and run.stderr.count("\n") == 1
                detail = run.stderr.strip().rpartition("\n")[2]
            yield Row(f"{path.name} to a report or a reason", good, "", least=1, detail=detail)


BENCHMARKS = (reading, reading_long, second_run, file_to_report)

if __name__ == "__main__":
    report(*BENCHMARKS)
