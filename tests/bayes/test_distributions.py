"""NumPyro's contract, for each distribution, and a model of a user's own."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import scipy.integrate
import scipy.stats
from numpyro.infer import MCMC, NUTS, Predictive

import mvgp_jax as mvgp
from mvgp_jax import bayes
from tests.families import Mixed
from tests.support import run

POINT = np.array([0.3, 0.7])


def husler_reiss(a):
    return mvgp.HuslerReiss(a[..., None, None] * (1 - jnp.eye(2)))


def clayton(a):
    build = lambda theta: mvgp.copulas.Clayton(theta, 2)  # noqa: E731
    for _ in a.shape:
        build = jax.vmap(build)
    return build(a)


LAWS = {
    "gp": lambda a: bayes.GeneralizedPareto(a[..., None], jnp.array([-0.2, 0.1])).to_event(1),
    "logistic": lambda a: bayes.MultivariateGP(mvgp.Logistic(a, 2), [1.0, 2.0], 0.1),
    "scale": lambda a: bayes.MultivariateGP(mvgp.Logistic(2.0, 2), a[..., None], 0, censored=True),
    "husler-reiss": lambda a: bayes.MultivariateGP(husler_reiss(a), 1.0, -0.1, [1.0, 2.0]),
    "angular": lambda a: bayes.Angular(mvgp.Logistic(a, 2)),
    "pickands": lambda a: bayes.Pickands(mvgp.Logistic(a, 2)),
    "copula": lambda a: bayes.Copula(clayton(a)),
}


@pytest.mark.parametrize("name", LAWS)
def test_batches_shapes_pytrees_and_support(name):
    def results(values, key):
        law = jax.tree.map(lambda leaf: leaf, LAWS[name](values))
        assert (law.batch_shape, law.event_shape) == ((3, 1), (2,))
        draws = law.sample(jax.random.key(key), (5,))
        singly = jax.lax.map(lambda a: LAWS[name](a).log_prob(POINT), values[:, 0])
        return draws, law.support(draws), law.log_prob(np.tile(POINT, (4, 1))), singly

    draws, inside, together, singly = run(results, np.array([[1.5], [1.5], [3.0]]), np.int64(0))
    assert draws.shape == (5, 3, 1, 2)
    assert inside.all()
    assert not np.array_equal(draws[:, 0], draws[:, 1])
    np.testing.assert_allclose(together, np.tile(singly[:, None], 4), rtol=1e-12)


def test_a_users_family_can_be_a_batch():
    def densities(theta):
        law = bayes.MultivariateGP(Mixed(theta), 1.0, 0.0, censored=True)
        return law.log_prob(POINT), mvgp.MultivariateGP(Mixed(theta[1]), 1.0, 0.0).log_prob(POINT)

    batch, single = run(densities, np.array([0.2, 0.7]))
    assert batch.shape == (2,)
    assert batch[1] == pytest.approx(single)


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.3])
def test_the_univariate_law_is_scipys(shape):
    def results(shape, y, q):
        law = bayes.GeneralizedPareto(2.0, shape)
        draws = law.sample(jax.random.key(0), (2000,))
        return draws, law.log_prob(y), law.cdf(y), law.icdf(q), law.mean, law.variance

    y, q, peer = np.array([-1.0, 0.0, 1.0, 6.0]), POINT, scipy.stats.genpareto(shape, scale=2)
    draws, *found = run(results, np.float64(shape), y, q)
    for ours, theirs in zip(
        found, (peer.logpdf(y), peer.cdf(y), peer.ppf(q), *peer.stats()), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)
    assert scipy.stats.kstest(draws, peer.cdf).pvalue > 1e-3


@pytest.mark.parametrize("kind", [bayes.Angular, bayes.Pickands])
def test_angles_follow_their_density_though_the_faces_have_mass(kind):
    def results(z):
        law = kind(mvgp.AsymmetricLogistic(2.5, [0.9, 0.4]))
        return law.sample(jax.random.key(0), (4000,)), law.log_prob(jnp.stack([z, 1 - z], -1))

    z = np.linspace(1e-6, 1 - 1e-6, 4001)
    draws, log_density = run(results, z)
    cdf = scipy.integrate.cumulative_trapezoid(np.exp(log_density), z, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-4)
    assert scipy.stats.kstest(np.interp(draws[:, 0], z, cdf), "uniform").pvalue > 1e-3


def test_closed_forms_with_censoring_and_missing_values():
    def results(y):
        law = bayes.MultivariateGP(mvgp.Logistic(2.0, 2), 1.0, 0.0, censored=True)
        return law.log_prob(y), bayes.Copula(mvgp.copulas.Clayton(1.0, 2)).log_prob(POINT)

    found, copula = run(results, np.array([[1.0, -3.0], [1.0, np.nan], [-1.0, 0.0]]))
    np.testing.assert_allclose(found, [-2 - np.log(2 + 2 * np.exp(-2)) / 2, -1, -np.inf])
    assert copula == pytest.approx(np.log(2 * 0.21 / (1 - 0.21) ** 3))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bayes.GeneralizedPareto(-1.0, 0.0), "scale must be"),
        (lambda: bayes.MultivariateGP("logistic", 1.0, 0.0), "must be a family"),
        (lambda: bayes.MultivariateGP(mvgp.Logistic(2.0, 2), [1, 2, 3], 0), "2 columns"),
        (lambda: bayes.MultivariateGP(mvgp.Logistic(2.0, 2), 1.0, np.nan), "shape must be"),
        (lambda: bayes.MultivariateGP(Mixed(0.5), np.ones((3, 2)), np.ones((4, 2))), "broadcast"),
        (lambda: bayes.Copula(mvgp.Logistic(2.0, 2)), "must be Archimedean"),
        (lambda: bayes.Angular(mvgp.Logistic(1.0, 2)).sample(jax.random.key(0)), "too little mass"),
    ],
)
def test_bad_parameters_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.slow
def test_lam_pooled_over_regions_and_a_scale_that_follows_a_covariate():
    def model(covariate, excess=None):
        centre = numpyro.sample("centre", dist.Normal(0, 1))
        slope = numpyro.sample("slope", dist.Normal(0, 1))
        with numpyro.plate("regions", 3, dim=-2):
            lam = 1 + jnp.exp(numpyro.sample("strength", dist.Normal(centre, 0.7)))
            with numpyro.plate("events", covariate.shape[1], dim=-1):
                scale = jnp.exp(slope * covariate)[..., None]
                law = bayes.MultivariateGP(mvgp.Logistic(lam, 2), scale, 0.1, censored=True)
                numpyro.sample("excess", law, obs=excess)

    covariate = np.random.default_rng(0).normal(size=(3, 150))
    truth = {"slope": np.array([0.4]), "strength": np.array([[[-0.7], [0.0], [0.9]]])}
    simulate = Predictive(model, truth, return_sites=["excess"])
    excess = jax.jit(simulate)(jax.random.key(0), covariate)["excess"][0]
    assert excess.shape == (3, 150, 2)
    mcmc = MCMC(NUTS(model), num_warmup=150, num_samples=300, progress_bar=False)

    def posterior(key):
        mcmc.run(key, covariate, excess)
        return mcmc.get_samples()

    draws = jax.tree.map(np.asarray, jax.jit(posterior)(jax.random.key(1)))
    for name, value in truth.items():
        assert (abs(draws[name].mean(axis=0) - value[0]) < 3.5 * draws[name].std(axis=0)).all()
        assert (draws[name].std(axis=0) < 0.25).all()
