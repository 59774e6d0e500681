"""Censored, Ledford–Tawn and pairwise fits."""

import dataclasses
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

import mvgp_jax as mvgp
from tests.support import (
    FLOOD,
    compilations,
    logistic_uniforms,
    read_data,
    reference,
    weekly,
    with_gp_tails,
)

pytestmark = pytest.mark.filterwarnings("error")

SCALES = [12516.16, 13435.09, 374.1758, 20737.89]
SHAPES = [0.189126, 0.232128, 0.253492, 0.194665]
PAIR = with_gp_tails(logistic_uniforms(0, 3000, 2, 2.0))


def test_delaware_nested():
    fit = mvgp.fit(weekly(), "nested-logistic")
    assert (fit.converged, fit.n_exceedances) == (True, 327)
    assert fit.dependence.tree == (((0, 1), 3), 2)
    np.testing.assert_array_equal(fit.thresholds, np.quantile(weekly(), 0.95, axis=0))
    np.testing.assert_allclose(fit.params, [11.0979, 3.04642, 1.90304, *SCALES, *SHAPES], 1e-4)
    assert fit.loglik == pytest.approx(-8487.3427, abs=1e-3)
    assert fit.aic == pytest.approx(2 * 8487.3427 + 22, abs=1e-2)
    assert fit.probability(FLOOD).value == pytest.approx(1.49280e-4, rel=1e-4)
    period = fit.return_period(FLOOD)
    assert period.lower < period.value == pytest.approx(128.4, abs=0.05)
    assert period == fit.return_period(FLOOD)


def test_delaware_logistic():
    fit = mvgp.fit(weekly())
    np.testing.assert_allclose(fit.params, [2.27982, *SCALES, *SHAPES], 1e-4)
    assert fit.loglik == pytest.approx(-8918.1825, abs=1e-3)
    assert fit.probability(FLOOD).value == pytest.approx(1.45980e-4, rel=1e-4)


@pytest.mark.slow
def test_delaware_joint_bends_the_margins_and_says_so():
    with pytest.warns(UserWarning, match="margins-only fit"):
        fit = mvgp.fit(weekly(), "nested-logistic", joint=True)
    expected = [12.5033, 3.32221, 2.01759, 11130.2, 12185.0, 352.362, 19271.7]
    np.testing.assert_allclose(fit.params, [*expected, 0.42663, 0.46367, 0.43653, 0.40140], 1e-4)
    assert fit.loglik == pytest.approx(-8474.2661, abs=1e-3)
    assert fit.probability(FLOOD).value == pytest.approx(5.6534e-4, rel=1e-4)


def test_wave_surge_joint():
    fit = mvgp.fit(read_data("wavesurge.csv"), joint=True)
    np.testing.assert_allclose(
        fit.params, [1.355106, 1.26280, 0.0919285, -0.129315, 0.017203], 1e-4
    )
    assert fit.loglik == pytest.approx(-193.20678, abs=1e-3)


@pytest.mark.parametrize("name", ["wavesurge", "lossalae", "lossalae_in_units_of_100000"])
@pytest.mark.parametrize(("short", "model"), [("log", "logistic"), ("alog", "asymmetric-logistic")])
def test_ledford_tawn_against_evd(name, short, model):
    case = reference("evd")["fits"][name]
    data = read_data(case["data"])[case["columns"]] / case["data_divided_by"]
    fit, evd = mvgp.fit(data, model, method="ledford-tawn", joint=True), case["fbvpot"][short]
    assert fit.converged
    assert -2 * fit.loglik == pytest.approx(evd["deviance"], abs=1e-4)
    ours = {"asy": "psi", "scale": "scale", "shape": "shape"}
    labels = {f"{k}{j + 1}": f"{ours[k]}[{data.columns[j]}]" for k in ours for j in (0, 1)}
    assert fit.on_boundary == tuple(labels[key] for key in evd["on_boundary"])
    assert fit.stderr[list(fit.on_boundary)].isna().all()
    errors = {key: fit.stderr.get(label) for key, label in labels.items()}
    errors["dep"] = fit.stderr["lam"] / fit.params["lam"] ** 2
    for key, expected in evd["std_err"].items():
        assert errors[key] == pytest.approx(expected, rel=0.01), key


