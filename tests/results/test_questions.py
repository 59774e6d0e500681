"""The design questions, against closed forms, quadrature and plain counting."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvgp_jax as mvgp
from tests.support import FLOOD, logistic_uniforms, read_data, reference, weekly

pytestmark = pytest.mark.filterwarnings("error")
PAIR = ["flat_brook", "trenton"]
NONE = {"confidence": None}


@functools.cache
def known(lam=2.0, shapes=(0.1, -0.1)):
    """A fit that is exactly a stated model: 100 rows a year, thresholds 10 and 1 at rate 0.05."""
    u = stats.rankdata(logistic_uniforms(0, 1999, 2, 2.0), axis=0) / 2000
    tails = stats.genpareto.isf((1 - u) / 0.0505, shapes, scale=[2, 0.5])
    data = pd.DataFrame(np.where(u > 0.9497, tails, 5 * (u - 0.95)), columns=["a", "b"]).add(
        [10, 1]
    )
    fixed = {"lam": lam, "scale": [2, 0.5], "shape": shapes}
    fit = mvgp.fit(data, threshold=[10, 1], fixed=fixed, per_year=100)
    assert list(fit.rates) == [0.05, 0.05]
    return fit


def tails(points):
    return 0.05 * stats.genpareto.sf(points[["a", "b"]], [0.1, -0.1], [10, 1], [2, 0.5])


@functools.cache
def delaware():
    return mvgp.fit(weekly(), "nested-logistic")


def test_return_levels_and_their_table():
    level = 10 + 20 * ((100 * 100 * 0.05) ** 0.1 - 1)
    assert known().return_level(100, "a").value == pytest.approx(level, rel=1e-12)
    assert known().value_at_risk(0.9999, "a").value == pytest.approx(level, rel=1e-9)
    table = delaware().return_level([10, 100])
    assert list(table.index) == [10, 100] and list(table)[:4] == list(FLOOD)
    one = delaware().return_level(100, "trenton")
    assert list(one) == list(table.loc[100, ["trenton", "lower(trenton)", "upper(trenton)"]])
    # Each limit is the level whose own interval of periods ends at those years.
    assert delaware().return_period({"trenton": one.upper}).lower == pytest.approx(100, rel=0.2)
    assert delaware().return_period({"trenton": one.lower}).upper == pytest.approx(100, rel=0.2)


@pytest.mark.parametrize("shape", [-0.1, 0.3, 0.7])
def test_expected_shortfall_by_formula_and_by_simulation(shape):
    fit = known(shapes=(shape, -0.1))
    level = fit.value_at_risk(0.999, "a").value
    exact = level + (2 + shape * (level - 10)) / (1 - shape)
    assert fit.expected_shortfall(0.999, "a").value == pytest.approx(exact, rel=1e-6)
    assert fit.value_at_risk(0.999, lambda x: x["a"], **NONE).value == pytest.approx(level, 0.005)
    assert fit.expected_shortfall(0.999, lambda x: x["a"], **NONE).value == pytest.approx(
        exact, 0.01
    )


def test_the_levels_of_a_minimum_and_a_maximum_are_those_of_all_and_any():
    def height(events):
        return (events - [10, 1]) / [2, 0.5]

    for function, event in ((np.min, "all"), (np.max, "any")):
        level = known().return_level(50, lambda x, f=function: f(height(x), axis=1), **NONE).value
        period = known().return_period([10 + 2 * level, 1 + 0.5 * level], event, **NONE).value
        assert period == pytest.approx(50, rel=0.02)


def test_arrays_below_and_given():
    fit, a, b = known(), np.array([[15.0], [20.0]]), np.array([2.0, 2.5, 3.0])
    p, q = 0.05 * stats.genpareto.sf(a, 0.1, 10, 2), 0.05 * stats.genpareto.sf(b, -0.1, 1, 0.5)
    both = p + q - np.hypot(p, q)
    found = fit.probability({"a": a, "b": b})
    np.testing.assert_allclose(found.value, both, rtol=1e-9)
    assert tuple(part[1, 2] for part in found) == fit.probability({"a": 20.0, "b": 3.0})
    assert len(f"{found:.2g}".splitlines()) == 6
    for levels, event, given, expected in [
        ({"a": a, "b": mvgp.below(b)}, "all", None, p - both),
        ({"a": a, "b": mvgp.below(b)}, "any", None, 1 - q + both),
        ({"a": a}, "all", {"b": b}, both / q),
        ({"a": a}, "all", {"b": mvgp.below(b)}, (p - both) / (1 - q)),
        ({"a": a}, "all", {"a": 15.0}, p / p[0]),
        ({"a": a, "b": b}, "any", {"b": b}, np.ones((2, 3))),
    ]:
        np.testing.assert_allclose(
            fit.probability(levels, event, given=given).value, expected, 1e-8
        )
    assert fit.chance({"a": 20.0}, years=30).value == pytest.approx(1 - (1 - p[1, 0]) ** 3000)


def test_what_turns_on_values_below_a_threshold_follows_the_data():
    data = read_data("wavesurge.csv")
    fit = mvgp.fit(data)
    given, waves = {"surge": 0.35}, data["wave"][data["surge"] > 0.35]
    with pytest.warns(mvgp.AnswerWarning):
        found = fit.probability({"wave": mvgp.below([1.0, 4.0])}, given=given, **NONE).value
    np.testing.assert_allclose(found, [(waves < 1).mean(), (waves < 4).mean()], atol=0.05)
    assert found[0] < 0.01
    mean = fit.expected_shortfall(0, "wave", given=given)
    assert mean.lower < waves.mean() < mean.upper
    assert fit.value_at_risk(0.2, "wave", given=given, **NONE).value == pytest.approx(
        waves.quantile(0.2), 0.1
    )


def test_design_events_are_those_of_the_reference():
    expected = reference("texmex_and_covariates")["design_events"]["most_likely"]
    for kind in ("and", "or"):
        event = known().design_event(100, ["b", "a"], kind)
        np.testing.assert_allclose(event[["a", "b"]], expected[kind], rtol=1e-4)
        assert event.attrs["lower"]["a"] < event["a"] < event.attrs["upper"]["a"]


@pytest.mark.parametrize(("kind", "event"), [("and", "all"), ("or", "any")])
def test_a_design_event_of_four_columns_is_the_densest_of_its_period(kind, event):
    fit = delaware()
    found = fit.design_event(100, kind=kind)
    assert fit.return_period(found, event, **NONE).value == pytest.approx(100, rel=1e-4)
    margins = stats.genpareto(
        fit.params[-4:].values, fit.thresholds.values, fit.params[-8:-4].values
    )
    p = fit.rates.values * margins.sf(found.values)
    others = p * np.exp(np.random.default_rng(0).normal(0, 0.1, (15, 4)))
    levels = margins.isf(others / fit.rates.values)
    periods = fit.return_period(dict(zip(FLOOD, levels.T, strict=True)), event, **NONE).value
    p = np.vstack([p, others * periods[:, None] / 100])
    density = np.log(margins.pdf(margins.isf(p / fit.rates.values))).sum(axis=1)
    density += np.asarray(fit.dependence.log_partial(p / p[0, 0], np.ones(4, bool)))
    assert density.argmax() == 0


@pytest.mark.parametrize("lam", [1.3, 2.0, 6.0])
def test_kendall_and_iform_contours(lam):
    p = tails(known(lam).contour(100, kind="kendall"))
    np.testing.assert_allclose((p**lam).sum(axis=1) ** (1 / lam) * (1 - 1 / lam), 1e-4, rtol=2e-3)
    for first in (0, 1):
        p = tails(known(lam).contour(100, ["a", "b"][:: 1 - 2 * first], "iform"))
        given_first = 1 - (p[:, first] / (p**lam).sum(axis=1) ** (1 / lam)) ** (lam - 1)
        radius = np.hypot(stats.norm.isf(p[:, first]), stats.norm.isf(given_first))
        np.testing.assert_allclose(radius, stats.norm.isf(1e-4), rtol=1e-3)


def test_each_tangent_of_a_direct_contour_cuts_off_its_chance():
    contour = known().contour(5, kind="direct", **NONE).to_numpy()
    events = known().catalogue(40_000)[["a", "b"]].to_numpy()
    for normal in ([1, 1], [1, 6], [1, 30]):
        beyond = np.sum(events @ normal > (contour @ normal).max())
        assert beyond == pytest.approx(40_000 / 5, rel=0.08)


@pytest.mark.slow
def test_a_catalogue_has_the_models_return_periods():
    fit, years = delaware(), 20_000
    events = fit.catalogue(years)
    assert events.equals(fit.catalogue(years)) and not events.equals(fit.catalogue(years, seed=1))
    assert list(events) == ["year", *FLOOD] and events["year"].between(1, years).all()
    for levels in (FLOOD, {"trenton": 150_000}, {"flat_brook": 2000, "montague": 90_000}):
        beyond = events[list(levels)] > pd.Series(levels)
        for event, count in (("all", beyond.all(axis=1).sum()), ("any", beyond.any(axis=1).sum())):
            expected = years / fit.return_period(levels, event, **NONE).value
            assert abs(count - expected) < 3.5 * expected**0.5


def test_the_value_at_risk_of_loss_and_expense():
    data = read_data("lossalae.csv")[["Loss", "ALAE"]]
    found = mvgp.fit(data).value_at_risk(0.99, lambda x: x["Loss"] + x["ALAE"])
    assert found.value == pytest.approx(data.sum(axis=1).quantile(0.99), rel=0.1)
    assert found.lower < found.value < found.upper


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda f: f.return_level(0.1, "a"), "outside the modelled region"),
        (lambda f: f.value_at_risk(0.8, lambda x: x.sum(axis=1)), "outside the modelled region"),
        (lambda f: f.return_level(100, lambda x: -x["a"]), "outside the modelled region"),
        (lambda f: f.contour(0.2), "outside the modelled region"),
        (lambda f: f.return_level(100, lambda x: x.sum()), "one number for each row"),
        (lambda f: f.return_level(100, lambda x: x["a"].where(x["b"] > 1)), "gave NaN"),
        (lambda f: f.expected_shortfall(0.99, lambda x: x["a"] ** 12), "infinite"),
        (lambda f: known(shapes=(1.1, -0.1)).expected_shortfall(0.99, "a"), "infinite"),
        (lambda f: f.probability({"a": 20}, given={"b": 50}), "probability 0 to what is given"),
        (lambda f: f.probability({"a": [20, 21], "b": [2, 3, 4]}), "do not match"),
        (lambda f: f.return_level(-5), "positive number"),
        (lambda f: f.chance({"a": 20}), "positive number"),
        (lambda f: f.value_at_risk(99, "a"), "between 0 and 1"),
        (lambda f: f.contour(100, kind="xor"), "kind must be"),
        (lambda f: delaware().design_event(100, kind="iform"), "for two columns"),
        (lambda f: f.catalogue(10**9), "several shorter"),
        (lambda f: mvgp.residual.fit(weekly()).catalogue(10), "not a law to draw"),
    ],
)
def test_what_cannot_be_answered_gets_a_message(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(known())


@pytest.mark.parametrize("kind", ["iform", "direct"])
def test_no_point_of_a_curling_contour_exceeds_its_design_event_in_both_columns(kind):
    pair = ["flat_brook", "trenton"]
    contour = delaware().contour(100, pair, kind, **NONE)
    event = delaware().design_event(100, pair, kind, **NONE)
    assert not (contour > 1.001 * event).all(axis=1).any()


def test_a_catalogue_of_many_columns_takes_its_low_values_from_the_data():
    rng = np.random.default_rng(0)
    data = rng.exponential(size=(600, 1)) + 0.5 * rng.normal(size=(600, 70))
    fit = mvgp.graphs.fit(data, "tree", quantile=0.9, per_year=50)
    events = fit.catalogue(200).drop(columns="year").to_numpy()
    low = events <= fit.thresholds.to_numpy()
    assert np.mean(~low, axis=0) * len(events) / 200 == pytest.approx(5, rel=0.2)
    assert np.all(events >= data.min(axis=0)) and np.mean(events == data.min(axis=0)) < 0.01


def test_every_layer_of_simulated_events_has_the_law_of_its_depth():
    tail, rates, n = known()._context.centre.tail, np.array([0.05, 0.02]), 4096
    both = (rates.sum() - np.hypot(*rates)) / np.hypot(*rates)
    layers = tail.layers(np.random.default_rng(0), n, np.log(rates), np.array([0.0, 2.0, 30.0]))
    for relative in layers:
        for further in (0.0, 1.5):
            chance = both * np.exp(-further)
            count = np.sum(relative.max(axis=1) < -further)
            assert count == pytest.approx(n * chance, abs=4 * (n * chance * (1 - chance)) ** 0.5)
        assert np.mean(relative.min(axis=1) < -2) == pytest.approx(np.exp(-2), abs=1 / n)
