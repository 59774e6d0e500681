"""Several stations: one file each, a long file, or stacked blocks."""

import re

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.data import as_table

from .test_layouts import DAYS, HOURS, A, B, rows

BOTH = pd.DataFrame({"alder": A, "birch": B}, DAYS)
ONE_EACH = {
    "alder.csv": "date,flow\n" + rows("%F,{a}"),
    "birch.csv": "date,flow\n" + rows("%F,{b}"),
}


def assert_table(table, expected, names=None):
    assert list(table) == list(names or expected)
    assert table.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(table, expected)


def following_the_advice(read_files, files, option):
    """The table that results from the option, as the error message spells it."""
    with pytest.raises(ValueError, match=f"{option}=") as caught:
        read_files(files)
    assert "repeated=" not in str(caught.value)
    return read_files(files, **{option: re.search(f"{option}='(.*?)'", str(caught.value))[1]})


def test_paths_patterns_and_mappings(read_files, tmp_path):
    assert_table(read_files(ONE_EACH), BOTH)
    assert_table(mvgp.read_table(tmp_path / "*.csv"), BOTH)
    assert_table(
        mvgp.read_table(sorted(tmp_path.glob("*.csv")), columns=["birch", "alder"]),
        BOTH[["birch", "alder"]],
    )
    assert_table(mvgp.read_table({"x": tmp_path / "alder.csv", "y": tmp_path / "b*"}), BOTH, "xy")
    with pytest.raises(FileNotFoundError):
        mvgp.read_table(tmp_path / "*.rdb")
    with pytest.raises(ValueError, match="twice"):
        mvgp.read_table([tmp_path / "*.csv", tmp_path / "alder.csv"])
    with pytest.raises(ValueError, match="no column 'cedar'"):
        mvgp.read_table(tmp_path / "*.csv", columns=["alder", "cedar"])


def test_flags_counters_and_times_are_no_series(read_files):
    header = "n,STAID,lat,date,year,flow,Q_flow,grade\n"
    files = {
        f"{name}.csv": header
        + rows("{i}," + f"{k},50.{k},%F,%Y,{{{name[0]}}},0,20")
        .replace(",0,20", ",9,10", 1)
        .replace(",0,20", ",1,30", 1)
        for k, name in enumerate(BOTH)
    }
    table = read_files(files)
    assert_table(table, BOTH)
    assert "left-out" in table.attrs["codes"]
    table.iloc[0, 0] = np.nan


def test_records_of_unequal_length_and_spelling(read_files):
    late = "Datum;Q\n" + rows("%d.%m.%Y;{b}", "", DAYS[4:], A[4:], B[4:])
    expected = BOTH.assign(birch=BOTH["birch"][4:])
    assert_table(read_files(ONE_EACH | {"birch.csv": late}), expected)


def test_names(read_files):
    two = {f"{name}.csv": "date,flow,stage\n" + rows("%F,{a},{b}") for name in BOTH}
    assert list(read_files(two)) == ["alder_flow", "alder_stage", "birch_flow", "birch_stage"]
    assert list(read_files(two, columns=["stage"])) == ["alder", "birch"]
    assert list(read_files(two, columns=["birch_flow"])) == ["birch_flow"]
    wide = {"x.csv": "date,p,q\n" + rows("%F,{a},{b}"), "y.csv": "date,r,s\n" + rows("%F,{b},{a}")}
    assert list(read_files(wide)) == list("pqrs")
    folders = {name.replace(".csv", "/data.csv"): text for name, text in ONE_EACH.items()}
    assert list(read_files(folders)) == ["alder_data", "birch_data"]
    stated = {name: f"# Station: {name[:5].title()}\n{text}" for name, text in folders.items()}
    assert list(read_files(stated)) == ["Alder", "Birch"]


def test_a_stations_yearly_files_follow_on(read_files):
    files = {
        f"{name}_{year}.csv": "date,flow\n"
        + rows(f"%F,{{{name[0]}}}", "", DAYS[part], A[part], B[part])
        for name in BOTH
        for year, part in ((2010, slice(7)), (2011, slice(7, None)))
    }
    table = read_files(files)
    assert_table(table, BOTH)
    assert table.attrs["codes"] == {"joined-in-time"}
    apart = read_files({"alder.csv": files["alder_2010.csv"], "birch.csv": files["birch_2011.csv"]})
    assert list(apart) == list(BOTH) and apart.attrs["codes"] == {"no-shared-times"}


def test_different_steps(read_files):
    hours = pd.date_range(DAYS[0], periods=14 * 24, freq="h")
    values = np.repeat(B, 24) - (hours.hour != 5)
    files = ONE_EACH | {
        "birch.csv": "time,flow\n" + rows("%F %H:%M,{b}", "", hours, values, values)
    }
    assert_table(following_the_advice(read_files, files, "step"), BOTH)
    means = read_files(files, step="1D", repeated="mean")
    np.testing.assert_allclose(means["birch"], BOTH["birch"] - 23 / 24)


