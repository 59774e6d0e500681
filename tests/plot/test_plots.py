"""The numbers that the plots draw, against SciPy, closed forms and the library's own answers."""

import functools
import io

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvgp_jax as mvgp
from mvgp_jax import plot
from tests.support import logistic_uniforms, weekly, with_gp_tails

PAIR = ["flat_brook", "trenton"]


@pytest.fixture(autouse=True)
def _no_open_figures():
    plt.close("all")
    yield
    plt.close("all")


@functools.cache
def fit():
    return mvgp.fit(weekly())


@functools.cache
def rays():
    return mvgp.residual.fit(weekly()).bootstrap(20, progress=False)


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return found.get_xydata().T


def band(ax):
    return ax.collections[0].get_paths()[0].vertices


def words(figure):
    return [text.get_text() for text in figure.findobj(matplotlib.text.Text)]


def trenton_tail():
    shape, scale = fit().params[["shape[trenton]", "scale[trenton]"]]
    return stats.genpareto(shape, fit().thresholds["trenton"], scale)


def test_exceedances_are_counted_on_the_rows_where_both_are_observed():
    data = weekly()[PAIR].copy()
    data.iloc[::7, 0] = np.nan
    (ax,) = plot.exceedances(data, threshold=[1000, 60_000]).axes
    above = (data.dropna() > [1000, 60_000]).sum(axis=1)
    for count, name in enumerate(["neither", "one", "both"]):
        np.testing.assert_array_equal(line(ax, name).T, data.dropna()[above == count])
    assert ax.get_xlabel() == "flat_brook (ft³/s)"


def test_a_long_table_is_thinned_but_keeps_its_extremes_and_its_counts():
    data = np.random.default_rng(0).normal(size=(200_000, 2))
    (ax,) = plot.exceedances(data, threshold=0.0).axes
    both, drawn = data[(data > 0).all(axis=1)], line(ax, "both")
    assert drawn.shape[1] <= 20_000 < len(both)
    np.testing.assert_array_equal(np.sort(drawn)[:, -1000:], np.sort(both.T)[:, -1000:])
    assert f"both: {len(both):,}" in words(ax.figure)


def test_a_wide_table_says_what_is_left_out():
    data = np.random.default_rng(0).normal(size=(200, 31))
    figure = plot.exceedances(data)
    assert len(figure.axes) == 6 and "first 4 of 31 columns" in figure.get_suptitle()
    assert plot.exceedances(data, columns=[30, 2]).axes[0].get_xlabel() == "30"
    with pytest.raises(ValueError, match="465 panels"):
        plot.exceedances(data, columns=range(31))


def test_mean_excess():
    values = weekly()["trenton"]
    (ax,) = plot.mean_excess(weekly(), columns="trenton", confidence=0.9).axes
    thresholds, means = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(means, [(values[values > u] - u).mean() for u in thresholds])
    excesses = values[values > thresholds[0]] - thresholds[0]
    limits = np.unique(band(ax)[band(ax)[:, 0] == thresholds[0], 1])
    np.testing.assert_allclose(limits, stats.norm.interval(0.9, means[0], stats.sem(excesses)))


@pytest.mark.parametrize("name", ["chi", "chi_bar"])
def test_measures_are_those_of_the_library(name):
    options = {"confidence": 0.8, "block": 5}
    ax = getattr(plot, name)(weekly(), [0.8, 0.95], columns=PAIR, **options)
    expected = getattr(mvgp.empirical, name)(weekly()[PAIR], [0.8, 0.95], **options)
    np.testing.assert_allclose(line(ax, "flat_brook and trenton")[1], expected["value"])
    assert set(band(ax)[:, 1]) == {*expected["lower"], *expected["upper"]}


def test_blocks_against_thresholds():
    data = logistic_uniforms(0, 4000, 3, 2.0)
    ax = plot.blocks_against_thresholds(data, [20])
    ranks = stats.rankdata(data.reshape(200, 20, 3).max(axis=1), axis=0) / 201
    mean = np.mean(ranks.max(axis=1) ** 3)
    np.testing.assert_allclose(line(ax, "maxima")[:, 0], [20, 3 * mean / (1 - mean)])
    extreme = (stats.rankdata(data, axis=0) > 3800).any(axis=1)
    np.testing.assert_allclose(line(ax, "the n/r")[:, 0], [20, extreme.sum() / 200])


