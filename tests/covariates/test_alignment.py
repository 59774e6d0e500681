"""Which covariate each row gets."""

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.covariates import block_span, make_plan
from mvgp_jax.data import as_table

DAYS = pd.date_range("2000-01-01", "2011-12-31")
DAILY = pd.DataFrame(np.random.default_rng(0).exponential(size=(len(DAYS), 2)), DAYS)
COUNT = pd.Series(np.arange(len(DAYS), dtype=float), DAYS, name="x")
YEARS = np.arange(2000, 2012)


def aligned(data, covariates, terms="x", name="x"):
    plan = make_plan(as_table(data), covariates, {"scale": terms}, (), block_span(data))
    return plan.covariates.values[name]


@pytest.mark.parametrize(
    "index",
    [
        YEARS,
        pd.Index(YEARS * 1.0, name="Year"),
        pd.period_range("2000", "2011", freq="Y"),
        *(
            pd.to_datetime([f"{year}-{day}" for year in YEARS])
            for day in ("01-01", "07-02", "12-31")
        ),
    ],
)
def test_an_annual_value_holds_for_its_calendar_year(index):
    covariates = pd.DataFrame({"x": YEARS**2}, index)[::-1]
    np.testing.assert_array_equal(aligned(DAILY, covariates), DAYS.year**2)
    events = mvgp.decluster(DAILY, "3D")
    np.testing.assert_array_equal(aligned(events, covariates), events.index.year**2)


@pytest.mark.parametrize("frequency", ["MS", "ME"])
def test_a_monthly_value_holds_for_its_month(frequency):
    covariates = pd.DataFrame(
        {"date": pd.date_range("2000", "2012", freq=frequency)[:144], "x": range(144)}
    )
    np.testing.assert_array_equal(
        aligned(DAILY, covariates), (DAYS.year - 2000) * 12 + DAYS.month - 1
    )


def test_a_column_of_years_dates_the_others_and_is_no_term_by_default():
    covariates = pd.DataFrame({"year": YEARS, "x": YEARS % 5})
    plan = make_plan(as_table(DAILY), covariates, None, ("scale",), None)
    assert list(plan.covariates.values) == ["x"]
    np.testing.assert_array_equal(plan.covariates.values["x"], DAYS.year % 5)


@pytest.mark.parametrize("size", ["7D", 10, "month", "year", "Jun-Aug"])
def test_a_block_takes_the_mean_over_its_own_days(size):
    blocks = mvgp.block_maxima(DAILY, size)
    both = pd.DataFrame({"first": COUNT, "last": COUNT})
    ends = mvgp.block_maxima(both, size, tail={"first": "lower"})
    np.testing.assert_allclose(aligned(blocks, COUNT), ends.mean(axis=1), atol=1e-8)


@pytest.mark.parametrize("size", ["7D", "month"])
def test_blocks_that_are_resampled_take_their_new_length(size):
    years = mvgp.block_maxima(DAILY, size).resample("YE").max()
    np.testing.assert_allclose(aligned(years, COUNT), COUNT.resample("YE").mean())


def test_blocks_of_undated_rows_and_rows_in_another_order():
    data, count = DAILY.reset_index(drop=True), COUNT.reset_index(drop=True)
    np.testing.assert_allclose(aligned(mvgp.block_maxima(data, 7), count)[:3], [3, 10, 17])
    shuffled = data.sample(frac=0.5, random_state=0)
    np.testing.assert_array_equal(aligned(shuffled, count), shuffled.index)


def test_the_mean_of_angles_goes_the_short_way_round():
    angles = pd.Series(np.resize([350.0, 10.0, 80.0, 100.0, 200, 200], len(DAYS)), DAYS, name="x")
    found = aligned(mvgp.block_maxima(DAILY, "2D"), angles, "harmonics(x)")
    np.testing.assert_allclose(np.cos(np.radians(found[:2])), [1, 0], atol=1e-9)


def test_a_gap_in_the_covariates_is_not_filled():
    with pytest.raises(ValueError, match="'x' is missing for 365 rows of data, from 2005-01-01"):
        aligned(DAILY, pd.DataFrame({"x": YEARS}, YEARS).drop(2005))


def test_time_and_season_come_from_the_dates_unless_they_are_given():
    time = aligned(DAILY, None, "time", "time")
    assert time[0] == 2000 and time[DAYS.get_loc("2004-07-02")] == 2004.5
    names = np.resize(["wet", "dry"], len(DAYS))
    np.testing.assert_array_equal(aligned(DAILY, {"season": names}, "season", "season"), names)
    with pytest.raises(ValueError, match="'season' is constant"):
        aligned(mvgp.block_maxima(DAILY, "water year"), None, "season", "season")
    with pytest.raises(ValueError, match="Dates give"):
        aligned(DAILY.to_numpy(), None, "time", "time")
