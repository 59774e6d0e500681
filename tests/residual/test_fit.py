import numpy as np
import pandas as pd
import pytest

from benchmarks.tail_samples import gaussian, gaussian_survivor, logistic
from mvgp_jax import AnswerWarning, residual
from tests.support import read_data, reference

METHODS = ["ray", "ledford-tawn", "heffernan-tawn"]
OMEGA = np.linspace(0, 1, 101)


def inverted_logistic(n, dim, seed=0):
    """Exponential margins with ``P(X > x) = exp(−‖x‖₂)``."""
    values = -np.log(logistic(np.random.default_rng(seed), 2.0, n, dim))
    return pd.DataFrame(values, columns=list("abcd")[:dim])


def value(fit, *arguments, **options):
    return fit.probability(*arguments, confidence=None, **options).value


@pytest.fixture(scope="module")
def pair():
    return inverted_logistic(3000, 2)


@pytest.fixture(scope="module")
def fit(pair):
    return residual.fit(pair, per_year=100).bootstrap(40)


@pytest.fixture(scope="module")
def large():
    return residual.fit(-np.expm1(-inverted_logistic(200_000, 3)), margins="uniform")


@pytest.mark.parametrize("case", [0, 1])
def test_return_curves_package(case):
    peer = reference("ReturnCurves")["results"][case]
    data = read_data(peer["data"]).dropna()
    raw, repaired = (residual.fit(data, 0.95, repair=repair) for repair in (False, True))
    np.testing.assert_allclose(raw.params, peer["gpd_scale"] + peer["gpd_shape"], 2e-3, 1e-3)
    np.testing.assert_allclose(raw.adf(OMEGA), peer["hill_raw"]["result"], rtol=0.01)
    np.testing.assert_allclose(repaired.adf(OMEGA), peer["adf_hill"]["result"], rtol=0.01)
    smooth = residual.fit(data, 0.95, smooth=True)
    np.testing.assert_allclose(smooth.adf(OMEGA), peer["adf_cl"]["result"], rtol=0.01)
    curve = np.array(peer["return_curve"]["result"])
    assert np.max(np.abs(repaired.return_curve(0.001) - curve) / np.ptp(curve, axis=0)) < 0.01


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("rho", [-0.5, 0.5, 0.95])
def test_repaired_shape_holds_between_the_rays_too(rho, smooth):
    fit = residual.fit(gaussian(np.random.default_rng(0), rho, 1000), 0.9, "uniform", smooth=smooth)
    omega = np.linspace(0, 1, 778)
    adf = fit.adf(omega)
    assert adf[0] == adf[-1] == 1
    assert np.all(adf >= np.maximum(omega, 1 - omega) - 1e-12)
    assert np.diff(omega / adf).min() > -1e-12
    assert np.diff((1 - omega) / adf).max() < 1e-12
    assert fit.adf(omega[100]) == adf[100]


def test_adf_in_three_columns(large):
    rays = np.array([[1 / 3] * 3, [0.2, 0.3, 0.5], [0.0, 0.4, 0.6], [0.0, 0.0, 1.0]])
    np.testing.assert_allclose(large.adf(rays), np.linalg.norm(rays, axis=1), rtol=0.025)
    assert large.adf(0.3, columns=["c", "a"]) == pytest.approx(large.adf(0.7, columns=["a", "c"]))
    assert large.eta(confidence=None).value == pytest.approx(3**-0.5, rel=0.025)


def test_events_in_three_columns(large):
    x = np.array([9.0, 8.0, 10.0])
    levels = -np.expm1(-x)
    singles, triple = np.exp(-x).sum(), np.exp(-np.linalg.norm(x))
    pairs = np.exp(-np.hypot(x, np.roll(x, 1))).sum()
    assert value(large, levels) == pytest.approx(triple, rel=0.3)
    assert value(large, levels, 2) == pytest.approx(pairs - 2 * triple, rel=0.2)
    assert value(large, levels, "any") == pytest.approx(singles - pairs + triple, rel=0.01)
    assert value(large, {"b": levels[1]}) == pytest.approx(np.exp(-8))
    assert value(large, {"a": 0.0, "b": levels[1]}) == pytest.approx(np.exp(-8))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("x", [[7.0, 8.0], [5.0, 6.0, 6.0]])
def test_each_method_is_near_the_truth(large, method, x):
    levels = dict(zip("abc", -np.expm1(-np.array(x)), strict=False))
    assert abs(np.log(value(large, levels, method=method)) + np.linalg.norm(x)) < 0.7


def test_gp_margins_reach_past_the_record():
    rng = np.random.default_rng(0)
    samples = (np.log(gaussian(rng, 0.5, 3000)) for _ in range(60))
    # Pareto margins with shape 0.25, and a level that one row in 10,000 exceeds.
    found = [value(residual.fit((-np.expm1(log_u)) ** -0.25), [10.0, 10.0]) for log_u in samples]
    assert 0.4 < np.median(found) / gaussian_survivor(0.5, 1e-4, 1e-4) < 1.5


@pytest.mark.parametrize("margins", ["gp", "empirical"])
def test_levels_inside_the_data_are_counted(pair, margins):
    rounded = pair.round(1)
    for data in (pair, rounded):
        levels = {"a": np.sort(data.a)[1000], "b": 0.75}
        expected = np.mean((data.a > levels["a"]) & (data.b > 0.75))
        assert value(residual.fit(data, margins=margins), levels) == pytest.approx(expected)


def test_return_curve_is_a_contour_of_probability(fit):
    curve = fit.return_curve(1e-4)
    assert curve.a.is_monotonic_increasing
    assert np.diff(curve.b).max() < 1e-9
    np.testing.assert_allclose(
        [value(fit, point) for _, point in curve.iterrows()], 1e-4, rtol=0.03
    )
    inner, outer = fit.return_curve_band(1e-4)
    assert np.all((inner <= curve + 1e-12) & (curve <= outer + 1e-12))
    assert outer.a[0.5] - inner.a[0.5] > 0.3


