"""Small model files, as a manager would write them."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import problems

_TWO_SEXES = """
[environments]
good = "rest"
lean = 0.2
[classes.cubs]
survival = { good = 0.8, lean = 0.65 }
becomes = { cubs = "rest", sows = 0.15, boars = 0.15 }
[classes.sows]
survival = 0.94
fecundity = { good = 0.9, lean = 0.6 }
young = "cubs"
[classes.boars]
survival = 0.9
[density]
curve = "ricker"
carrying_capacity = 300
loss = 0.7
acts_on = "births"
[mating]
male_effect = "harem"
harem_size = 4
males = "boars"
females = "sows"
[extinction]
threshold = 10
[start]
cubs = 70
sows = 50
boars = 30
"""
_SOWS, _BOARS = '[actions.sow_hunt]\ntakes = "sows"\n', '[actions.boar_hunt]\ntakes = "boars"\n'
_DRIVE = "[actions.drive]\ntakes = { cubs = 1, sows = 0.8, boars = 0.5 }\nmost = 0.7\n"

TEXTS = {
    "bear": _TWO_SEXES + _SOWS + _BOARS,
    "bear, actions reversed": _TWO_SEXES + _BOARS + _SOWS,
    "driven": _TWO_SEXES + _DRIVE,
    "stalked and driven": _TWO_SEXES + _BOARS + _DRIVE,
    "geese": """
unit = "birds"
[environments]
warm = 0.3
normal = "rest"
cold = 0.25
[classes.geese]
survival = { warm = 0.94, normal = 0.91, cold = 0.87 }
fecundity = { warm = 0.3, normal = 0.2, cold = 0.1 }
[density]
curve = "logistic"
carrying_capacity = 100000
[actions.bag]
takes = "geese"
[extinction]
threshold = 500
[start]
geese = 90000
""",
}


@cache
def herd(name):
    with TemporaryDirectory() as folder:
        path = Path(folder, "herd.toml")
        path.write_text(TEXTS[name], encoding="utf-8")
        return problems.load(path)
