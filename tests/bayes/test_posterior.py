"""`bayes.sample` against posteriors computed on grids, and against `fit`."""

import functools
import pickle
import warnings

import arviz
import jax
import numpy as np
import numpyro.distributions as dist
import pytest
import scipy.stats

import mvgp_jax as mvgp
from tests.families import Mixed
from tests.support import FLOOD, compilations, logistic_uniforms, read_data, weekly, with_gp_tails

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

sample = functools.partial(mvgp.bayes.sample, progress=False)


def logistic_terms(lam, p, above, rates):
    """The bivariate censored log-likelihood of each row, with ``lam`` on a leading axis."""
    lam, both = np.asarray(lam)[..., None], above.all(axis=-1)
    total = (p ** lam[..., None]).sum(axis=-1)
    return (
        (lam - 1) * (above * np.log(p)).sum(axis=-1)
        + (1 / lam - 1 - both) * np.log(total)
        + both * np.log(lam - 1)
        - np.log((rates**lam).sum(axis=-1, keepdims=True)) / lam
    )


def grid_cdf(log_density):
    """At the points of an even grid, along the last axis."""
    mass = np.exp(log_density - log_density.max(axis=-1, keepdims=True))
    return (np.cumsum(mass, axis=-1) - mass / 2) / mass.sum(axis=-1, keepdims=True)


def assert_uniform(levels, effective):
    """Kolmogorov's test at the 0.1% level."""
    assert scipy.stats.kstest(levels, "uniform").statistic < 1.95 / np.sqrt(effective)


def assert_healthy(posterior):
    assert posterior.divergences == 0
    assert posterior.rhat.max() <= 1.01
    assert posterior.ess.min() >= 400


def excesses(data):
    excess = (data - data.quantile(0.95)).to_numpy()
    return np.maximum(excess[(excess > 0).any(axis=1)], 0.0)


@functools.cache
def table(shape=0.1, seed=0):
    return with_gp_tails(logistic_uniforms(seed, 1200, 2, 3.0), shape)


@functools.cache
def modular():
    return sample(table(), per_year=100)


@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        (None, lambda lam: -2 * np.log(lam)),
        (dist.Gamma(20.0, 10.0), scipy.stats.gamma(20, scale=0.1).logpdf),
        (dist.Uniform(1.5, 1.8), scipy.stats.uniform(1.5, 0.3).logpdf),
    ],
)
def test_the_posterior_of_lam_matches_a_grid(prior, log_prior):
    u = logistic_uniforms(1, 400, 2, 2.0)
    posterior = sample(u, margins="uniform", priors=prior and {"lam": prior})
    p, lam = 1 - u[(u > 0.95).any(axis=1)], np.linspace(1.001, 6, 5000)
    loglik = logistic_terms(lam, np.minimum(p, 0.05), p < 0.05, np.full(2, 0.05)).sum(axis=-1)
    levels = np.interp(posterior.draws["lam"], lam, grid_cdf(loglik + log_prior(lam)))
    assert_uniform(levels, posterior.ess["lam"])
    assert_healthy(posterior)


@pytest.mark.parametrize("column", ["a", "b"])
def test_a_modular_margin_is_its_own_columns_posterior(column):
    excess = excesses(table()[[column]])[:, 0]
    shape, log_scale = np.linspace(-0.7, 1.2, 300), np.linspace(-1.2, 1.6, 300)
    law = scipy.stats.genpareto(shape[:, None, None], scale=np.exp(log_scale)[:, None])
    centre = np.log(scipy.stats.genpareto.fit(excess, floc=0)[2])
    log_density = (
        law.logpdf(excess).sum(-1) - 2 * shape[:, None] ** 2 - (log_scale - centre) ** 2 / 8
    )
    draws = modular().draws
    for axis, grid, values in [
        (1, shape, draws[f"shape[{column}]"]),
        (0, log_scale, np.log(draws[f"scale[{column}]"])),
    ]:
        cdf = grid_cdf(scipy.special.logsumexp(log_density, axis=axis))
        assert_uniform(np.interp(values, grid, cdf), len(draws))


