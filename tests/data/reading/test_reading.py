import datetime
import gzip
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.data.reading import _limits
from tests.support import data_path

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = pd.DataFrame(
    {"Zürich": [3950.5, -4.25, 1234567.5], "flat brook": [0.157, np.nan, 12300.0]},
    pd.DatetimeIndex(["1945-01-02", "1945-01-13", "1945-02-01"], name="date").as_unit("us"),
)
HEADER = "date,Zürich,flat brook\n"
ROWS = ["1945-01-02,3950.5,0.157\n", "1945-01-13,-4.25,\n", "1945-02-01,1234567.5,12300\n"]
TEXT = HEADER + "".join(ROWS)
GERMAN = TEXT.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return mvgp.read_table(path, **options)

    return reader


def dated(form):
    rows = zip(CLEAN.index.strftime(form), ROWS, strict=True)
    return HEADER + "".join(f'"{day}"{row[10:]}' for day, row in rows)


SAME = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "gzip": gzip.compress(TEXT.encode()),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "tabs, decimal comma": GERMAN.replace(";", "\t"),
    "aligned": " " + TEXT.replace(",\n", ",NA\n").replace(",", "   "),
    "padded": TEXT.replace(",", " , "),
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("1234567", "1.234.567").replace("12300", "12.300"),
    "thousands spaces": GERMAN.replace("1234567", "1\u202f234\xa0567"),
    "thousands commas": TEXT.replace("1234567.5", '"1,234,567.5"').replace("12300", '"12,300"'),
    "quoted decimal comma": '"'
    + GERMAN.replace("12300", "12.300").replace(";", '","').replace("\n", '"\n"')[:-1],
    "minus sign": TEXT.replace("-4", "−4"),
    "brackets": TEXT.replace("-4.25", "(4.25)"),
    "title": "Daily flows, 1945\nStation,1234,\nExported,2024-01-31,\n\n" + TEXT,
    "comments": "# a, b, c\n" + HEADER + ROWS[0] + "# gauge moved, 3 m\n" + ROWS[1] + ROWS[2],
    "commented header": "# " + TEXT,
    "declared separator": "sep=;\n" + GERMAN,
    "empty rows": HEADER + "\n" + ROWS[0] + ",,\n  \n" + ROWS[1] + ROWS[2] + ",,\n\n",
    "footer": TEXT + "\nSource: the water board\n",
    "trailing separator": TEXT.replace("\n", ",\n"),
    "trailing separator in rows": HEADER + "".join(ROWS).replace("\n", ",\n"),
    "row numbers": "," + HEADER + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "unsorted": HEADER + ROWS[2] + ROWS[0] + ROWS[1],
    "calendar columns": TEXT.replace("date", "year,month,day")
    .replace("-0", ",")
    .replace("-1", ",1"),
    **{word: TEXT.replace(",\n", f",{word}\n") for word in ("NA", "n/A", "#N/A", "-", "NULL ")},
    **{
        form: dated(form)
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%Y/%m/%d", "%Y%m%d", "%d %b %Y"),
            *("%B %d, %Y", "%d%b%Y", "%m/%d/%Y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%S.%f"),
        )
    },
}


@pytest.mark.parametrize("name", SAME)
def test_each_spelling_gives_the_clean_table(read, name):
    pd.testing.assert_frame_equal(read(SAME[name]), CLEAN, check_exact=True)


