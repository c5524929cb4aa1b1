"""How the waits grow with the size of the work."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.histories import mouflon_history, mouflon_units
from benchmarks.measure import Rows, command

EXAMPLES = Path(__file__).parents[1] / "examples"
PROGRAM = str(Path(sys.executable).with_name("harvest-mdp"))


def tenfold() -> Rows:
    """The filter and the search, at a usual size and at ten times that."""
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
            ("search", "classes", 6, model, _aged_herd, ("solve", model)),
        )
        for what, unit, usual, path, text_of, words in cases:
            for size in (usual, 10 * usual):
                path.write_text(text_of(size), encoding="utf-8")
                run = command(PROGRAM, *map(str, words))
                yield what, f"{size:,} {unit}", run.wall, run.peak


def units() -> Rows:
    yield "units", "seconds", "against one", "peak GB"
    with tempfile.TemporaryDirectory() as folder:
        record, runs = Path(folder, "units.csv"), {}
        for count in (1, 12, 120):
            record.write_text(mouflon_units(count), encoding="utf-8")
            words = "fit", EXAMPLES / "mouflon.toml", "--census", record, "--by", "unit", "--out"
            runs[count] = run = command(PROGRAM, *map(str, words), f"{folder}/{count}")
            yield count, run.wall, run.wall / runs[1].wall, run.peak


def options() -> Rows:
    yield "what", "seconds", "against the fit", "peak GB"
    counts = str(EXAMPLES / "mouflon.csv")
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/fit.nc"
        fit = command(
            PROGRAM, "fit", str(EXAMPLES / "mouflon.toml"), "--census", counts, "--out", path
        )
        yield "the mouflon's fit", fit.wall, 1.0, fit.peak
        for count, years in ((5, 5), (50, 5), (5, 50)):
            quotas = (f"--option=cull={kill:.0f}" for kill in np.linspace(0, 100, count))
            run = command(
                PROGRAM, "options", path, f"--years={years}", "--below=mouflon=600", *quotas
            )
            yield f"{count} options for {years} years", run.wall, run.wall / fit.wall, run.peak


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
