"""Against quantreg, ismev and glm, and against autodiff and a general linear programme."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mvgp_jax as mvgp
from mvgp_jax.inference.regression._laws import LawRegression
from mvgp_jax.margins import GEV, GP
from mvgp_jax.numerics.cubature import thin
from mvgp_jax.numerics.quantiles import quantile_regression
from tests.covariates.laws import quietly
from tests.support import reference, run, weekly

pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")
TERMS = ["intercept", "cos", "sin", "trend"]


def terms(rows):
    t = 7 * rows / 365.25
    return pd.DataFrame(
        {"cos": np.cos(2 * np.pi * t), "sin": np.sin(2 * np.pi * t), "trend": t / 40 - 1}
    )


def fitted(**options):
    data = weekly()[["port_jervis", "trenton"]]
    return quietly(mvgp.fit, data, covariates=terms(np.arange(len(data))), **options)


def peer(name):
    return reference("texmex_and_covariates")["covariates"]["delaware_trenton"][name]


def labels(name, count=4):
    return [f"{name}[trenton]:{term}" for term in TERMS[:count]]


def check_gp(fit, expected):
    shapes = labels("shape", 3) if np.ndim(expected["shape"]) else ["shape[trenton]"]
    own = [*labels("scale"), *shapes]
    estimates = np.append(expected["log_scale"], expected["shape"])
    np.testing.assert_allclose(fit.params[own], estimates, atol=1e-4, rtol=0)
    np.testing.assert_allclose(fit.stderr[own], expected["se"], rtol=0.01)


def check_answers(fit, expected):
    flood, spring = {"trenton": expected["flood"]}, {"cos": 0, "sin": 1}
    future = terms(len(weekly()) + np.arange(1565))
    found = {
        "level_100y_averaged_over_record": fit.return_level(100, "trenton"),
        "level_100y_effective_at_cos0_sin1_trend1": fit.return_level(
            100, "trenton", at=spring | {"trend": 1}
        ),
        "return_period_averaged_over_record": fit.return_period(flood),
        "risk_over_next_1565_rows": fit.chance(flood, over=future),
        "ratio_trend_plus1_over_minus1_at_cos0_sin1": fit.probability_ratio(
            flood, at=spring | {"trend": 1}, versus=spring | {"trend": -1}
        ),
    }
    for name, (value, lower, upper) in found.items():
        assert value == pytest.approx(expected[name], rel=1e-5), name
        assert lower < value < upper


def test_a_moving_threshold():
    fit, expected = fitted(quantile=0.9), peer("quantile_regression")
    np.testing.assert_allclose(fit.params[labels("threshold")], expected["coef"], atol=1e-6, rtol=0)
    assert fit.rates["trenton"] * len(weekly()) == pytest.approx(expected["rows_above"])
    check_gp(fit, expected["gp_constant_shape"])
    check_answers(fit, expected["independent"])


def test_a_varying_shape():
    every = "cos + sin + trend"
    fit = fitted(quantile=0.9, vary={"threshold": every, "scale": every, "shape": "cos + sin"})
    check_gp(fit, peer("quantile_regression")["gp_shape_in_first_two_covariates"])


def test_a_varying_rate():
    expected = peer("constant_threshold")
    fit = fitted(threshold={"port_jervis": 18_000, "trenton": expected["u"]})
    np.testing.assert_allclose(
        fit.params[labels("rate")], expected["rate"]["logit_coef"], atol=1e-6
    )
    np.testing.assert_allclose(fit.stderr[labels("rate")], expected["rate"]["se"], rtol=0.01)
    check_gp(fit, expected["gp_constant_shape"])
    check_answers(fit, expected["independent"])


def test_a_gev_regression_maximises_scipys_likelihood():
    rng, x = np.random.default_rng(3), np.linspace(0, 1, 120)
    values = stats.genextreme.rvs(-0.1, 50 + 20 * x, 8 * np.exp(x), (2, 120), random_state=rng).T
    data = pd.DataFrame(values, pd.Index(range(1900, 2020), name="year"), ["a", "b"])
    options = {"margins": "gev", "method": "ledford-tawn", "quantile": 0.5, "per_year": 1}
    fit = mvgp.fit(data, covariates=pd.DataFrame({"x": x}), **options)

    def cost(b):
        return -stats.genextreme.logpdf(
            data["a"], -b[4], b[0] + b[1] * x, np.exp(b[2] + b[3] * x)
        ).sum()

    best = optimize.minimize(
        cost, [50, 20, 2, 1, 0.1], method="BFGS", options={"gtol": 1e-7}, jac="3-point"
    )
    own = [f"{name}[a]:{term}" for name in ("location", "scale") for term in ("intercept", "x")]
    np.testing.assert_allclose(fit.params[[*own, "shape[a]"]], best.x, atol=1e-4)
    b = best.x
    level = stats.genextreme.isf(0.01, -b[4], b[0] + b[1], np.exp(b[2] + b[3]))
    assert fit.return_level(100, "a", at={"x": 1}).value == pytest.approx(level, rel=1e-4)
    table = mvgp.compare({"trend": fit, "none": mvgp.fit(data, **options)})
    assert table.index[0] == "trend" and table.loc["trend", "pvalue"] < 1e-6


@pytest.mark.parametrize("law", [GP, GEV], ids=["gp", "gev"])
@pytest.mark.parametrize("shape", [0.0, 1e-4, 0.2, -0.1])
def test_closed_form_derivatives_are_those_of_autodiff(law, shape):
    rng = np.random.default_rng(0)
    matrix, values = np.column_stack([np.ones(30), rng.normal(size=30)]), rng.random(30) * 3
    x = np.array([0.3, 0.1, 0.2, -0.1, shape, shape / 5])[-2 * len(law.names) :]

    def derivatives(x, matrix, values):
        def loglik(x):
            *location, log_scale, shape = x.reshape(-1, 2) @ matrix.T
            return law.log_density(values, *location, jnp.exp(log_scale), shape).sum()

        return loglik(x), jax.grad(loglik)(x), -jax.hessian(loglik)(x)

    value, scores, information = LawRegression(values, (matrix,) * len(law.names))(x)
    for ours, theirs in zip(
        (value, scores.sum(0), information), run(derivatives, x, matrix, values), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("quantile", [0.05, 0.5, 0.99])
@pytest.mark.parametrize("digits", [0, 8])
def test_quantile_regression_solves_the_linear_programme(quantile, digits):
    rng = np.random.default_rng(1)
    design = np.column_stack([np.ones(500), rng.normal(size=500), rng.integers(2, size=500)])
    values = (rng.standard_t(2, 500).clip(0) + design[:, 2]).round(digits)
    residuals = values - design @ quantile_regression(design, values, quantile)
    dual = optimize.linprog(
        -values, A_eq=design.T, b_eq=(1 - quantile) * design.sum(0), bounds=(0, 1)
    )
    least = -dual.fun - (1 - quantile) * values.sum()
    assert residuals @ (quantile - (residuals < 0)) == pytest.approx(least, rel=1e-9)


def test_thinning_keeps_the_means():
    rng = np.random.default_rng(2)
    features, weight = rng.lognormal(size=(5000, 9)), rng.random(5000)
    rows, kept = thin(features, weight, 10, 1e-9)
    assert len(rows) <= 10 and kept.min() > 0
    np.testing.assert_allclose(kept @ features[rows], weight @ features, rtol=1e-9)
