"""Comparing fits, sweeping thresholds, and fitting many data sets."""

import numpy as np
import pytest
from scipy import stats

import mvgp_jax as mvgp
from tests.support import logistic_uniforms, weekly, with_gp_tails

pytestmark = pytest.mark.filterwarnings("error")

PAIR = with_gp_tails(logistic_uniforms(0, 3000, 2, 2.0))


def test_compare_ranks_and_tests_the_logistic_family_within_the_nested():
    logistic, nested = mvgp.fit(weekly()), mvgp.fit(weekly(), "nested-logistic")
    table = mvgp.compare(logistic, nested)
    assert table.index.tolist() == ["NestedLogistic", "Logistic"]
    assert table["bic"].iloc[1] == pytest.approx(9 * np.log(327) - 2 * logistic.loglik)
    assert table["delta_aic"].tolist() == [0, pytest.approx(logistic.aic - nested.aic)]
    best = table.iloc[0]
    assert (best["versus"], best["df"]) == ("Logistic", 2)
    mixture = (stats.chi2.sf(best["lr"], 1) + stats.chi2.sf(best["lr"], 2)) / 2
    assert best["pvalue"] == pytest.approx(mixture, abs=0)


@pytest.mark.slow
def test_a_boundary_halves_the_p_value():
    data = logistic_uniforms(0, 3000, 2, 2.0)
    data[::4, 0] = np.random.default_rng(0).permutation(data[::4, 0])
    options = {"model": "asymmetric-logistic", "method": "ledford-tawn", "joint": True}
    free = mvgp.fit(with_gp_tails(data), **options)
    for value, share in ((1.0, 0.5), (0.9, 1.0)):
        held = mvgp.fit(with_gp_tails(data), fixed={"psi[a]": value}, **options)
        row = mvgp.compare({"free": free, "held": held}).loc["free"]
        assert row["lr"] == pytest.approx(2 * (free.loglik - held.loglik))
        assert row["pvalue"] == pytest.approx(share * stats.chi2.sf(row["lr"], 1), abs=0)


@pytest.mark.slow
def test_the_ratio_test_holds_its_level_with_fitted_margins():
    pvalues = []
    for seed in range(600):
        data = with_gp_tails(logistic_uniforms(seed, 3000, 2, 3.0))
        fits = [mvgp.fit(data, margins="empirical", fixed=fixed) for fixed in (None, {"lam": 3.0})]
        pvalues.append(mvgp.compare(fits)["pvalue"].max())
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PAIR, {"quantile": 0.9}, "different thresholds"),
        (PAIR, {"method": "pairwise"}, "different methods"),
        (PAIR, {"margins": "empirical"}, "different margins"),
        (PAIR.assign(b=2 * PAIR["b"]), {}, "different data"),
    ],
)
def test_compare_refuses_unlike_likelihoods(data, options, message):
    with pytest.raises(ValueError, match=message):
        mvgp.compare(mvgp.fit(PAIR), mvgp.fit(data, **options))


def test_threshold_stability_survives_a_bad_threshold():
    with pytest.warns(UserWarning, match="1 of 3 fits failed"):
        table = mvgp.threshold_stability(PAIR, quantiles=[0.9, 0.9995, 0.95])
    assert table["status"].tolist() == ["converged", "failed", "converged"]
    assert "too few exceedances" in table.loc[0.9995, "reason"]
    fit, row = mvgp.fit(PAIR), table.loc[0.95]
    assert row[["lower(lam)", "upper(lam)"]].tolist() == pytest.approx(
        fit.conf_int().loc["lam"].tolist()
    )
    modified = fit.params["scale[a]"] - fit.params["shape[a]"] * fit.thresholds["a"]
    assert row["modified_scale[a]"] == pytest.approx(modified)


def test_fit_many_matches_single_fits_and_isolates_bad_cells():
    cells = {f"cell {n}": PAIR[:n] for n in (400, 1234, 3000)}
    bad = {
        "flat": PAIR.assign(b=1.0),
        "short": PAIR[:30],
        "text": "none",
        "tied": PAIR.assign(b=2 * PAIR["a"]),
    }
    with pytest.warns(UserWarning, match="4 of 7 fits failed"):
        table = mvgp.fit_many(bad | cells)
    assert table["status"].tolist() == ["failed"] * 3 + ["not converged"] + ["converged"] * 3
    assert "constant" in table.loc["flat", "reason"]
    for name, data in cells.items():
        fit = mvgp.fit(data)
        assert table.loc[name, fit.params.index].tolist() == pytest.approx(
            fit.params.tolist(), 1e-9
        )
        assert table.loc[name, "stderr(lam)"] == pytest.approx(fit.stderr["lam"], 1e-9)


def test_fit_many_takes_an_array_padded_with_nan():
    batch = np.stack([PAIR.to_numpy()] * 2)
    batch[1, 1234:] = np.nan
    expected = [mvgp.fit(PAIR).params["lam"], mvgp.fit(PAIR[:1234]).params["lam"]]
    assert mvgp.fit_many(batch)["lam"].tolist() == pytest.approx(expected, 1e-7)
    with pytest.raises(ValueError, match="3-D array"):
        mvgp.fit_many(PAIR)
