"""Score matching against mvPot, against autodiff, and against the truth."""

import numpy as np
import pytest
from scipy import optimize, stats

import mvgp_jax as mvgp
from mvgp_jax import likelihoods
from mvgp_jax.inference import estimate
from mvgp_jax.inference.methods import _score_closed_form
from tests.families import GAMMA
from tests.graphs.simulated import grid, pareto_rows
from tests.support import logistic_uniforms, read_data, reference, run, with_gp_tails

pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")


def _terms(family, log_p, log_r, closed):
    score = likelihoods.Score(log_r)
    shared = score.shared(family, None) if closed else None
    return score.terms(family, shared, likelihoods.Points(log_p, None, None))


def peers_score(family, z, u, closed=True):
    """mvPot works with z and not its logarithm, which adds a term that has no parameter."""
    z = z[z.sum(axis=1) > u]
    weight, change = likelihoods.score_weights(np.log(z / u))
    own = -run(_terms, family, -np.log(z), np.log(np.float64(u)), closed)
    return np.mean(own - np.sum(2 * weight * change + weight**2 / 2, axis=1))


@pytest.mark.slow
def test_the_danube_matches_mvpot():
    peer = reference("many_sites")["score_danube"]
    data = read_data(peer["data"])[peer["columns"]]
    z = 1 / (1 - stats.rankdata(data, axis=0) / (len(data) + 1))
    for case in peer["values"]:
        family = mvgp.BrownResnick(peer["sites"], **{k: case[k] for k in case if k != "score"})
        assert peers_score(family, z, peer["u"]) == pytest.approx(case["score"], rel=1e-9)
    start = mvgp.BrownResnick(peer["sites"], 50.0, 1.0)
    fit = mvgp.fit(data, start, quantile=0.9, method="score", margins="empirical")
    assert fit.converged and fit.n_exceedances == peer["rows"]
    fit = mvgp.fit(data, start, method=mvgp.methods.Score(peer["u"]), margins="empirical")
    np.testing.assert_allclose(fit.params, [peer["fit"][k] for k in fit.params.index], rtol=1e-4)


def test_a_simulated_grid_matches_mvpot():
    peer, truth = reference("many_sites")["score_simulated"], mvgp.BrownResnick(grid(5), 2.0, 1.2)
    z = pareto_rows(truth.gamma, 400, 11)
    assert peers_score(truth, z, 1) == pytest.approx(peer["score_at_truth"], rel=1e-10)


def test_the_precision_gives_what_autodiff_does():
    family, z = mvgp.HuslerReiss(GAMMA), pareto_rows(GAMMA, 20, 0)
    assert peers_score(family, z, 1) == pytest.approx(peers_score(family, z, 1, closed=False))


def test_the_closed_form_minimises_the_score_with_a_free_linear_term():
    y = np.log(pareto_rows(GAMMA, 500, 0))
    weight, change = likelihoods.score_weights(y)
    incidence = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])

    def score(x):
        theta = incidence.T * x[:3] @ incidence
        slope = -y @ theta - x[3:]
        return np.mean(weight**2 * (slope**2 / 2 - theta.diagonal()) + 2 * weight * change * slope)

    best = optimize.minimize(score, np.ones(6), tol=1e-10).x
    expected = np.diag(incidence @ np.linalg.pinv(incidence.T * best[:3] @ incidence) @ incidence.T)
    np.testing.assert_allclose(_score_closed_form._variogram_entries(y), expected, rtol=1e-4)


@pytest.mark.slow
def test_a_whole_variogram_is_recovered_saved_and_asked(tmp_path, monkeypatch):
    data = np.log(pareto_rows(GAMMA, 3000, 0))
    fit = mvgp.fit(data, "husler-reiss", method="score", quantile=0.9, fixed={"shape[0]": 0.0})
    own = fit.params.filter(like="gamma")
    assert (abs(own - [1, 1.5, 0.8]) < 3 * fit.stderr[own.index]).all()
    assert (fit.stderr[own.index] < 0.25).all() and fit.stderr["shape[0]"] == 0
    answer = fit.probability({"0": 4.0, "1": 4.0})
    assert answer.lower < np.mean((data[:, :2] > 4).all(axis=1)) < answer.upper

    monkeypatch.setattr(_score_closed_form, "_MOST_WITH_ERRORS", 2)
    mvgp.fit(data, "husler-reiss", method="score", quantile=0.9).save(tmp_path / "fit.json")
    bare = mvgp.load(tmp_path / "fit.json")
    assert "no-errors" in [finding.code for finding in bare.findings] and "gamma" in str(bare)
    assert bare.stderr.isna().all() and bare.conf_int().isna().all(axis=None)
    assert np.isnan(bare.probability({"0": 4.0, "1": 4.0}).upper)
    assert bare.bootstrap(20).probability({"0": 4.0, "1": 4.0}).upper < 2 * answer.upper


