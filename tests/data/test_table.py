"""What a table keeps of the data that it is given, and what it says about them."""

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.data import as_frame, as_table, tail_signs
from tests.support import data_path

pytestmark = pytest.mark.filterwarnings("error")

DAILY = mvgp.datasets.delaware()


def heights(n=400):
    values = np.random.default_rng(0).gamma(3, size=(n, 2)).round(2)
    return pd.DataFrame(values, pd.date_range("2000", periods=n), ["a", "b"])


def found(data):
    return [(each.code, *each.columns) for each in as_table(data, quiet=True).findings]


@pytest.mark.parametrize("cells", [1, 3, 250])
@pytest.mark.parametrize(
    "code", [9.96921e36, np.float32(1e20), 9999, -777, 99, np.float32(-999.9), -32768, -1e30]
)
def test_a_fill_value_is_found(code, cells):
    data = heights()
    data.iloc[:cells, 1] = float(code)
    assert found(data) == [("fill-value", "b")]


def test_the_advice_on_fill_values_removes_them_and_nothing_else():
    data = heights().assign(b=np.random.default_rng(0).permutation(400) / 2)
    data.iloc[:3, 0] = [99, 999, -9999]
    (finding,) = as_table(data, quiet=True).findings
    mended = eval(finding.message.rpartition("NaN: ")[2], {"data": data})
    assert mended.isna().sum().tolist() == [3, 0] and not found(mended)


def test_codes_amid_the_data_and_in_other_units():
    data = DAILY.copy()
    data.iloc[:12, 3] = 99_999
    data.iloc[:5, 2] = -9999 * 35.3147
    assert found(data) == [("fill-value", "flat_brook"), ("fill-value", "trenton")]


@pytest.mark.parametrize("digits", [0, 1, 12])
def test_heavy_tails_are_seldom_taken_for_fill_values(digits):
    rng = np.random.default_rng(0)
    draws = np.hstack([rng.pareto(0.7, (300, 300)), rng.standard_t(1.5, (300, 300))])
    assert len(found((draws * 10 ** rng.uniform(0.5, 3, 600)).round(digits))) <= 3


@pytest.mark.parametrize("name", ["danube_daily", "leeds_daily", "frwind", "wavesurge"])
def test_real_records_draw_no_finding(name):
    assert not found(pd.read_csv(data_path(f"{name}.csv")))


@pytest.mark.parametrize(
    "call",
    [
        mvgp.empirical.chi,
        mvgp.extremal_index,
        lambda data: mvgp.block_maxima(data, 5),
        lambda data: mvgp.decluster(data, 2),
        lambda data: mvgp.deseasonalize(data, period=5),
    ],
)
def test_every_way_in_warns_once(call):
    data = heights()
    data.iloc[7, 0] = 9999
    with pytest.warns(mvgp.DataWarning) as caught:
        call(data)
    assert [(each.message.code, each.filename) for each in caught] == [("fill-value", __file__)]


def test_columns_that_measure_nothing():
    data = heights()
    labels = {
        "n": np.arange(400),
        "wet": (data["a"] > 3) * 1,
        "Year": data.index.year + [0, 2] * 200,
    }
    assert found(data.assign(**labels)) == [("not-a-series", name) for name in labels]
    assert not found(data.rank())


def test_masks_become_missing_values():
    column = np.ma.masked_equal([1, -5, 3, 4], -5)
    other = np.ma.masked_invalid([2.0, 7.0, np.inf, 1.0])
    expected = np.array([[1, 2], [np.nan, 7], [3, np.nan], [4, 1]])
    rows = np.ma.column_stack([column, other])
    fields = np.ma.array(np.rec.fromarrays(rows.data.T), mask=list(map(tuple, rows.mask)))
    for data in (rows, list(rows), rows.astype(object), {"a": column, "b": other}, fields):
        np.testing.assert_array_equal(as_frame(data), expected)
    for data in (column, list(column)):
        np.testing.assert_array_equal(as_frame(data), expected[:, :1])


def test_time_order():
    shuffled = heights().sample(frac=1, random_state=0)
    table = as_table(shuffled)
    np.testing.assert_array_equal(table.values[table.time_order], heights())
    np.testing.assert_array_equal(as_table(shuffled.to_numpy()).time_order, np.arange(400))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("nanoseconds", [1, 20_000])
def test_jitter_in_the_times_changes_nothing(nanoseconds, zone):
    exact = heights().tz_localize(zone)
    errors = np.random.default_rng(0).integers(-nanoseconds, nanoseconds + 1, len(exact))
    jittered = exact.set_axis(exact.index.as_unit("ns") + errors.astype("m8[ns]"))
    assert as_table(jittered).per_year == as_table(jittered.reset_index()).per_year == 365.25
    for reduce in (mvgp.decluster, mvgp.block_maxima):
        got, expected = reduce(jittered, "2D"), reduce(exact, "2D")
        np.testing.assert_array_equal(got, expected)
        assert got.attrs == expected.attrs


def test_times_that_differ_by_less_than_a_second_are_kept():
    fast = pd.Timestamp("2000") + pd.to_timedelta(np.arange(400) ** 2, "ns")
    assert as_table(heights().set_axis(fast)).index.equals(fast)


def test_tail_signs():
    assert tail_signs("lower", ["a", 1]).tolist() == [-1, -1]
    assert tail_signs({1: "lower"}, ["a", "1"]).tolist() == [1, -1]
    for tail, message in (("left", "tail must be"), ({"c": "lower"}, "unknown column 'c'")):
        with pytest.raises(ValueError, match=message):
            tail_signs(tail, ["a", "b"])
