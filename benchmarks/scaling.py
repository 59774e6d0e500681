"""Ten times the rows, columns and replicates; and a process that fits for a long time."""

import functools
import resource
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np

import mvgp_jax as mvgp
from benchmarks.harness import Row, first_and_later, report
from benchmarks.simulated import gp_table
from tests.support import compilations


def _cost(call: Callable[[], object]) -> tuple[float, float]:
    """Seconds once compiled, and the most megabytes of host arrays."""
    later = first_and_later(call, repeats=3)[1]
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return later, peak


def _growth(
    name: str, small: Callable[[], object], large: Callable[[], object], work: float
) -> Iterator[Row]:
    before, after = _cost(small), _cost(large)
    detail = f"{before[0]:.3f} s to {after[0]:.3f} s; the work grows {work:.0f}×"
    yield Row(f"{name}: time", after[0] / before[0] / work, "× the work", most=1.2, detail=detail)
    detail = f"{before[1]:.1f} MB to {after[1]:.1f} MB"
    yield Row(
        f"{name}: host memory", after[1] / before[1] / work, "× the work", most=1.2, detail=detail
    )


def ten_times() -> Iterator[Row]:
    tables = (gp_table(10**5, 2), gp_table(10**6, 2))
    yield from _growth("10⁵ to 10⁶ rows", *(functools.partial(mvgp.fit, t) for t in tables), 10)
    # More columns also bring more rows with an exceedance.
    tables = (gp_table(20_000, 10), gp_table(20_000, 100))
    cells = [mvgp.fit(table).n_exceedances * table.shape[1] for table in tables]
    fits = (functools.partial(mvgp.fit, table) for table in tables)
    yield from _growth("10 to 100 columns", *fits, cells[1] / cells[0])
    fit = mvgp.fit(gp_table(3000, 2))
    refits = (functools.partial(fit.bootstrap, n, progress=False) for n in (1000, 10_000))
    yield from _growth("1,000 to 10,000 replicates", *refits, 10)


def long_running() -> Iterator[Row]:
    table, peaks = gp_table(20_000, 3), []
    with compilations() as compiled:
        for half in (
            np.random.default_rng(0).permutation(np.arange(500, 20_000, 39)).reshape(2, 250)
        ):
            for n in half:
                mvgp.fit(table[:n]).probability([7.0, 7.0, 7.0])
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
    yield Row("500 tables of 500 to 20,000 rows", len(compiled), "compilations", most=15)
    yield Row("peak memory added by the last 250", peaks[1] - peaks[0], "MB", most=10)


BENCHMARKS = (ten_times, long_running)

if __name__ == "__main__":
    report(*BENCHMARKS)