def test_threshold_stability_leaves_a_gap_for_a_failed_fit():
    with pytest.warns(UserWarning, match="1 of 3 fits failed"):
        sweep = mvgp.threshold_stability(weekly(), quantiles=[0.95, 0.9999, 0.94], progress=False)
    figure = plot.threshold_stability(sweep)
    values = figure.axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(values, [sweep["lam"][0.94], fit().params["lam"], np.nan])
    assert len(figure.axes) == 9
    assert figure.axes[-1].get_ylabel() == "modified_scale[trenton] (ft³/s)"
    with pytest.raises(ValueError, match="already fitted"):
        plot.threshold_stability(sweep, "dirichlet")


def test_qq():
    ax, values = plot.qq(fit(), "trenton"), weekly()["trenton"]
    expected, observed = line(ax, "observed")
    top = np.sort(values[values > fit().thresholds["trenton"]])[::-1]
    np.testing.assert_array_equal(observed, top)
    shares = np.arange(1, len(top) + 1) / (len(top) + 1)
    np.testing.assert_allclose(expected, trenton_tail().isf(shares))
    assert band(ax)[:, 1].max() == pytest.approx(trenton_tail().ppf(0.975 ** (1 / len(top))))
    assert band(ax)[:, 1].max() < ax.get_ylim()[1]


def test_of_many_pairs_the_worst_is_named():
    data = with_gp_tails(logistic_uniforms(0, 4192, 6, 2.0))
    data["f"] = data["b"] * 1.01
    ax = plot.fitted_chi(mvgp.fit(data, margins="empirical"))
    assert ax.get_legend().get_texts()[0].get_text() == "b and f"


def weak_angular_density(_, columns):
    weak = mvgp.fit(weekly(), fixed={"lam": 1.4})  # its density climbs up both sides
    return plot.angular_density(weak, 0.9, columns=columns, r=50)


@pytest.mark.parametrize(
    "draw", [plot.pickands, plot.fitted_chi, plot.return_contours, weak_angular_density]
)
def test_a_legend_covers_no_curve(draw):
    ax = draw(fit(), columns=PAIR)
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    drawn = [own.get_xydata() for own in ax.lines if own.get_transform() == ax.transData]
    assert box.count_contains(ax.transData.transform(np.vstack(drawn))) == 0


def test_return_levels():
    ax = plot.return_levels(fit(), "trenton", confidence=0.9)
    years, levels = line(ax, "fitted")
    yearly = fit().rates["trenton"] * 365.25 / 7
    np.testing.assert_allclose(1 / years, yearly * trenton_tail().sf(levels))
    record = [(len(weekly()) + 1) * 7 / 365.25, weekly()["trenton"].max()]
    np.testing.assert_allclose(line(ax, "observed")[:, 0], record)
    interval = fit().return_level(years[150], "trenton", confidence=0.9)[1:]
    np.testing.assert_allclose(np.unique(band(ax)[band(ax)[:, 0] == years[150], 1]), interval)


@pytest.mark.slow
def test_conditional_diagnostics():
    result = mvgp.conditional.fit(weekly()[PAIR]).bootstrap(20)
    residuals, _, stability, curves = plot.diagnostics(result).axes[-4:]
    y, z = residuals.lines[0].get_xydata().T
    assert (
        len(y) == pytest.approx(0.1 * len(weekly()), abs=3) and abs(np.corrcoef(y, z)[0, 1]) < 0.1
    )
    alpha = result.params["alpha[trenton|flat_brook]"]
    assert np.interp(0.9, *line(stability, "α")) == pytest.approx(alpha, abs=0.1)
    level, median = curves.lines[2].get_xydata().T
    rows = weekly()[weekly()["flat_brook"] > level[0]]
    above = rows["trenton"] > np.interp(rows["flat_brook"], level, median)
    assert above.mean() == pytest.approx(0.5, abs=0.03)


def test_a_lower_tail_is_drawn_in_the_users_own_units():
    data = weekly()[PAIR].to_numpy()
    upper, lower = mvgp.fit(data), mvgp.fit(data * [1, -1], tail={1: "lower"})
    for draw, options, signs in (
        (plot.return_contours, {"periods": [1000]}, [1, -1]),
        (plot.return_levels, {"column": 1}, [1, -1]),
        (plot.qq, {"column": 1}, [-1, -1]),
        (plot.pickands, {}, [1, 1]),
    ):
        for one, other in zip(*(draw(f, **options).lines[:2] for f in (upper, lower)), strict=True):
            np.testing.assert_allclose(one.get_xydata() * signs, other.get_xydata())
    both = [
        plot.exceedances(data * [1, sign], tail={1: side}).axes[0].lines[2].get_xydata()
        for sign, side in ((1, "upper"), (-1, "lower"))
    ]
    np.testing.assert_array_equal(both[0] * [1, -1], both[1])