LONG = "a,b\n" + "1.5,2\n" * 300_000
REFUSED = [
    ("d,a\n01/02/2024,1\n01/03/2024,2\n", "line 2.*ambiguous.*dayfirst=True"),
    ("d,a\n13/02/2024,1\n14/02/2024,1\n02/15/2024,2\n", "line 4.*not a date"),
    ("d,a\n13/02/24,1\n", "line 2.*two-digit year.*date_format="),
    ("date,a\n45000,1\n45001,2\n", "date_format='excel'"),
    ("a;b\n5;7\n1,234;2\n", "line 3.*'1,234' is ambiguous.*decimal=','"),
    ("a;b\n5;7\n1.234;2\n", "line 3.*'1.234' is ambiguous"),
    ('a,b\n5,7\n"1,234",2\n', "line 3.*ambiguous"),
    ("a;b\n1,5;7\n2,5;1\n3.5;2\n", "line 4.*decimal mark"),
    ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1 has 2 names.*4 fields"),
    ("Title\n\n" + TEXT + "\n" + ROWS[0], "line 8 repeats.*1945-01-02 of line 4.*repeated="),
    (TEXT.replace("3950.5", "ice"), "line 2, column 'Zürich': 'ice'.*missing='ice'"),
    ("a,b\nice,2\n1,3\n4,5\n", "line 2, column 'a': 'ice'"),
    ("a,b\n1,2\nice,ice\n4,5\n", "line 3, column 'a': 'ice'"),
    ("a,b\n1,2\n10³,3\n4,5\n", "line 3, column 'a'"),
    ("a,b\n1,2\n٣,3\n4,5\n", "line 3, column 'a'"),
    ("a,b\n#DIV/0!,2\n1,3\n", "line 2.*#DIV/0!"),
    ('a,b,c\n1,2,"two\nlines"\n3,x,y\n5,6,z\n', "line 4, column 'b'"),
    (LONG + "1.5,ice\n", "line 300002, column 'b'"),
    (TEXT.replace("3950.5", "inf"), "line 2.*infinite"),
    (TEXT.replace("1945-01-13", "1945-02-30"), "line 3.*'1945-02-30'"),
    (TEXT.replace("1945-01-02", "first"), "line 2.*'first'"),
    (TEXT.replace("1945-01-13", "today"), "line 3.*'today'"),
    (TEXT.replace("1945-01-13", ""), "line 3.*date or time is missing"),
    (TEXT.replace("1945-01-13", "1945-01-13 and then some more"), "line 3"),
    ("t,a\n13.1.2020 9:00,1\n13.1.2020 25:00,2\n", "line 3.*'25:00'"),
    (TEXT + "1945-03-01,12", "line 5 has 2 fields"),
    (TEXT + "1945-03-01,1,2,3\n", "line 5 has 4 fields"),
    (HEADER + "1945-01-01,1,2,3\n" + "".join(ROWS), "line 2 has 4 fields"),
    ("a b c\n1 2 3\n4 6\n7 8 9\n", "line 3 has 2 fields"),
    ('a,b\n1,2\n"3,4\n5,6\n7,8\n', "line 3 opens a quotation"),
    ("site,a\nx,1\ny,2\nTotal,3\n", "line 4 is a summary"),
    ("t,a\n2020-01-01T00:00Z,1\n2020-01-02T00:00,2\n", "line 3.*time zone"),
    ("from,to,a\n2020-01-01,2020-01-02,1\n", "date_column="),
    ("a,a\n1,2\n", "duplicate column name 'a'"),
    ("", "no rows"),
    (HEADER, "no rows"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 128)), "binary"),
    (b"PK\x03\x04 cut short", "xlsx"),
    ("1," * 10_001, "10,000 columns"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[each[1] for each in REFUSED])
def test_faults_are_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    days = "d,a\n01/02/2024,1\n01/03/2024,2\n"
    assert read(days, dayfirst=True).index.month.tolist() == [2, 3]
    assert read(days, dayfirst=False).index.day.tolist() == [2, 3]
    assert read("a;b\n1,234;2\n", decimal=",")["a"][0] == 1.234
    assert read("a;b\n1,234;2\n", decimal=".")["a"][0] == 1234
    assert read("date,a\n45000.5,1\n", date_format="excel").index[0] == pd.Timestamp(
        "2023-03-15 12:00"
    )
    assert read("t,a\n86400,1\n", date_format="unix").index[0] == pd.Timestamp("1970-01-02")
    assert read(TEXT.replace(",\n", ",ice\n"), missing="ice").equals(CLEAN)
    assert read(TEXT.replace("3950.5", "ice"), columns=["flat brook"]).equals(CLEAN[["flat brook"]])
    assert list(read("ř,b\n1,2\n".encode("cp1250"), encoding="cp1250")) == ["ř", "b"]
    twice = "d,a\n2020-01-02,1\n2020-01-01,9\n2020-01-02,5\n2020-01-02,3\n"
    for rule, value in {"first": 1, "last": 3, "max": 5, "mean": 3}.items():
        assert read(twice, repeated=rule)["a"].tolist() == [9, value]
    with pytest.warns(UserWarning, match="1945 to 2001"):
        read("d,a\n13/02/45,1\n13/02/01,2\n", date_format="%d/%m/%y")


