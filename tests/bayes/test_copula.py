"""`bayes.sample_copula` against a grid, and against `copulas.fit`."""

import numpy as np
import numpyro.distributions as dist
import pytest
import scipy.stats

import mvgp_jax as mvgp
from tests.bayes.test_posterior import assert_healthy, assert_uniform, grid_cdf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def clayton(theta, n):
    """By inverting the conditional law."""
    u, t = np.random.default_rng(0).random((2, n))
    return np.column_stack([u, (1 + u**-theta * (t ** (-theta / (1 + theta)) - 1)) ** (-1 / theta)])


def clayton_terms(theta, data):
    u, theta = scipy.stats.rankdata(data, axis=0) / (len(data) + 1), np.asarray(theta)[..., None]
    total = np.maximum((u ** -theta[..., None]).sum(axis=-1) - 1, 1e-300)
    return np.log1p(theta) - (1 + theta) * np.log(u).sum(axis=1) - (2 + 1 / theta) * np.log(total)


@pytest.mark.slow
@pytest.mark.parametrize("theta", [2.0, -0.15])
def test_the_posterior_matches_a_grid_and_the_fits_error(theta):
    data = clayton(theta, 500)
    posterior = mvgp.bayes.sample_copula(data, "clayton", progress=False)
    assert_healthy(posterior)
    grid = np.linspace(-0.45, 3.5, 4000)
    loglik = posterior.likelihood_power * clayton_terms(grid, data).sum(axis=-1)
    cdf = grid_cdf(loglik + scipy.stats.cauchy(0, 5).logpdf(grid))
    assert_uniform(np.interp(posterior.draws["theta"], grid, cdf), posterior.ess["theta"])
    if theta > 0:
        error = mvgp.copulas.fit(data, "clayton").stderr["theta"]
        assert posterior.likelihood_power < 0.8
        assert posterior.stderr["theta"] == pytest.approx(error, rel=0.06)
    terms = posterior.to_arviz().log_likelihood["extremes"][0, 3]
    np.testing.assert_allclose(terms, clayton_terms(posterior.draws["theta"][3], data), atol=1e-9)
    assert "Clayton copula" in repr(posterior)


@pytest.mark.slow
def test_a_tail_a_prior_and_missing_values():
    data, options = 1 - clayton(2.0, 1500), {"tail": "upper", "quantile": 0.9}
    data[::11, 0] = np.nan
    priors = {"theta": dist.Uniform(1.0, 10.0)}
    posterior = mvgp.bayes.sample_copula(data, "joe", priors=priors, progress=False, **options)
    fit = mvgp.copulas.fit(data, "joe", **options)
    assert abs(posterior.copula.theta - fit.params["theta"]) < 0.3 * fit.stderr["theta"]
    assert posterior.stderr["theta"] == pytest.approx(fit.stderr["theta"], rel=0.1)


def test_it_says_when_it_cannot_allow_for_the_ranks():
    with pytest.warns(UserWarning, match="leaves out the margins' uncertainty"):
        # This posterior is pressed against θ = 1, which needs short steps.
        mvgp.bayes.sample_copula(clayton(-0.4, 80), "gumbel", target_accept=0.99, progress=False)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="model must be one of"):
        mvgp.bayes.sample_copula(clayton(1.0, 50), "gauss")
    with pytest.raises(ValueError, match="unknown parameter 'lam'"):
        mvgp.bayes.sample_copula(clayton(1.0, 50), priors={"lam": dist.Normal()})