def test_fitted_chi_and_pickands_function():
    lam = fit().params["lam"]
    ax = plot.fitted_chi(fit())
    fitted, seen = line(ax, "fitted")[0], line(ax, "empirical")[0]
    assert ax.get_yticklabels()[-1].get_text() == "flat_brook and trenton"
    np.testing.assert_allclose(fitted, np.full(6, 2 - 2 ** (1 / lam)))
    both = (weekly()[PAIR] > fit().thresholds[PAIR]).all(axis=1).mean()
    assert seen[-1] == pytest.approx(both / 0.05, abs=0.01)
    t, values = line(plot.pickands(fit(), columns=PAIR), "fitted")
    np.testing.assert_allclose(values, (t**lam + (1 - t) ** lam) ** (1 / lam))


def test_empirical_and_fitted_curves_agree_on_an_asymmetric_law():
    """The second column copies the first a third of the time, so a mirrored curve would show."""
    rng = np.random.default_rng(0)
    first, own = 1 / rng.exponential(size=(2, 30_000))
    blurred = first * np.exp(rng.normal(0, 0.2, len(first)))
    data = pd.DataFrame({"a": first, "b": np.maximum(blurred / 3, own * 2 / 3)})
    model = mvgp.fit(data, "asymmetric-logistic", quantile=0.97, margins="empirical")
    for columns in (["a", "b"], ["b", "a"]):
        ax = plot.pickands(model, columns=columns)
        (t, seen), curve = line(ax, "empirical"), line(ax, "fitted")
        assert np.abs(seen - seen[::-1]).max() > 0.1
        np.testing.assert_allclose(seen, np.interp(t, *curve), atol=0.03)
    share, density = line(plot.angular_density(model, columns=["b", "a"]), "fitted")
    assert share[density.argmax()] == pytest.approx(0.25, abs=0.05)
    assert np.trapezoid(density, share) == pytest.approx(2, rel=0.01)

    ax = plot.return_contours(model, [1000, 1e6], columns=["b", "a"])
    for b, a in line(ax, "1,000 rows").T[::100]:
        assert model.probability({"a": a, "b": b}).value == pytest.approx(1e-3, rel=0.05)
    assert "1,000,000 rows: out of range" in words(ax.figure)
    assert "return period (rows)" in words(plot.diagnostics(model))
    with pytest.raises(ValueError, match="no law to check"):
        plot.qq(model)


@pytest.mark.parametrize("event", ["all", "any"])
def test_contours_have_their_return_period(event):
    points = line(plot.return_contours(fit(), [50], columns=PAIR, event=event), "50 years").T
    for point in points[np.linspace(0, len(points) - 1, 9).astype(int)]:
        period = fit().return_period(dict(zip(PAIR, point, strict=True)), event)
        assert period.value == pytest.approx(50)
    if event == "all":
        np.testing.assert_allclose(points.min(axis=0), fit().thresholds[PAIR], rtol=0.02)


def test_angular_density_of_a_pair():
    ax, lam = plot.angular_density(fit(), 0.9, columns=PAIR, r=50), fit().params["lam"]
    z, values = line(ax, "fitted")
    closed = (lam - 1) * (z * (1 - z)) ** (-lam - 1) * (z**-lam + (1 - z) ** -lam) ** (1 / lam - 2)
    np.testing.assert_allclose(values, closed)
    estimate = mvgp.empirical.angular_density(weekly()[PAIR], 0.9, r=50)
    np.testing.assert_allclose(line(ax, "kernel")[1], estimate(np.column_stack([z, 1 - z])))


def test_angular_density_on_a_triangle_and_on_lines():
    three = weekly().iloc[:, 1:]
    ax = plot.angular_density(fit(), 0.9, columns=three.columns)
    angles = mvgp.empirical.angular_density(three, 0.9).angles
    corners = np.array([t.get_position() for t in ax.texts if t.get_text() in three.columns])
    np.testing.assert_allclose(ax.lines[0].get_xydata(), angles @ corners, atol=0.021)

    way, values = line(plot.angular_density(weekly(), 0.9), "flat_brook")
    z = (1 - way[:, None]) / 4 + way[:, None] * [0, 0, 1, 0]
    np.testing.assert_allclose(values, mvgp.empirical.angular_density(weekly(), 0.9)(z))


def test_diagnostics_show_the_worst_pair_and_change_no_setting():
    plt.figure()  # settles the backend
    before = dict(matplotlib.rcParams)
    figure = plot.diagnostics(fit())
    assert len(figure.axes) == 11
    assert "Worst pair: port_jervis and montague" in words(figure)
    assert dict(matplotlib.rcParams) == before


