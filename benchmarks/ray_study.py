"""The simulation study of Wadsworth and Tawn (2013), section 5.3.

The paper gives only figures. The reference rows come from an independent rerun of its design,
with 2000 replicates.
"""

import warnings
from collections.abc import Iterator

import jax
import numpy as np
from numpy.typing import NDArray
from tqdm import trange

import mvgp_jax as mvgp
from mvgp_jax.numerics.program import Program
from mvgp_jax.residual._rays import Rays

from .harness import Row, report

ROWS, REPLICATES, REFERENCE_REPLICATES = 5000, 2000, 2000
# The slower estimators see only the paper's own number of replicates.
FULL_REPLICATES = 500
OMEGA = np.arange(10, 0, -1) / 20
CORNERS = 1.5 * np.log(ROWS) * np.column_stack([OMEGA / (1 - OMEGA), np.ones(10)])
LAWS = {
    "normal": mvgp.residual.Gaussian(0.5),
    "inverted logistic": mvgp.residual.InvertedExtremeValue(mvgp.Logistic(-1 / np.log2(0.75), 2)),
}
# fmt: off
REFERENCE = {
    "normal": {
        "mean λ": [.712, .715, .723, .739, .759, .786, .819, .858, .901, .949],
        "RMSE, ray": [.91, .79, .71, .64, .59, .54, .51, .48, .47, .47],
        "RMSE, ray on ranks": [.79, .68, .58, .49, .41, .33, .26, .19, .125, .081],
        "share too high, ray": [.24, .26, .30, .32, .36, .38, .42, .46, .48, .51],
        "share zero, ledford-tawn": [0, 0, 0, 0, .03, .38, .71, .87, .94, .97],
    },
    "inverted logistic": {
        "mean λ": [.667, .671, .686, .709, .739, .773, .814, .858, .904, .953],
        "RMSE, ray": [.65, .58, .55, .51, .49, .48, .47, .46, .46, .46],
        "RMSE, ray on ranks": [.45, .40, .34, .28, .22, .16, .13, .099, .077, .068],
        "share too high, ray": [.505] * 10,
        "share zero, ledford-tawn": [0, 0, 0, 0, .03, .38, .71, .87, .94, .97],
    },
}
# fmt: on


def _draw(law: mvgp.residual.Law, seed: NDArray) -> tuple[jax.Array, jax.Array]:
    return law.sample(jax.random.key(seed), ROWS), law.log_survivor(CORNERS)


def _estimates(x: NDArray, full: bool) -> dict[str, NDArray]:
    """λ, and the logarithm of each estimate of the probability of each corner."""
    raw = mvgp.residual.fit(-np.expm1(-x), margins="uniform", repair=False)
    choices = {"ray": (raw, "ray")}
    if full:
        choices |= {method: (raw, method) for method in ("ledford-tawn", "heffernan-tawn")}
        choices["ray repaired"] = mvgp.residual.fit(-np.expm1(-x), margins="uniform"), "ray"
    estimates = {
        name: np.log([
            fit.probability(levels, method=method, confidence=None).value
            for levels in -np.expm1(-CORNERS)
        ])
        for name, (fit, method) in choices.items()
    }  # fmt: skip
    # The corners are past the record, which `fit` refuses for ranks.
    ranked = Rays(-np.log(((-x.T).argsort().argsort() + 1) / (ROWS + 1)), 0.9, repair=False)
    estimates["ray on ranks"] = np.array([ranked.along_ray(c).log_value for c in CORNERS])
    return estimates | {"λ": raw.adf(OMEGA)}


def _summaries(
    runs: list[dict[str, NDArray]], truth: NDArray
) -> dict[str, tuple[NDArray, NDArray, int]]:
    """Each figure on each ray, the spread of one replicate, and the number of replicates."""
    rates = np.array([run["λ"] for run in runs])
    figures = {"mean λ": (rates.mean(axis=0), rates.std(axis=0), len(rates))}
    for name in list(runs[0])[:-1]:
        errors = np.array([run[name] for run in runs if name in run]) - truth
        squares = np.ma.masked_invalid(errors) ** 2
        rmse = np.sqrt(squares.mean(axis=0)).filled(np.nan)
        figures[f"RMSE, {name}"] = rmse, squares.std(axis=0) / (2 * rmse), len(errors)
        for label, flags in (("too high", errors > 0), ("zero", np.isinf(errors))):
            figures[f"share {label}, {name}"] = flags.mean(axis=0), flags.std(axis=0), len(errors)
    return figures


def study() -> Iterator[Row]:
    draw = Program(_draw)
    for name, law in LAWS.items():
        with warnings.catch_warnings(action="ignore"):  # of empty counts, which are tallied
            seeds = trange(REPLICATES, desc=name, leave=False, disable=None)
            runs = [
                _estimates(draw(law, np.int64(seed))[0], seed < FULL_REPLICATES) for seed in seeds
            ]
        for figure, (values, spread, count) in _summaries(runs, draw(law, np.int64(0))[1]).items():
            detail = "ω = 0.5 to 0.05: " + " ".join(f"{value:.3f}" for value in values)
            if figure in REFERENCE[name]:
                rounding = 0.001 if figure == "mean λ" else 0.01
                variance = spread**2 * (1 / count + 1 / REFERENCE_REPLICATES) + rounding**2 / 12
                gap = np.max(np.abs(values - REFERENCE[name][figure]) / np.sqrt(variance))
                unit = "standard errors from the reference at most"
                yield Row(f"{name}: {figure}", gap, unit, most=3, detail=detail)
            elif figure.startswith("RMSE") or figure == "share zero, heffernan-tawn":
                yield Row(f"{name}: {figure}", values[0], "on the diagonal", detail=detail)


BENCHMARKS = (study,)

if __name__ == "__main__":
    report(*BENCHMARKS)
