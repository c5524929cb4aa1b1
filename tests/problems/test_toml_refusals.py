from pathlib import Path

import pytest

import problems
from mdp import InputError

DEER = Path(__file__).parents[2] / "examples" / "deer.toml"
MATRIX = """
start = 10
actions.cull.takes = "b"
[projection]
classes = ["a", "b"]
"""
CROWDED = '\n[density]\ncurve = "ricker"\ncarrying_capacity = 9\nacts_on = '


def refusal(tmp_path, text):
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        problems.load(tmp_path / "model.toml")
    assert "model.toml" in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("fecundity", "fecundty", ["[classes.hinds]", "'fecundty'", "Did you mean 'fecundity'"]),
        ("[density]", "[densty]", ["Did you mean 'density'"]),
        ("threshold = 50", "threshold = 50\nhorizon = 9", ["'horizon'", "above the first"]),
        ("carrying_capacity = 2000", "", ["'carrying_capacity' is missing from [density]"]),
        ("mild = 0.94", "mild = 1.2", ["classes.hinds.survival", "between 0 and 1", "1.2"]),
        ("mild = 0.94", "mild = nan", ["classes.hinds.survival", "finite"]),
        ("mild = 0.94", "mild = true", ["classes.hinds.survival must be a number"]),
        ("mild = 0.94", "mlid = 0.94", ["environment 'mlid'", "'mild'"]),
        ("mild = 0.94, ", "", ["Nothing is given for the environment 'mild'"]),
        ("{ mild = 0.94, harsh = 0.85 }", "[0.9]", ["each of the 2", "has 1"]),
        ("price = 180", 'price = "180"', ["actions.hind_cull.price must be a number"]),
        ("harsh = 0.2", "harsh = 0,2", ["line 11", "`harsh = 0,2`", "0.25"]),
        ("harsh = 0.2", "harsh = 0.2\nharsh = 0.3", ["once"]),
        ("harsh = 0.2", 'harsh = "rest"', ['Only one share can be "rest"']),
        ('mild = "rest"', "mild = 0.7", ["must sum to 1", "0.9"]),
        ('hinds = "rest"', "hinds = 0.6", ["surviving calves must sum to 1", "1.1"]),
        ('becomes = { stags = 0.5, hinds = "rest" }', "", ["ever enters the class 'hinds'"]),
        ('young = "calves"', "", ["classes.hinds.young", "need a class"]),
        ('takes = "stags"', 'takes = "stag"', ["actions.stag_cull.takes", "Did you mean 'stags'"]),
        ('takes = "stags"', 'takes = ["stags", "stags"]', ["named twice"]),
        ("price = 600", "price = { hinds = 1 }", ["hunted class 'hinds'"]),
        ("[actions.stag_cull]", '[actions."stag cull"]', ["'stag cull' cannot name"]),
        ("[actions.stag_cull]", "[actions]", ["must be a table headed [actions."]),
        ('"ricker"', '"riker"', ["density.curve", "Did you mean 'ricker'"]),
        ('"ricker"', '"theta-logistic"', ["needs `theta`"]),
        ('"harem"', '"coalitions"', ["needs `coalition_size`"]),
        ('"harem"', '"monogamy"', ["`harem_size` has no effect under 'monogamy'"]),
        ("harem_size = [3, 8, 15]", "harem = [3]", ["alternatives", "Did you mean 'harem_size'"]),
        ("harem_size = [3, 8, 15]", "harem_size = [-3]", ["alternatives", "at least"]),
        ("stags = 500", "", ["start", "class 'stags'"]),
        ("discount = 0.96", "format_version = 2", ["format_version must be 1"]),
        ("mild = 0.65, harsh = 0.45", "mild = 0.1, harsh = 0.1", ["does not grow"]),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, right, wrong, words):
    assert right in DEER.read_text(encoding="utf-8")
    message = refusal(tmp_path, DEER.read_text(encoding="utf-8").replace(right, wrong, 1))
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("matrix = [[0, 0.5], [2, 0.8]]", ["survival of 'a' must sum to at most 1", "column"]),
        ("matrix = [[0, -1], [0.5, 0.8]]", ["b_young_a", "at least 0"]),
        ("matrix = [[0, 1], [0.5]]", ["projection.matrix", "square"]),
        ("matrix = [[1]]", ["2 classes", "has 1"]),
        ('matrix = "absent.csv"', ["projection.matrix", "absent.csv", "does not exist"]),
        ("survival = [[0, 0], [0.5, 0.8]]", ["both `survival` and `fecundity`"]),
        ("matrix = [[0.2, 1], [0.5, 0.8]]" + CROWDED + '"births"', ["births or survival"]),
        ("matrix = [[1.5, 0], [0.5, 0]]" + CROWDED + '["b"]', ["No strength of crowding"]),
    ],
)
def test_a_faulty_matrix_is_refused(tmp_path, keys, words):
    message = refusal(tmp_path, MATRIX + keys)
    assert all(word in message for word in words), message


def test_limits_are_stated(tmp_path):
    assert "1 MB" in refusal(tmp_path, "# filler\n" * 120_000)
    classes = "".join(f"classes.age_{age}.survival = 0.5\n" for age in range(61))
    assert "1 to 60 classes" in refusal(tmp_path, classes + 'actions.cull.takes = "age_1"')


def test_a_changed_setting_is_held_to_the_same_rules():
    deer = problems.load(DEER)
    with pytest.raises(InputError, match="between 0 and 1"):
        deer.with_settings(stags_survival_mild=1.1)
    with pytest.raises(InputError, match="needs `normal_sex_ratio`"):
        deer.with_settings(male_effect="sex-ratio")
