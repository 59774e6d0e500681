"""`assess` and `fit` on real series: each is given half, and predicts the other half's count.

The event is that every column passes the given half's 0.98 quantile. The halves are alternate
years, or alternate runs of 50 rows without dates, and then change places.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

import mvgp_jax as mvgp
from benchmarks.harness import Row, data_path, read_data, report

_QUANTILE = 0.98


def _weekly(name: str, columns: list[str]) -> pd.DataFrame:
    return mvgp.block_maxima(mvgp.read_table(data_path(name))[columns], "7D")


def _series() -> Iterator[tuple[str, pd.DataFrame]]:
    yield "Delaware, weekly", mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    yield "Danube, weekly", _weekly("danube_daily.csv", ["s01", "s13", "s23", "s30"])
    yield "French wind, weekly", _weekly("frwind.csv", ["S1", "S2", "S3", "S4"])
    yield "Leeds air, weekly", _weekly("leeds_daily.csv", ["NO", "NO2", "PM10"])
    yield "wave and surge", read_data("wavesurge.csv")
    yield (
        "loss and expense",
        read_data("lossalae.csv")[["Loss", "ALAE"]].sample(frac=1, random_state=0),
    )
    yield "Marylebone air", read_data("marylebone_air.csv")[["nox", "pm10"]]
    yield "Leeds winter", read_data("leeds_winter.csv")[["NO", "NO2", "PM10"]]


def backtests() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    counts = []
    for name, data in _series():
        dated = isinstance(data.index, pd.DatetimeIndex)
        odd = (data.index.year if dated else np.arange(len(data)) // 50) % 2 == 1
        total = np.zeros(4)
        for half in (odd, ~odd):
            given, rest = data[half], data[~half].dropna().to_numpy()
            levels = given.quantile(_QUANTILE).to_numpy()
            own = {"per_year": data.attrs.get("per_year")}
            models = mvgp.assess(given, **own), mvgp.assess(given, vary={}, **own), mvgp.fit(given)
            expected = [
                len(rest) * model.probability(levels, confidence=None).value for model in models
            ]
            total += [np.sum((rest > levels).all(axis=1)), *expected]
        counts.append(total)
        detail = "observed {:.0f}; assess expects {:.1f}, with no season {:.1f}, fit {:.1f}".format(
            *total
        )
        yield Row(
            f"{name}: expected over observed", total[1] / max(total[0], 1), "×", detail=detail
        )
    observed, *expected = np.array(counts).T
    for name, own in zip(("assess", "assess with no season", "fit"), expected, strict=True):
        deviance = 2 * (
            stats.poisson(observed).logpmf(observed) - stats.poisson(own).logpmf(observed)
        )
        detail = f"too high in {np.sum(own > observed)} of {len(own)}"
        yield Row(f"{name}: Poisson deviance", deviance.sum(), "", detail=detail)


BENCHMARKS = (backtests,)

if __name__ == "__main__":
    report(*BENCHMARKS)
