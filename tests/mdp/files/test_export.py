"""Written tables keep numbers as numbers and text as text."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mdp.errors import InputError
from mdp.files.export import write_sheet
from mdp.files.sheet import read_sheet

TEXTS = ["=1+1", "+A1", "-A1", "@A1", "Бетпак-Дала", 'a,"b" <c> & d']
FRAME = pd.DataFrame(
    {"=site": TEXTS, "change": [-1.5, 1 / 3, 1e-20, 1.125, np.nan, 6], "year": range(-3, 3)},
    index=list("uvwxyz"),
)


@pytest.mark.parametrize("name", ["out.csv", "out.XLSX"])
def test_round_trip(tmp_path, name):
    write_sheet(FRAME, tmp_path / name)
    sheet = read_sheet(tmp_path / name)
    assert sheet.headers == list(FRAME)
    assert sheet.texts("=site") == TEXTS
    np.testing.assert_array_equal(sheet.numbers("change", blank=np.nan), FRAME["change"])
    assert FRAME["=site"].tolist() == TEXTS


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_csv_text_is_guarded(tmp_path, dtype):
    texts = pd.Series(["=1", " =1", "\t1", "a;=1", "-5", "é", None], dtype=dtype)
    write_sheet(pd.DataFrame({"@a": texts, "n": -2.5}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as stream:
        first, second = zip(*csv.reader(stream), strict=True)
    assert first == ("\ufeff'@a", "'=1", "' =1", "'\t1", "a;'=1", "-5", "é", "")
    assert set(second) == {"n", "-2.5"}


def test_ascii_csv_has_no_mark(tmp_path):
    write_sheet(pd.DataFrame([[1, -2]], columns=["a", "a"]), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == b"a,a\r\n1,-2\r\n"


def test_xlsx_cell_types(tmp_path):
    row = ["=1+1", "#N/A", "a\x00b", -2, np.float32(0.5), np.True_, np.inf, pd.NA, *range(20)]
    write_sheet(pd.DataFrame([row], dtype=object), tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]
    values = [cell.value for cell in cells]
    assert values == ["=1+1", "#N/A", "a\ufffdb", -2, 0.5, True, "inf", None, *range(20)]
    assert "".join(cell.data_type for cell in cells[:7]) == "sssnnbs"


def test_xlsx_header_is_text_and_stays_in_view(tmp_path):
    write_sheet(FRAME, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet["A1"].value, sheet["A1"].data_type, sheet.freeze_panes) == ("=site", "s", "A2")


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("out.xls", [1], r"\.csv or \.xlsx"),
        ("out.xlsx", ["x" * 40_000], "32,767 characters"),
        ("out.xlsx", range(1_048_576), "1,048,575 rows"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, name, column, message):
    (tmp_path / name).write_text("old", encoding="utf-8")
    with pytest.raises(InputError, match=message):
        write_sheet(pd.DataFrame({"a": column}), tmp_path / name)
    assert [file.read_text(encoding="utf-8") for file in tmp_path.iterdir()] == ["old"]
