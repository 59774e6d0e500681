"""Graphs and score matching with 100 and 1,000 columns, in units of evd's ``fbvpot`` on 10⁵ rows.

Each figure is a whole call, with GP margins, once it is compiled. Name parts to run only those:
``recovery`` and ``coverage`` are studies, and run only by name.
"""

import functools
import itertools
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np

import mvgp_jax as mvgp
from benchmarks.harness import Row, evd_seconds, new_process, report
from tests.graphs.simulated import f1_score, field_rows, grid, pareto_rows, rows_on, scale_free
from tests.support import logistic_uniforms, with_gp_tails


@functools.cache
def _unit() -> float:
    data = with_gp_tails(logistic_uniforms(0, 10**5, 2, 2.0))
    return evd_seconds("fbvpot(x, u, model = 'log')", data)


def _timed(name: str, call: Callable[[], object], most: float, calls: int = 2) -> Row:
    warnings.simplefilter("ignore", mvgp.Finding)
    for _ in range(calls):
        wall, cpu = time.perf_counter(), time.process_time()
        call()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    detail = f"{wall:.3g} s, {cpu:.3g} s of CPU; the unit is {_unit():.3g} s"
    return Row(
        name, wall / _unit(), "units", most=most, detail=detail + ", compiling" * (calls < 2)
    )


def _graphs(dim: int, n: int, tree: float, completion: float) -> Iterator[Row]:
    edges, weights = scale_free(1, dim)
    data = rows_on(edges, weights, n, 1)
    yield _timed(f"tree, {n} × {dim}", lambda: mvgp.graphs.fit(data, "tree"), tree)
    given = edges.astype(str)
    yield _timed(f"completion, {n} × {dim}", lambda: mvgp.graphs.fit(data, given), completion)


def _score(dim: int, n: int, most: float) -> Row:
    sites = grid(32 if dim > 100 else 10)[:dim]
    data = np.log(pareto_rows(mvgp.BrownResnick(sites, 10.0, 1.2).gamma, n, 0))
    start = mvgp.BrownResnick(sites, 5.0, 1.0)

    def fit() -> None:
        assert mvgp.fit(data, start, quantile=0.9, method="score").converged

    return _timed(f"score fit, {n // 10} extreme rows of {n} × {dim}", fit, most)


def _memory() -> Row:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Row(
        "peak memory so far", peak / (1e9 if sys.platform == "darwin" else 1e6), "GB", most=4
    )


def hundred() -> Iterator[Row]:
    yield from _graphs(100, 2000, 0.1, 0.2)
    yield _score(100, 5000, 0.5)


def thousand() -> Iterator[Row]:
    yield from _graphs(1000, 10_000, 10, 10)
    yield _memory()


def score() -> Iterator[Row]:
    yield _score(1000, 10_000, 20)
    yield _memory()


def learned() -> Iterator[Row]:
    edges, weights = scale_free(1, 1000)
    data, fits = rows_on(edges, weights, 10_000, 1), []
    name = "learned graph, 10000 × 1000"
    yield _timed(name, lambda: fits.append(mvgp.graphs.fit(data, per_year=100)), 150, calls=1)
    yield Row("its F1 score", f1_score(fits[0], edges), "", least=0.9)
    yield _memory()


def catalogue() -> Iterator[Row]:
    edges, weights = scale_free(1, 1000)
    fit = mvgp.graphs.fit(rows_on(edges, weights, 10_000, 1), edges.astype(str), per_year=100)
    yield _timed("catalogue, 1,000 years of 100 rows", lambda: fit.catalogue(1000), 20, calls=1)
    yield _memory()


def recovery() -> Iterator[Row]:
    for dim, n, seeds in ((40, 5000, range(10, 20)), (500, 10_000, [10])):
        graphs = {seed: scale_free(seed, dim) for seed in seeds}
        scores = [f1_score(mvgp.graphs.fit(rows_on(*g, n, s)), g[0]) for s, g in graphs.items()]
        detail = f"the least of {len(scores)} was {min(scores):.3f}"
        yield Row(f"mean F1 score, {n} × {dim}", float(np.mean(scores)), "", 0.9, detail=detail)


def coverage(samples: int = 100) -> Iterator[Row]:
    """On exactly Pareto rows, and on a law that is only attracted to the model."""
    warnings.simplefilter("ignore", mvgp.Finding)
    for rows, reach, quantile in itertools.product((pareto_rows, field_rows), (3, 1), (0.9, 0.97)):
        truth, covered, warned = mvgp.BrownResnick(grid(4), reach, 1.2), [], 0
        for seed in range(1000, 1000 + samples):
            data = rows(truth.gamma, 4000, seed)
            fit = mvgp.fit(data, truth, quantile=quantile, method="score", margins="empirical")
            ends = fit.conf_int()
            covered.append((ends.lower < [reach, 1.2]) & (ends.upper > [reach, 1.2]))
            warned += any(finding.code == "threshold-bias" for finding in fit.findings)
        shares = 100 * np.mean(covered, axis=0)
        name = f"95% score intervals on ranks, {rows.__name__}, range {reach}, quantile {quantile}"
        detail = (
            f"range {shares[0]:.0f}%, smoothness {shares[1]:.0f}%; {warned} of {samples} warned"
        )
        yield Row(name, shares.min(), "%", 90, detail=detail)


def nested() -> Iterator[Row]:
    code = (
        "import time, numpy as np, mvgp_jax as mvgp\n"
        "from benchmarks.many_sites import in_clusters\n"
        "print(mvgp.fit(in_clusters(), 'nested-logistic').converged, time.process_time())"
    )
    wall, _, output = new_process(code)
    converged, cpu = output.split()
    detail = f"{float(cpu):.3g} s of CPU; converged: {converged}"
    yield Row("nested fit, 5000 × 50, in a new process", wall, "s", most=60, detail=detail)


def in_clusters(n: int = 5000) -> np.ndarray:
    """Ten clusters of five columns, each an exponential plus noise at three levels."""
    rng = np.random.default_rng(0)
    clusters = np.repeat(rng.gumbel(0, 0.4, (n, 10)), 5, axis=1)
    return rng.exponential(size=(n, 1)) + clusters + rng.gumbel(0, 0.3, (n, 50))


BENCHMARKS = (hundred, thousand, score, learned, catalogue, nested)

if __name__ == "__main__":
    asked = [part for part in (*BENCHMARKS, recovery, coverage) if part.__name__ in sys.argv[1:]]
    report(*asked or BENCHMARKS)
