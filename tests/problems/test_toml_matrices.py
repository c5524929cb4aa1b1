"""Projection matrices as databases and papers give them."""

import pytest

from mdp import InputError, ModelWarning
from problems.toml_model.reading import read_toml

pytestmark = pytest.mark.filterwarnings("error::mdp.ModelWarning")

MATING = 'mating = { male_effect = "monogamy", males = "bulls", females = "cows" }'
SEXES = {
    "by age": ",girls,boys,cows,bulls\ngirls,0,0,.14,0\nboys,0,0,.14,0\n"
    "cows,.9,0,.85,0\nbulls,0,.9,0,.8",
    "by sex": ",girls,cows,boys,bulls\ngirls,0,.13,0,0\ncows,.9,.85,0,0\n"
    "boys,0,.14,0,0\nbulls,0,0,.9,.8",
}


@pytest.fixture
def settings(tmp_path):
    def load(projection, takes, more="", **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        text = f'start = 100\nactions.hunt.takes = "{takes}"\n{more}\n[projection]\n{projection}'
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return read_toml(tmp_path / "model.toml").settings

    return load


@pytest.mark.parametrize("births", ['"",F1,F2\n1,0,0.6\n2,0,0', ",F2,F1\nF2,0,0\nF1,0.6,0"])
def test_comadre_labels_are_matched_by_number(settings, births):
    keys = 'survival = "u"\nfecundity = "f"\nclasses = ["calf", "cow"]'
    found = settings(keys, "cow", u='"",U1,U2\n1,0,0\n2,0.55,0.8', f=births)
    assert (found["calf_to_cow"], found["cow_to_cow"], found["cow_young_calf"]) == (0.55, 0.8, 0.6)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (("<1 year", "1 year"), ("under_1_year", "class_1_year")),
        (("small", "9 cm²"), ("small", "class_9_cm2")),
        (("<1", "2+"), ("class_1", "class_2")),
    ],
)
def test_labels_become_distinct_names(settings, labels, names):
    matrix = ",{0},{1}\n{0},0,0.6\n{1},0.5,0.9".format(*labels)
    assert settings('matrix = "a"', names[1], a=matrix)["_to_".join(names)] == 0.5
    assert settings('matrix = "a"\nclasses = ["x", "y"]', "y", a=matrix)["x_to_y"] == 0.5


def test_rounded_survival_is_scaled_and_a_true_excess_refused(settings):
    keys = 'classes = ["a", "b", "c"]\nmatrix = [[0, 0, 1], [0.3334, 0, 0], [{}, 0.5, 0.5]]'
    with pytest.warns(ModelWarning, match=r"'a' sums to 1\.0001"):
        found = settings(keys.format(0.6667), "c")
    assert found["a_to_b"] + found["a_to_c"] == pytest.approx(1, abs=1e-12)
    with pytest.raises(InputError, match="at most 1"):
        settings(keys.format(0.67), "c")


@pytest.mark.parametrize("order", SEXES)
def test_a_second_row_of_births_is_asked_about(settings, order):
    with pytest.raises(InputError, match=r"row 'boys'.*newborn = \[\"girls\", \"boys\"\]"):
        settings('matrix = "a"', "bulls", MATING, a=SEXES[order])
    found = settings('matrix = "a"\nnewborn = ["girls", "boys"]', "bulls", MATING, a=SEXES[order])
    assert found["cows_young_boys"] == 0.14


def test_calves_of_both_sexes_in_one_row_raise_no_question(settings):
    matrix = ",calves,cows,bulls\ncalves,0,.5,0\ncows,.4,.9,0\nbulls,.4,0,.8"
    assert settings('matrix = "a"', "bulls", MATING, a=matrix)["calves_to_bulls"] == 0.4
