"""The extremal-t, bilogistic and asymmetric negative families against mev, mvPot and evd."""

import jax
import numpy as np
import pytest
from scipy import stats

import mvgp_jax as mvgp
from tests.dependence.test_laws import angles, assert_mean, probe, subsets
from tests.families import SETS
from tests.support import read_data, reference, run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")]

EVD = {
    "bilog": ("bilogistic", lambda alpha, beta: mvgp.Bilogistic([alpha, beta])),
    "negbilog": (
        "negative-bilogistic",
        lambda alpha, beta: mvgp.NegativeBilogistic([-alpha, -beta]),
    ),
    "aneglog": (
        "asymmetric-negative-logistic",
        lambda dep, asy: mvgp.AsymmetricNegativeLogistic(dep, asy),
    ),
}


@pytest.mark.parametrize("index", range(4))
def test_partials_match_adaptive_quadrature(index):
    case = reference("many_sites")["by_quadrature"][index]
    if "nu" in case:
        family = mvgp.ExtremalT(case["R"], case["nu"])
    else:
        family = (mvgp.Bilogistic if case["alpha"][0] > 0 else mvgp.NegativeBilogistic)(
            case["alpha"]
        )
    values, by_entry, _ = probe(family, case["x"])
    names = [",".join(map(str, np.flatnonzero(mask) + 1)) for mask in subsets(family.dim)]
    np.testing.assert_allclose(values, [case["stdf"], *map(case["partials"].get, names)], 1e-8)
    if "nu" in case:
        assert by_entry[0, -1] == pytest.approx(case["dstdf_dnu"], abs=1e-8)


def test_extremal_t_matches_mev():
    peer = reference("many_sites")["extremal_t"]
    x, density = np.array(peer["x"]), peer["log_exponent_density"]
    assert probe(mvgp.ExtremalT(peer["R"], peer["nu"]), x)[0][0] == pytest.approx(
        peer["stdf"], 1e-4
    )
    found = probe(mvgp.ExtremalT(peer["R"], density["nu"]), x)[0][-1] * np.prod(x**2)
    assert np.log(found) == pytest.approx(density["value"], abs=1e-10)


def test_the_censored_extremal_t_likelihood_matches_mvpot():
    peer = reference("many_sites")["extremal_t_danube"]
    data, sites = read_data(peer["data"])[peer["columns"]], np.array(peer["sites"])
    y = 0.1 / (1 - stats.rankdata(data, axis=0) / (len(data) + 1))
    y = np.maximum(y[y.max(axis=1) > 1], 1)
    correlation = np.exp(-np.linalg.norm(sites[:, None] - sites, axis=-1) / peer["range"])
    family = mvgp.ExtremalT(correlation, peer["nu"])
    terms = [probe(family, 1 / row)[0][(row > 1) @ [1, 2, 4]] / np.prod(row**2) for row in y]
    found = len(y) * np.log(probe(family, np.ones(3))[0][0]) - np.log(terms).sum()
    assert found == pytest.approx(peer["nllik_by_quadrature"], abs=1e-6)


@pytest.mark.parametrize("model", EVD)
def test_values_and_deviances_match_evd(model):
    (peer,) = (case for case in reference("many_sites")["evd"] if case["model"] == model)
    name, build = EVD[model]
    assert probe(build(**peer["parameters"]), peer["x"])[0][0] == pytest.approx(peer["stdf"], 1e-6)
    peer = peer["fbvpot"]
    data = read_data("danube_declustered.csv")[peer["columns"]]
    fit = mvgp.fit(data, name, threshold=peer["thresholds"], method="ledford-tawn", joint=True)
    assert fit.converged and -2 * fit.loglik < peer["deviance"] + 1e-3
    if model != "aneglog":  # where evd stops on a boundary, short of the maximum
        assert -2 * fit.loglik == pytest.approx(peer["deviance"], abs=1e-3)


def _values(family, x):
    slopes = jax.grad(family.stdf)(x)
    return family.stdf(x), family._at_least(x, 2), family.joint_tail(x), slopes @ x


@pytest.mark.parametrize(
    "family",
    [
        mvgp.ExtremalT(0.7 ** abs(np.arange(5) - np.arange(5)[:, None]), 2.5),
        mvgp.Bilogistic([0.2, 0.4, 0.5, 0.6, 0.8]),
        mvgp.AsymmetricNegativeLogistic([3.0, 0.8], [[0.3, 0.5], [0.6, 0.4, 0.8]], SETS),
    ],
    ids=lambda family: type(family).__name__,
)
def test_more_columns_match_their_samplers(family):
    x = np.linspace(0.5, 1.0, family.dim)
    ordered = np.sort(x * angles(family), axis=-1)
    for place, value in zip([-1, -2, 0, -1], run(_values, family, x), strict=True):
        assert_mean(ordered[:, place], value, family.dim)


def test_a_tree_that_loops_in_two_stages_matches_node_by_node(monkeypatch):
    tree = (((3, 0, 7), (1, 2)), (4, 5, 6, *range(8, 14)), ((14, 17), 15), 16)
    family = mvgp.NestedLogistic([4.0, 3.0, 2.5, 2.0, 5.0, 1.8, 1.3], tree)
    rng = np.random.default_rng(0)
    log_x, mask = rng.normal(size=(6, 18)), rng.random((6, 18)) < np.linspace(0.3, 1, 6)[:, None]
    assert len(family._layout.stages) == 2
    looped = run(lambda *at: family._partial(*at).log(), log_x, mask)
    monkeypatch.setattr(type(family._layout), "is_large", False)
    np.testing.assert_allclose(looped, run(lambda *at: family._partial(*at).log(), log_x, mask))