def test_rays():
    omega, values = line(plot.adf(rays(), columns=PAIR), "estimate")
    np.testing.assert_array_equal(values, rays().adf(omega, columns=PAIR))
    ax, p = plot.return_curves(rays(), [20], columns=PAIR), 7 / 365.25 / 20
    np.testing.assert_allclose(line(ax, "20 years").T, rays().return_curve(p, columns=PAIR))
    inner, _ = rays().return_curve_band(p, columns=PAIR)
    np.testing.assert_allclose(ax.patches[0].get_xy()[:101], inner)
    qq = plot.diagnostics(rays(), columns=PAIR).axes[4].lines[1].get_xydata()
    np.testing.assert_array_equal(qq, rays().diagnostics(columns=PAIR).qq)


def test_draws():
    replicates = fit().bootstrap(50, progress=False)
    _, (ax,) = plt.subplots(1, squeeze=False)
    assert plot.draws(replicates, params="scale[trenton]", confidence=0.8, ax=ax) is ax[0].figure
    (histogram, interval), own = ax[0].patches, replicates.draws["scale[trenton]"]
    counts, edges, _ = histogram.get_data()
    assert counts.sum() == 50 and np.array_equal(counts, np.histogram(own, edges)[0])
    ends = interval.get_x() + np.array([0, interval.get_width()])
    np.testing.assert_allclose(ends, own.quantile([0.1, 0.9]))
    assert ax[0].get_xlabel() == "scale[trenton] (ft³/s)"


@pytest.mark.slow
def test_a_posterior_is_drawn_at_its_mean():
    posterior = mvgp.bayes.sample(weekly(), draws=500, progress=False)
    lam, shape, scale = posterior.params[["lam", "shape[trenton]", "scale[trenton]"]]
    assert line(plot.pickands(posterior), "fitted")[1, 50] == pytest.approx(2 ** (1 / lam - 1))
    expected = line(plot.qq(posterior, "trenton"), "observed")[0]
    tail = stats.genpareto(shape, posterior.thresholds["trenton"], scale)
    assert expected[0] == pytest.approx(tail.isf(1 / (len(expected) + 1)))
    assert len(plot.draws(posterior).axes) == 9


def test_names_stay_text():
    names = [r"_$\bad{$", r"$x^^$", r"$\worse$", "plain"]
    data = weekly().set_axis(names, axis=1)
    data.attrs["units"] = dict.fromkeys(names, "$$")
    model = mvgp.fit(data)
    _, axes = plt.subplots(2, 3)
    plot.chi(data, ax=axes[0, 0])
    plot.angular_density(data, 0.9, ax=axes[0, 1])
    plot.angular_density(data, 0.9, columns=names[:3], ax=axes[0, 2])
    plot.exceedances(data, columns=names[:2], ax=axes[1, 0])
    plot.qq(model, ax=axes[1, 1])
    plot.pickands(model, ax=axes[1, 2])
    axes[0, 0].figure.savefig(io.BytesIO(), dpi=20)  # mathtext would raise here
    assert f"{names[0]} and {names[1]}" in words(axes[0, 0].get_legend())
    assert names[0] in words(axes[0, 1].get_legend())


def test_a_pair_that_is_never_observed_together_is_skipped():
    data = with_gp_tails(logistic_uniforms(0, 4192, 4, 2.0))
    data.iloc[:2000, 0] = data.iloc[2000:, 1] = np.nan
    assert "5 pairs" in words(plot.diagnostics(mvgp.fit(data)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.diagnostics(weekly()), "must come from mvgp.fit"),
        (lambda: plot.diagnostics(fit(), columns=["trenton"]), "two or more"),
        (lambda: plot.adf(fit()), "mvgp.residual.fit"),
        (lambda: plot.draws(fit()), "must hold draws"),
        (lambda: plot.qq(fit(), "thames"), "unknown column"),
        (lambda: plot.qq(fit(), confidence=95), "between 0 and 1"),
        (lambda: plot.qq(fit(), ax="left"), "one matplotlib Axes"),
        (lambda: plot.pickands(fit(), columns=["trenton", "trenton"]), "none twice"),
        (lambda: plot.pickands(fit(), columns=weekly().columns), "two columns"),
        (lambda: plot.exceedances(weekly(), ax=[]), "6 matplotlib Axes"),
        (lambda: plot.return_contours(fit(), [0.1]), "above 0.38"),
        (lambda: plot.return_contours(fit(), event="both"), "'all' or 'any'"),
    ],
)
def test_bad_input_is_refused_before_a_figure_is_opened(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    assert plt.get_fignums() == []
