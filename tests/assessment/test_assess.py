"""`assess` as a user meets it."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mvgp_jax as mvgp
from benchmarks.site_laws import storms
from tests.support import FLOOD, compilations, read_data

pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")


def normal(n, dim, rho, seed=0, nu=None):
    rng = np.random.default_rng(seed)
    z = rho**0.5 * rng.normal(size=(n, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(n, dim))
    z = z if nu is None else z / np.sqrt(rng.chisquare(nu, (n, 1)) / nu)
    return pd.DataFrame(z, columns=list("abcdefgh"[:dim]))


def all_above(level, dim, rho):
    z, step = np.linspace(-10, 10, 401, retstep=True)
    return step * stats.norm.pdf(z) @ special.ndtr((rho**0.5 * z - level) / (1 - rho) ** 0.5) ** dim


def codes(risk):
    return {finding.code for finding in risk.findings}


@functools.cache
def three():
    return mvgp.assess(normal(3000, 3, 0.6), per_year=100)


@functools.cache
def delaware():
    return mvgp.assess(mvgp.datasets.delaware())


def test_it_holds_the_truth_for_a_normal_law_and_compiles_nothing():
    with compilations() as seen:
        found = mvgp.assess(normal(3000, 3, 0.6), per_year=100).probability([3.0] * 3)
    assert not seen
    assert found.lower < all_above(3.0, 3, 0.6) < found.upper < 300 * found.lower
    assert found == three().probability([3.0] * 3)


def test_it_tells_tail_dependence_from_its_absence():
    together = [mvgp.assess(normal(20_000, 2, 0.5, nu=nu)).weights.sum() for nu in (None, 3)]
    assert together[0]["weight"] == pytest.approx(1)
    assert together[0]["tail_dependent"] < 0.5 < 0.9 < together[1]["tail_dependent"]


def test_answers_fall_as_levels_rise_and_agree_with_each_other():
    def chance(levels, event="all"):
        return three().probability(levels, event, confidence=None).value

    along = [chance({"a": x, "b": 2.0}) for x in (-1, 0.5, 1, 2, 3, 4, 6)]
    assert np.all(np.diff(along) < 0) and along[-1] > 0
    singles = sum(chance({name: 2.5}) for name in "abc")
    assert sum(chance([2.5] * 3, k) for k in (1, 2, 3)) == pytest.approx(singles, rel=2e-3)


def test_units_order_and_direction_do_not_matter():
    data, expected = normal(3000, 3, 0.6), three().probability([2.5, 3.0, 2.0])
    rescaled = mvgp.assess(1e6 * data + 5e6).probability([7.5e6, 8e6, 7e6])
    np.testing.assert_allclose(rescaled, expected, rtol=1e-6)
    mirrored = mvgp.assess(data * [1, -1, 1], tail={"b": "lower"}).probability([2.5, -3.0, 2.0])
    np.testing.assert_allclose(mirrored, expected, rtol=1e-6)
    reordered = mvgp.assess(data[["c", "a", "b"]]).probability([2.0, 2.5, 3.0])
    assert reordered.value == pytest.approx(expected.value, rel=0.1)


def test_simulated_events_have_the_probabilities():
    events, risk = three().simulate(20_000), three()
    share = risk.probability(risk.thresholds, "any", confidence=None).value
    expected = risk.probability([1.3] * 3, confidence=None).value / share
    assert (events > 1.3).all(axis=1).mean() == pytest.approx(expected, rel=0.1)


def test_independent_groups_multiply():
    data = pd.concat([normal(4000, 2, 0.7, seed, nu=3) for seed in (1, 2)], axis=1)
    risk = mvgp.assess(data.set_axis(list("acbd"), axis=1)[list("abcd")])
    assert risk.groups == [("a", "c"), ("b", "d")]
    parts = [risk.probability(dict.fromkeys(names, 5.0)).value for names in ("ac", "bd", "abcd")]
    assert parts[2] == pytest.approx(parts[0] * parts[1], rel=0.05)


def test_a_short_record_does_not_prove_independence():
    risk = mvgp.assess(normal(60, 2, 0.0), margins="empirical")
    both, (a, b) = risk.probability([1.5, 1.5]), (risk.probability({x: 1.5}).value for x in "ab")
    assert len(risk.groups) == 2
    assert both.upper > 2.5 * a * b


def test_extremes_that_avoid_each_other_are_not_taken_for_independent():
    risk = mvgp.assess(normal(3000, 2, 0.5) * [1, -1])
    assert risk.probability([1.0, 1.0]).value < stats.norm.sf(1.0) ** 2 / 2


def test_dependent_pairs_need_not_make_a_dependent_triple():
    causes = np.random.default_rng(0).gumbel(size=(4000, 6))
    data = np.maximum(causes[:, :3], np.roll(causes[:, :3], 1, axis=1))
    data = np.maximum(data, causes[:, 3:] - 1)
    risk = mvgp.assess(stats.gumbel_r.cdf(data, np.log(2 + 1 / np.e)), margins="uniform")
    cause = 1 - 0.999 ** (1 / (2 + 1 / np.e))
    assert risk.probability({0: 0.999, 1: 0.999}).value == pytest.approx(cause, rel=0.2)
    assert risk.probability([0.999] * 3).value < 10 * cause**2


def test_ties_and_missing_values_leave_the_dependence_as_it_is():
    data = normal(4000, 2, 0.9)
    coarse = data.round().mask(np.random.default_rng(1).random(data.shape) < 0.2)
    risk = mvgp.assess(coarse)
    given = risk.probability([2.5, 2.5]).value / risk.probability({"a": 2.5}).value
    assert given == pytest.approx(all_above(2.5, 2, 0.9) / stats.norm.sf(2.5), rel=0.25)


def test_no_level_is_impossible_because_a_tail_looks_bounded():
    data = normal(500, 2, 0.5, seed=3)
    assert mvgp.assess(data).probability([data["a"].max() + 3, 2.0]).value > 0


def test_an_absurd_level_is_explained():
    with pytest.warns(mvgp.AnswerWarning) as caught:
        assert three().probability({"a": np.inf, "b": 3.0}).value == 0
    assert [w.message.code for w in caught] == ["zero-probability"]


def test_design_questions_agree_with_the_probabilities():
    risk = three()
    point = risk.contour(100, ["a", "b"], confidence=None).iloc[40]
    assert risk.return_period(point).value == pytest.approx(100, rel=0.02)
    both, first = (risk.probability(x).value for x in ({"a": 3.0, "b": 1.0}, {"a": 3.0}))
    short = risk.probability({"a": 3.0, "b": mvgp.below(1.0)}).value
    assert short == pytest.approx(first - both)


def test_daily_flows_become_events_and_agree_with_the_weekly_fit():
    risk = delaware()
    period = risk.return_period(FLOOD)
    assert period.lower < 128 < period.upper
    assert len(risk.events) / risk.per_year == pytest.approx(29_345 / 365.25)
    assert risk.events.max().equals(mvgp.datasets.delaware().max())
    assert not codes(risk)
    assert {"events", "season"} < set(risk.decisions.index) and "tail dependence" in repr(risk)


def test_a_cluster_counts_once_with_dates_and_widens_the_interval_without():
    days = normal(2000, 2, 0.5)
    repeated = days.loc[days.index.repeat(4)].reset_index(drop=True)
    dated = mvgp.assess(repeated.set_axis(pd.date_range("2000", periods=8000)))
    plain, longer = (mvgp.assess(x).probability({"a": 2.3}) for x in (days, repeated))
    expected = 4 / 365.25 / plain.value
    assert dated.return_period({"a": 2.3}).value == pytest.approx(expected, rel=0.15)
    assert longer.upper / longer.lower == pytest.approx(plain.upper / plain.lower, rel=0.15)


def test_independent_dated_rows_stay_as_they_are_in_any_order():
    data = normal(3000, 3, 0.6).set_axis(pd.date_range("2000", periods=3000))
    risk = mvgp.assess(data.sample(frac=1, random_state=0))
    assert (len(risk.events), risk.per_year, codes(risk)) == (3000, 365.25, set())
    assert risk.probability([2.5] * 3) == three().probability([2.5] * 3)


def test_a_trend_is_warned_of():
    data = normal(1000, 2, 0.5).set_axis(pd.date_range("2000", periods=1000, freq="7D"))
    data["a"] += np.linspace(0, 2, 1000)
    with pytest.warns(mvgp.DataWarning) as caught:
        mvgp.assess(data)
    assert [(w.message.code, w.message.columns) for w in caught] == [("trend", ("a",))]


def test_annual_maxima_get_gev_margins_that_agree_with_scipy():
    data = read_data("sealevel.csv")
    risk, dover = mvgp.assess(data), data["dover"].dropna()
    assert (risk.per_year, risk.columns) == (1, ("dover", "harwich"))
    assert risk.decisions.loc["margin of dover", "choice"] == "GEV"
    # The posterior by brute force, from the exact densities and the prior of the shape.
    axes = np.linspace(-0.4, 0.7, 31), np.linspace(3.45, 3.72, 21), np.geomspace(0.12, 0.33, 21)
    shape, location, scale = (axis.reshape(-1, 1) for axis in np.meshgrid(*axes))
    laws = stats.genextreme(-shape, location, scale)
    prior = stats.t(2, 0.05, 0.22).logpdf(shape[:, 0])
    posterior = special.softmax(laws.logpdf(dover.to_numpy()).sum(axis=1) + prior)
    for level in (3.9, 4.2):
        expected = posterior @ laws.sf(level)[:, 0]
        assert risk.probability({"dover": level}).value == pytest.approx(expected, rel=0.1)


def test_check_counts_the_record():
    steps, data = three().check([3.5] * 3), normal(3000, 3, 0.6)
    counted = [(data > row[["a", "b", "c"]]).all(axis=1).sum() for _, row in steps.iterrows()]
    assert steps["observed"].tolist() == counted
    assert steps["expected"].is_monotonic_decreasing
    assert steps["expected"][0] == pytest.approx(counted[0], rel=0.1)


@pytest.mark.parametrize("margins", ["gp", "gev", "gumbel", "empirical", "uniform"])
def test_it_saves_and_loads(tmp_path, margins):
    data = normal(200, 3, 0.5).apply(stats.norm.cdf).assign(d=np.random.default_rng(5).random(200))
    risk = mvgp.assess(data, margins=margins, tail={"d": "lower"}, per_year=12)
    risk.save(tmp_path / "risk.json")
    loaded, levels = mvgp.load(tmp_path / "risk.json"), {"a": 0.9, "b": 0.95, "d": 0.1}
    assert loaded.return_period(levels) == risk.return_period(levels)
    assert loaded.probability({"d": 0.1}).value == pytest.approx(0.1, abs=0.05)
    assert repr(loaded) == repr(risk)
    pd.testing.assert_frame_equal(loaded.weights, risk.weights)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (normal(22, 2, 0.5), {}, "has 22 values.*at least 30.*add 8 more"),
        (normal(12, 2, 0.5), {"per_year": 1}, "12 annual maxima.*at least 20"),
        (normal(99, 2, 0.5).clip(lower=1.5), {}, "too few different values"),
        (normal(99, 2, 0.5), {"margins": "uniform"}, "between 0 and 1"),
        (normal(99, 2, 0.5), {"margins": "normal"}, "margins must be one of"),
        (np.random.default_rng(0).random((50, 501)), {}, "at most 500 columns"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        mvgp.assess(data, **options)


def test_records_that_never_overlap_are_warned_of():
    data = normal(400, 2, 0.5)
    data.iloc[:200, 0] = data.iloc[200:, 1] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        risk = mvgp.assess(data)
    found = risk.probability([2.0, 2.0])
    assert codes(risk) == {"short-overlap"}
    assert found.upper > 20 * found.lower


@pytest.mark.slow
def test_neighbours_in_a_long_chain_are_tail_dependent_and_its_ends_are_not(tmp_path):
    field = storms(np.abs(np.subtract.outer(*[np.arange(60.0)] * 2)), 1.5, 3.0)
    data = 1 - field.law(np.arange(60)).draw(np.random.default_rng(0), 4000)
    risk = mvgp.assess(data, margins="uniform")
    assert risk.weights["weight"].idxmax()[1] == "extremal tree"
    near = risk.probability(dict.fromkeys([20, 21, 22], 1 - 1e-5))
    truth = field.law(np.arange(20, 23)).survivor(np.full(3, 1e-5))
    assert near.lower < truth < near.upper < 5 * near.lower
    assert risk.probability({0: 0.999, 59: 0.999}).value == pytest.approx(1e-6, rel=0.5)
    risk.save(tmp_path / "chain")
    assert mvgp.load(tmp_path / "chain").probability(dict.fromkeys([20, 21, 22], 1 - 1e-5)) == near


def test_overlapping_triples_need_not_make_a_dependent_four():
    # Each column is the larger of a noisy multiple of each of its causes, which is not logistic.
    rng, reach = np.random.default_rng(0), np.array([[1, 1, 1, 0], [0, 1, 1, 1]])[:, None]
    sizes = reach * rng.lognormal(0, 0.5, (2, 2_000_000, 4)) / rng.random((2, 2_000_000, 1))
    rows, levels = sizes.max(axis=0), [300.0, 600.0, 600.0, 300.0]
    found = mvgp.assess(np.log(rows[:5000])).probability(np.log(levels))
    assert found.lower < np.mean((rows > levels).all(axis=1)) < found.upper < 100 * found.lower


def test_doubt_of_the_models_leaves_a_certain_event_certain():
    assert three().probability([-9.0] * 3).lower == pytest.approx(1)
