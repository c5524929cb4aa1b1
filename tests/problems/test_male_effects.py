import numpy as np
import pytest

from mdp import Names
from mdp.precision import in_float64
from problems.male_effects import EFFECT_SETTINGS, MALE_EFFECTS, Rut
from problems.toml_model.schema import MatingSection

SETTINGS = {
    "harem_size": 5.0,
    "normal_sex_ratio": 0.5,
    "barren_harem_size": 20.0,
    "coalition_size": 2.0,
    "takeover_chance": 0.75,
    "takeover_attempts": 2.0,
    "takeover_success": 0.15,
}
# With 100 females and 10 males, then 40. Nine in ten males escape the hunt, and seven survive.
EXPECTED = {
    "none": (1, 1),
    "any-male": (1, 1),
    "monogamy": (0.1, 0.4),
    "harem": (0.5, 1),
    "sex-ratio": (0.2, 0.8),
    "sex-ratio-squared": (0.04, 0.64),
    "crowded-harem": (0.375, 0.75),
    "suppression": (0.1, 0.2),
    "takeovers": (0.5, 0.85**2),
    "infanticide": (0.5, 0.7),
    "coalitions": (0.5, 0.55),
    "hunting-infanticide": (0.45, 0.9),
    "hunting-coalitions": (0.425, 0.85),
}


@pytest.mark.parametrize("name", MALE_EFFECTS)
def test_each_effect_has_its_worked_values_and_needs_a_male(name):
    rut = Rut(np.array([10.0, 40, 0, 0]), np.array([100.0, 100, 100, 0]), 0.9, 0.7)
    births = np.asarray(in_float64(MALE_EFFECTS[name])(rut, Names("parameter", SETTINGS)))
    assert births[:2] == pytest.approx(EXPECTED[name])
    assert births[2:].tolist() == ([1, 1] if name == "none" else [0, 0])


def test_every_setting_of_an_effect_is_a_key_of_a_model_file():
    needed = {name for effect in MALE_EFFECTS.values() for name in effect.needs}
    assert needed == set(EFFECT_SETTINGS) <= set(MatingSection.model_fields)
