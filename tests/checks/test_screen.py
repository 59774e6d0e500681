import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from benchmarks.tail_samples import gaussian, gaussian_survivor, logistic, student
from mvgp_jax.checks._screen import _surplus, tail_dependent, tail_independent
from mvgp_jax.data import as_table, block_maxima, delaware
from tests.support import read_data


def screen(data):
    return next(iter(tail_independent(as_table(data))), None)


def with_gaps(rng, u):
    return np.where(rng.uniform(size=u.shape) < [0.4, 0.1], np.nan, u)


CASES = {
    "Gaussian": (lambda rng: gaussian(rng, 0.3, 5000), 0.9, 1),
    "independent": (lambda rng: gaussian(rng, 0.0, 5000), 0.9, 1),
    "opposed": (lambda rng: gaussian(rng, -0.7, 5000), 0.9, 1),
    "Gaussian with gaps": (lambda rng: with_gaps(rng, gaussian(rng, 0.3, 15_000)), 0.9, 1),
    "logistic": (lambda rng: logistic(rng, 2, 5000), 0, 0.05),
    "weak logistic": (lambda rng: logistic(rng, 1.2, 5000), 0, 0.05),
    "Student in four": (lambda rng: student(rng, 0.5, 5000, 4), 0, 0.1),
    "Gaussian in four": (lambda rng: gaussian(rng, 0.3, 5000, 4), 0.9, 1),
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
    finding = screen(data)
    message = finding.message
    assert finding.code == "tail-independent" and "rain" in finding.columns
    assert message.startswith("columns 'rain' and ")
    assert "2 of the 3 pairs" in message
    assert "mvgp.residual.fit" in message
    assert screen(1e6 * data.iloc[::-1, ::-1]).message == message


@pytest.mark.filterwarnings("error")
def test_silent_without_evidence():
    u = gaussian(np.random.default_rng(0), 0.0, 4000)
    apart = np.where(np.arange(4000)[:, None] % 2 == [0, 1], u, np.nan)
    for data in (u[:50], apart, np.minimum(u, 0.5)):
        assert screen(data) is None
        assert not tail_dependent(as_table(data))


def test_silent_on_the_delaware():
    assert screen(block_maxima(delaware(), "7D")) is None


@pytest.mark.parametrize("name", ["wavesurge.csv", "lossalae.csv"])
def test_silent_on_the_textbook_data(name):
    assert screen(read_data(name).iloc[:, :2]) is None


def test_fit_passes_the_warning_on():
    with pytest.warns(UserWarning, match="look tail independent.*mvgp.residual.fit"):
        mvgp.fit(gaussian(np.random.default_rng(0), 0.2, 10_000), margins="empirical")


DEPENDENCE_CASES = {
    "t in four columns": (lambda rng: student(rng, 0.5, 5000, 4), 0.9, 1),
    "logistic with gaps": (lambda rng: with_gaps(rng, logistic(rng, 1.5, 5000)), 0.9, 1),
    "logistic with dry days": (lambda rng: np.maximum(logistic(rng, 1.5, 5000), 0.6), 0.9, 1),
    "Gaussian": (lambda rng: gaussian(rng, 0.7, 2000, 6), 0, 0.06),
    "opposed": (lambda rng: gaussian(rng, -0.7, 2000), 0, 0.06),
    "Gaussian with gaps": (lambda rng: with_gaps(rng, gaussian(rng, 0.5, 5000)), 0, 0.06),
    "Gaussian with ties": (lambda rng: np.floor(-np.log(1 - gaussian(rng, 0.5, 5000))), 0, 0.06),
    "inverted logistic": (lambda rng: 1 - logistic(rng, 2, 5000), 0, 0.06),
}


@pytest.mark.parametrize("case", DEPENDENCE_CASES)
def test_rate_of_the_tail_dependent(case):
    draw, least, most = DEPENDENCE_CASES[case]
    rng = np.random.default_rng(0)
    found = [bool(tail_dependent(as_table(draw(rng)))) for _ in range(100)]
    assert least <= np.mean(found) <= most


def test_mixed_columns_draw_each_warning_for_its_own_pair():
    rng = np.random.default_rng(0)
    values = np.column_stack([logistic(rng, 2, 5000), rng.uniform(size=5000)])
    table = as_table(pd.DataFrame(values, columns=["tide", "surge", "rain"]))
    assert tail_dependent(table)[0].columns == ("surge", "tide")
    assert "rain" in tail_independent(table)[0].columns


def test_the_gaussian_count_agrees_with_quadrature():
    u = gaussian(np.random.default_rng(0), 0.6, 4900)
    both = np.mean((u > np.median(u, axis=0)).all(axis=1))
    rho = np.sin(2 * np.pi * (both - 0.25))  # Sheppard's formula
    surplus = _surplus(as_table(u))
    expected = 4900 * gaussian_survivor(rho, 1 - surplus.quantile, 1 - surplus.quantile)
    assert surplus.expected[0] == pytest.approx(expected, rel=0.02)


def test_residual_fit_warns_of_tail_dependence_and_its_advice_is_better():
    u, p = logistic(np.random.default_rng(0), 1.3, 5000), 1e-5
    with pytest.warns(mvgp.ModelWarning) as caught:
        rays = mvgp.residual.fit(u, margins="uniform")
    assert [warning.message.code for warning in caught] == ["tail-dependent"]
    truth = (2 - 2 ** (1 / 1.3)) * p
    assert rays.probability([1 - p] * 2, confidence=None).value < truth / 2
    advised = mvgp.fit(u, margins="uniform").probability([1 - p] * 2)
    assert advised.value == pytest.approx(truth, rel=0.3)
