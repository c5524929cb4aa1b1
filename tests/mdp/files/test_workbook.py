"""Workbooks: sheets, formulas, formats and damage."""

import datetime
import re
import zipfile

import openpyxl
import pytest

from mdp.errors import InputError, ModelWarning
from mdp.files import archive
from mdp.files.sheet import read_matrix, read_sheet

COUNTS = [["year", "population"], [2019, 1.234], [2020, "5 900"]]
NOTES = [["About"], ["Counted from the air"]]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "counts.xlsx"


def book(**sheets):
    result = openpyxl.Workbook()
    result.remove(result.active)
    for title, rows in sheets.items():
        sheet = result.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return result


def rewrite(path, member, old, new):
    with zipfile.ZipFile(path) as packed:
        parts = {name: packed.read(name) for name in packed.namelist()}
    parts[member], found = re.subn(old, new, parts[member])
    assert found
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, part in parts.items():
            packed.writestr(name, part)


def save_formula(path, result, marks):
    book(counts=[["year", "population", "kill"], [2019, "=A2*2", 0]]).save(path)
    rewrite(path, SHEET, rb"<v ?/>|<v></v>", b"<v>%s</v>" % result)
    rewrite(path, "xl/workbook.xml", rb"<calcPr[^>]*>", b"<calcPr %s/>" % marks)


@pytest.mark.parametrize("expect", [(), ["population"]])
def test_the_sheet_with_the_table_is_found(path, expect):
    book(notes=NOTES, counts=[["Census"], [], *COUNTS]).save(path)
    sheet = read_sheet(path, expect=expect)
    assert sheet.numbers("population").tolist() == [1.234, 5900]
    assert sheet.texts("year") == ["2019", "2020"]
    assert sheet.place(0, "year") == f"row 4, column 'year' of '{path}' (sheet 'counts')"


def test_rival_sheets(path):
    rivals = book(north=COUNTS, south=COUNTS)
    rivals.save(path)
    with pytest.raises(InputError, match="'north', 'south'"):
        read_sheet(path)
    rivals["north"]["B1"] = "rainfall"
    rivals.save(path)
    with pytest.warns(ModelWarning, match="south"):
        read_sheet(path, expect=["year", "population"])
    rivals["south"].sheet_state = "hidden"
    rivals.save(path)
    assert read_sheet(path).columns == ["year", "rainfall"]


def test_matrix_beside_notes(path):
    book(notes=NOTES, matrix=[[None, 1, 2], [2, 0.5, 0.9], [1, 0, 1.125]]).save(path)
    labels, values = read_matrix(path)
    assert (labels, values.tolist()) == (["1", "2"], [[0, 1.125], [0.5, 0.9]])


def test_formats(path):
    day = datetime.date(2020, 5, 1)
    formatted = book(counts=[["males (%)", "date", "flag"], [0.25, day, True], [30, day, True]])
    formatted["counts"]["A2"].number_format = "0%"
    formatted.save(path)
    sheet = read_sheet(path)
    assert sheet.numbers("males").tolist() == [0.25, 0.3]
    for column, shown in [("date", "2020-05-01"), ("flag", "TRUE")]:
        with pytest.raises(InputError, match=f"holds '{shown}'"):
            sheet.numbers(column)


@pytest.mark.parametrize("result", [b"0", b"4038"])
@pytest.mark.parametrize(
    "marks",
    [
        b'calcId="191029"',
        b'calcId="191029" calcMode="manual"',
        b'calcId="191029" calcOnSave="0" forceFullCalc="1"',
        b'iterateCount="100" refMode="A1" iterate="false" iterateDelta="0.001"',
        b'calcCompleted="1" fullCalcOnLoad="false"',
    ],
)
def test_a_calculated_result_is_read(path, result, marks):
    save_formula(path, result, marks)
    assert read_sheet(path).numbers("population").tolist() == [int(result)]


@pytest.mark.parametrize(
    ("result", "marks"),
    [
        (b"", b'calcId="191029"'),
        (b"0", b'fullCalcOnLoad="1"'),
        (b"77", b'fullCalcOnLoad="true"'),
        (b"77", b'calcCompleted="0"'),
        (b"77", b'calcMode="manual" calcOnSave="0"'),
    ],
)
def test_an_untrusted_result_is_refused_and_typed_numbers_are_read(path, result, marks):
    save_formula(path, result, marks)
    sheet = read_sheet(path)
    assert sheet.numbers("kill").tolist() == [0]
    with pytest.raises(InputError, match=r"'=A2\*2' in row 2, column 'population'"):
        sheet.numbers("population", blank=0)


def test_one_sheet_can_ask_for_calculation(path):
    save_formula(path, b"77", b"")
    rewrite(path, SHEET, b"</sheetData>", b'</sheetData><sheetCalcPr fullCalcOnLoad="true"/>')
    with pytest.raises(InputError, match="up-to-date result"):
        read_sheet(path).numbers("population")


def test_strict_open_xml(path):
    strict = book(counts=[["date", "population"], [datetime.date(2020, 5, 1), 1.234]])
    strict.iso_dates = True
    strict.save(path)
    transitional = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
    for member in (SHEET, "xl/workbook.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"):
        rewrite(path, member, transitional, rb"purl.oclc.org/ooxml/\1")
    rewrite(path, "xl/workbook.xml", b"<workbook ", b'<workbook conformance="strict" ')
    sheet = read_sheet(path)
    assert (sheet.texts("date"), sheet.numbers("population").tolist()) == (["2020-05-01"], [1.234])


def test_a_wrong_stated_range_loses_no_rows(path):
    book(counts=COUNTS).save(path)
    rewrite(path, SHEET, b"A1:B3", b"A1:A1")
    assert len(read_sheet(path)) == 2


def test_a_small_file_that_unpacks_past_the_limit(path, monkeypatch):
    monkeypatch.setattr(archive, "UNPACKED_LIMIT", 1_000_000)
    book(counts=COUNTS).save(path)
    rewrite(path, SHEET, b"<sheetData>", b"<sheetData>" + b" " * 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read_sheet(path)


def test_damaged_and_old_workbooks(path):
    book(counts=COUNTS).save(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_sheet(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(100))
    with pytest.raises(InputError, match=r"old \.xls"):
        read_sheet(path)
