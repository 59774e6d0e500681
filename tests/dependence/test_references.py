"""The families against mpmath, quadrature, and the R packages evd, mev and graphicalExtremes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mvgp_jax as mvgp
from mvgp_jax.numerics.backend import enable_x64
from mvgp_jax.numerics.program import Program
from tests.families import GAMMA, AsymmetricMixed, Mixed, clustered_at_least, clustered_variogram
from tests.support import read_data, reference, run

pytestmark = pytest.mark.slow

FROM_EVD = {
    "neglog": lambda dep: mvgp.NegativeLogistic(dep, 2),
    "ct": lambda alpha, beta: mvgp.Dirichlet([alpha, beta]),
    "hr": lambda dep: mvgp.HuslerReiss(4 / dep**2 * (1 - np.eye(2))),
    "amix": lambda alpha, beta: AsymmetricMixed(np.float64(alpha), np.float64(beta)),
}


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        (mvgp.NegativeLogistic(1.3, 3), [0.9669922066424848, 0.28060886322]),
        (mvgp.Dirichlet([0.7, 2, 3]), [0.9515519186, 0.2858274493]),
        (mvgp.HuslerReiss(GAMMA), [0.9359912336, 0.1252558119, 0.3068847548577717]),
    ],
)
def test_values_from_mpmath_and_quadrature(family, expected):
    masks = np.array([[0, 0, 0], [1, 0, 1], [1, 1, 1]], bool)[: len(expected)]
    values = run(type(family).log_partial, family, np.array([0.3, 0.8, 0.5]), masks)
    assert_allclose(np.exp(values), expected, rtol=0, atol=1e-10)


@Program
def _partials(family, x):
    return jnp.exp(family.log_partial(x, np.array([[[0, 0]], [[1, 0]], [[0, 1]], [[1, 1]]], bool)))


@pytest.mark.parametrize("model", FROM_EVD)
def test_evd_function_values(model):
    for case in reference("evd")["bivariate_values"][model]:
        family, t = FROM_EVD[model](**case["parameters"]), np.array(case["abvevd"]["t"])
        assert_allclose(_partials(family, np.c_[t, 1 - t])[0], case["abvevd"]["result"], 1e-12)
        density = _partials(family, 1 / np.c_[t, 1 - t])[3] / (t * (1 - t)) ** 2
        assert_allclose(density, case["hbvevd"]["result"], 1e-10)
        x = 1 / np.array(case["pbvevd"]["z"])
        stdf, first, second, both = _partials(family, x)
        assert_allclose(np.exp(-stdf), case["pbvevd"]["result"], 1e-12)
        log_density = np.log(first * second + both) - stdf + 2 * np.log(x).sum(axis=-1)
        assert_allclose(log_density, case["log_dbvevd"]["result"], 1e-10)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", FROM_EVD)
def test_evd_fits(model):
    names = {"neglog": "negative-logistic", "ct": "dirichlet", "hr": "husler-reiss"}
    for case in reference("evd")["fits"].values():
        if (peer := case.get("fbvpot", {}).get(model)) is None:
            continue
        data = read_data(case["data"])[case["columns"]] / case["data_divided_by"]
        start = names.get(model, AsymmetricMixed(0.5, 0.0))
        fit = mvgp.fit(data, start, quantile=case["quantile"], method="ledford-tawn", joint=True)
        assert fit.converged
        assert_allclose(-2 * fit.loglik, peer["deviance"], rtol=0, atol=1e-4)
        estimate, error = (np.array([*peer[k].values()][4:]) for k in ("estimate", "std_err"))
        if model == "hr":
            estimate, error = 4 / estimate**2, 8 * error / estimate**3
        assert_allclose(fit.params.iloc[: len(estimate)], estimate, 1e-4, 1e-5)
        assert_allclose(fit.stderr.iloc[: len(estimate)], error, 3e-3)


@Program
def _loglik(law, excesses, censored):
    return jnp.sum(law.log_prob(excesses, censored=censored))


@pytest.mark.parametrize("index", range(3))
def test_mev_likelihoods(index):
    """Where mev is known to be wrong, the value is the one recomputed without it."""
    result = reference("mev")["results"][index]
    excesses = read_data(result["data"])[result["columns"]].to_numpy() - result["thresholds"]
    excesses, dim = excesses[excesses.max(axis=1) > 0], excesses.shape[1]
    build = {
        "log": lambda alpha: mvgp.Logistic(1 / alpha, dim),
        "neglog": lambda alpha: mvgp.NegativeLogistic(alpha, dim),
        "br": lambda _: mvgp.HuslerReiss(result["Gamma"], nodes=2**14),
    }
    for case in (case for case in result["cases"] if case["likt"] == "mgp"):
        family = build[case["model"]](case["alpha"])
        law = mvgp.MultivariateGP(family, result["scale"], result["shape"])
        expected = case["loglik" if case["usable_as_reference"] else "independent_loglik"]
        noise = 1e-3 if case["model"] == "br" else 1e-8
        assert_allclose(_loglik(law, excesses, case["censored"]), expected, rtol=0, atol=noise)


@pytest.mark.parametrize("index", range(3))
def test_graphical_extremes_converged_fits(index):
    result = reference("graphicalExtremes")["results"][index]
    y, rate, peer = np.array(result["y"]), 1 - result["p"], result["censored"]["converged"]
    fit = mvgp.fit(1 - rate / y, "husler-reiss", quantile=result["p"], margins="uniform")
    assert fit.converged
    assert_allclose(fit.dependence.gamma, peer["Gamma"], 1e-3)
    on_pareto_scale = fit.loglik + np.sum(np.log(rate / y[y > 1] ** 2))
    assert abs(on_pareto_scale + peer["nllik"]) < 1e-6 + 4 * fit.integration_error
    assert (fit.integration_error == 0) == (y.shape[1] == 3)
    assert fit.integration_error < 0.01


def test_graphical_extremes_variograms():
    for result in reference("graphicalExtremes")["results"]:
        data = read_data(result["data"])[result["columns"]]
        ranks = data.rank(method="first")
        for values, margins in [(ranks, "empirical"), (ranks / (len(data) + 1), "uniform")]:
            estimate = mvgp.empirical.variogram(values, result["p"], margins=margins)
            assert_allclose(estimate, result["emp_vario"]["result"], 1e-9)
            assert list(estimate.index) == list(estimate.columns) == result["columns"]


@Program
def _at_least(family, p, count):
    return family._at_least(p, count)


@pytest.mark.parametrize(("dim", "count", "spread"), [(50, 50, 5.5), (50, 10, 1.5), (6, 3, 9.0)])
def test_rare_husler_reiss_counts(dim, count, spread):
    spreads, p = spread * np.linspace(0.8, 1.2, dim), np.geomspace(1, 0.2, dim)
    family = mvgp.HuslerReiss(clustered_variogram(spreads))
    assert_allclose(_at_least(family, p, count), clustered_at_least(spreads, p, count), 1e-2)


def test_husler_reiss_count_gradient():
    spreads, p = np.linspace(0.8, 1.2, 12), np.geomspace(1, 0.2, 12)
    gamma = clustered_variogram(spreads)
    for count in (5, 12):
        slope = run(
            jax.grad(lambda s, k: mvgp.HuslerReiss(s**2 * gamma)._at_least(p, k)),
            np.ones(()),
            count,
        )
        up, down = (clustered_at_least(s * spreads, p, count) for s in (1.001, 0.999))
        assert_allclose(slope, (up - down) / 0.002, 1e-2)


@pytest.mark.parametrize("theta", [0.15, 1.0, 30.0])
def test_negative_logistic_joint_tail_in_fifty_columns(theta):
    p = np.geomspace(1, 1e-3, 50)
    expected = np.sum(p**-theta) ** (-1 / theta)
    assert_allclose(_at_least(mvgp.NegativeLogistic(theta, 50), p, 50), expected, 1e-9)


@pytest.mark.parametrize("count", [7, 50])
def test_dirichlet_with_unit_shapes_has_exponential_order_statistics(count):
    expected = np.sum(1 / np.arange(count, 51))
    assert_allclose(_at_least(mvgp.Dirichlet(np.ones(50)), np.ones(50), count), expected, 1e-9)


class OnlyStdf(mvgp.Dependence):
    lam: float
    dim = 3

    def stdf(self, x):
        return (x**self.lam).sum(-1) ** (1 / self.lam)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_users_joint_tail_where_one_column_is_far_rarer(dtype):
    pairs = np.array([[1e-2, 1e-9], [1e-20, 1e-2], [1e-2, 1e-4], [1e-2, 1e-2]])
    triples = np.array([[1e-2, 1e-9, 2e-9], [1e-2, 1e-6, 1e-12], [1e-2, 1e-2, 1e-18]])
    with enable_x64(dtype == np.float64):
        found = Mixed(0.5).joint_tail(pairs.astype(dtype))
        assert_allclose(found, 0.5 * pairs.prod(-1) / pairs.sum(-1), rtol=2e-5)
        for lam in (1.2, 3.0):
            found = OnlyStdf(np.asarray(lam, dtype)).joint_tail(triples.astype(dtype))
            expected = run(mvgp.Logistic.joint_tail, mvgp.Logistic(lam, 3), triples)
            assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("dim", [4, 7])
def test_the_stdf_of_complete_rows_is_the_general_one(dim):
    rng = np.random.default_rng(dim)
    family = mvgp.BrownResnick(rng.random((dim, 2)), range=0.5, smoothness=1.2)
    x = rng.uniform(0.01, 0.2, dim)
    quick, general = (
        run(jax.value_and_grad(lambda f, x, n=name: getattr(f, n)(x), (0, 1)), family, x)
        for name in ("_positive_stdf", "stdf")
    )
    for found, expected in zip(*map(jax.tree.leaves, (quick, general)), strict=True):
        assert_allclose(found, expected, 1e-10, 1e-14)
