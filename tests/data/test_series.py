"""Declustering, the extremal index and seasonal adjustment."""

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp

pytestmark = pytest.mark.filterwarnings("error")


def noise(index, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).random((len(index), 2)), index, ["a", "b"])


def test_events_by_hand():
    days = pd.date_range("2020-01-01", periods=12)
    a, b = [0, 9, 0, 4, 0, 0, 0, 0, 5, 6, 0, 0], [0, 1, 2, 0, 7, 3, 0, 0, 0, 1, 0, 8]
    data = pd.DataFrame({"a": a, "b": b}, days)
    data.attrs["units"] = {"a": "m"}
    for window, table in (("3D", data), (3, data), ("72h", data.iloc[::-1])):
        events = mvgp.decluster(table, window, threshold=5)
        assert events.to_numpy().tolist() == [[9, 7], [6, 8]]
        assert events.index.day.tolist() == [2, 10]
        assert events.attrs["per_year"] == pytest.approx(2 / 12 * 365.25)
        assert events.attrs["units"] == {"a": "m"}
    assert data.attrs == {"units": {"a": "m"}}
    assert len(mvgp.decluster(data, "2D", threshold=5)) == 3
    assert "per_year" not in mvgp.decluster(data.to_numpy(), 3, threshold=5).attrs
    assert mvgp.extremal_index(data, "3D", threshold=5) == 2 / 4


def test_events_match_a_plain_loop_on_a_record_with_gaps():
    data = mvgp.datasets.delaware().sample(frac=0.8, random_state=0).sort_index()
    groups = []
    for day in data.index[(data > data.quantile(0.98)).any(axis=1)]:
        if not groups or (day - groups[-1][-1]).days > 4:
            groups.append([])
        groups[-1].append(day)
    events = mvgp.decluster(data, "4D", quantile=0.98)
    np.testing.assert_array_equal(events, [data[days[0] : days[-1]].max() for days in groups])
    assert events.attrs["per_year"] == pytest.approx(len(groups) / (len(data) / 365.25))


@pytest.mark.parametrize("blank", [False, True])
def test_gaps_are_not_observed_time(blank):
    data = noise(pd.date_range("1980", "2019-12-31"))
    kept = (data.index.year < 1990) | (data.index.year >= 2010)
    record = data.where(pd.Series(kept, data.index), axis=0) if blank else data[kept]
    events = mvgp.decluster(record, "1D")
    assert events.attrs["per_year"] == pytest.approx(len(events) / 20, rel=1e-3)


@pytest.mark.parametrize("months", [(6, 7, 8), (12, 1, 2)])
def test_a_season_counts_as_a_year_and_no_event_bridges_two(months):
    data = noise(pd.date_range("1980-04-01", "2000-03-31"))
    data = data[data.index.month.isin(months)]
    for window in ("3D", 3):
        with pytest.warns(UserWarning, match="season counts as a year"):
            events = mvgp.decluster(data, window, threshold=0)
        assert len(events) == 20
        assert events.attrs["per_year"] == pytest.approx(1, rel=5e-3)


def test_weekends_are_no_gaps():
    events = mvgp.decluster(noise(pd.bdate_range("2000", "2009-12-31")), "3D")
    assert events.attrs["per_year"] == pytest.approx(len(events) / 10, rel=2e-3)


def test_no_time_base_is_guessed():
    hours = np.cumsum(np.random.default_rng(0).integers(1, 200, 500))
    irregular = pd.Timestamp("2000") + pd.to_timedelta(hours, "h")
    finer = pd.date_range("2000", periods=900).append(pd.date_range("2003", periods=999, freq="h"))
    for index in (irregular, finer):
        assert "per_year" not in mvgp.decluster(noise(index), "3D").attrs
    events = mvgp.decluster(noise(irregular), "3D", per_year=100)
    assert events.attrs["per_year"] == pytest.approx(len(events) / 5)


@pytest.mark.parametrize("theta", [0.25, 0.5, 1.0])
def test_extremal_index_of_a_max_autoregression(theta):
    shocks = 1 / np.random.default_rng(0).exponential(size=200_000)
    series = np.frompyfunc(lambda x, z: max((1 - theta) * x, theta * z), 2, 1).accumulate(
        shocks, dtype=object
    )
    for window in (None, 1):
        estimate = mvgp.extremal_index(series.astype(float), window, quantile=0.98)
        assert estimate == pytest.approx(theta, abs=0.04)