@pytest.mark.parametrize("name", ["wavesurge", "lossalae"])
def test_margins_first_are_evds_univariate_fits(name):
    case = reference("evd")["fits"][name]
    fit = mvgp.fit(read_data(case["data"])[case["columns"]])
    for column, evd in case["fpot"].items():
        for key in ("scale", "shape"):
            assert fit.params[f"{key}[{column}]"] == pytest.approx(evd["estimate"][key], rel=1e-5)
            assert fit.stderr[f"{key}[{column}]"] == pytest.approx(evd["std_err"][key], rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_and_order_do_not_matter(unit):
    fit = mvgp.fit(weekly(), "nested-logistic")
    units = pd.Series([unit, 1.0, 1 / 35.3, unit], weekly().columns)
    shuffled = (weekly() * units).iloc[np.random.default_rng(0).permutation(4192), [1, 0, 2, 3]]
    other = mvgp.fit(shuffled, "nested-logistic")
    factors = pd.Series(1.0, fit.params.index)
    factors[[f"scale[{name}]" for name in units.index]] = units.to_numpy()
    np.testing.assert_allclose((other.params / factors)[fit.params.index], fit.params, 1e-6)
    np.testing.assert_allclose((other.stderr / factors)[fit.params.index], fit.stderr, 1e-6)
    scaled = {name: level * units[name] for name, level in FLOOD.items()}
    np.testing.assert_allclose(other.return_period(scaled), fit.return_period(FLOOD), 1e-4)


def test_the_tree_does_not_depend_on_the_order_of_columns():
    fit = mvgp.fit(weekly().iloc[:, ::-1], "nested-logistic", margins="empirical")
    assert "lam[2](lam[1](lam[0](montague, port_jervis), trenton), flat_brook)" in str(fit)


def test_another_threshold_compiles_nothing():
    with compilations() as first:
        mvgp.fit(with_gp_tails(logistic_uniforms(0, 3000, 7, 2.0)))
    assert first
    with compilations() as later:
        for quantile in (0.9, 0.94, 0.96, 0.99):
            mvgp.fit(with_gp_tails(logistic_uniforms(1, 3100, 7, 2.0)), quantile=quantile)
    assert later == []


def _rank_loglik(lam, values, quantile=0.95):
    """The censored logistic likelihood on ranks, each row on just its observed columns."""
    size = np.sum(~np.isnan(values), axis=0) + 1
    exceeds = values > np.nanquantile(values, quantile, axis=0)
    rate = exceeds.sum(axis=0) / size
    p = np.where(exceeds, 1 - stats.rankdata(values, axis=0, nan_policy="omit") / size, rate)
    total = 0.0
    for row in np.flatnonzero(exceeds.any(axis=1)):
        seen, k = ~np.isnan(values[row]), exceeds[row].sum()
        total += (
            np.log(np.arange(1, k) * lam - 1).sum() + (lam - 1) * np.log(p[row, exceeds[row]]).sum()
        )
        total += (1 / lam - k) * np.log(np.sum(p[row, seen] ** lam))
        total -= np.log(np.sum(rate[seen] ** lam)) / lam
    return total


def test_missing_values_and_ties_against_a_plain_implementation():
    values = with_gp_tails(logistic_uniforms(1, 1500, 4, 2.0)).to_numpy().round(1)
    values[np.random.default_rng(2).random(values.shape) < 0.3] = np.nan
    fit = mvgp.fit(values, margins="empirical")
    best = optimize.minimize_scalar(lambda lam: -_rank_loglik(lam, values), (1.5, 2.5), tol=1e-10)
    assert fit.params.to_dict() == {"lam": pytest.approx(best.x, rel=1e-6)}
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"margins": "empirical"},
        {"margins": "uniform"},
        {"joint": True},
        {"method": "pairwise", "margins": "empirical"},
    ],
    ids=str,
)
def test_standard_errors_match_the_spread_of_estimates(options):
    warnings.filterwarnings("ignore", "The joint fit moves")
    dim = 4 if "method" in options else 2
    fits = []
    for seed in range(300):
        uniforms = logistic_uniforms(seed, 3000, dim, 3.0)
        data = uniforms if options.get("margins") == "uniform" else with_gp_tails(uniforms)
        fits.append(mvgp.fit(data, **options))
    estimates, errors = np.transpose([(fit.params["lam"], fit.stderr["lam"]) for fit in fits])
    # With 300 replicates the spread itself is known to 4%.
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.14)
    assert estimates.mean() == pytest.approx(3.0, rel=0.03)


def test_pairwise_is_censored_for_two_columns():
    censored, pairwise = mvgp.fit(PAIR), mvgp.fit(PAIR, method="pairwise")
    np.testing.assert_allclose(pairwise.params, censored.params, 1e-6)
    assert pairwise.loglik == pytest.approx(censored.loglik)
    assert pairwise.aic == pytest.approx(censored.aic, abs=1.0)