def test_the_dependence_is_drawn_given_each_margin_draw():
    entries, parameters, rates = (part[::2] for part in modular()._parameter_draws)
    excess, lam = excesses(table()), np.linspace(1.5, 6, 120)
    levels, medians = [], []
    for drawn, (scale, shape), rate in zip(entries, parameters.swapaxes(1, 2), rates, strict=True):
        p = rate * (1 + shape * excess / scale) ** (-1 / shape)
        cdf = grid_cdf(logistic_terms(lam, p, excess > 0, rate).sum(axis=-1) - 2 * np.log(lam))
        levels.append(np.interp(drawn[0], lam, cdf))
        medians.append(np.interp(0.5, cdf, lam))
    assert_uniform(levels, len(levels))
    # A chain that lagged behind the margins would sit low where they put lam high.
    assert abs(np.corrcoef(levels, medians)[0, 1]) < 3.3 / np.sqrt(len(levels))
    assert np.corrcoef(entries[:, 0], medians)[0, 1] > 0.3


def test_rates_are_drawn_and_margins_err_together_as_the_fit_says():
    rates = modular()._parameter_draws.rates
    assert_uniform(scipy.stats.beta(60, 1141).cdf(rates[:, 0]), len(rates))
    pair = ["shape[a]", "shape[b]"]
    cov = mvgp.fit(table()).cov.loc[pair, pair].to_numpy()
    expected = cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])
    assert modular().draws[pair].corr().iloc[0, 1] == pytest.approx(expected, abs=0.04)


@pytest.mark.slow
def test_the_joint_posterior_matches_a_grid():
    held = {"scale[a]": 1.4, "shape[a]": 0.1, "lam": 3.0}
    priors = {"scale": dist.Gamma(4.0, 3.0), "shape[b]": dist.Normal(0.0, 0.2)}
    posterior = sample(table(), joint=True, fixed=held, priors=priors)
    excess, rate = excesses(table()), np.full(2, 60 / 1201)
    shape, scale = np.linspace(-0.2, 0.5, 200), np.linspace(0.8, 2.2, 200)
    law = scipy.stats.genpareto(shape[:, None, None], scale=scale[:, None])
    tails = np.broadcast_arrays(
        scipy.stats.genpareto(0.1, scale=1.4).sf(excess[:, 0]), law.sf(excess[:, 1])
    )
    p = np.maximum(rate * np.stack(tails, axis=-1), 1e-50)
    terms = logistic_terms(3.0, p, excess > 0, rate) + law.logpdf(excess[:, 1]) * (excess[:, 1] > 0)
    log_density = terms.sum(-1) + 3 * np.log(scale) - 3 * scale - shape[:, None] ** 2 / 0.08
    for axis, grid, label in [(1, shape, "shape[b]"), (0, scale, "scale[b]")]:
        cdf = grid_cdf(scipy.special.logsumexp(log_density, axis=axis))
        assert_uniform(np.interp(posterior.draws[label], grid, cdf), posterior.ess[label])
    assert (posterior.draws[list(held)] == list(held.values())).all(axis=None)
    assert posterior.rhat[list(held)].isna().all()


@pytest.mark.slow
def test_delaware():
    posterior, fit = sample(weekly(), "nested-logistic"), mvgp.fit(weekly(), "nested-logistic")
    assert_healthy(posterior)
    assert list(posterior.draws) == list(fit.params.index)
    assert (abs(posterior.params - fit.params) < fit.stderr).all()
    np.testing.assert_allclose(posterior.stderr.iloc[3:], fit.stderr.iloc[3:], rtol=0.06)
    np.testing.assert_allclose(
        tuple(posterior.return_period(FLOOD)), tuple(fit.return_period(FLOOD)), rtol=0.3
    )


@pytest.mark.slow
def test_a_joint_posterior_that_bends_the_margins_warns():
    with pytest.warns(UserWarning, match="bending the margins"):
        sample(weekly(), joint=True, algorithm="svi")


@pytest.mark.slow
@pytest.mark.parametrize("joint", [False, True])
def test_wave_and_surge(joint):
    data = read_data("wavesurge.csv")
    posterior, fit = sample(data, joint=joint), mvgp.fit(data, joint=joint)
    assert_healthy(posterior)
    assert (abs(posterior.params - fit.params) < fit.stderr).all()


@pytest.mark.slow
@pytest.mark.parametrize("joint", [False, True])
def test_a_short_tail_gives_no_divergences(joint):
    data = with_gp_tails(logistic_uniforms(2, 3000, 2, 2.0), -0.4)
    posterior = sample(data, joint=joint)
    assert_healthy(posterior)
    draws = posterior.draws
    assert (draws["scale[a]"] + draws["shape[a]"] * excesses(data)[:, 0].max() > 0).all()


