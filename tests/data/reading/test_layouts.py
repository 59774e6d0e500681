"""Files laid out as agencies and programs export them, with invented values."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from tests.support import data_path

DAYS = pd.date_range("2011-01-25", periods=14)
HOURS = pd.date_range("2011-01-31 16:00", periods=14, freq="h")
MINUTES = pd.date_range("2011-01-31 16:00", periods=14, freq="10min")
A = [12.5, 3.25, 40.5, np.nan, 7.75, 21.5, 5.5, 33.25, 9.5, 18.75, 2.5, 27.5, 14.25, 6.5]
B = [1.5, 8.25, 4.5, 2.75, 9.75, 3.5, 7.5, 5.25, 6.75, 0.5, 8.5, 2.25, 4.75, 1.25]


def rows(form, gap="", times=DAYS, a=A, b=B):
    """A line for each time. ``form`` has strftime's fields, and {a}, {b} and the counter {i}."""
    cells = ({"a": gap if np.isnan(x) else x, "b": y} for x, y in zip(a, b, strict=True))
    lines = (
        time.strftime(form).format(i=i + 1, **each)
        for i, (time, each) in enumerate(zip(times, cells, strict=True))
    )
    return "".join(f"{line}\n" for line in lines)


def hourly(form, gap=""):
    return rows(form, gap, HOURS)


def hour_ending(form):
    """With the hours h from 1 to 24."""
    return "".join(
        rows(form.replace("{h}", str(time.hour + 1)), "", [time], [a], [b])
        for time, a, b in zip(HOURS - pd.Timedelta(hours=1), A, B, strict=True)
    )


