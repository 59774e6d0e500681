"""Graphs against graphicalExtremes, and their answers against plain formulas."""

import functools
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special

import mvgp_jax as mvgp
from mvgp_jax.graphs import _algebra
from tests.graphs.simulated import f1_score, rows_on, scale_free
from tests.support import read_data, reference, run

pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")


@pytest.fixture(params=["graphs_danube", "graphs_simulated"])
def case(request):
    peer = reference("many_sites")[request.param]
    if "data" in peer:
        return read_data(peer["data"])[peer["columns"]].to_numpy(), peer
    recipe = peer["graph_recipe"]
    return rows_on(np.array(recipe["edges"]) - 1, recipe["weights"], recipe["n"], 11), peer


@functools.cache
def twelve():
    return rows_on(*scale_free(0, 12), 3000, 0)


@functools.cache
def forest():
    parts = [rows_on(*scale_free(seed, 3), 3000, seed) for seed in (1, 2)]
    data = np.column_stack([*parts, np.random.default_rng(3).normal(size=3000)])
    return mvgp.graphs.fit(pd.DataFrame(data, columns=list("abcdefg")), per_year=100)


def test_the_variogram_and_the_tree_match_the_peer(case):
    data, peer = case
    np.testing.assert_allclose(mvgp.empirical.variogram(data, 0.9), peer["emp_vario"], atol=1e-11)
    fit = mvgp.graphs.fit(data, "tree")
    assert (np.array(fit.edges, int) + 1).tolist() == peer["emst"]["edges"]
    np.testing.assert_allclose(fit.dependence.gamma, peer["emst"]["Gamma"], atol=1e-10)


@pytest.mark.parametrize("most_dense", [5120, 0])
def test_a_completion_matches_the_peer(case, most_dense, monkeypatch):
    monkeypatch.setattr(_algebra, "MOST_DENSE_EDGES", most_dense)
    data, peer = case[0], case[1]["complete_Gamma"]
    fit = mvgp.graphs.fit(data, (np.array(peer["edges"]) - 1).astype(str))
    np.testing.assert_allclose(fit.dependence.gamma, peer["Gamma"], atol=1e-8)


def test_positive_weights_match_the_peer(case):
    fit = mvgp.graphs.fit(case[0], "positive")
    np.testing.assert_allclose(fit.dependence.gamma, case[1]["emtp2"]["Gamma"], atol=1e-5)
    assert (fit.params.filter(like="weight") > 0).all()


def test_the_river_can_be_given_as_a_table():
    peer = reference("many_sites")["graphs_danube"]
    data = read_data(peer["data"])[peer["columns"]]
    fit = mvgp.graphs.fit(data, read_data("danube_flow_edges.csv"))
    np.testing.assert_allclose(fit.dependence.gamma, peer["flow_tree"]["Gamma"], atol=1e-10)


def test_a_sparse_graph_is_found_whatever_the_order_of_columns():
    edges, weights = scale_free(0, 40)
    data = pd.DataFrame(rows_on(edges, weights, 5000, 0))
    fit, turned = mvgp.graphs.fit(data), mvgp.graphs.fit(data.iloc[:, ::-1])
    assert f1_score(fit, edges) >= 0.9
    assert set(map(frozenset, fit.edges)) == set(map(frozenset, turned.edges))


def test_with_missing_values_the_edges_match_the_pairwise_variogram():
    data = np.where(np.random.default_rng(0).random((3000, 12)) < 0.1, np.nan, twelve())
    fit = mvgp.graphs.fit(data)
    places, expected = tuple(np.array(fit.edges, int).T), mvgp.empirical.variogram(data, 0.9)
    np.testing.assert_allclose(fit.dependence.gamma[places], expected.to_numpy()[places])


def test_errors_match_the_spread_between_samples():
    edges, weights = scale_free(0, 12)
    fits = [
        mvgp.graphs.fit(rows_on(edges, weights, 1500, seed), edges.astype(str), margins="empirical")
        for seed in range(40)
    ]
    spread = pd.DataFrame([fit.params for fit in fits]).std()
    assert 0.85 < np.median(fits[0].bootstrap(60).stderr / spread) < 1.3