def test_return_period_and_intervals(fit):
    probability, period = fit.probability([6, 7]), fit.return_period([6, 7])
    assert probability.lower < probability.value < probability.upper
    np.testing.assert_allclose(1 / np.array(period)[[0, 2, 1]], 100 * np.array(probability))
    assert fit.bootstrap(40).probability([6, 7]) == probability
    assert fit.bootstrap(40, seed=1).probability([6, 7]).upper != probability.upper
    assert fit.probability([6, 7], confidence=0.5).upper < probability.upper
    lower, upper = fit.adf_band([0.4, 0.5])
    assert (fit.eta().lower, fit.eta().upper) == pytest.approx(
        (0.5 / upper[1], 0.5 / lower[1]), 1e-3
    )


def test_blocks_widen_the_interval_for_repeated_rows(pair):
    repeated = np.repeat(pair[:1000].to_numpy(), 4, axis=0)
    fit = residual.fit(repeated, margins="empirical")
    dates = pd.date_range("2000", periods=4000)
    dated = residual.fit(
        pd.DataFrame(repeated, dates).sample(frac=1, random_state=0), 0.9, "empirical"
    )
    rows, blocks, default = (np.ptp(f.eta()) for f in (fit, fit.bootstrap(200, block=20), dated))
    assert 1.5 < blocks / rows < 2.6
    assert 1.5 < default / rows < 2.6


@pytest.mark.parametrize("method", METHODS)
def test_units_and_order_do_not_matter(pair, fit, method):
    changed = residual.fit(pair.iloc[::-1, ::-1] * [1e9, 1e-6]).bootstrap(40)
    found = changed.probability({"a": 5e-6, "b": 6e9}, method=method)
    np.testing.assert_allclose(found, fit.probability([5, 6], method=method), rtol=1e-4)


def test_missing_values_cost_only_their_own_column():
    data = inverted_logistic(3000, 3)
    data.loc[::2, "c"] = np.nan
    whole, levels = residual.fit(data), {"a": 5, "b": 6}
    assert value(whole, levels) == pytest.approx(value(residual.fit(data[["a", "b"]]), levels))
    estimate = whole.bootstrap(40).probability([4, 4, 4])
    assert estimate.lower < np.exp(-(48**0.5)) < estimate.upper


def test_empty_count_is_reported():
    fit = residual.fit(gaussian(np.random.default_rng(0), 0.0, 2000), margins="uniform")
    with pytest.warns(UserWarning, match="empty count"):
        estimate = fit.probability([0.9, 1 - 1e-9], method="ledford-tawn")
    assert estimate.value == estimate.lower == 0 < estimate.upper
    assert value(fit, [0.9, 1 - 1e-9]) > 0


@pytest.mark.filterwarnings("error")
def test_level_past_a_finite_endpoint(pair):
    fit = residual.fit(np.expm1(-pair / 3) * -3, per_year=1)
    with pytest.warns(AnswerWarning, match="past the endpoint of 'b'"):
        assert fit.return_period([1.0, 50.0], confidence=None).value == np.inf


def test_failed_replicates_are_reported(pair):
    with pytest.warns(UserWarning, match="of 40 bootstrap replicates failed"):
        residual.fit(pair[:50], margins="empirical").bootstrap(40).eta()


def test_diagnostics(large):
    qq, counts, stability = large.diagnostics(0.4, columns=["a", "b"])
    assert len(qq) == 20_000
    np.testing.assert_allclose(qq.observed[2000:18_000], qq.expected[2000:18_000], rtol=0.06)
    np.testing.assert_allclose(counts["count"][:10], counts.fitted[:10], rtol=0.1)
    assert np.all(np.abs(stability.adf - np.hypot(0.4, 0.6)) < 4 * stability.stderr)


def test_prints_its_margins_and_eta(fit):
    eta = f"η = {0.5 / fit.adf(0.5):.3f}"
    assert all(word in str(fit) for word in ("threshold", "shape", eta, "3000 rows"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, f: residual.fit(d, 90), "quantile must be"),
        (lambda d, f: residual.fit(d[:50]), "too few exceedances"),
        (lambda d, f: residual.fit(d.assign(b=1.0)), "'b' is constant"),
        (lambda d, f: residual.fit(d, margins="ranks"), "margins must be"),
        (lambda d, f: residual.fit(d, margins="empirical", threshold=2), "no threshold"),
        (lambda d, f: residual.fit(d, 0.9999, margin_quantile=0.9), "too few exceedances"),
        (lambda d, f: residual.fit(d.assign(c=d.a * d.b), smooth=True), "two columns"),
        (lambda d, f: residual.fit(d, margins="empirical").probability([1, 20]), "past its record"),
        (lambda d, f: residual.fit(d, margins="empirical").return_curve(1e-5), "past the record"),
        (lambda d, f: residual.fit(d).return_period([5, 5]), "per_year"),
        (lambda d, f: f.probability({"z": 1}), "unknown column"),
        (lambda d, f: f.probability([5, 5], method="hill"), "method must be"),
        (lambda d, f: f.probability([5, 5], confidence=95), "confidence"),
        (lambda d, f: f.adf(1.5), "omega must"),
        (lambda d, f: f.adf(0.5, columns=["a", "a"]), "different columns"),
        (lambda d, f: f.return_curve(0.1), "p must be"),
        (lambda d, f: f.bootstrap(100, block=1000), "fewer than 10 blocks"),
    ],
)
def test_bad_input(pair, fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(pair, fit)
