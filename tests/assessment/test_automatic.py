"""The choices that the expert calls can leave to the data."""

import numpy as np
import pytest
from scipy import stats

import mvgp_jax as mvgp
from mvgp_jax.checks._links import _too_many
from mvgp_jax.data import as_table
from mvgp_jax.inference import dependence_quantile, margin_quantiles
from mvgp_jax.inference.margins._automatic import discrepancy
from tests.support import logistic_uniforms, read_data, reference, weekly, with_gp_tails

pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")


def test_the_discrepancy_is_that_of_its_authors_code():
    nidd, flow = reference("texmex_and_covariates")["eqd"]["nidd"], read_data("nidd.csv")["flow"]
    for level, expected in zip(
        nidd["thresholds"], nidd["discrepancy_without_resampling"], strict=True
    ):
        excesses = np.sort(flow[flow > level]) - level
        found = discrepancy(excesses, np.ones((1, len(excesses)), int))[0]
        assert found == pytest.approx(expected, rel=0.03)


def test_the_threshold_rises_past_a_body_of_another_dependence():
    u = logistic_uniforms(0, 27_000, 2, 1.5)
    assert dependence_quantile(as_table(u)) == pytest.approx(1 - 1 / 30)
    u[:, 1] = np.where(u.max(axis=1) < 0.98, u[:, 0], u[:, 1])
    assert dependence_quantile(as_table(u)) > 0.98


def test_a_margin_with_a_kink_gets_a_threshold_beyond_it():
    u = logistic_uniforms(0, 20_000, 2, 2.0)
    data = np.where(u > 0.95, 0.95 - np.log((1 - u) / 0.05), u)
    assert np.all(margin_quantiles(as_table(data), 0.9) >= 0.95 - 1e-9)


def test_the_expert_calls_take_auto():
    data = with_gp_tails(logistic_uniforms(0, 8000, 2, 2.0))
    fit = mvgp.fit(data, quantile="auto")
    assert fit.params["lam"] == pytest.approx(2.0, abs=0.2)
    assert fit.rates.between(0.01, 0.051).all()
    rays = mvgp.residual.fit(weekly()[["flat_brook", "trenton"]], quantile="auto")
    assert 0.93 < rays.quantile < 0.99
    with pytest.raises(ValueError, match="not both"):
        mvgp.fit(data, quantile="auto", threshold=3.0)


def test_the_window_is_that_of_texmex():
    for case in reference("texmex_and_covariates")["declustering"]:
        flows = mvgp.datasets.delaware()[case["column"]]
        events = mvgp.decluster(flows, "auto", quantile=case["quantile"])
        assert (events.attrs["window"], len(events)) == (case["window"], case["n_clusters"])


def test_evenly_spread_extremes_get_no_window():
    events = mvgp.decluster(np.arange(1000.0) % 20 + np.linspace(0, 0.5, 1000), "auto")
    assert (events.attrs["window"], len(events)) == (0, 50)


def test_groups_follow_chains_of_links_and_their_tails():
    x = np.random.default_rng(0).normal(size=(3000, 5))
    data = np.column_stack([x[:, 0], x[:, 3], x[:, 0] + x[:, 1], x[:, 1], x[:, 4] - x[:, 3]])
    data[:1000, 2] = np.nan
    assert mvgp.empirical.groups(data) == [("0", "2", "3"), ("1",), ("4",)]
    assert mvgp.empirical.groups(data, tail={4: "lower"}) == [("0", "2", "3"), ("1", "4")]


def test_independent_columns_are_seldom_joined():
    tables = np.random.default_rng(0).random((100, 1000, 6))
    assert sum(len(mvgp.empirical.groups(x, [0.8, 0.95])) < 6 for x in tables) <= 10


@pytest.mark.parametrize("counts", [(19, 100, 80, 1000), (3, 3, 5, 40), (470, 2000, 2000, 10_000)])
def test_the_chance_of_a_link_is_hypergeometric(counts):
    both, first, second, rows = counts
    exact, columns = stats.hypergeom.logsf(both - 1, rows, first, second), np.c_[list(counts)] * 1.0
    assert _too_many(columns, exact + 1e-8) and not _too_many(columns, exact - 1e-8)
