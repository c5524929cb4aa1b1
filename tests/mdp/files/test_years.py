"""A history's years are found under any header, or asked about."""

import pytest

from mdp.errors import InputError, ModelWarning
from mdp.files.sheet import read_sheet

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def years(tmp_path):
    def read(header, cells):
        rows = [f"{cell};{1990 + row}" for row, cell in enumerate(cells.split("|"))]
        (tmp_path / "a.csv").write_text("\n".join([f"{header};stock", *rows]), encoding="utf-8")
        return read_sheet(tmp_path / "a.csv", expect=["stock"]).years(["stock"]).tolist()

    return read


@pytest.mark.parametrize("header", ["year", "Yr", "Survey year", "SurveyYear", "Год", "date"])
@pytest.mark.parametrize(
    "cells",
    [
        "2003|1999|2000",
        "2003.0|1999.0|2000.0",
        "2003/04|1999-2000|2000–01",
        "03/04|99/00|00-01",
        "2003-03-01|1.3.1999|March 1, 2000",
        "20030301|19990301|20000301",
    ],
)
def test_spellings(years, header, cells):
    assert years(header, cells) == [2003, 1999, 2000]


@pytest.mark.parametrize("header", ["Winter", "x", ""])
@pytest.mark.parametrize("cells", ["2021|2020", "21/22|20/21", "01/03/2021|01/03/2020"])
def test_years_under_any_header_are_used_with_a_note(years, header, cells):
    with pytest.warns(ModelWarning, match="Took the years from column"):
        assert years(header, cells) == [2021, 2020]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("date;season", "2024-03-01;spring|2023-03-01;spring", [2024, 2023]),
        ("date;season", "2021-02-01;20/21|2022-11-01;22/23", [2020, 2022]),
        ("rain;year", "2001;2|2002;1", [2, 1]),
        ("rain;Survey year", "2001;2024|2002;2023", [2024, 2023]),
        ("year", "2.021|2 020", [2021, 2020]),
    ],
)
def test_the_best_column_is_used(years, header, cells, expected):
    assert years(header, cells) == expected


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("rain", "1950|1920|1985", "may hold years"),
        ("kills last year", "1950|1920", "may hold years"),
        ("id;Winter", "2001;2024|2002;2021", "'Winter'.*may hold years"),
        ("t;Winter", "1;2024|2;2023", "disagree"),
        ("Survey year", "24|23|22", "may hold years"),
        ("x", "01/03/24|01/03/23", "as in 2021"),
        ("x", "Mar-24|Mar-23", "as in 2021"),
        ("x", "2024||2022", "row 3"),
        ("x", "2024|2024|2023", "year of its own"),
        ("season", "spring|autumn", "as in 2021"),
        ("date", "45352|44986", "as in 2021"),
        ("year", "2019|20|2021", "in full"),
        ("year", "2019|=2019+1", "row 3"),
        ("Survey year;date", "2020;2024-01-01|2021;2023-01-01", "disagree"),
        ("year (a);year (b)", "1;2|2;1", "disagree"),
    ],
)
def test_doubt_is_asked_about(years, header, cells, words):
    with pytest.raises(InputError, match=words):
        years(header, cells)


@pytest.mark.parametrize("cells", ["0.2021|0.2020", "as in 2019|calm", "North|South"])
def test_rows_without_years_are_consecutive_with_a_note(years, cells):
    with pytest.warns(ModelWarning, match="oldest first"):
        assert years("x", cells) == [1, 2]