@pytest.mark.parametrize("margins", ["gumbel", "gev"])
def test_block_maximum_margins_against_scipy(margins):
    data = 10 + 3 * stats.genextreme.ppf(logistic_uniforms(3, 600, 2, 2.0), -0.1)
    fit = mvgp.fit(data, margins=margins, quantile=0.8)
    if margins == "gumbel":
        expected = dict(zip(["location", "scale"], stats.gumbel_r.fit(data[:, 1]), strict=True))
    else:
        negated, location, scale = stats.genextreme.fit(data[:, 1], -0.1, loc=10, scale=3)
        expected = {"location": location, "scale": scale, "shape": -negated}
    for name, value in expected.items():
        assert fit.params[f"{name}[1]"] == pytest.approx(value, abs=2e-4)
    assert len(fit.params) == 1 + 2 * len(expected)
    law = stats.genextreme(-expected.get("shape", 0), expected["location"], expected["scale"])
    assert fit.probability({1: 30.0}).value == pytest.approx(law.sf(30), rel=2e-3)
    assert abs(fit.params["lam"] - 2) < 3 * fit.stderr["lam"] < 0.6


def test_fixed_parameters():
    fit = mvgp.fit(PAIR, fixed={"shape": 0.0, "lam": 1.7})
    excess = PAIR["a"][PAIR["a"] > fit.thresholds["a"]] - fit.thresholds["a"]
    assert fit.params["scale[a]"] == pytest.approx(excess.mean(), rel=1e-7)
    assert fit.stderr["scale[a]"] == pytest.approx(excess.mean() / np.sqrt(len(excess)), rel=1e-6)
    assert fit.params[["lam", "shape[b]"]].tolist() == [1.7, 0.0]
    assert fit.stderr[["lam", "shape[b]"]].tolist() == [0.0, 0.0]
    assert fit.aic == pytest.approx(4 - 2 * fit.loglik)


@pytest.mark.slow
def test_a_fixed_inner_lam_caps_its_ancestors():
    fit = mvgp.fit(weekly(), "nested-logistic", fixed={"lam[0]": 2.0})
    assert fit.converged
    assert fit.params["lam[0]"] == 2.0
    assert fit.params["lam[1]"] == pytest.approx(2.0)
    assert fit.on_boundary == ("lam[1]",)
    assert fit.params["lam[2]"] < 2.0


def test_a_larger_family_never_fits_worse():
    for seed in range(10):
        data = with_gp_tails(logistic_uniforms(seed, 1000, 2, 1.5))
        options = {"method": "ledford-tawn", "joint": True, "quantile": 0.9}
        larger = mvgp.fit(data, "asymmetric-logistic", **options)
        assert larger.loglik >= mvgp.fit(data, **options).loglik - 1e-8


def test_independence_is_reported_as_a_boundary():
    uniforms = np.random.default_rng(0).random(2000)
    with pytest.warns(UserWarning, match="tail independent"):
        fit = mvgp.fit(with_gp_tails(np.column_stack([uniforms, 1 - uniforms])))
    assert (fit.converged, fit.on_boundary, fit.params["lam"]) == (True, ("lam",), 1.0)
    assert np.isnan(fit.stderr["lam"])
    assert "on boundary" in str(fit)
    assert 1 == fit.conf_int().loc["lam", "lower"] < fit.conf_int().loc["lam", "upper"] < 1.05
    with pytest.warns(mvgp.AnswerWarning, match="does not make it impossible"):
        estimate = fit.probability({"a": 6.0, "b": 6.0})
    assert estimate.lower == 0 <= estimate.value < 1e-15 < estimate.upper


def test_strong_dependence_is_not_capped():
    fit = mvgp.fit(logistic_uniforms(0, 3000, 2, 200.0), margins="uniform")
    assert abs(fit.params["lam"] - 200) < 3 * fit.stderr["lam"] < 50


def test_a_fit_without_a_maximum_says_so():
    data = pd.DataFrame({"a": PAIR["a"], "b": 2 * PAIR["a"]})
    with pytest.warns(UserWarning, match="did not converge"):
        fit = mvgp.fit(data, margins="empirical")
    assert not fit.converged
    assert fit.stderr.isna().all()
    assert str(fit).startswith("DID NOT CONVERGE")
    with pytest.warns(UserWarning, match="did not converge"):
        assert np.isnan(fit.probability({"a": 5.0, "b": 10.0}).upper)


@pytest.mark.parametrize("shape", [-0.8, -1.5])
def test_short_tails_get_no_standard_errors(shape):
    with pytest.warns(UserWarning, match="no valid standard errors"):
        fit = mvgp.fit(with_gp_tails(logistic_uniforms(0, 3000, 2, 2.0), shape))
    assert fit.converged
    assert fit.params["shape[a]"] == pytest.approx(max(shape, -1), abs=0.15)
    assert fit.stderr.isna().tolist() == [False, True, True, True, True]
    assert ("shape[a]" in fit.on_boundary) == (shape < -1)


