import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from benchmarks.tail_samples import gaussian, logistic
from mvgp_jax.data import as_table, block_maxima, delaware
from mvgp_jax.empirical._screen import tail_independence_warning
from tests.support import read_data


def screen(data):
    return tail_independence_warning(as_table(data))


def with_gaps(rng, u):
    return np.where(rng.uniform(size=u.shape) < [0.4, 0.1], np.nan, u)


CASES = {
    "Gaussian": (lambda rng: gaussian(rng, 0.3, 5000), 0.9, 1),
    "independent": (lambda rng: gaussian(rng, 0.0, 5000), 0.9, 1),
    "opposed": (lambda rng: gaussian(rng, -0.7, 5000), 0.9, 1),
    "Gaussian with gaps": (lambda rng: with_gaps(rng, gaussian(rng, 0.3, 15_000)), 0.9, 1),
    "logistic": (lambda rng: logistic(rng, 2, 5000), 0, 0.05),
    "weak logistic": (lambda rng: logistic(rng, 1.2, 5000), 0, 0.05),
    "many columns": (lambda rng: logistic(rng, 1.3, 2000, 30), 0, 0.05),
    "logistic with gaps": (lambda rng: with_gaps(rng, logistic(rng, 1.3, 5000)), 0, 0.05),
    "logistic with ties": (
        lambda rng: np.floor(-np.log1p(-logistic(rng, 1.3, 5000)) * [1, 3]),
        0,
        0.05,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_rate(case):
    draw, least, most = CASES[case]
    rng = np.random.default_rng(0)
    assert least <= np.mean([screen(draw(rng)) is not None for _ in range(200)]) <= most


def test_names_the_pair_whatever_the_order():
    rng = np.random.default_rng(0)
    values = np.column_stack([logistic(rng, 2, 5000), rng.uniform(size=5000)])
    data = pd.DataFrame(values, columns=["tide", "surge", "rain"])
    message = screen(data)
    assert message.startswith("columns 'rain' and ")
    assert "2 of the 3 pairs" in message
    assert "mvgp.residual.fit" in message
    assert screen(1e6 * data.iloc[::-1, ::-1]) == message


@pytest.mark.filterwarnings("error")
def test_silent_without_evidence():
    u = gaussian(np.random.default_rng(0), 0.0, 4000)
    apart = np.where(np.arange(4000)[:, None] % 2 == [0, 1], u, np.nan)
    assert [screen(data) for data in (u[:50], apart, np.minimum(u, 0.5))] == [None] * 3


def test_silent_on_the_delaware():
    assert screen(block_maxima(delaware(), "7D")) is None


@pytest.mark.parametrize("name", ["wavesurge.csv", "lossalae.csv"])
def test_silent_on_the_textbook_data(name):
    assert screen(read_data(name).iloc[:, :2]) is None


def test_fit_passes_the_warning_on():
    with pytest.warns(UserWarning, match="look tail independent.*mvgp.residual.fit"):
        mvgp.fit(gaussian(np.random.default_rng(0), 0.2, 10_000), margins="empirical")
