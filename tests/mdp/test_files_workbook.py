"""Workbooks: sheets, formulas, formats and damage."""

import datetime
import zipfile

import openpyxl
import pytest

from mdp.errors import InputError, ModelWarning
from mdp.files import workbook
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
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[member]
    parts[member] = parts[member].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)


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


@pytest.mark.parametrize(("result", "value"), [(b"", None), (b"0", None), (b"4038", 4038)])
def test_a_formula_needs_its_saved_result(path, result, value):
    book(counts=[["year", "population"], [2019, "=A2*2"]]).save(path)
    with zipfile.ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read(SHEET) else b"<v></v>"
    rewrite(path, SHEET, empty, b"<v>%s</v>" % result)
    sheet = read_sheet(path)
    assert sheet.numbers("year").tolist() == [2019]
    if value:
        assert sheet.numbers("population").tolist() == [value]
    else:
        with pytest.raises(InputError, match=r"'=A2\*2' in row 2, column 'population'"):
            sheet.numbers("population", blank=0)


def test_a_wrong_stated_range_loses_no_rows(path):
    book(counts=COUNTS).save(path)
    rewrite(path, SHEET, b"A1:B3", b"A1:A1")
    assert len(read_sheet(path)) == 2


def test_a_small_file_that_unpacks_past_the_limit(path, monkeypatch):
    monkeypatch.setattr(workbook, "UNPACKED_LIMIT", 1_000_000)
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