def test_evidence_far_down_the_file_counts(read):
    start = "a;b\n" + "1,234;2\n" * 6000
    assert read(start + "0,5;2\n")["a"][0] == 1.234
    assert read(start + "1,234,567;2\n")["a"][0] == 1234
    hours = pd.date_range("2020-01-01", periods=400, freq="h")
    months = pd.date_range("2020-01-01", periods=200, freq="MS").append(
        pd.DatetimeIndex(["2040-01-13"])
    )
    for times in (hours, months):
        for form in ("%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M"):
            assert read("t,a\n" + "".join(times.strftime(f"{form},1\n"))).index.tolist() == list(
                times
            )


def test_times_and_zones(read):
    local = pd.date_range("2021-10-31", periods=6, freq="h", tz="Europe/Berlin")
    offsets = "t,a\n" + "".join(f"{time.isoformat()},1\n" for time in local)
    assert read(offsets).index.equals(local.tz_convert("UTC").as_unit("us"))
    for form in ("%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M %Z"):
        text = "t,a\n" + "".join(local.strftime(f"{form},1\n"))
        assert read(text, timezone="Europe/Berlin").index.tolist() == local.tolist()
    assert read("t,a\n2020-01-01T12:00+05:30,1\n").index[0] == pd.Timestamp("2020-01-01 06:30Z")
    with pytest.raises(ValueError, match=r"line 2.*does not exist"):
        read("t,a\n2021-03-28 02:30,1\n", timezone="Europe/Berlin")
    for text in ("date,time,a\n2020-01-01,24:00,1\n", "date a\n2020-01-01 24:00 1\n"):
        assert read(text)["a"].to_dict() == {pd.Timestamp("2020-01-02"): 1}


def test_headers(read):
    assert list(read("date,01434000,01438500\n2020-01-01,1,2\n")) == ["01434000", "01438500"]
    assert list(read('"a" "b"\n"1" 5.5 6\n"2" 7 8\n')) == ["a", "b"]
    assert read("flow\n1.5\n2\n")["flow"].tolist() == [1.5, 2]
    frame = read(HEADER + ",[m³/s],cm\n" + "".join(ROWS))
    assert frame.equals(CLEAN) and frame.attrs["units"] == {"Zürich": "m³/s", "flat brook": "cm"}
    with pytest.warns(UserWarning, match="no header"):
        assert read("1,2\n3,4\n").shape == (2, 2)
    assert read("101,102\n3,4\n", header_line=1).to_dict("list") == {"101": [3], "102": [4]}
    assert read("1,,\n4,5,6\n", header_line=0).shape == (2, 3)
    assert list(read("t,a\n20200131,1\n").index) == [pd.Timestamp("2020-01-31")]
    assert read("A title\n1,2\n3,4\n", header_line=0).shape == (2, 2)
    usgs = "# note\nagency\tdatetime\tflow\tcd\n5s\t20d\t14n\t10s\nUSGS\t2020-01-01\t31\tA\n"
    with pytest.warns(UserWarning, match="columns of text: 'agency'.*'cd'"):
        assert read(usgs).to_dict("list") == {"flow": [31]}


def test_rows_of_missing_values_stay_rows(read):
    assert len(read("a,b\n1,2\nNA,NA\n\n3,4\n")) == 3
    assert len(read("d,a\n2020-01-01,1\n2020-01-02,\n2020-01-03,3\n")) == 3


