"""What calamine leaves out of a workbook."""

import zipfile
from datetime import datetime

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from sirwave import InputError
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.table import DataTable
from sirwave.base.tables.times import read_times

ODF = "urn:oasis:names:tc:opendocument:xmlns"


def xlsx(rows, *, from_1904=False):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904 if from_1904 else book.epoch
    for row in rows:
        book.active.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


def xls(rows, *, from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904, sheet = from_1904, book.add_sheet("data")
    for n, row in enumerate(rows):
        for column, value in enumerate(row):
            if str(value).startswith("#"):
                sheet.row(n).set_cell_error(column, value)
            else:
                sheet.write(n, column, value)
    book.save("t.xls")
    return "t.xls"


def ods_cell(value):
    if value is None:
        return "<table:covered-table-cell/>"
    if isinstance(value, int):
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
    value, span = value if isinstance(value, tuple) else (value, 1)
    if value.startswith("="):
        return f'<table:table-cell table:formula="of:{value}"/>'
    error = 'table:formula="of:=1/0" office:string-value=""' if value.startswith("#") else ""
    return (
        f'<table:table-cell {error} office:value-type="string" table:number-rows-spanned="{span}">'
        f"<text:p>{value}</text:p></table:table-cell>"
    )


def ods(rows, *, from_1904=False):
    spaces = " ".join(f'xmlns:{each}="{ODF}:{each}:1.0"' for each in ("office", "table", "text"))
    day = '<table:null-date table:date-value="1904-01-01"/>' if from_1904 else ""
    body = "".join(f"<table:table-row>{''.join(map(ods_cell, r))}</table:table-row>" for r in rows)
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f"<table:calculation-settings>{day}</table:calculation-settings>"
            f'<table:table table:name="data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return "t.ods"


@pytest.mark.parametrize("write", [xlsx, xls, ods])
@pytest.mark.parametrize(("from_1904", "first"), [(False, 45352), (True, 43890)])
def test_day_numbers_count_from_the_workbooks_own_day_zero(write, from_1904, first):
    path = write([["date", "n"], [first, 1], [first + 1, 2]], from_1904=from_1904)
    assert read_times(DataTable(path), [0]).origin == datetime(2024, 3, 1)


@pytest.mark.parametrize("write", [xlsx, xls, ods])
@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!"])
def test_an_error_in_a_cell_is_no_blank(write, error):
    table = DataTable(write([["day", "n"], [1, 5], [2, error], [3, 7]]))
    with pytest.raises(InputError, match=f'row 3: "{error}" in column "n" is not a number'):
        table.numbers(1)


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_formula_that_was_never_calculated_is_no_blank(write):
    table = DataTable(write([["day", "n"], [1, 5], [2, "=1+1"], [3, 7]]))
    with pytest.raises(InputError, match=r"row 3: .* never calculated"):
        table.numbers(1)


def test_a_merged_label_in_ods_holds_for_all_of_its_rows():
    rows = [["place", "day", "n"], [("A", 3), 1, 5], [None, 2, 6], [None, 3, 7], ["B", 1, 9]]
    table = DataTable(ods(rows), TableOptions(where={"place": "A"}))
    assert table.numbers(2).tolist() == [5, 6, 7]