def test_units_and_seeds_and_no_second_compilation():
    expected = modular().draws
    with compilations() as seen:
        rescaled = sample(table() * [1e6, 1e-3] + 5).draws / [1, 1e6, 1e-3, 1, 1]
        again = sample(table()).draws
        other = sample(table(seed=1), chains=3, draws=700, warmup=150, seed=1)
    assert not seen
    assert again.equals(expected)
    np.testing.assert_allclose(rescaled.iloc[:, 1:], expected.iloc[:, 1:], atol=1e-5)
    assert rescaled["lam"].mean() == pytest.approx(expected["lam"].mean(), abs=0.03)
    assert other.draws.shape == (2100, 5)
    assert not jax.config.jax_enable_x64


def test_answers():
    posterior, levels = pickle.loads(pickle.dumps(modular())), {"a": 8.0, "b": 9.0}
    entries, parameters, rates = posterior._parameter_draws
    excess = np.array([8.0, 9.0]) - posterior.thresholds.to_numpy()
    p = rates * scipy.stats.genpareto.sf(excess, parameters[..., 1], scale=parameters[..., 0])
    either = (p**entries).sum(axis=1) ** (1 / entries[:, 0])
    expected = np.quantile(either, [0.5, 0.025, 0.975])
    np.testing.assert_allclose(tuple(posterior.probability(levels, "any")), expected, rtol=1e-8)
    assert posterior.return_period(levels, "any").value == pytest.approx(0.01 / expected[0])
    assert (posterior.simulate(50) > posterior.thresholds).any(axis=1).all()
    assert "modular posterior" in repr(posterior)


def test_arviz_agrees_and_prefers_the_true_family():
    posterior = modular()
    data = posterior.to_arviz()
    for ours, theirs in [
        (posterior.rhat, arviz.rhat(data)),
        (posterior.ess, arviz.ess(data)),
        (posterior.ess_tail, arviz.ess(data, method="tail")),
    ]:
        tolerance = 1e-4 if ours.name == "rhat" else 0.1
        assert ours["lam"] == pytest.approx(float(theirs["lam"]), rel=tolerance)
        entry = float(theirs["shape"].sel(shape_entry="b"))
        assert ours["shape[b]"] == pytest.approx(entry, rel=tolerance)

    (lam,), parameters, rate = (part[7] for part in posterior._parameter_draws)
    excess, law = excesses(table()), scipy.stats.genpareto(parameters[:, 1], scale=parameters[:, 0])
    expected = logistic_terms(lam, rate * law.sf(excess), excess > 0, rate)
    expected += np.sum((excess > 0) * (np.log(rate) + law.logpdf(excess)), axis=1)
    np.testing.assert_allclose(data.log_likelihood["extremes"][0, 7], expected, rtol=1e-9)
    weaker = sample(table(), fixed={"lam": 1.3}).to_arviz()
    with warnings.catch_warnings():  # the row with the largest values is influential
        warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto")
        assert arviz.compare({"weaker": weaker, "free": data}).index[0] == "free"


def test_the_variational_posterior_is_close_to_the_exact_one():
    exact, quick = modular(), sample(table(), algorithm="svi")
    assert (abs(quick.params - exact.params) < 0.15 * exact.stderr).all()
    np.testing.assert_allclose(quick.stderr, exact.stderr, rtol=0.12)
    assert quick.draws.corr()["lam"].to_numpy() == pytest.approx(exact.draws.corr()["lam"], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"margins": "empirical"}, {"method": "angular", "quantile": 0.8}]
)
def test_estimated_margins_widen_the_posterior_to_the_fits_error(options):
    posterior, fit = sample(table(), **options), mvgp.fit(table(), **options)
    assert posterior.likelihood_power < 0.95
    assert posterior.stderr["lam"] == pytest.approx(fit.stderr["lam"], rel=0.08)