@pytest.mark.parametrize("period", [7, 12])
def test_adjustment_is_the_classical_decomposition(period):
    values = np.random.default_rng(0).normal(size=100).cumsum()
    weights = np.ones(period) if period % 2 else np.r_[0.5, np.ones(period - 1), 0.5]
    inner = np.arange(period // 2, 100 - period // 2)
    deviations = values[inner] - np.convolve(values, weights / period, "valid")
    means = np.array([deviations[inner % period == k].mean() for k in range(period)])
    expected = values - np.resize(means - means.mean(), 100)
    np.testing.assert_allclose(mvgp.deseasonalize(values, period=period)[0], expected, atol=1e-12)


@pytest.mark.parametrize("step", ["D", "6h", "MS"])
def test_a_calendar_cycle_goes_whatever_the_gaps_and_leap_days(step):
    index = pd.date_range("1999-03-01", "2009", freq=step)
    day = np.where((index.month == 2) & (index.day == 29), 28, index.day)
    data = pd.DataFrame({"a": np.sin(index.month + day / 31), "b": 3.0 * index.month}, index)
    data = data.sample(frac=0.8, random_state=0)
    data.iloc[::9, 0] = np.nan
    data.attrs["units"] = {"a": "m"}
    adjusted = mvgp.deseasonalize(data)
    assert (adjusted.std() < 1e-12).all() and adjusted.attrs == data.attrs
    assert adjusted.isna().equals(data.sort_index().isna())
    assert adjusted["b"].mean() == pytest.approx(19.5, abs=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: mvgp.decluster(x, "soon"), "window must be"),
        (lambda x: mvgp.decluster(x, 0), "window must be"),
        (lambda x: mvgp.decluster(x, "1h"), "shorter than the step"),
        (lambda x: mvgp.decluster(x.to_numpy(), "3D"), "needs dates"),
        (lambda x: mvgp.decluster(x, 3, threshold=2), "no value exceeds"),
        (lambda x: mvgp.decluster(x, 3, threshold=0.5, quantile=0.9), "not both"),
        (lambda x: mvgp.extremal_index(x, quantile=95), "between 0 and 1"),
        (lambda x: mvgp.deseasonalize(x), "two full years"),
        (lambda x: mvgp.deseasonalize(x.to_numpy()), "needs dates"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call(noise(pd.date_range("2020", periods=500)))


def test_records_of_unequal_length_keep_each_gauges_rate():
    data = mvgp.datasets.delaware()[["flat_brook", "trenton"]]
    data.loc[:"2004", "flat_brook"] = np.nan
    limits = {"threshold": [600, 60_000]}
    with pytest.warns(mvgp.DataWarning) as caught:
        events = mvgp.decluster(data, "3D", **limits)
        theta = mvgp.extremal_index(data, **limits)
    assert {(each.message.code, *each.message.columns) for each in caught} == {
        ("unequal-records", "flat_brook")
    }
    years = len(events) / events.attrs["per_year"]
    assert years / (events["flat_brook"] > 1000).sum() == pytest.approx(0.55, abs=0.01)
    assert theta == mvgp.extremal_index(data["2005":], **limits)
    data.loc["2005":, "trenton"] = np.nan
    with pytest.raises(ValueError, match="no extreme row lies within all"):
        mvgp.decluster(data, "3D", threshold=[600, 20_000])


def test_a_short_break_in_one_record_loses_no_event():
    data = mvgp.datasets.delaware()
    whole = mvgp.decluster(data, "3D", threshold=data.quantile(0.99))
    data.loc["1955-08-01":"1955-09-15", "flat_brook"] = np.nan
    events = mvgp.decluster(data, "3D", threshold=whole.attrs["thresholds"])
    assert events["trenton"].max() == whole["trenton"].max() == data["trenton"].max()


@pytest.mark.parametrize(("tail", "signs"), [("lower", [-1, -1]), ({"b": "lower"}, [1, -1])])
def test_lower_tails_are_upper_tails_negated(tail, signs):
    data = noise(pd.date_range("2000", periods=900))
    upper = mvgp.decluster(data, "3D", quantile=0.9)
    levels = pd.Series(upper.attrs["thresholds"]) * signs
    for limits in ({"quantile": 0.9}, {"quantile": [0.9, 0.1]}, {"threshold": levels}):
        lower = mvgp.decluster(data * signs, "3D", tail=tail, **limits)
        assert lower.equals(upper * signs) and lower.attrs["thresholds"] == levels.to_dict()
        theta = mvgp.extremal_index(data * signs, tail=tail, **limits)
        assert theta == mvgp.extremal_index(data, quantile=0.9)
    minima = mvgp.block_maxima(data * signs, "7D", tail=tail)
    assert minima.equals(mvgp.block_maxima(data, "7D") * signs)
    assert minima.attrs["tail"] == lower.attrs["tail"]
    assert (upper.attrs["tail"]["b"], lower.attrs["tail"]["b"]) == ("upper", "lower")


@pytest.mark.parametrize(
    ("change", "quantile", "code"),
    [({}, 0.05, "low-quantile"), ({"n": np.arange(500)}, 0.95, "not-a-series")],
)
def test_doubtful_events_draw_a_finding(change, quantile, code):
    data = noise(pd.date_range("2020", periods=500)).assign(**change)
    with pytest.warns(mvgp.DataWarning) as caught:
        mvgp.decluster(data, "3D", quantile=quantile)
    assert [each.message.code for each in caught] == [code]


@pytest.mark.parametrize(
    "call",
    [
        lambda data: mvgp.datasets.delaware(),
        lambda data: mvgp.block_maxima(data, "7D"),
        lambda data: mvgp.decluster(data, "3D"),
        mvgp.deseasonalize,
        mvgp.empirical.variogram,
        lambda data: mvgp.empirical.chi(data).drop(columns=["first", "second"]),
    ],
)
def test_a_result_is_the_users_to_change(call):
    data = mvgp.datasets.delaware()[:"1950"]
    before = data.copy()
    result = call(data)
    result.iloc[0, 1] = np.nan
    result.attrs.get("units", {})["trenton"] = "m"
    assert data.equals(before) and data.attrs["units"]["trenton"] == "ft³/s"


def test_dates_past_2262():
    days = np.arange("2255", "2275", dtype="M8[D]")
    data = noise(pd.DatetimeIndex(days.astype("M8[s]")))
    for table in (data, data.set_axis(days.astype(str)), data.set_axis(days.tolist())):
        assert len(mvgp.block_maxima(table, "year")) == 20
        assert len(mvgp.block_maxima(table, "5D")) == 1461
        events = mvgp.decluster(mvgp.deseasonalize(table), "3D")
        assert events.attrs["per_year"] == pytest.approx(len(events) / 20)
