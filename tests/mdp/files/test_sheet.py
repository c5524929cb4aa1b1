"""A delimited file gives the clean file's numbers, or a message that names the cell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdp.errors import InputError, ModelWarning
from mdp.files.cells import CELL_LIMIT, ROW_LIMIT
from mdp.files.numerals import readings
from mdp.files.sheet import read_sheet

NAMES = ["year", "site", "population", "males"]
HEADER = "year,site,population,males\n"
BODY = "2019,Ural,111500,0.25\n2020,Ustyurt,5900,0.125\n"
CLEAN = HEADER + BODY
SEMICOLONS = "year;site;population;males\n2019;Ural;{};0,25\n2020;Ustyurt;{};0,125\n"
SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal commas": SEMICOLONS.format("111500", "5900"),
    "thousands points": SEMICOLONS.format("111.500", "5.900"),
    "thousands spaces": SEMICOLONS.format("111\xa0500", "5 900"),
    "thousands apostrophes": SEMICOLONS.format("111'500", "5’900"),
    "thousands commas": HEADER + '2019,Ural,"111,500",0.25\n2020,Ustyurt,"5,900",0.125\n',
    "percent cells": HEADER + "2019,Ural,111500,25%\n2020,Ustyurt,5900,12.5 %\n",
    "percent header": "year,site,population,males (%)\n2019,Ural,111500,25\n"
    "2020,Ustyurt,5900,12.5%",
    "units row": HEADER + ",,(head),%\n2019,Ural,111500,25\n2020,Ustyurt,5900,12.5",
    "header spelling": " Year ,SITE,Population (head),Males\n" + BODY,
    "titles": "Saiga census; spring, 2020\nSite,all\n\n,,Counts,\n" + CLEAN,
    "empty rows and columns": ",,,,\n" + "".join(f",{line},\n\n" for line in CLEAN.split()),
    "notes": CLEAN + "Provisional\n\nSource: aerial survey, 2020\n* rounded\n",
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, **options):
        path = tmp_path / "counts.csv"
        path.write_text(text, encoding="utf-8")
        return read_sheet(path, **options)

    return save_and_read


@pytest.mark.parametrize("expect", [(), NAMES])
@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_read_like_the_clean_file(read, form, expect):
    sheet = read(SAVED[form], expect=expect)
    assert (sheet.columns, len(sheet)) == (NAMES, 2)
    assert sheet.texts("site") == ["Ural", "Ustyurt"]
    assert sheet.numbers("population").tolist() == [111500, 5900]
    assert sheet.numbers("males").tolist() == [0.25, 0.125]


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("a,n\n1,1.125\n", None, [1.125]),
        ('a,n\n"plots 1 and 2",1.125\n"1,2",2.250\n', None, [1.125, 2.25]),
        ("a;n\n1;1.125\n2;0.342\n", None, [1.125, 0.342]),
        ("a;n\n1;1,234\n2;1,234,567\n", None, [1234, 1234567]),
        ("a;n\n12,5;1,234\n", None, [1.234]),
        ("a;n\n0.5;1,234\n0.5;0,5\n", None, [1.234, 0.5]),
        ("a;n\n1;1,234\n", ",", [1.234]),
        ("a;n\n1;1,234\n", ".", [1234]),
        ("a,n\n1,1.125\n", ",", [1125]),
        ("a;n\n1;−2,5E-03\n2;1.234,5\n", None, [-0.0025, 1234.5]),
        ("n\n0,5\n12,25\n", None, [0.5, 12.25]),
        ("n\n12 500\n", None, [12500]),
        ("a,n\n12,34\n", None, [34]),
        ("n,remark\n1,a;b;c\n2,d;e;f\n", None, [1, 2]),
    ],
)
def test_decimal_mark_and_delimiter(read, text, decimal, expected):
    assert read(text, decimal=decimal).numbers("n").tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        "a;n\n1;1,234\n",
        "a\tn\n1\t1.234\n",
        'a,n\n1,"1,234"\n',
        'a,n\n"0,5",1.234\n',
        "n\n1,234\n",
        "date;n\n12.05;1.234\n",
        "a;b;n\n0.5;0,5;1,234\n",
    ],
)
def test_ambiguous_numbers_are_refused(read, text):
    with pytest.raises(InputError, match=r"row 2, column 'n'.*could mean.*--decimal"):
        read(text).numbers("n")


@pytest.mark.parametrize(
    "cell", ["NaN", "inf", "1e999", "n/a", "12²", "1_000", "12 34", "1.2.3", "10-20", "-", "<5"]
)
def test_what_is_not_a_number_is_named(read, cell):
    with pytest.raises(InputError) as refusal:
        read(f"Title\n\na;N (head)\n1;2\n\n3;{cell}\n").numbers("n")
    assert "row 6, column 'N (head)'" in str(refusal.value)
    assert f"counts.csv', but it holds '{cell}'" in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "decimal", "message"),
    [
        ("a,n\n2019,111,500\n", None, "Row 2 .* 3 cells"),
        ("a,n,remark\n2019,111,500,\n", None, "Row 2 .* 4 cells"),
        ("a,n,\n2019,111,500\n", None, "Row 2 .* names 2"),
        ('a,n\n"Ural,1\nUstyurt,2\n', None, "row 2 .* quotation mark"),
        ('y,a,n\n1,Ural,1\n2,",2\n3,",3\n', None, "row 3 .* quotation mark"),
        ("n,N (head)\n1,2\n", None, "'n' in column 1 and 'N \\(head\\)' in column 2"),
        ("a,n\n", None, "no rows"),
        ("1,2\n3,4\n", None, "needs a header"),
        (",,\n,,\n", None, "Every cell"),
        ("a,n\nUral,1\nUstyurt,\n", None, "row 3, .* empty"),
        ("a,n (thousands)\n1,2\n", None, "in full"),
        ("a,n (x1000)\n1,2\n", None, "in full"),
        ("a,n (%)\n1,0.25\n", None, "share or a percentage"),
        ("a;n\n1;0.342\n", ",", "given as ','"),
        ("a;n\n1;2\n", "comma", "must be '.' or ','"),
    ],
)
def test_faults_are_refused(read, text, decimal, message):
    with pytest.raises(InputError, match=message):
        read(text, decimal=decimal).numbers("n")


def test_names_places_and_blanks(read):
    sheet = read('Title\nMale-Share (of all),Site\n\n0.5,"two\nlines"\n,Foe\u0308\u200b\n')
    assert sheet.columns == ["male_share", "site"]
    assert sheet.headers == ["Male-Share (of all)", "Site"]
    assert sheet.texts("SITE") == ["two\nlines", "Foë"]
    assert sheet.place(1, "site").startswith("row 5, column 'Site' of ")
    np.testing.assert_array_equal(sheet.numbers("male share", blank=np.nan), [0.5, np.nan])
    with pytest.raises(InputError, match=r"row 2 .* Did you mean 'male_share'"):
        sheet.require("site", "males_share")


def test_totals_are_left_out_with_a_warning(read):
    with pytest.warns(ModelWarning, match="row 4"):
        assert len(read(CLEAN + "Total,,117400,\n")) == 2
    assert len(read("year,method,n\n2019,total,5\n2020,sample,6\n")) == 2


@pytest.mark.parametrize(
    "last",
    [
        "Total (both bays),,1.1",
        "Mean,,0.55",
        "Both bays,,1.1",
        "Coast total,,1.1",
        "3,Total,1.1",
        "Bay by the old mill,,",
        "* rounded,2020",
        "Source: aerial survey",
    ],
)
def test_no_row_is_left_out_without_a_note(read, last):
    with pytest.warns(ModelWarning, match="Left out row 4"):
        sheet = read(f"id,bay,n\n1,North,0.6\n2,South,0.5\n{last}\n")
    assert sheet.numbers("n").tolist() == [0.6, 0.5]


@pytest.mark.parametrize("labels", [("# 1", "# 2", "# 3"), ("a", "b", "Total count")])
def test_rows_that_only_look_like_notes_or_totals_are_read(read, labels):
    sheet = read("block,n,remark\n{},9,calm\n{},8,\n{},7,\n".format(*labels))
    assert sheet.numbers("n").tolist() == [9, 8, 7]


def test_numbers_above_the_header_get_a_note(read):
    with pytest.warns(ModelWarning, match="Left out row 1"):
        assert len(read("2018,Ural,5,0.1\n" + CLEAN, expect=NAMES)) == 2


def test_limits(read):
    with pytest.raises(InputError, match="250,000 rows"):
        read("a,n\n" + "1,2\n" * ROW_LIMIT)
    with pytest.raises(InputError, match="5,000,000 cells"):
        read(("1," * 999 + "1\n") * (CELL_LIMIT // 1000 + 1))
    assert len(read(CLEAN + ",,,\n" * ROW_LIMIT)) == 2


@settings(derandomize=True, deadline=None)
@given(
    st.floats(-1e12, 1e12),
    st.integers(0, 6),
    st.sampled_from(["..", ".,", ". ", ".'", ",,", ",.", ",\u202f"]),
)
def test_any_regional_spelling_has_its_value_among_the_readings(value, places, style):
    mark, separator = style
    regional = {ord("."): mark, ord(","): "" if separator == mark else separator}
    text = f"{value:,.{places}f}".translate(regional)
    assert readings(text)[mark] == float(f"{value:.{places}f}")