def test_any_smooth_family_is_served_and_has_no_likelihood():
    data = with_gp_tails(logistic_uniforms(0, 5000, 3, 3.0))
    fit = mvgp.fit(data, method="score", quantile=0.97)
    assert abs(fit.params["lam"] - 3) < 3 * fit.stderr["lam"]
    tables = (with_gp_tails(logistic_uniforms(seed, 5000, 3, 3.0)) for seed in range(10))
    errors = [mvgp.fit(x, method="score", quantile=0.97).stderr["lam"] for x in tables]
    assert np.mean(errors) == pytest.approx(0.31, rel=0.3)  # the spread over 30 such samples
    assert np.isnan(fit.loglik) and "likelihood" not in str(fit).splitlines()[1]
    for call in (fit.profile_int, fit.goodness_of_fit, lambda: mvgp.compare(fit, fit)):
        with pytest.raises(ValueError, match="score method"):
            call()
    with pytest.raises(ValueError, match="cannot serve AsymmetricLogistic"):
        mvgp.fit(data, "asymmetric-logistic", method="score")


def test_anisotropy_is_recovered_from_an_isotropic_start(tmp_path):
    truth = mvgp.BrownResnick(grid(4), 3.0, 1.2, ratio=2.0, angle=0.5)
    start = mvgp.BrownResnick(grid(4), 1.0, 1.0, ratio=1.0)
    fit = mvgp.fit(pareto_rows(truth.gamma, 6000, 0), start, method="score", margins="empirical")
    assert fit.converged
    spread = np.array([0.32, 0.053, 0.097, 0.030])  # over 30 such samples
    assert (abs(fit.params - [3.0, 1.2, 2.0, 0.5]) < 3 * spread).all()
    np.testing.assert_allclose(fit.stderr, spread, rtol=0.5)
    fit.save(tmp_path / "fit.json")
    assert mvgp.load(tmp_path / "fit.json").params.equals(fit.params)


def test_latitudes_and_longitudes_give_kilometres():
    sites = [[60.0, 179.5], [60.0, -179.5], [61.0, 179.5]]
    degree = 6371.0088 * np.pi / 180
    family = mvgp.BrownResnick(sites, 1.0, 1.0, geographic=True)
    np.testing.assert_allclose(family.gamma[0, 1:], [degree / 2, degree], rtol=1e-4)
    squeezed = mvgp.BrownResnick(sites, 1.0, 1.0, geographic=True, ratio=3.0)
    np.testing.assert_allclose(squeezed.gamma[0, 1:], [degree / 2, 3 * degree], rtol=1e-3)
    pair = run(lambda family: family._margin(np.array([0, 2])).gamma, squeezed)
    assert pair[0, 1] == pytest.approx(squeezed.gamma[0, 2])
    for bad, message in (([[120, 0], [0, 0]], "latitude"), ([[90, 0], [90, 10]], "duplicates")):
        with pytest.raises(ValueError, match=message):
            mvgp.BrownResnick(bad, 1.0, 1.0, geographic=True)


def test_errors_on_ranks_include_their_bias_in_any_order_of_rows():
    truth = mvgp.BrownResnick(grid(4), 3.0, 1.2)
    data, options = pareto_rows(truth.gamma, 4000, 0), {"method": "score", "margins": "empirical"}
    fit = mvgp.fit(data, truth, **options)
    # Over 200 such samples, the smoothness is too small by 0.048 on average.
    assert -0.1 < estimate(fit._table, fit._settings)._rank_bias()[1] < -0.02
    np.testing.assert_allclose(mvgp.fit(data[::-1], truth, **options).stderr, fit.stderr, 1e-4)


def test_a_threshold_too_low_for_weak_dependence_is_warned_of_and_allowed_for():
    truth = mvgp.BrownResnick(grid(4), 1.0, 1.2)
    data = pareto_rows(truth.gamma, 16_000, 0)
    low, high = (mvgp.fit(data, truth, quantile=q, method="score") for q in (0.9, 0.995))
    assert "threshold-bias" in [finding.code for finding in low.findings]
    assert "threshold-bias" not in [finding.code for finding in high.findings]
    assert (abs(low.params[:2] - [1.0, 1.2]) < 2 * low.stderr[:2]).all()
