import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.data import as_table

pytestmark = pytest.mark.filterwarnings("error")

DAILY = mvgp.datasets.delaware()


@pytest.mark.parametrize("size", [7, "7D", "1W", pd.Timedelta(days=7)])
def test_whole_weeks_from_the_first_row(size):
    maxima = mvgp.block_maxima(DAILY, size)
    np.testing.assert_array_equal(maxima, DAILY.to_numpy()[:29344].reshape(-1, 7, 4).max(axis=1))
    assert maxima.index.equals(DAILY.index[:29344:7])
    assert maxima.attrs["per_year"] == pytest.approx(365.25 / 7)


@pytest.mark.parametrize(
    ("size", "frequency", "rate"), [("year", "YS", 1), ("YE", "YS", 1), ("month", "MS", 12)]
)
def test_calendar_blocks_leave_out_partial_ends(size, frequency, rate):
    part = DAILY["1945-01-02":]
    maxima = mvgp.block_maxima(part.sample(frac=1, random_state=0), size)
    np.testing.assert_array_equal(maxima, part.resample(frequency).max()[1:-1])
    assert maxima.attrs["per_year"] == rate


def test_a_record_that_ends_with_its_year_keeps_that_year():
    monthly = DAILY[:"1954"].resample("ME").max()
    assert (
        len(mvgp.block_maxima(DAILY[:"1954"], "year"))
        == len(mvgp.block_maxima(monthly, "year"))
        == 10
    )


def test_days_follow_the_local_clock():
    hours = pd.date_range("2020-03-20", "2020-04-08 23:00", freq="h", tz="Europe/Berlin")
    maxima = mvgp.block_maxima(pd.DataFrame({"day": hours.day_of_year}, hours), "1D")
    np.testing.assert_array_equal(maxima["day"], maxima.index.day_of_year)
    assert len(maxima) == 20


def test_missing_values_are_never_silent():
    gappy = DAILY[:70].copy()
    gappy.iloc[[0, 7, 8, 9, 10, 11], 0] = np.nan
    with pytest.warns(UserWarning, match="2 block maxima have missing values.* 1 of them"):
        maxima = mvgp.block_maxima(gappy.drop(gappy.index[21:28]), "7D")
    assert maxima.iloc[0, 0] == gappy.iloc[1:7, 0].max()
    assert maxima.isna().sum().tolist() == [2, 1, 1, 1]


def test_seasonal_records_get_no_time_base():
    summers = DAILY[DAILY.index.month.isin([6, 7, 8])]
    with pytest.warns(UserWarning, match="missing values"):
        assert as_table(mvgp.block_maxima(summers, "7D")).per_year is None
    assert as_table(mvgp.block_maxima(summers, 7)).per_year is None
    assert as_table(mvgp.block_maxima(summers, 4, per_year=92)).per_year == 23
    assert as_table(mvgp.block_maxima(summers, "year")).per_year == 1


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.date_range("2000", periods=50, freq="6h"), 1461),
        (pd.date_range("2000", periods=50, freq="ME"), 12),
        (pd.date_range("2000", periods=50, freq="YS"), 1),
        (pd.period_range("2000", periods=50, freq="Q"), 4),
        (pd.date_range("2000-03-01", periods=50, tz="Europe/London"), 365.25),
        (pd.date_range("2000", periods=50, freq="B"), None),
        (pd.date_range("2000", periods=51).delete(9), None),
        (pd.RangeIndex(1950, 2000), None),
    ],
)
def test_the_time_base_comes_only_from_regular_dates(index, expected):
    assert as_table(DAILY[:50].set_axis(index)).per_year == expected


@pytest.mark.parametrize(
    ("data", "size", "message"),
    [
        (DAILY, 0, "size must be"),
        (DAILY, "soon", "size must be"),
        (DAILY, 2.5, "size must be"),
        (DAILY, "1h", "shorter than the step"),
        (DAILY[:5], "7D", "no whole block"),
        (DAILY.to_numpy(), "7D", "needs dates"),
        (pd.concat([DAILY[:9], DAILY[:1]]), "7D", "more than once"),
    ],
)
def test_bad_blocks(data, size, message):
    with pytest.raises(ValueError, match=message):
        mvgp.block_maxima(data, size)


@pytest.mark.parametrize(
    ("size", "frequency", "months", "rate"),
    [
        *((size, "YS-OCT", range(13), 1) for size in ("water year", "Oct-Sep", "YS-OCT", "YE-SEP")),
        ("April to March", "YS-APR", range(13), 1),
        ("season", "QS-DEC", range(13), 4),
        ("quarter", "QS", range(13), 4),
        ("Jun-Aug", "YS-JUN", (6, 7, 8), 1),
        ("nov-feb", "YS-NOV", (11, 12, 1, 2), 1),
    ],
)
def test_years_and_seasons_start_in_any_month(size, frequency, months, rate):
    record = DAILY["1945-07-02":"1999-01-20"]
    chosen = record[record.index.month.isin(months)]
    starts = pd.date_range(record.index[0], record.index[-1], freq=frequency)
    whole = starts if size == "Jun-Aug" else starts[:-1]
    maxima = mvgp.block_maxima(record, size)
    assert maxima.index.tolist() == whole.tolist() and maxima.attrs["per_year"] == rate
    np.testing.assert_array_equal(maxima, chosen.resample(frequency).max().loc[whole])


def test_a_season_that_is_blank_is_no_random_gap():
    winter = ~DAILY.index.month.isin([6, 7, 8])
    data = DAILY.copy()
    data.loc[winter, "trenton"] = np.nan
    with pytest.warns(mvgp.DataWarning) as caught:
        mvgp.block_maxima(data, "month")
    assert [(each.message.code, *each.message.columns) for each in caught] == [
        ("seasonal-record", "trenton")
    ]
    assert mvgp.block_maxima(data, "Jun-Aug").equals(mvgp.block_maxima(DAILY, "Jun-Aug"))
    data.loc[winter] = np.nan
    assert as_table(mvgp.block_maxima(data, "month")).per_year is None


def test_blocks_keep_each_columns_whole_record():
    data = DAILY.copy()
    data.loc[:"2004", "flat_brook"] = np.nan
    maxima, whole = mvgp.block_maxima(data, "month"), mvgp.block_maxima(DAILY, "month")
    assert maxima["trenton"].equals(whole["trenton"]) and maxima.attrs["per_year"] == 12
    assert maxima["flat_brook"].dropna().equals(whole["flat_brook"]["2005":])