def test_a_run_to_a_limit_outside_the_family_is_explained():
    data = pd.DataFrame({"a": PAIR["a"], "b": 2 * PAIR["a"]})
    with pytest.warns(UserWarning, match="gamma is heading for independence or complete"):
        assert not mvgp.fit(data, "husler-reiss", margins="empirical").converged


@pytest.mark.slow
def test_a_joint_likelihood_without_a_bound_is_explained():
    # The density of the largest event goes like p^(1 + Σ shapes) as its tail probability p falls.
    data = with_gp_tails(logistic_uniforms(0, 3000, 3, 6.0), -0.7)
    with pytest.warns(UserWarning) as caught:
        fit = mvgp.fit(data, joint=True)
    assert not fit.converged
    assert "use joint=False" in str(caught[0].message)


def test_every_kind_of_table_gives_the_same_fit_and_is_left_alone():
    dates = pd.date_range("2000-01-01", periods=len(PAIR))
    dated = PAIR.assign(day=dates.strftime("%Y-%m-%d"))
    before, expected = dated.copy(), mvgp.fit(PAIR.to_numpy()).params.to_numpy()
    polars = pl.DataFrame(
        {"day": dates.to_numpy(), "a": PAIR["a"].to_numpy(), "b": PAIR["b"].to_numpy()}
    )
    for data in (dated, polars, PAIR.astype("Float64").set_index(dates)):
        fit = mvgp.fit(data)
        np.testing.assert_array_equal(fit.params, expected)
        assert fit.per_year == 365.25
    pd.testing.assert_frame_equal(dated, before)


def test_a_fit_is_immutable_and_escapes_names():
    fit = mvgp.fit(PAIR.rename(columns={"a": "<b>"}))
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.loglik = 0.0
    params = fit.params
    params["lam"] = 0.0
    params.index.name = "mine"
    assert fit.params["lam"] > 1 and fit.params.index.name is None
    assert "<b>" not in fit._repr_html_()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PAIR[["a"]], {}, "at least two numeric columns"),
        (PAIR["a"].to_numpy(), {}, "at least two numeric columns"),
        (PAIR.assign(c=1.0), {}, "'c' is constant"),
        (PAIR.assign(c="high"), {}, "'c' holds text"),
        (PAIR.assign(c=np.nan), {}, "'c' has only missing"),
        (PAIR.assign(b=PAIR["b"].where(PAIR.index > 0, np.inf)), {}, "'b' holds infinite"),
        (PAIR.set_axis(["a", "a"], axis=1), {}, "duplicate column names"),
        (PAIR.assign(c=PAIR["a"]), {}, "'a' and 'c' are identical"),
        (PAIR[:40], {}, "'a' has too few exceedances"),
        (PAIR, {"threshold": {"a": 1, "z": 2}}, "unknown column 'z'"),
        (PAIR, {"threshold": {"a": 1}}, r"lacks a value for the columns \['b'\]"),
        (PAIR, {"threshold": 3, "quantile": 0.9}, "not both"),
        (PAIR, {"quantile": 95}, "between 0 and 1"),
        (PAIR, {"model": "gumbel"}, "model must be one of"),
        (PAIR, {"model": mvgp.Logistic(2, 3)}, "dimension 3"),
        (PAIR, {"method": "mle"}, "method must be one of"),
        (PAIR, {"margins": "normal"}, "margins must be one of"),
        (PAIR, {"margins": "uniform"}, "between 0 and 1"),
        (PAIR, {"margins": "empirical", "joint": True}, "joint=True"),
        (PAIR, {"fixed": {"theta": 1}}, "unknown parameter 'theta'"),
        (PAIR, {"fixed": {"lam": 0.5}}, "must lie between"),
        (PAIR, {"per_year": -1}, "per_year must be"),
        (PAIR.assign(c=-PAIR["a"]), {"method": "ledford-tawn"}, "pairwise"),
    ],
)
def test_bad_input_is_refused_before_anything_compiles(data, options, message):
    with compilations() as compiled, pytest.raises(ValueError, match=message):
        mvgp.fit(data, **options)
    assert compiled == []


def test_importing_is_light_and_changes_no_setting():
    code = (
        "import sys, mvgp_jax as mvgp; assert 'jax' not in sys.modules; mvgp.fit; import jax;"
        "assert not jax.config.jax_enable_x64;"
        "assert not {'numpyro', 'optax', 'matplotlib', 'scipy.special'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_method_that_drops_incomplete_rows_takes_lower_tails():
    gappy = PAIR.mask(np.random.default_rng(0).random(PAIR.shape) < 0.1)
    with pytest.warns(mvgp.DataWarning):
        upper = mvgp.fit(gappy, method="pickands")
        lower = mvgp.fit(-gappy, method="pickands", tail="lower")
    assert lower.n_dropped == upper.n_dropped > 0
    np.testing.assert_array_equal(lower.params, upper.params)