def test_readings_at_different_minutes(read_files):
    files = {
        "alder.csv": "t,q\n" + rows("%F %H:00,{a}", "", HOURS),
        "birch.csv": "t,q\n" + rows("%F %H:50,{b}", "", HOURS),
    }
    assert_table(following_the_advice(read_files, files, "step"), BOTH.set_axis(HOURS))


@pytest.mark.parametrize("form", ["%F 09:00", "%FT00:00+10:00"])
def test_daily_values_are_joined_on_their_day(read_files, form):
    table = read_files(ONE_EACH | {"birch.csv": "t,q\n" + rows(form + ",{b}")})
    assert_table(table, BOTH)
    assert table.attrs["codes"] == {"reading-hours"}


def test_zones(read_files):
    later = "t,q\n" + rows("%FT%H:%M+01:00,{b}", "", HOURS + pd.Timedelta(hours=1))
    expected = BOTH.set_axis(HOURS.tz_localize("UTC"))
    files = {"alder.csv": "t,q\n" + rows("%FT%H:%MZ,{a}", "", HOURS), "birch.csv": later}
    assert_table(read_files(files), expected)
    files["alder.csv"] = files["alder.csv"].replace("Z", "")
    assert_table(following_the_advice(read_files, files, "timezone"), expected)


def test_annual_peaks(read_files):
    years = pd.date_range("1990-10-01", periods=14, freq="YS-OCT")
    late = np.random.default_rng(0).integers(0, 360, (2, 14)).astype("m8[D]")
    files = {
        f"{name}.csv": "date,peak\n" + rows(f"%F,{{{name[0]}}}", "", years + late[k])
        for k, name in enumerate(BOTH)
    }
    assert "no-shared-times" in read_files(files).attrs["codes"]
    assert_table(read_files(files, step="water year"), BOTH.set_axis(years))
    by_year = {f"{name}.csv": "year,peak\n" + rows(f"%Y,{{{name[0]}}}", "", years) for name in BOTH}
    long = "station,year,peak\n" + rows("alder,%Y,{a}", "", years) + rows("birch,%Y,{b}", "", years)
    for table in (read_files(by_year), read_files(long)):
        assert_table(table.set_index("year"), BOTH.set_axis(years.year))
    with pytest.raises(ValueError, match="no dates on which to join"):
        read_files({"a.csv": "q\n1\n2\n", "b.csv": "q\n3\n4\n"})


def by_time(text):
    return "".join(
        sorted(text.splitlines(True), key=lambda line: re.search(r"2011[-\d]+", line)[0])
    )


LONG = {
    "by station": "station,date,q\n" + rows("alder,%F,{a}") + rows("birch,%F,{b}"),
    "by time": "date,site,q\n" + by_time(rows("%F,alder,{a}") + rows("%F,birch,{b}")),
    "by parameter": "date,variable,value,unit\n" + rows("%F,alder,{a},m") + rows("%F,birch,{b},cm"),
    "an unknown name": "Fluss;Datum;Q\n" + rows("alder;%F;{a}") + rows("birch;%F;{b}"),
    "no header": by_time(rows("US1,%Y%m%d,alder,{a},,N") + rows("US1,%Y%m%d,birch,{b},T,N")),
    "with coordinates and flags": "site,name,lat,elev,date,q,flag,last_modified\n"
    + rows("alder,Alder Br,50.5,210,%F,{a},1,2020-01-01")
    + rows("birch,Birch Rd,51.5,95,%F,{b},0,2020-03-01"),
    "a repeated header": "station,date,q\n"
    + rows("alder,%F,{a}")
    + "station,date,q\n"
    + rows("birch,%F,{b}"),
    "blocks with details": "".join(
        f"Station: {name}\nUnit: cfs\ndate,q\n" + rows(f"%F,{{{name[0]}}}") + "\n" for name in BOTH
    ),
    "blocks with titles": "".join(
        f"{name}\ndate q\n" + rows(f"%F {{{name[0]}}}", "NA") for name in BOTH
    ),
    "blocks without headers": "".join(
        f"#SNAME{name}|*|RINVAL-777|*|\n" + rows(f"%Y%m%d0000 {{{name[0]}}}", -777) for name in BOTH
    ),
    "blocks of two widths": "site_no\tdate\tq\n"
    + rows("alder\t%F\t{a}")
    + "# next\nsite_no\tdate\tp\tp_cd\n"
    + rows("birch\t%F\t{b}\tA") * 1
    + "# none\nsite_no\tdate\n",
    "zones that are places": "date,zone,q\n" + rows("%F,alder,{a}") + rows("%F,birch,{b}"),
    "pages": "".join(
        "date,alder,birch\n" + rows("%F,{a},{b}", "", DAYS[k : k + 7], A[k : k + 7], B[k : k + 7])
        for k in (0, 7)
    ),
}


