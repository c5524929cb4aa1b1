"""A projection matrix reads the same however its classes are labelled and ordered."""

import numpy as np
import pytest
from outside_cases import CASES

from mdp.errors import InputError
from mdp.files.sheet import read_matrix

MATRICES = CASES / "matrices"
VALUES = [[0, 1.125], [0.342, 0.9]]
CLASSES = ["calf", "adult"]
CLEAN = "stage,calf,adult\ncalf,0,1.125\nadult,0.342,0.9\n"


@pytest.fixture
def read(tmp_path):
    def save_and_read(text):
        path = tmp_path / "matrix.csv"
        path.write_text(text, encoding="utf-8")
        return read_matrix(path)

    return save_and_read


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (CLEAN, CLASSES),
        (",Calf ,ADULT\nadult,0.342,0.9\ncalf,0,1.125\n", CLASSES),
        (CLEAN.replace(",", ";").replace(".", ","), CLASSES),
        (f"Moose\nYear,1991\n\n{CLEAN}\nSource: field notes\n", CLASSES),
        ("stage,calf,adult,remark\ncalf,0,1.125,low\nadult,0.342,0.9,\n", CLASSES),
        ("calf,adult\n0,1.125\n0.342,0.9\n", CLASSES),
        ("calf,0,1.125\nadult,0.342,0.9\n", CLASSES),
        ('"","calf","adult"\n"1",0,1.125\n"2",0.342,0.9\n', CLASSES),
        ('"calf" "adult"\n"calf" 0 1.125\n"adult" 0.342 0.9\n', CLASSES),
        (",Age.1,Age.2\nAge 1,0,1.125\nAge 2,0.342,0.9\n", ["Age 1", "Age 2"]),
        ("age,0,1\n1,0.342,0.9\n0,0,1.125\n", ["0", "1"]),
        (",0,1\n0,0,1.125\n1,0.342,0.9\n", ["0", "1"]),
        ("0,1.125\n0.342,0.9\n", None),
        ("0, 1.125\n0.342, 0.9\n", None),
        ("0;1,125\n0,342;0,9\n", None),
        ("Moose\n\n,0,1.125\n,0.342,0.9\n", None),
        ("  0      1.125\n  0.342  9e-1\n", None),
    ],
)
def test_layouts(read, text, labels):
    found, values = read(text)
    assert (found, values.tolist()) == (labels, VALUES)


def test_a_bare_square_is_not_taken_for_labels(read):
    labels, values = read("0,1,2\n1,0,0\n2,1,0\n")
    assert (labels, values.tolist()) == (None, [[0, 1, 2], [1, 0, 0], [2, 1, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("\nadult", "\nadlut"), "row 3 .* Did you mean 'adult'"),
        (CLEAN.replace("0.342", ""), "row 3, column 'calf' .* empty"),
        (CLEAN.replace("0.342", "0,342"), "Row 3 .* 4 cells"),
        (CLEAN + "calf,0,2\n", "'calf' comes again in row 4"),
        (CLEAN + "\n" + CLEAN, "comes again"),
        ("stage,calf,adult\ncalf,0,1.125\n", "no row matches row 1, column 'adult'"),
        ("stage,calf,adult\n,%,%\ncalf,0,112\nadult,34,90\n", "row 2"),
        ("stage,a,b\ncalf,0,1\nadult,1,0\n", "same class names"),
        ("0,1,2\n3,4,5\n", "2 by 3"),
        ("0,1\n1,NaN\n", "row 2, column 2"),
        ("0;1.125\n1;0\n", "--decimal"),
        ("a,b\n", "no numbers"),
        ('"",A1,A2\n1,NA,NA\n2,NA,NA\n', "row 2, column 2 .* missing"),
        ("NA,NA\nNA,NA\n", "row 1, column 1 .* missing"),
        ("1,2\n" * 2000, "limit of 1,000 classes"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.skipif(not MATRICES.is_dir(), reason="the published matrices are not present")
@pytest.mark.parametrize(
    ("name", "growth_rate"),
    [
        ("killer_whale", 1.025441),
        ("teasel", 2.334006),
        ("desert_tortoise_medhigh", 0.958059),
        ("red_deer", 1.001517),
        ("moose", 1.246517),
        ("sierra_bighorn", 1.056212),
        ("soay_sheep", 1.208359),
    ],
)
def test_published_growth_rates(name, growth_rate):
    labels, values = read_matrix(MATRICES / f"{name}.csv")
    assert len(labels) == len(values)
    assert np.abs(np.linalg.eigvals(values)).max() == pytest.approx(growth_rate, abs=1e-6)
