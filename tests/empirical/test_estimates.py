import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import rankdata

import mvgp_jax as mvgp
from mvgp_jax.empirical import madogram, pickands, stdf
from tests.support import read_data, reference

TOY = np.column_stack(
    [
        [0.2, 1.5, 0.7, 3.1, 2.2, 0.4, 4.0, 1.1, 2.7, 0.9, 3.5, 1.9],
        [0.5, 2.4, 0.3, 2.0, 3.9, 1.8, 3.3, 0.9, 1.2, 2.9, 3.6, 0.1],
    ]
)


def tied(n=200, dim=3):
    rng = np.random.default_rng(0)
    return np.round(rng.normal(size=(n, dim)) + rng.normal(size=(n, 1)), 1)


def max_linear(n):
    """Max-stable, with ``ℓ(w) = (max w + Σ w) / 2``."""
    shocks = 1 / np.random.default_rng(0).exponential(size=(n, 4))
    return np.maximum(shocks[:, :1], shocks[:, 1:])


def test_values_by_counting():
    assert_allclose(stdf(TOY, [[0.5, 0.5], [1, 1]], 4), [0.75, 1.5])
    assert stdf(TOY, [0.5, 0.5], 5) == 0.8
    assert_allclose(madogram(TOY, [0, 0.3, 0.5, 1], 2), [1, 0.8919097906, 0.75, 1])
    assert madogram(TOY, [0.7, 0.3], 2, weights=True) == pytest.approx(0.8919097906)


def test_stdf_path_matches_whole_number_arithmetic():
    data, sizes = tied(), np.arange(1, 101)
    tenths = np.array([[1, 7, 3], [0, 11, 0], [0, 0, 0], [20, 6, 14]])
    depths = 10 * (len(data) - rankdata(data, axis=0))
    expected = [[(depths < k * x).any(axis=1).sum() / k for x in tenths] for k in sizes]
    assert_allclose(stdf(data, tenths * 0.1, sizes), expected)


@pytest.mark.parametrize("sliding", [False, True])
def test_madogram_path_matches_its_definition(sliding):
    data, weights, sizes = tied(), np.array([0.2, 0.5, 0.3]), [1, 2, 7, 13]
    for size, found in zip(sizes, madogram(data, weights, sizes, sliding=sliding), strict=True):
        starts = range(0, len(data) - size + 1, 1 if sliding else size)
        u = rankdata([data[i : i + size].max(axis=0) for i in starts], axis=0) / (len(starts) + 1)
        mean = (u ** (1 / weights)).max(axis=1).mean()
        assert found == pytest.approx(mean / (1 - mean))


def test_every_estimator_finds_a_known_function():
    data, w = max_linear(40_000), np.array([[0.2, 0.5, 0.3], [0.5, 0.5, 0.0]])
    estimates = [stdf(data, w, 2000), madogram(data, w, 5), pickands(data, w)]
    estimates += [madogram(data, w, 5, sliding=True), pickands(data, w, method="pickands")]
    assert_allclose(estimates, np.full((5, 2), 0.75), atol=0.03)


def test_bias_correction():
    # For independent columns the mean at (1, 1) is 2 − k/n, and the bias is exactly of order −1.
    data = np.random.default_rng(0).random((100_000, 2))
    assert stdf(data, [1, 1], 30_000) == pytest.approx(1.7, abs=0.01)
    assert stdf(data, [1, 1], 30_000, correct_bias=True) == pytest.approx(2, abs=0.02)
    too_little = (2 - 0.12 - 0.16 * 1.7) / 0.84
    assert stdf(data, [1, 1], 30_000, correct_bias=True, rho=-2) == pytest.approx(
        too_little, abs=0.02
    )


def test_agreement_with_evd():
    cases = [
        case for case in reference("evd")["abvnonpar"] if case["method"] in ("cfg", "pickands")
    ]
    columns = {"wavesurge.csv": ["wave", "surge"], "lossalae.csv": ["Loss", "ALAE"]}
    columns |= {"fox.csv": ["berlin", "wright"], "sealevel.csv": ["dover", "harwich"]}
    assert len(cases) == 8
    for case in cases:
        data = read_data(case["data"])[columns[case["data"]]]
        found = pickands(data, 1 - np.array(case["t"]), method=case["method"])
        assert_allclose(found, case["result"], rtol=1e-12)


@pytest.mark.filterwarnings("ignore::mvgp_jax.DataWarning")
def test_clipping():
    opposed = np.column_stack([np.arange(40.0), -np.arange(40.0)])
    assert madogram(opposed, 0.5, 1) > 1 and pickands(opposed, 0.5, clip=False) > 1
    assert madogram(opposed, 0.5, 1, clip=True) == pickands(opposed, 0.5) == 1


@pytest.mark.filterwarnings("ignore::mvgp_jax.DataWarning")
def test_missing_values_units_and_column_order():
    data, w = tied(), np.array([0.2, 0.5, 0.3])
    gappy = pd.DataFrame(np.insert(data, [3, 50], [[np.nan, 99, 99], [99, 99, np.nan]], axis=0))
    assert stdf(gappy, w, 40) == stdf(data, w, 40)
    assert madogram(gappy, w, 4) == madogram(data, w, 4)
    for order in map(list, itertools.permutations(range(3))):
        other = np.exp(data[:, order])
        assert stdf(other, w[order], 40) == stdf(data, w, 40)
        assert pickands(other, w[order]) == pytest.approx(pickands(data, w))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stdf(TOY, [1, 1], 13), "between 1 and 12"),
        (lambda: stdf(TOY, [3, 1], 5), "between 1 and 4"),
        (lambda: stdf(TOY, [1, 1], [3, 0]), "got 0"),
        (lambda: stdf(TOY, [1, 1], 2.5), "whole number"),
        (lambda: stdf(TOY, [1, 1], True), "whole number"),
        (lambda: stdf(TOY, [1, -1], 2), "not negative"),
        (lambda: stdf(TOY, [1, 1, 1], 2), "last axis"),
        (lambda: stdf(TOY, [1, 1], 2, rho=-1), "needs correct_bias"),
        (lambda: stdf(TOY, [1, 1], 2, correct_bias=True, rho=0), "negative number"),
        (lambda: madogram(TOY, 0.5, 7), "two blocks"),
        (lambda: madogram(TOY, 1.5, 2), "between 0 and 1"),
        (lambda: madogram(tied(), 0.5, 2), "3 weights"),
        (lambda: pickands(TOY, 0.5, method="tdo"), "method must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("estimate", [pickands, lambda *given, **more: madogram(*given, 2, **more)])
def test_two_numbers_that_sum_to_one(estimate):
    with pytest.warns(mvgp.DataWarning) as caught:
        assert estimate(TOY, [0.25, 0.75]) == estimate(TOY, 0.75)
    assert [each.message.code for each in caught] == ["ambiguous-points"]
    both = [estimate(TOY, 0.25), estimate(TOY, 0.75)]
    assert estimate(TOY, [0.25, 0.75], weights=False).tolist() == both
    with pytest.raises(ValueError, match="sum to 1"):
        estimate(TOY, [0.25, 0.7], weights=True)
