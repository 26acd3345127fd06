from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sirwave import InputError
from sirwave.base.tables.coordinates import read_coordinates
from sirwave.base.tables.dates import read_date
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.table import DataTable
from sirwave.base.tables.time_words import TIME_WORDS
from sirwave.base.tables.times import read_times, time_columns

CLEAN = "place,date,in_bed\nZürich,2020-03-12,1.5\nGenève,2020-03-13,1234.25\nBern,2020-03-15,7\n"


def table(content, **formats):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return DataTable(Path("t.csv"), TableOptions(**formats))


def times_of(read, name=None, backwards=None):
    return read_times(read, time_columns(read, name, TIME_WORDS, []), backwards)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("in_bed\n", "in_bed\n-,yyyy-mm-dd,cases\n"),
        CLEAN.replace("Zürich", "Цюрих").replace("Genève", "Женева").encode("cp1251"),
        CLEAN.replace("date,in_bed", " DATE ,In Bed"),
        CLEAN.replace("in_bed", "In bed (boys)"),
        "Influenza, by day\nExported 2020-04-01\n\n"
        + CLEAN.replace("\n", "\n,,\n")
        + "Total,,1242.75\nSource: a school\n",
        CLEAN.replace("1234.25", '"1,234.25"'),
        CLEAN.replace(",", ";").replace("1.5", "1,5").replace("1234.25", "1.234,25"),
        CLEAN.replace("1234", "1\u202f234"),
        "place,date,in_bed\nA,12/03/2020,1.5\nB,13/03/2020,1234.25\nC,15/03/2020,7\n",
        "place,date,in_bed\nA,3/12/2020,1.5\nB,3/13/2020,1234.25\nC,3/15/2020,7\n",
        "place,date,in_bed\nA,43902,1.5\nB,43903,1234.25\nC,43905,7\n",
        "place,date,in_bed\nA,20200312,1.5\nB,20200313,1234.25\nC,20200315,7\n",
    ],
)
def test_every_way_of_saving_a_table_reads_alike(content):
    read = table(content)
    times = times_of(read)
    assert (list(times.values), times.origin) == ([0, 1, 3], datetime(2020, 3, 12))
    assert list(read.numbers(read.column("in_bed"))) == [1.5, 1234.25, 7]


@pytest.mark.parametrize(
    "text",
    [
        "1978-01-22",
        "1978/1/22",
        "22.01.1978",
        "22.1.78",
        "22 Jan 1978",
        "22-Jan-78",
        "January 22nd, 1978",
        "Sun, 22 January 1978",
        "22. Januar 1978",
        "1978-01-22T00:00:00Z",
        "22/01/1978 12:00 AM",
        "1978-W03-7",
    ],
)
def test_usual_spellings_of_a_date(text):
    assert read_date(text, "dmy") == datetime(1978, 1, 22)


def test_dates_that_could_be_either_way_are_refused_until_the_order_is_given():
    content = "date,n\n01/02/2024,1\n03/02/2024,2\n"
    with pytest.raises(
        InputError, match=r"line 2.*01 February 2024 or 02 January 2024.*--date-order"
    ):
        times_of(table(content))
    assert list(times_of(table(content, date_order="dmy")).values) == [0, 2]


@pytest.mark.parametrize(
    "content", ["t;n\n1;950\n2;1.234\n", 't,n\n1,950\n2,"1,234"\n', "t\tn\n1\t950\n2\t1,234\n"]
)
def test_a_mark_that_could_be_decimal_or_thousands_is_refused(content):
    with pytest.raises(InputError, match=r"line 3.*1\.234 or 1234.*--decimal"):
        table(content).numbers(1)
    assert {table(content, decimal=mark).numbers(1)[1] for mark in ".,"} == {1.234, 1234}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,n\n1,2\n2,about 5\n3,4\n", 'line 3: "about 5" in column "n" is not a number'),
        ("t,n\n1,2\n2,3\n3,4,5\n", "line 4: it has 3 cells"),
        ("t;n\n1;2,5\n2;3.5\n", "line 2.*not a number"),
        ("t,n,N \n1,2,3\n", "there is no column|2 columns"),
        ("1,2\n3,4\n", "no table"),
    ],
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read = table(content)
        read.numbers(read.column("n "))


def test_empty_cells_are_missing_values():
    assert np.isnan(table("t,n\n1,\n2,NA\n3,5\n").numbers(1)).tolist() == [True, True, False]


@given(
    st.binary(max_size=80)
    | st.text('0123456789,;.\t\n" -/:eE+tn', max_size=80).map(lambda t: f"t,n\n{t}".encode())
)
def test_no_content_crashes_the_reader(content):
    with suppress(InputError):
        read = table(content)
        assert len(read.numbers(1)) == len(read_times(read, [0]).values) == len(read.lines)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("week", "{}-W{:02}"),
        ("when", "{}W{}"),
        ("Meldewoche", "KW {1}/{0}"),
        ("week", "{}{:02}"),
        ("period", "{}-{:02}"),
        ("week", "{}.{:02}"),
        ("Year,Week", "{},{}"),
    ],
)
@pytest.mark.parametrize(("year", "last"), [(2020, 53), (2023, 52), (2014, 53), (2015, 52)])
def test_weeks_run_on_over_the_new_year_in_either_calendar(header, spelling, year, last):
    weeks = [(year, last - 1), (year, last), *((year + 1, n) for n in range(1, 12))]
    rows = (spelling.format(*week) + ",1" for week in weeks)
    assert list(times_of(table("\n".join([f"{header},n", *rows]))).values) == list(range(0, 91, 7))


@pytest.mark.parametrize(
    "content",
    [
        "month,n\n2023-12,1\n2024-01,1\n2024-02,1",
        "month,n\n202312,1\n202401,1\n202402,1",
        "t,n\nDec 2023,1\nJan 2024,1\nFeb 2024,1",
        "year,month,n\n2023,12,1\n2024,1,1\n2024,2,1",
        "year,month,n\n2023,Dec,1\n2024,Jan,1\n2024,Feb,1",
        "day,month,year,n\n5,12,2023,1\n5,1,2024,1\n5,2,2024,1",
        "日付,n\n2023年12月5日,1\n2024年1月5日,1\n2024年2月5日,1",
    ],
)
def test_months_and_dates_in_parts(content):
    read = table(content)
    assert list(
        read_times(read, time_columns(read, None, TIME_WORDS, [len(read.names) - 1])).values
    ) == [0, 31, 62]


def test_a_week_that_no_calendar_has_is_refused():
    with pytest.raises(InputError, match="line 3: 2023 has no week 53"):
        times_of(table("week,n\n2023-52,1\n2023-53,1\n2024-01,1"))


def test_coordinates_as_angles():
    read = table("decimalLatitude;Longitude\n47°30'N;3.5° W\n12.25 S;8°15'36\" E\n1°;2°")
    assert read_coordinates(read, {}).values.T[:2].ravel() == pytest.approx(
        [-3.5, 47.5, 8.26, -12.25]
    )