@pytest.mark.parametrize("name", LONG)
def test_long_and_stacked_files(read_files, name):
    assert_table(read_files(LONG[name]), BOTH)
    assert_table(read_files(LONG[name], repeated="max"), BOTH)


def test_stations_and_variables_together(read_files):
    wide = "site_no,date,rain,snow\n" + rows("007,%F,{a},{b}") + rows("012,%F,{b},")
    tall = (
        "site_no,element,date,value,unit\n"
        + rows("007,rain,%F,{a},mm")
        + rows("007,snow,%F,{b},cm")
        + rows("012,rain,%F,{b},mm")
    )
    for text in (wide, tall):
        assert_table(read_files(text), BOTH.assign(more=B), ["007_rain", "007_snow", "012_rain"])
        np.testing.assert_array_equal(read_files(text, columns=["rain"]), BOTH)
        assert list(read_files(text, columns=["007"])) == ["007_rain", "007_snow"]
    assert read_files(tall).attrs["units"]["007_snow"] == "cm"


def test_stations_that_are_numbers_or_places(read_files):
    for header, first, second in (("punto", "17", "23"), ("x,y", "7.5,50", "7.5,51")):
        table = read_files(
            f"{header},date,q\n" + rows(first + ",%F,{a}") + rows(second + ",%F,{b}")
        )
        np.testing.assert_array_equal(table, BOTH)
        assert "long-format" in table.attrs["codes"]


@pytest.mark.parametrize("order", [str, by_time])
def test_stations_numbered_from_one_are_no_hours(read_files, order):
    text = "date,punto,q\n" + order(rows("%F,1,{a}") + rows("%F,2,{b}"))
    assert_table(read_files(text), BOTH, ["punto_1", "punto_2"])


def test_stations_that_follow_one_another_stay_apart(read_files):
    text = "station,date,q\n" + rows("alder,%F,{a}") + rows("birch,%F,{b}", "", DAYS.shift(14))
    assert list(read_files(text)) == list(BOTH)
    assert list(read_files(text, by=[])) == ["q"]


def test_an_unclear_column_is_asked_for(read_files):
    last = DAYS.shift(12)
    text = "river,date,q\n" + rows("alder,%F,{a}") + rows("birch,%F,{b}", "", last)
    assert_table(
        following_the_advice(read_files, text, "by"),
        pd.concat([BOTH["alder"], BOTH["birch"].set_axis(last)], axis=1, sort=True),
    )
    with pytest.raises(ValueError, match="by=") as caught:
        read_files("date,q\n" + rows("%F,{a}") + rows("%F,{b}"))
    assert "repeated=" not in str(caught.value)


def test_one_stations_duplicate_is_still_a_duplicate(read_files):
    text = LONG["by station"] + "birch,2011-01-25,0.5\n"
    with pytest.raises(ValueError, match=r"line 30 repeats.*of line 16.*repeated="):
        read_files(text)
    assert_table(read_files(text, repeated="first"), BOTH)


def test_the_clock_goes_back_at_each_station(read_files):
    times = pd.date_range("2021-10-31", periods=14, freq="h", tz="Europe/Berlin")
    text = (
        "site,t,q\n" + rows("alder,%F %H:%M,{a}", "", times) + rows("birch,%F %H:%M,{b}", "", times)
    )
    assert_table(read_files(text, timezone="Europe/Berlin"), BOTH.set_axis(times))


def test_a_fault_in_a_later_block_has_its_own_line(read_files):
    with pytest.raises(ValueError, match="line 23, column 'q': 'x'"):
        read_files(LONG["blocks with details"].replace("8.25", "x"))


def test_a_column_of_readings_that_is_named_like_a_station(read_files):
    levels = np.random.default_rng(0).integers(200, 230, 200)
    days = pd.date_range("2011", periods=200)
    table = read_files("Datum;Pegel;Q\n" + rows("%F;{a};{b}", "", days, levels, levels**2))
    assert list(table) == ["Pegel", "Q"] and not as_table(table).findings


def test_a_long_file_of_many_chunks(read_files):
    days = pd.date_range("1990", periods=3000, name="date")
    names = [f"{k:04d}" for k in range(39)] + ["a name longer than any in the first rows"]
    wide = pd.DataFrame(np.random.default_rng(0).gamma(2, size=(3000, 40)).round(2), days, names)
    long = wide.melt(var_name="site", ignore_index=False)
    for table in (
        long[:-3000],
        long.sort_index(kind="stable"),
        long.sample(frac=0.9, random_state=0),
    ):
        expected = table.pivot(columns="site", values="value")
        assert_table(read_files(table.to_csv()).sort_index(axis=1), expected)
    assert_table(read_files(long.to_csv()), wide)


def test_a_first_table_of_another_shape_is_not_lost_in_silence(read_files):
    text = "day,q\n" + rows("%F,{b}") + "\ndate,a,b\n" + rows("%F,{a},{b}")
    assert "rows-left-out" in read_files(text).attrs["codes"]