@pytest.mark.parametrize("code", ["-9999", "-999.9", "9999", "-99"])
def test_sentinels(read, code):
    text = f"a,b\n1.5,2\n{code},3\n-2,99\n"
    with pytest.warns(UserWarning, match=f"'a' holds {code}.*line 3.*missing={code}"):
        assert read(text)["a"][1] == float(code)
    assert np.isnan(read(text, missing=float(code))["a"][1])
    read("a,b\n999,-99\n950,-120\n")


def test_workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me"])
    sheet = book.create_sheet("flows")
    for row in (["Flows"], [], ["date", *CLEAN]):
        sheet.append(row)
    for day, a, b in CLEAN.itertuples():
        sheet.append([datetime.date(day.year, day.month, day.day), a, None if np.isnan(b) else b])
    book.save(path)
    pd.testing.assert_frame_equal(mvgp.read_table(path), CLEAN, check_exact=True)
    sheet["B5"] = "ice"
    book.save(path)
    with pytest.raises(ValueError, match="line 5, column 'Zürich'"):
        mvgp.read_table(path, sheet="flows")
    with pytest.raises(ValueError, match="no sheet 'levels'"):
        mvgp.read_table(path, sheet="levels")


def test_size_limit_holds_unpacked_too(read, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_BYTES", 10_000)
    for content in (LONG.encode(), gzip.compress(LONG.encode())):
        with pytest.raises(ValueError, match="limit"):
            read(content)


@pytest.mark.parametrize(
    "name", ["leeds_daily", "frwind", "sealevel", "lossalae", "marylebone_air"]
)
def test_real_files_agree_with_pandas(name):
    path = data_path(f"{name}.csv")
    expected = pd.read_csv(path)
    if "date" in expected:
        expected.index = pd.to_datetime(expected.pop("date")).dt.as_unit("us")
    with warnings.catch_warnings(action="error"):
        pd.testing.assert_frame_equal(mvgp.read_table(path), expected.astype(float))


def test_reading_does_not_import_jax():
    code = "import sys, mvgp_jax; mvgp_jax.read_table; assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("rows", [400, 3000])
def test_one_impossible_stamp_in_a_long_column(read, rows):
    times = pd.date_range("2001", periods=rows).strftime("%Y-%m-%d %H:%M,1\n")
    text = "t,a\n" + "".join(times)
    for stamp in ("2001-02-30 00:00", "2001-13-01 00:00", "2001-02-00 00:00", "2001-02-28 00:61"):
        with pytest.raises(ValueError, match="line 60"):
            read(text.replace("2001-02-28 00:00", stamp))
    assert read(text.replace("2001-02-28 00:00", "2001-02-27 24:00")).equals(read(text))


def test_the_table_is_the_users_to_change(read):
    for frame in (read(TEXT), read(TEXT)[["flat brook", "Zürich"]], read("a,b\n1.5,2.5\n")):
        frame.iloc[0, 0] = frame.iloc[0, 1] = np.nan
        assert frame.iloc[0].isna().all()


def test_dates_past_2262(read):
    for day, options in (
        ("2300-01-31", {}),
        ("31.01.2300", {}),
        ("2300 031", {"date_format": "%Y %j"}),
    ):
        assert read(f"t,a\n{day},1\n", **options).index[0] == np.datetime64("2300-01-31")


def test_threads_leave_the_warning_filters_alone(tmp_path):
    (path := tmp_path / "long.csv").write_text(LONG[:60_004])
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert {len(frame) for frame in pool.map(mvgp.read_table, [path] * 16)} == {10_000}
    assert warnings.filters == before


def test_empty_lines_take_no_memory_and_empty_cells_have_a_limit(read):
    header, row = (",".join(f"{mark}{j}" for j in range(2000)) + "\n" for mark in ("c", ""))
    assert read(header + row + "\n" * 500_000 + row).shape == (2, 2000)
    with pytest.raises(ValueError, match="line 500003 has 2001 fields"):
        read(header + row + "\n" * 500_000 + "1," + row)
    with pytest.raises(ValueError, match="30,000,000 cells"):
        read(header + row * 1000 + "1\n" * 500_000)
    with pytest.raises(ValueError, match="line 300002 is past the limit"):
        read(LONG + "," * 5 * 10**6)
