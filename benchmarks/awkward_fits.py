"""A seeded sweep of awkward but legitimate fits: ``python -m benchmarks.awkward_fits``.

Each must end in a converged fit whose numbers are finite or explained, in a fit that says why it
did not converge, or in one of the library's own error messages. Refusals do not count as fits.
Tables have few shapes, so that little of the time is compiling.
"""

import argparse
import faulthandler
import functools
import itertools
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import ndtr

import mvgp_jax as mvgp
from benchmarks.harness import Row, report
from benchmarks.simulated import gp_level, uniforms
from mvgp_jax.dependence import BY_NAME
from mvgp_jax.inference import METHODS

Case = tuple[pd.DataFrame, dict[str, Any]]

MOST_ROWS = 2000
HANG_SECONDS = 600
_PACKAGE = Path(mvgp.__file__).parent
_PAIRS = [
    *itertools.product(BY_NAME, ["censored"]),
    *itertools.product(sorted(set(BY_NAME) - {"nested-logistic", "extremal-t"}), ["ledford-tawn"]),
    *itertools.product(["logistic", "husler-reiss"], list(METHODS)[2:]),
    ("asymmetric-logistic", "angular"),
    ("dirichlet", "pickands"),
    ("extremal-t", "pairwise"),
    ("nested-logistic", "angular"),
]
# These take a few hundredths of a second each, and so can be tried most often.
_QUICK_PAIRS = [
    *itertools.product(["logistic", "asymmetric-logistic", "bilogistic"], ["censored"]),
    *itertools.product(
        ["logistic", "husler-reiss", "asymmetric-negative-logistic", "negative-bilogistic"],
        ["ledford-tawn"],
    ),
    *itertools.product(["logistic"], ["pairwise", "pickands", "score"]),
]


def tail_chances(rng: Generator, rows: int, dim: int) -> np.ndarray:
    """From near independence to near equality; a quarter are normal, which no family here is."""
    if rng.random() < 0.25:
        rho = rng.choice([-0.5, 0.0, 0.5, 0.95, 0.999])
        loadings = np.sqrt(abs(rho)) * np.append(np.sign(rho), np.ones(dim - 1))
        noise = np.sqrt(1 - abs(rho)) * rng.normal(size=(rows, dim))
        return ndtr(rng.normal(size=(rows, 1)) * loadings + noise)
    family = mvgp.Logistic(rng.choice([1.01, 1.1, 1.5, 3, 10, 100]), dim)
    return 1 - uniforms(family, MOST_ROWS, int(rng.integers(2**31)))[:rows]


def table(rng: Generator, dim: int, kinds: list[str], fewest: int = 80) -> Case:
    """Short and heavy tails, ties, gaps, lower tails, and units from 1e-9 to 1e12."""
    rows, margins = max(rng.choice([80, 200, 800, MOST_ROWS]), fewest), str(rng.choice(kinds))
    p, shapes = tail_chances(rng, rows, dim), rng.choice([-0.8, -0.4, 0, 0.3, 1.5], dim)
    data = gp_level(-np.log1p(-p) if margins in ("gev", "gumbel") else p, shapes)
    if rng.random() < 0.3:  # about ten distinct values in the top tenth
        step = (np.quantile(data, 0.99, axis=0) - np.quantile(data, 0.9, axis=0)) / 8
        data = np.round(data / step) * step
    data = (data + rng.choice([0, 1e3])) * 10 ** rng.uniform(-9, 12, dim)
    options: dict[str, Any] = {"margins": margins}
    if margins == "uniform":
        data = 1 - p
    elif rng.random() < 0.15:
        data, options["tail"] = -data, "lower"
    if rng.random() < 0.3:
        data[rng.random(data.shape) < 0.6 / dim] = np.nan
    options["quantile"] = rng.choice(
        [q for q in (0.7, 0.8, 0.9, 0.95) if 19 < rows * (1 - q) < 300]
    )
    return pd.DataFrame(data, columns=list("abcdef"[:dim])), options


def family_case(pairs: list[tuple[str, str]], rng: Generator, turn: int) -> Case:
    model, method = pairs[turn % len(pairs)]
    three = model == "nested-logistic" or method in ("pairwise", "score")
    three |= (model, method) in (("logistic", "censored"), ("husler-reiss", "censored"))
    kinds = ["gp", "gp", "gp", "empirical", "gev", "gumbel", "uniform"]
    data, options = table(rng, 2 + three, kinds)
    can_be_joint = (model, method, options["margins"]) == ("logistic", "ledford-tawn", "gp")
    joint = can_be_joint and rng.random() < 0.5
    return data, options | {"model": model, "method": method, "joint": bool(joint)}


def covariate_case(rng: Generator, turn: int) -> Case:
    data, options = table(rng, 2, ["gp"], fewest=800)
    x = [rng.normal(size=len(data)), rng.random(len(data)) < 0.2, rng.pareto(1.5, len(data))]
    covariate = (rng.choice([0, 2000]) + x[rng.integers(3)]) * 10 ** rng.uniform(-6, 6)
    data.index = pd.date_range("1980-01-01", periods=len(data), freq="7D")
    wave = np.cos(2 * np.pi * data.index.day_of_year.to_numpy() / 365)[:, None]
    data += rng.choice([0, 0.5, 3]) * wave * (data.quantile(0.9) - data.median()).to_numpy()
    vary = [None, {"threshold": "season", "scale": "x"}, {"rate": "time + x"}, {"lam": "x"}]
    chosen = {"covariates": pd.DataFrame({"x": covariate}, data.index), "vary": vary[turn % 4]}
    return data, options | chosen


