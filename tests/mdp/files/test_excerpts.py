"""A message quotes only the start of long text."""

import pytest

from mdp.errors import InputError, excerpt, unknown_name
from mdp.files.sheet import read_matrix, read_sheet
from problems.toml_model.reading import read_toml

MODEL = """
start = 100
[classes.deer]
survival = 0.8
fecundity = 0.4
[actions.hunt]
takes = "deer"
"""
long_texts = pytest.mark.parametrize("long", ["x" * 3000, "it's long " * 300], ids=["one", "many"])


def test_excerpt():
    assert excerpt(" two\nlines ") == "two lines"
    assert excerpt(12) == "12"
    assert excerpt("x" * 61) == "x" * 57 + "..."


def test_many_names_are_not_all_listed():
    assert str(unknown_name("class", "?", map(str, range(1000)))).endswith("59 and 940 more.")


@long_texts
@pytest.mark.parametrize("text", ["n\nLONG\n1", "LONG\n1", "a,n\n1,2,LONG", "n (000 LONG)\nx"])
def test_tables(tmp_path, text, long):
    (tmp_path / "a.csv").write_text(text.replace("LONG", long), encoding="utf-8")
    with pytest.raises(InputError, match=r"\.\.\.") as caught:
        read_sheet(tmp_path / "a.csv", expect=["n"]).numbers("n")
    assert len(str(caught.value)) < 600


@long_texts
@pytest.mark.parametrize("text", ["LONG,0,1\nLONG,1,0", ",a,b\na,0,1\nLONG,1,0"])
def test_matrices(tmp_path, text, long):
    (tmp_path / "a.csv").write_text(text.replace("LONG", long), encoding="utf-8")
    with pytest.raises(InputError, match=r"\.\.\.") as caught:
        read_matrix(tmp_path / "a.csv")
    assert len(str(caught.value)) < 600


@long_texts
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("start = 100", "LONG"),
        ("start = 100", '"LONG" = 1'),
        ("start = 100", 'start = "LONG"'),
        ("start = 100", 'start = 100\ncriterion = "LONG"'),
        ('"deer"', '"LONG"'),
        ("classes.deer", 'classes."1LONG"'),
        ("[actions", '[density]\ncurve = "LONG"\ncarrying_capacity = 9\n[actions'),
        ("[actions", '[alternatives]\ndeer_survival = ["LONG"]\n[actions'),
    ],
)
def test_models(tmp_path, old, new, long):
    text = MODEL.replace(old, new.replace("LONG", long))
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read_toml(tmp_path / "a.toml")
    assert long[:20] in str(caught.value)
    assert len(str(caught.value)) < 600


def test_a_long_table_name(tmp_path):
    text = MODEL.replace("classes.deer", "classes." + "x" * 3000).replace("0.8", '"high"')
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"classes\.x{57}\.{4}survival must be"):
        read_toml(tmp_path / "a.toml")