@pytest.mark.slow
def test_a_users_family_with_gumbel_margins_and_missing_values():
    data = -np.log(-np.log(logistic_uniforms(3, 800, 2, 1.4)))
    data[::9, 0] = np.nan
    options = {"margins": "gumbel", "method": "ledford-tawn", "quantile": 0.9}
    posterior, fit = sample(data, Mixed(0.5), **options), mvgp.fit(data, Mixed(0.5), **options)
    assert (abs(posterior.params - fit.params) < 0.5 * fit.stderr).all()
    np.testing.assert_allclose(posterior.stderr, fit.stderr, rtol=0.2)
    groups = posterior.to_arviz()
    assert groups.log_likelihood["extremes"].shape == (4, 1000, 800)
    assert not hasattr(groups, "posterior_predictive")  # it has only the slow, generic sampler


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["nuts", "svi"])
def test_debug_nans_changes_nothing(algorithm):
    expected = sample(table(), algorithm=algorithm, chains=1, draws=3000).draws
    jax.config.update("jax_debug_nans", True)  # for every thread, unlike the context manager
    try:
        assert sample(table(), algorithm=algorithm, chains=1, draws=3000).draws.equals(expected)
    finally:
        jax.config.update("jax_debug_nans", False)


def test_a_prior_in_the_wrong_units_warns():
    with pytest.warns(mvgp.ModelWarning) as caught:
        sample(table() * [1e6, 1], priors={"scale": dist.Uniform(0.1, 2.0)})
    assert [(w.message.code, w.message.columns) for w in caught] == [("prior-conflict", ("a",))]


def test_bad_chains_warn():
    with pytest.warns(UserWarning) as caught:
        posterior = sample(table(), draws=20, warmup=30, target_accept=0.02)
    assert [str(warning.message) for warning in caught] == list(posterior.notes)
    assert posterior.divergences > 0
    codes = {warning.message.code for warning in caught}
    assert codes == {"divergences", "chains-disagree", "few-effective-draws"}


@pytest.mark.slow
def test_the_advice_on_a_prior_with_a_hard_limit_removes_the_divergences():
    with pytest.warns(mvgp.FitWarning):
        walled = sample(table(), joint=True, priors={"scale": dist.Uniform(0.1, 1.1)}, draws=50)
    assert walled.divergences > 0
    fading = {"scale": dist.LogNormal(0.0, 0.05)}
    assert sample(table(), joint=True, priors=fading, target_accept=0.98).divergences == 0


@pytest.mark.parametrize(
    "name", ["draws", "params", "stderr", "cov", "rhat", "ess", "ess_tail", "thresholds", "rates"]
)
def test_a_returned_table_is_the_users_to_change(name):
    expected, changed = getattr(modular(), name).to_numpy().copy(), getattr(modular(), name)
    changed.iloc[0] = -7.0
    np.testing.assert_array_equal(getattr(modular(), name), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "pairwise"}, "composite likelihood"),
        ({"method": mvgp.methods.Frequency(100, 0.1)}, "true likelihood"),
        ({"chains": 0}, "chains must be"),
        ({"draws": 2.5}, "draws must be"),
        ({"warmup": -1}, "warmup must be"),
        ({"seed": None}, "seed must be"),
        ({"algorithm": "gibbs"}, "'nuts' or 'svi'"),
        ({"target_accept": 1}, "between 0 and 1"),
        ({"algorithm": "svi", "target_accept": 0.99}, "no meaning"),
        ({"priors": [1]}, "must map"),
        ({"priors": {"lam": 2.0}}, "NumPyro distribution"),
        ({"priors": {"lam": dist.Poisson(2.0)}}, "continuous"),
        ({"priors": {"theta": dist.Normal()}}, "unknown parameter 'theta'"),
        ({"priors": {"shape": dist.Normal(np.zeros(3))}}, "each of its 2 entries"),
        ({"priors": {"lam": dist.Beta(2.0, 2.0)}}, "no weight"),
        ({"priors": {"lam": dist.Normal()}, "fixed": {"lam": 2}}, "takes no prior"),
        ({"margins": "empirical", "fixed": {"lam": 2}}, "no free parameter"),
        ({"model": mvgp.Independence(2)}, "cannot produce some row"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sample(table(), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "gauss"},
        {"quantile": 0.9999},
        {"margins": "gev", "joint": True},
        {"fixed": {"x": 1}},
    ],
)
def test_input_is_checked_as_in_fit(options):
    with pytest.raises(ValueError) as expected:
        mvgp.fit(table(), **options)
    with pytest.raises(ValueError) as found:
        sample(table(), **options)
    assert str(found.value) == str(expected.value)
