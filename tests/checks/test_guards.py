"""The warnings about data and thresholds, by every way to fit, and where their advice leads."""

import contextlib
import functools
import warnings

import numpy as np
import pytest

import mvgp_jax as mvgp
from benchmarks.tail_samples import logistic
from mvgp_jax import checks
from mvgp_jax.data import as_table
from tests.support import data_path, logistic_uniforms, weekly

PAIR = ["flat_brook", "trenton"]
SAMPLER = {"algorithm": "svi", "progress": False}
WAYS = {
    "fit": mvgp.fit,
    "fit_many": lambda data, **options: mvgp.fit_many([data, data], **options),
    "bayes": lambda data, **options: mvgp.bayes.sample(data, **options, **SAMPLER),
    "residual": mvgp.residual.fit,
    "conditional": functools.partial(mvgp.conditional.fit, dependence_quantile=0.9),
    "copula": mvgp.copulas.fit,
}


@contextlib.contextmanager
def codes():
    found = set()
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield found
    found.update(getattr(warning.message, "code", None) for warning in caught)


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_every_way_to_fit_has_the_guards(way):
    daily = mvgp.datasets.delaware()[PAIR].iloc[:4000].sample(frac=1, random_state=0)
    daily.iloc[7, 0] = 9.97e36
    with codes() as found:
        WAYS[way](daily, quantile=0.95)
    assert {"clustered", "fill-value"} <= found
    with codes() as found:
        WAYS[way](weekly()[PAIR].iloc[:1000], quantile=0.05)
    assert "low-quantile" in found and not {"clustered", "fill-value"} & found


def test_a_finding_points_at_the_users_line():
    with pytest.warns(mvgp.DataWarning) as caught:
        mvgp.threshold_stability(mvgp.datasets.delaware()[PAIR].iloc[:4000], quantiles=[0.9, 0.95])
    assert [(w.filename, w.message.code) for w in caught] == [(__file__, "clustered")]


def test_declustering_gives_the_period_that_the_record_shows():
    daily, levels = mvgp.read_table(data_path("danube_daily.csv"))[["s01", "s13"]], [4000, 2500]
    events = mvgp.decluster(daily, "7D")
    with codes() as found:
        period = mvgp.fit(events, threshold=events.attrs["thresholds"]).return_period(levels)
    assert period.lower < 51 / (events > levels).all(axis=1).sum() < period.upper
    assert not {"clustered", "coincidences"} & found


def test_independent_or_sorted_rows_are_not_clustered():
    rng = np.random.default_rng(0)
    for rows in (60, 500, 5000):
        for _ in range(100):
            table = as_table(logistic(rng, 2, rows), per_year=10, quiet=True)
            assert checks.any_fit(table, np.array([0.9, 0.9]), 0.9) == []
    by_size = as_table(table.values[np.argsort(table.values[:, 0])], per_year=10)
    assert checks.any_fit(by_size, np.array([0.9, 0.9]), 0.9) == []


@pytest.mark.parametrize(
    ("draw", "quantile", "least", "most"),
    [
        (lambda rng: rng.random((80, 2)), 0.5, 0.95, 1),
        (lambda rng: logistic(rng, 1.3, 5000, 4), 0.95, 0.85, 1),
        (lambda rng: logistic(rng, 3, 2000), 0.95, 0, 0.05),
        (lambda rng: logistic_uniforms(rng, 50_000, 2, 2.0), 0.95, 0, 0.1),
    ],
    ids=["independent years", "weak and wide", "strong", "exactly GP"],
)
def test_how_often_coincidences_are_warned_of(draw, quantile, least, most):
    rng = np.random.default_rng(1)
    tables = [as_table(draw(rng), quiet=True) for _ in range(60)]
    found = [checks.coincidences(table, table.thresholds(quantile, None, 0)) for table in tables]
    assert least <= np.mean(list(map(bool, found))) <= most


def test_the_advice_on_coincidences_removes_the_bias():
    years = np.random.default_rng(2).gumbel(size=(40, 80, 2))
    with codes() as found:
        naive = mvgp.fit_many(years, margins="empirical", quantile=0.5)
    assert "coincidences" in found and naive["lam"].median() > 1.3
    with codes() as found:
        advised = mvgp.fit_many(years, margins="empirical", quantile=0.5, method="ledford-tawn")
    assert "coincidences" not in found and advised["lam"].median() < 1.05


def test_the_advice_for_annual_maxima_gives_the_right_period():
    level, periods = -np.log(-np.log(0.99)), []
    for years in np.random.default_rng(3).gumbel(size=(15, 80, 2)):
        with codes():
            fit = mvgp.fit(years, margins="gumbel", quantile=0.5, method="ledford-tawn", per_year=1)
        periods.append(fit.return_period([level, level]))
    value, lower, upper = np.array(periods).T
    assert 2000 < np.median(value) < 20_000 and np.mean((lower < 1e4) & (upper > 1e4)) > 0.8


def test_blocks_of_the_other_tail():
    minima = mvgp.block_maxima(mvgp.datasets.delaware()[PAIR], "90D", tail={"trenton": "lower"})
    with codes() as found:
        fit = mvgp.fit(minima, quantile=0.85)
    assert [f.columns for f in fit.findings if f.code == "other-tail"] == [("trenton",)]
    with codes() as found:
        mvgp.fit(minima, quantile=0.85, tail={"trenton": "lower"})
    assert "other-tail" not in found
