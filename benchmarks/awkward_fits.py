"""A seeded sweep of awkward but legitimate fits. ``python -m benchmarks.awkward_fits [count]``.

Each must end in a converged fit whose numbers are finite or explained, in a fit that says why it
did not converge, or in one of the library's own error messages.
"""

import itertools
import re
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

import mvgp_jax as mvgp
from benchmarks.harness import Row, report
from benchmarks.simulated import gp_level, uniforms
from mvgp_jax.dependence import BY_NAME
from mvgp_jax.inference import METHODS as METHODS_BY_NAME

COUNT = int(sys.argv[1]) if __name__ == "__main__" and len(sys.argv) > 1 else 2100
MODELS, METHODS = tuple(BY_NAME), tuple(METHODS_BY_NAME)
MOST_ROWS = 2500


def case(seed: int) -> tuple[np.ndarray, dict[str, Any]]:
    """Data and options. The seed runs through every family with every method."""
    rng = np.random.default_rng(seed)
    model, method = list(itertools.product(MODELS, METHODS))[seed % (len(MODELS) * len(METHODS))]
    three = (
        model == "nested-logistic"
        or (model, method) == ("logistic", "censored")
        or method == "pairwise"
    )
    dim = 3 if three and method != "ledford-tawn" else 2
    n, lam = rng.choice([60, 200, 800, MOST_ROWS]), rng.choice([1.01, 1.1, 1.5, 3, 10, 100])
    p = 1 - uniforms(mvgp.Logistic(lam, dim), MOST_ROWS, seed)[:n]
    margins = rng.choice(["gp", "gp", "gp", "empirical", "gev", "gumbel", "uniform"])
    shapes = rng.choice([-0.8, -0.4, 0, 0.3, 1.5], dim)
    data = gp_level(-np.log1p(-p) if margins in ("gev", "gumbel") else p, shapes)
    if rng.random() < 0.3:  # ties: about ten distinct values in the top tenth
        step = (np.quantile(data, 0.99, axis=0) - np.quantile(data, 0.9, axis=0)) / 8
        data = np.round(data / step) * step
    data = (
        1 - p
        if margins == "uniform"
        else (data + rng.choice([0, 1e3])) * 10 ** rng.uniform(-9, 12, dim)
    )
    if rng.random() < 0.3:
        data[rng.random(data.shape) < 0.3] = np.nan
    joint = (
        margins == "gp" and method in METHODS[:2] and model in MODELS[::5] and rng.random() < 0.5
    )
    quantile = 0.7 if n < 100 else rng.choice([0.8, 0.9, 0.95])
    options = {"model": model, "method": method, "margins": str(margins), "quantile": quantile}
    return data, options | {"joint": bool(joint)}


def outcome(data: np.ndarray, options: dict[str, Any]) -> str:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            warnings.simplefilter("error", RuntimeWarning)
            fit = mvgp.fit(data, **options)
            if not fit.converged:
                return f"not converged: {re.sub(r'[0-9]+', '#', fit.notes[0])[26:90]}"
            estimate = fit.probability(
                np.nanquantile(data, 0.985, axis=0) if fit.n_dropped == 0 else fit.thresholds
            )
    except Exception as error:
        ours = "mvgp_jax" in traceback.extract_tb(error.__traceback__)[-1].filename
        cause = re.sub(r"\(.*\)|'.*'|[-+.e0-9]*[0-9]", "#", str(error))[:60]
        return (
            f"refused: {cause}" if ours and type(error) is ValueError else f"FAULT: {error!r:.100}"
        )
    silent = [label for label, error in fit.stderr.items() if not np.isfinite(error)]
    explained = {*fit.on_boundary, *fit.unidentified}
    short_tail = any("no valid standard errors" in note for note in fit.notes)
    if set(silent) - explained and not short_tail:
        return "FAULT: an unexplained missing error"
    if not np.isfinite([fit.loglik, *fit.params, *estimate]).all():
        return "FAULT: a result that is not finite"
    return "converged"


def sweep() -> Iterator[Row]:
    outcomes, slowest = Counter[str](), 0.0
    for seed in range(COUNT):
        data, options = case(seed)
        start = time.perf_counter()
        result = outcome(data, options)
        slowest = max(slowest, time.perf_counter() - start)
        outcomes[result] += 1
        if not result.startswith(("converged", "refused")):
            print(seed, options, result, file=sys.stderr, flush=True)
    for result, count in outcomes.most_common():
        yield Row(result, count, "fits")
    faults = sum(count for result, count in outcomes.items() if result.startswith("FAULT"))
    yield Row(
        f"faults in {COUNT} awkward fits",
        faults,
        "",
        most=0,
        detail=f"slowest {slowest:.0f} s, compiling",
    )


BENCHMARKS = (sweep,)

if __name__ == "__main__":
    report(*BENCHMARKS)
