"""How the waits grow with the size of the work."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Rows, command

EXAMPLES = Path(__file__).parents[1] / "examples"
PROGRAM = str(Path(sys.executable).with_name("harvest-mdp"))


def tenfold() -> Rows:
    """The filter, the fit and the search, at a usual size and at ten times that."""
    yield "what", "size", "seconds", "peak GB"
    mouflon = EXAMPLES / "mouflon.toml"
    with tempfile.TemporaryDirectory() as folder:
        policy, history, model = (Path(folder, x) for x in ("a.nc", "history.csv", "herd.toml"))
        command(PROGRAM, "solve", str(mouflon), "--out", str(policy))
        cases = (
            (
                "filter",
                "years",
                100,
                history,
                mouflon_history,
                ("advise", policy, "--census", history),
            ),
            ("fit", "years", 20, history, mouflon_history, ("fit", mouflon, "--census", history)),
            ("search", "classes", 6, model, _aged_herd, ("solve", model)),
        )
        for what, unit, usual, path, text_of, words in cases:
            for size in (usual, 10 * usual):
                path.write_text(text_of(size), encoding="utf-8")
                run = command(PROGRAM, *map(str, words))
                yield what, f"{size:,} {unit}", run.wall, run.peak


def mouflon_history(years: int) -> str:
    """Of a herd like the mouflon, hunted lightly and heavily by turns."""
    random, herd, lines = np.random.default_rng(0), 500.0, ["Year,Spring count,Shot"]
    for year in range(years):
        count = round(herd * random.lognormal(0, 0.15))
        kill = round(count * (0.15 if year % 20 > 11 else 0.03))
        lines.append(f"{2025 - years + year},{count},{kill}")
        left = herd - kill
        herd = 0.85 * left * (1 + 0.5 * random.lognormal(0, 0.3) * 0.35 ** (left / 1500))
    return "\n".join(lines)


def _aged_herd(classes: int) -> str:
    """Two sexes by age, each with a quota of its own."""
    ages = classes // 2
    tables = ['[density]\ncurve = "ricker"\ncarrying_capacity = 5000\nacts_on = "births"']
    tables.append("[chance]\nbirths_cv = 0.25\ndeaths_cv = 0.25")
    adults = {sex: [f"{sex}{age}" for age in range(1, ages)] for sex in "fm"}
    for sex, survival in (("f", 0.9), ("m", 0.8)):
        for age in range(ages):
            births = "fecundity = 0.8\nyoung = { f0 = 0.5, m0 = 0.5 }" * (sex == "f" and age > 0)
            tables.append(
                f"[classes.{sex}{age}]\nsurvival = {survival if age else 0.6}\n"
                f'becomes = "{sex}{min(age + 1, ages - 1)}"\n{births}'
            )
        tables.append(f"[actions.{sex}_tags]\ntakes = {adults[sex]}")
    tables.append(
        f'[mating]\nmale_effect = "harem"\nharem_size = 10\nmales = {adults["m"]}\n'
        f"females = {adults['f']}"
    )
    return "\n".join(tables)