# Each gives the times, then the names of the columns that hold A and B.
LAYOUTS = {
    "codes declared in prose": (
        "DAILY SERIES, file created on 02-03-2020\n\nFILE FORMAT (MISSING VALUE CODE IS -9999):\n\n"
        "01-06 SOUID: Source identifier\n08-15 DATE : Date YYYYMMDD\n"
        "23-27 Q_RR : quality code (0='valid'; 1='suspect'; 9='missing')\n\n"
        "STAID, SOUID,    DATE,   RR, Q_RR\n" + rows("   41,100143,%Y%m%d, {a},    0", -9999),
        DAYS,
        "RR",
    ),
    "a fenced header, and the day of the year": (
        "-BEGIN HEADER-\nDates (month/day/year): 01/25/2011 through 02/07/2011\n"
        "Location: Latitude 50.5 Longitude 7.25\nThe value for missing source data that cannot be "
        "computed or is outside of the sources availability range: -999\n-END HEADER-\n"
        "YEAR,DOY,T2M,WS\n" + rows("%Y,%j,{a},{b}", -999),
        DAYS,
        "T2M",
        "WS",
    ),
    "a table of details above": (
        "latitude,longitude,elevation,utc_offset_seconds,timezone\n52.5,13.4,38.0,0,GMT\n\n"
        "time,rain (mm),wind (km/h)\n" + hourly("%Y-%m-%dT%H:%M,{a},{b}"),
        HOURS,
        "rain (mm)",
        "wind (km/h)",
    ),
    "a logger's four rows": (
        '"TOA5","Mast","CR1000","1234","Std.32","CPU:x.CR1","4711","Hourly"\n'
        '"TIMESTAMP","RECORD","WS_Avg","Rain_Tot"\n"TS","RN","m/s","mm"\n"","","Avg","Tot"\n'
        + hourly('"%Y-%m-%d %H:%M:%S",{i},{a},{b}', '"NAN"'),
        HOURS,
        "WS_Avg",
        "Rain_Tot",
    ),
    "units under the names": (
        "time,latitude,wvht,wspd\nUTC,degrees_north,m,m s-1\n"
        + hourly("%Y-%m-%dT%H:%M:%SZ,41.5,{a},{b}", "NaN"),
        HOURS.tz_localize("UTC"),
        "wvht",
        "wspd",
    ),
    "field and ticker": (
        "Price,Close,Close,Volume,Volume\nTicker,AA,BB,AA,BB\nDate,,,,\n"
        + rows("%F,{a},{b},{i}0,{i}5"),
        DAYS,
        "Close_AA",
        "Close_BB",
    ),
    "tickers that are numbers": (
        "Price,Close,Close\nTicker,7203,6758\nDate,,\n" + rows("%F,{a},{b}"),
        DAYS,
        "7203",
        "6758",
    ),
    "merged cells above the names": (
        ",Alder,,Birch,\nDate,Flow,Stage,Flow,Stage\n" + rows("%F,{a},{i}.5,{b},{i}.25"),
        DAYS,
        "Alder_Flow",
        "Birch_Flow",
    ),
    "a header behind %": (
        "% Daily values\n%\n% Year, Month, Day, Alder, Birch\n\n"
        + rows("  %Y  %m  %d  {a}  {b}", "NaN"),
        DAYS,
        "Alder",
        "Birch",
    ),
    "a header that starts with %": (
        "%yr mo dy a b\n" + rows("%Y %m %d {a} {b}", "NaN"),
        DAYS,
        "a",
        "b",
    ),
    "a header behind #, and codes": (
        '#,"Some Bureau"\n#,"Station 410001"\n#Timestamp,Value,Quality Code,Interpolation Type\n'
        + rows("%FT00:00:00.000+10:00,{a},90,603"),
        DAYS.tz_localize("+10:00"),
        "Value",
    ),
    "a buoy's latest rows first": (
        "#YY  MM DD hh mm WVHT WSPD  VIS\n#yr  mo dy hr mn    m  m/s  nmi\n"
        + rows("%Y %m %d %H %M {a} {b} MM", "MM", HOURS[::-1], A[::-1], B[::-1]),
        HOURS,
        "WVHT",
        "WSPD",
    ),
    "no header, an identifier and a flag": (
        rows("01013500 %Y %m %d {a} A", "NaN").replace("NaN A", "NaN"),
        DAYS,
        "column_5",
    ),
    "no header, and hours": (hourly("%Y,%m,%d,%H,{a}"), HOURS, "column_5"),
    "no header, the day first": (rows("%d %m %Y {a} {b}", "NA"), DAYS, "column_4", "column_5"),
    "no header under a title": (
        "Daily flow at Alder Bridge\n" + rows("%F {a}", "NA"),
        DAYS,
        "column_2",
    ),
    "no header, columns described": (
        "# SITE NAME Alder\n# NULL VALUE -99.9999\n#\n# COLUMN 1 Date yyyy/mm/dd\n#\n"
        + hourly("%Y/%m/%d %H:%M:%S {a} 1 1", -99.9999),
        HOURS,
        "column_3",
    ),
    "details, and a flag on some rows": (
        "station,id,99001\nstation,name,Alder at Birch\ndataType,units,m3/s\nstation,river,Alder\n"
        + rows("%F,{a}", ",M"),
        DAYS,
        "column_2",
    ),
    "details in pairs": (
        "Messstellen-Name:;Erlenau\nMessstellen-Nr.:;16005701\nOstwert:;693161;Nordwert:;5335716\n\n"
        '"Tageswerte Abfluss [m³/s]"\nDatum;Mittelwert;Maximum;Prüfstatus\n'
        + rows("%F;{a};{b};Geprueft").replace(".", ","),
        DAYS,
        "Mittelwert",
        "Maximum",
    ),
    "a word for a gap, and no header": (
        "Messstelle:;Erlenau\nEinheit:;m³/s\nWerte:\n"
        + rows("%d.%m.%Y %H:%M:%S;   {a}", "Lücke")
        .replace(".5", ",5")
        .replace(".25", ",25")
        .replace(".75", ",75"),
        DAYS,
        "Erlenau",
    ),
    "notes beside the rows": (
        "Stationsnamn;Stationsnummer;Höjd\nAlder;97400;2.0\n\n"
        "Datum;Tid (UTC);Vind;Kvalitet;;Tidsutsnitt:\n"
        + hourly("%F;%H:%M:%S;{a};G").replace(";G\n", ";G;;Kontrollerade data\n", 2),
        HOURS,
        "Vind",
    ),
    "a status and a unit for each": (
        "Hourly data supplied on 2/3/2020\n,,Alder Centre,,,,,\n"
        "Date,time,Ozone,status,unit,NO2,status,unit\n"
        + hourly("%d-%m-%Y,%H:%M,{a},R,ugm-3,{b},R,ugm-3", "No data")
        + "End\n",
        HOURS,
        "Ozone",
        "NO2",
    ),
    "months, with marks and remarks": (
        "Alder Airport\nLocation 5078E 1767N, 25m amsl\nMissing data is marked by  ---.\n"
        "   yyyy  mm   tmax    rain\n              degC      mm\n"
        + rows("   %Y  %m  {a}  {b}", "---", pd.date_range("2011", periods=14, freq="MS")).replace(
            "40.5", "40.5*"
        )[:-1]
        + "  Provisional\n",
        pd.date_range("2011", periods=14, freq="MS"),
        "tmax",
        "rain",
    ),
    "a date and its parts": (
        '"Longitude (x)","Station Name","Date/Time","Year","Month","Day","Rain (mm)","Rain Flag"\n'
        + rows('"-75.7","ALDER CDA","%F","%Y","%m","%d","{a}",""'),
        DAYS,
        "Rain (mm)",
    ),
    "parts after a station": (
        "Product code,Station number,Year,Month,Day,Rainfall amount (millimetres),Quality\n"
        + rows("IDC09,086071,%Y,%m,%d,{a},Y"),
        DAYS,
        "Rainfall amount (millimetres)",
    ),
    "the day beside the time": (
        "measure,dateTime,date,value,quality\n" + hourly("flow-i-900,%FT%H:%M:%S,%F,{a},Good"),
        HOURS,
        "value",
    ),
    "a start and an end": (
        "TIMESTAMP_START,TIMESTAMP_END,TA\n" + hourly("%Y%m%d%H%M,%Y%m%d%H59,{a}"),
        HOURS,
        "TA",
    ),
    "compact dates under a foreign name": (
        "NUM_POSTE;NOM_USUEL;LAT;AAAAMMJJHH;RR1;QRR1\n"
        + hourly("1014002;ALDER;46.278;%Y%m%d%H;{a};1"),
        HOURS,
        "RR1",
    ),
    "parts under unknown names": ("ev,ho,nap,viz\n" + rows("%Y,%m,%d,{a}"), DAYS, "viz"),
    "parts in German, the day first": ("Tag;Monat;Jahr;Q\n" + rows("%d;%m;%Y;{a}"), DAYS, "Q"),
    "the month as a word": ("year,month,day,q\n" + rows("%Y,%b,%d,{a}"), DAYS, "q"),
    "hours from 1 to 24": ("Date,Hour,load\n" + hour_ending("%F,{h},{a}"), HOURS, "load"),
    "hours under an unknown name": ("Datum;Std;Q\n" + hour_ending("%d.%m.%Y;{h};{a}"), HOURS, "Q"),
    "hours as four digits": ("Date,HrMn,q\n" + hourly("%Y%m%d,%H%M,{a}"), HOURS, "q"),
    "minutes, and no header": (rows("%Y %m %d %H %M {a}", "NA", MINUTES), MINUTES, "column_6"),
    "compact with a colon": ("t;q\n" + hourly("%Y%m%d%H:%M;{a}"), HOURS, "q"),
    "a time that is always empty": ("YYYY-MM-DD;hh:mm;q\n" + rows("%F;--:--;{a}"), DAYS, "q"),
    "details under the names": ("Date,a,b\nLat,50.1,51.2\n" + rows("%F,{a},{b}"), DAYS, "a", "b"),
    "details above the names": (
        "Name,a,b\nLat,50.1,51.2\nDate,Q,Q\n" + rows("%F,{a},{b}"),
        DAYS,
        "a",
        "b",
    ),
    "compact with a T": ("t,q\n" + hourly("%Y%m%dT%H%M,{a}"), HOURS, "q"),
    "rain in mm beside the month": (
        "year,mo,dy,mm,min\n" + rows("%Y,%m,%d,{a},{b}"),
        DAYS,
        "mm",
        "min",
    ),
    "R's row names, no dates quoted": (
        '"day" "a" "b"\n' + rows('"1{i}" "%F" {a} {b}', "NA"),
        DAYS,
        "a",
        "b",
    ),
    "a flag without a name": ("date,flow\n" + rows("%F,{a},A"), DAYS, "flow"),
    "trailing fields left out": (
        "date,b,a\n" + rows("%F,{b},{a}").replace(",\n", "\n"),
        DAYS,
        "a",
        "b",
    ),
    "a legend at the end": (
        "date,a,b\n"
        + rows("%F,{a},{b}")
        + "\nLegend\nA,approved,2 of 3\n1,good\nCopyright 2020 Alder, Inc.\n",
        DAYS,
        "a",
        "b",
    ),
    "the reason in place of a value": (
        "agency_cd\tsite_no\tdatetime\tq\tq_cd\n5s\t15s\t20d\t14n\t10s\n"
        + rows("USGS\t0123\t%F\t{a}\tA:e", "Eqp"),
        DAYS,
        "q",
    ),
    "a word declared missing": ("# missing = GAP\ndate,a\n" + rows("%F,{a}", "GAP"), DAYS, "a"),
    "a zone in a column": (
        "datetime\ttz_cd\tq\n" + hourly("%F %H:%M\tCST\t{a}"),
        HOURS.tz_localize("-06:00"),
        "q",
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_reads_with_no_option(read_files, name):
    text, times, *columns = LAYOUTS[name]
    table = read_files(text)
    assert table.index.tolist() == times.tolist()
    for column, values in zip(columns, (A, B), strict=False):
        np.testing.assert_array_equal(table[column], values)
    assert table.notna().any().drop("Rain Flag", errors="ignore").all()
    assert not (table > 1e7).any().loc[lambda found: ~found.index.str.contains("ID|NUM")].any()


def test_the_collected_layouts():
    answers = sorted(data_path("../layouts").glob("*.expected.csv"))
    assert answers
    for answer in answers:
        (path,) = set(answer.parent.glob(answer.name.replace("expected.csv", "*"))) - {answer}
        assert_reads_as_expected(path)


def assert_reads_as_expected(path):
    """Names may differ, other columns may stay, and a suspected code may draw only a warning."""
    expected = pd.read_csv(path.with_suffix(".expected.csv"), index_col=0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = mvgp.read_table(path)
    assert table.index.tolist() == pd.to_datetime(expected.index).tolist()
    suspected = [
        c for each in caught if each.message.code == "fill-value" for c in each.message.columns
    ]
    table[suspected] = table[suspected].replace([99.0, -999.0], np.nan)
    for _, values in expected.items():
        assert any(np.array_equal(table[each], values, equal_nan=True) for each in table)


@pytest.mark.parametrize(
    ("system", "first", "step"),
    [("matlab", 734_528, 1), ("excel", 40_568, 1), ("unix", 1_295_913_600_000, 86_400_000)],
)
def test_counted_days_are_never_lost_in_silence(read_files, system, first, step):
    body = "".join(f"{first + k * step},{b}\n" for k, b in enumerate(B))
    assert "unread-dates" in read_files("time,b\n" + body).attrs["codes"]
    with pytest.raises(ValueError, match=f"date_format='{system}'"):
        read_files("date,b\n" + body)
    assert read_files("time,b\n" + body, date_format=system).index.tolist() == DAYS.tolist()


def test_parts_by_option(read_files):
    text = "q,p,s,r\n" + rows("{a},%d,%Y,%m")
    for parts in (["s", "r", "p"], "s,r,p"):
        assert read_files(text, date_column=parts).index.tolist() == DAYS.tolist()
    short = "YY MM DD hh q\n" + hourly("%y %m %d %H {a}", "NA")
    with pytest.raises(ValueError, match=r"line 2.*date_format='%y'"):
        read_files(short)
    assert read_files(short, date_format="%y").index.tolist() == HOURS.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,month,day,q\n2011,2,28,1\n2011,2,30,2\n", "line 3.*'2011-2-30' is not a date"),
        ("date,hour,q\n2011-01-01,1,1\n2011-01-01,25,2\n2011-01-01,3,2\n", "line 3.*not an hour"),
        ("date,q\n2011010123,1\n2011010125,2\n", "not dates|line 3"),
        ("date,b\n2011-01-01,2\n2011-01-02,4\n\n2011-13-45x,5\n", "line 5.*not a date"),
        ("<!DOCTYPE html>\n<html>404</html>", "web page"),
        ('{"flow": [1, 2]}', "JSON"),
        ("%PDF-1.7\n1 0 obj", "PDF"),
        ("GRIB\0\0\0\x02", "GRIB"),
    ],
)
def test_faults_are_named(read_files, text, message):
    with pytest.raises(ValueError, match=message):
        read_files(text)


def test_measurements_are_not_taken_for_times_or_codes(read_files):
    counts = np.random.default_rng(0).integers(1, 13, (40, 2))
    text = "".join(f"{1950 + k},{a},{b}\n" for k, (a, b) in enumerate(counts))
    assert read_files("year,storms,floods\n" + text).shape == (40, 3)
    assert list(read_files("date,hour,peak\n" + rows("%F,{i},{a}"))) == ["hour", "peak"]
    sunrise = read_files("year,month,day,q,sunrise\n" + rows("%Y,%m,%d,{a},07:%d"))
    assert sunrise.index.tolist() == DAYS.tolist()
    tally = read_files("# Number of missing values: 99\n# missing days: 12\na,b\n99,12\n98,13\n")
    assert tally.notna().all().all()


def test_a_code_can_be_missing_in_one_column_only(read_files, tmp_path):
    text = "date,height,direction\n" + rows("%F,{a},9{i}", "99.00").replace("40.5", "99.00")
    (path := tmp_path / "buoy.csv").write_text(text)
    with pytest.warns(mvgp.DataWarning) as caught:
        mvgp.read_table(path)
    advice = eval(f"dict({str(caught[0].message).rpartition('pass ')[2]})")
    assert read_files(text, **advice).isna().sum().tolist() == [2, 0]
