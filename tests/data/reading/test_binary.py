"""Parquet and NetCDF files, and the objects of their libraries passed as data."""

import numpy as np
import pytest

import mvgp_jax as mvgp
from mvgp_jax.data import as_frame, as_table

pa = pytest.importorskip("pyarrow")
xr = pytest.importorskip("xarray")
pytest.importorskip("cftime")
pytestmark = pytest.mark.filterwarnings("error::mvgp_jax.DataWarning")

FLOWS = mvgp.datasets.delaware()[:"1947"] / 7


def assert_flows(table):
    assert list(table) == list(FLOWS) and table.index.tolist() == FLOWS.index.tolist()
    np.testing.assert_array_equal(table, FLOWS)


def stations():
    coords = {"time": FLOWS.index.to_numpy(), "station": list(FLOWS)}
    return xr.DataArray(FLOWS.to_numpy(), coords, name="flow", attrs={"units": "m3 s-1"})


def model(calendar, years=4, step="D"):
    times = xr.date_range("2299", str(2299 + years), freq=step, calendar=calendar, use_cftime=True)[
        :-1
    ]
    values = np.random.default_rng(0).gamma(2, size=(len(times), 2, 2))
    return xr.DataArray(values, {"time": times, "lat": [50.0, 50.5], "lon": [7.25, 8.0]}, name="pr")


@pytest.mark.parametrize(
    "shape",
    [
        lambda wide: wide,
        lambda wide: wide.reset_index().assign(date=wide.index.date),
        lambda wide: wide.reset_index().assign(date=wide.index.strftime("%Y%m%d").astype(int)),
        lambda wide: wide.reset_index().melt("date", var_name="site").astype({"site": "category"}),
        lambda wide: wide.rename_axis(columns="site").stack().to_frame("q"),
    ],
)
def test_parquet(tmp_path, shape):
    shape(FLOWS).to_parquet(path := tmp_path / "flows.parquet")
    assert_flows(table := mvgp.read_table(path))
    table.iloc[0, 0] = np.nan


def test_arrow(tmp_path):
    table = pa.table({"day": FLOWS.index.date, **FLOWS.to_dict("list")})
    assert_flows(as_frame(table))
    FLOWS.reset_index().to_feather(path := tmp_path / "flows.feather")
    assert_flows(mvgp.read_table(path))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf(tmp_path, engine):
    data = stations().T.to_dataset().assign(height=("station", [1.0, 2, 3, 4]))
    data.to_netcdf(path := tmp_path / "flows.nc", engine=engine)
    assert_flows(table := mvgp.read_table(path))
    assert table.attrs["units"]["trenton"] == "m3 s-1"
    data.assign(stage=data["flow"] ** 0.5).to_netcdf(path, engine=engine)
    assert list(mvgp.read_table(path))[3:5] == ["flow_trenton", "stage_port_jervis"]
    assert_flows(mvgp.read_table(path, columns=["flow"]))
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(ValueError, match=r"flows\.nc"):
        mvgp.read_table(path)


def test_xarray_objects_keep_names_and_times():
    array = stations()
    unnamed = array.drop_vars("station").assign_coords(name=("station", list(FLOWS)))
    by_name = {name: array.sel(station=name) for name in FLOWS}
    for data in (array, array.T, array.to_dataset("station"), unnamed, by_name):
        assert_flows(as_frame(data))
        assert as_table(data).per_year == 365.25


def test_a_grids_cells_are_columns():
    grid = model("standard")
    grid[:, 1, 0] = np.nan
    with pytest.warns(mvgp.DataWarning):
        table = as_frame(grid.transpose("lat", "time", "lon"))
    assert list(table) == ["lat50_lon7.25", "lat50_lon8", "lat50.5_lon8"]
    np.testing.assert_array_equal(table["lat50.5_lon8"], grid[:, 1, 1])


@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("noleap", 365)])
def test_a_models_calendar_gives_its_own_time_base(tmp_path, calendar, days):
    grid = model(calendar, years=8)
    grid[: 3 * days].to_netcdf(tmp_path / "pr_2299.nc", engine="h5netcdf")
    grid[3 * days :].to_netcdf(tmp_path / "pr_2302.nc", engine="h5netcdf")
    with pytest.warns(mvgp.DataWarning):
        joined = mvgp.read_table(tmp_path / "*.nc")
    for data in (grid, joined, grid[:, 0].to_pandas()):
        assert as_table(data).per_year == days
        events = mvgp.decluster(data, "2D")
        assert events.attrs["per_year"] == pytest.approx(len(events) / 8)
        weekly = mvgp.block_maxima(data, "7D")
        assert weekly.attrs["per_year"] == pytest.approx(len(weekly) / 8, rel=0.005)
        annual = mvgp.block_maxima(data, "year")
        np.testing.assert_array_equal(annual.iloc[:, 0], grid[:, 0, 0].groupby("time.year").max())
    assert as_table(model(calendar, step="6h")).per_year == 4 * days
    assert as_table(model(calendar, step="MS")).per_year == 12


def test_a_calendar_with_no_room_in_ours_keeps_its_time_base():
    assert as_table(model("all_leap")).per_year == 366