def test_independent_groups_multiply():
    fit = forest()
    assert fit.groups == [tuple("abc"), tuple("def"), ("g",)]
    assert "independent-groups" in [finding.code for finding in fit.findings]

    def chance(names, event="all"):
        return fit.probability(dict.fromkeys(names, 2.8), event, confidence=None).value

    ab, de, a, b, g = map(chance, ["ab", "de", "a", "b", "g"])
    assert chance("abdeg") == pytest.approx(ab * de * g)
    assert chance("abg", "any") == pytest.approx(1 - (1 - a - b + ab) * (1 - g))
    assert chance("abg", 2) == pytest.approx(ab + (a + b - 2 * ab) * g)
    assert fit.dependence.gamma[0, 3] > 400


def test_a_catalogue_of_a_forest_has_the_models_rates():
    fit = forest()
    above = fit.catalogue(2000)[list(fit.columns)] > fit.thresholds
    np.testing.assert_allclose(above.sum() / 2e5, fit.rates, rtol=0.03)
    for pair in (["a", "c"], ["a", "d"]):
        expected = fit.probability(fit.thresholds[pair], confidence=None).value
        assert above[pair].all(axis=1).sum() / 2e5 == pytest.approx(expected, rel=0.07)


def test_the_sampler_has_the_familys_chi_and_stdf():
    fit = mvgp.graphs.fit(twelve())
    log_rate = np.log(np.linspace(0.01, 0.02, 12))
    share = fit._tail.share(log_rate)
    assert share == pytest.approx(
        run(mvgp.HuslerReiss.stdf, fit.dependence, np.exp(log_rate)), 0.01
    )
    above = (fit._tail.sample(0, 200_000, log_rate) + log_rate < np.log(0.01)).astype(float)
    chi = 2 * special.ndtr(-np.sqrt(fit.dependence.gamma) / 2)
    np.testing.assert_allclose(share * above.T @ above / len(above) / 0.01, chi, atol=0.02)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("forest", "one of"),
        ([], "one of"),
        ([("0", "1", "2")], "pairs"),
        ([("0", "x")], "'x'"),
        ([("0", "0")], "itself"),
        ([("0", "1"), ("2", "3")], "disconnected"),
    ],
)
def test_a_bad_graph_is_refused(graph, message):
    with pytest.raises(ValueError, match=message):
        mvgp.graphs.fit(twelve()[:, :4], graph)


def test_too_few_rows_for_a_graph_and_copied_columns_are_named():
    data = 5 * np.arange(60)[:, None] + np.random.default_rng(0).normal(0, 8, (60, 12))
    every_pair = list(itertools.combinations(map(str, range(12)), 2))
    with pytest.raises(ValueError, match="no valid completion"):
        mvgp.graphs.fit(data, every_pair, margins="empirical")
    with pytest.raises(ValueError, match="'0' and '2' have the same ranks"):
        mvgp.graphs.fit(twelve()[:, [0, 1, 0]] * [1, 1, 2])


def test_a_forest_saves_and_plots(tmp_path):
    fit = forest()
    fit.save(tmp_path / "graph.json")
    assert mvgp.load(tmp_path / "graph.json").edges == fit.edges
    sites = pd.DataFrame({"x": np.arange(7.0), "y": np.arange(7.0) ** 2}, list("gfedcba"))
    drawn = mvgp.plot.network(fit, sites).collections[0].get_segments()
    np.testing.assert_array_equal(drawn[0], sites.loc[list(fit.edges[0])])
    assert len(np.unique(mvgp.plot.network(fit).lines[0].get_xydata().round(2), axis=0)) == 7
    with pytest.raises(ValueError, match="no place"):
        mvgp.plot.network(fit, sites.iloc[1:])
    plt.close("all")