def plain_case(dims: list[int], choices: dict[str, list[Any]]) -> Callable[[Generator, int], Case]:
    def case(rng: Generator, turn: int) -> Case:
        data, options = table(rng, dims[turn % len(dims)], ["gp", "gp", "empirical"], fewest=200)
        return data, options | {name: own[rng.integers(len(own))] for name, own in choices.items()}

    return case


def _assess(data: pd.DataFrame, quantile: float, **options: Any) -> Any:
    return mvgp.assess(data, **options)


#: How to fit, how to make a case, and how many fits there are to be.
KINDS: dict[str, tuple[Callable[..., Any], Callable[[Generator, int], Case], int]] = {
    "every-family": (mvgp.fit, functools.partial(family_case, _PAIRS), 200),
    "covariates": (mvgp.fit, covariate_case, 400),
    "assess": (_assess, plain_case([2, 2, 2, 3], {}), 400),
    "conditional": (mvgp.conditional.fit, plain_case([2], {"constrained": [True, False]}), 300),
    "graphs": (mvgp.graphs.fit, plain_case([5], {"graph": ["learn", "tree", "positive"]}), 300),
    "residual": (mvgp.residual.fit, plain_case([2], {"smooth": [True, False]}), 600),
    "quick-families": (mvgp.fit, functools.partial(family_case, _QUICK_PAIRS), 7800),
}


def judged(result: Any, data: pd.DataFrame, options: dict[str, Any], interval: bool) -> str:
    if not getattr(result, "converged", True):
        return "not converged, and says why" if result.findings else "FAULT: failed in silence"
    levels = data.iloc[:, :3].quantile(0.015 if "tail" in options else 0.985).to_dict()
    if not isinstance(result, mvgp.Fit):  # whose intervals would take many refits
        confidence = 0.95 if isinstance(result, mvgp.Assessment) else None
        estimate = result.probability(levels, confidence=confidence)
        numbers = [*(estimate if confidence else [estimate.value])]
        numbers += list(getattr(result, "params", []))
    else:
        thresholds = result.thresholds.to_dict()
        asked = thresholds if result.n_dropped else levels
        estimate = result.probability(asked, confidence=0.95 if interval else None)
        silent = set(result.stderr.index[~np.isfinite(result.stderr)])
        explained = {*result.on_boundary, *result.unidentified}
        if silent - explained and not any(f.code == "irregular-shape" for f in result.findings):
            return "FAULT: an unexplained missing error"
        at_limit = result.params.index.isin(result.on_boundary) & np.isinf(result.params)
        # A link takes a bound to infinity.
        numbers = [*result.params[~at_limit], *(estimate if interval else [estimate.value])]
        numbers += [result.loglik] * METHODS[options.get("method", "censored")]._has_likelihood
    return "converged" if np.isfinite(numbers).all() else "FAULT: a result that is not finite"


def outcome(
    fit: Callable[..., Any], data: pd.DataFrame, options: dict[str, Any], interval: bool
) -> str:
    result = None
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            warnings.simplefilter("error", RuntimeWarning)
            result = fit(data, **options)
            return judged(result, data, options, interval)
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(last.filename).stem}.{last.name}"
        ours = Path(last.filename).is_relative_to(_PACKAGE) and "raise" in (last.line or "")
        if ours and isinstance(error, ValueError):
            return f"{'refused' if result is None else 'fitted; question refused'} by {place}"
        return f"FAULT in {place}: {error!r:.100}"


def case_of(kind: str, turn: int) -> Case:
    return KINDS[kind][1](np.random.default_rng([list(KINDS).index(kind), turn]), turn)


def sweep(kinds: tuple[str, ...] = tuple(KINDS), share: float = 1.0) -> Iterator[Row]:
    total, faults, slowest = 0, 0, 0.0
    for kind in kinds:
        (fit, _, count), outcomes, fitted = KINDS[kind], Counter[str](), 0
        began = time.process_time()
        for turn in range(2 * count):
            (data, options), start = case_of(kind, turn), time.process_time()
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            # An interval costs several quick fits.
            result = outcome(fit, data, options, kind != "quick-families" or turn % 13 == 0)
            faulthandler.cancel_dump_traceback_later()
            slowest = max(slowest, time.process_time() - start)
            outcomes[result] += 1
            fitted += not result.startswith("refused")
            if result.startswith("FAULT"):
                faults += 1
                print(f"case_of({kind!r}, {turn}): {result}", file=sys.stderr, flush=True)
            if fitted >= share * count:
                break
        total += fitted
        for result, times in outcomes.most_common():
            yield Row(f"{kind}: {result}", times, "tables")
        yield Row(f"{kind}: processor time", time.process_time() - began, "s")
    wanted = share * sum(KINDS[kind][2] for kind in kinds)
    yield Row("awkward fits that were not refused", total, "", least=wanted)
    yield Row("faults", faults, "", most=0, detail=f"slowest {slowest:.0f} s, with compiling")


BENCHMARKS = (sweep,)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of fits")
    chosen = parser.parse_args()
    report(functools.partial(sweep, tuple(chosen.only), chosen.share))
