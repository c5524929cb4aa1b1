"""The waits that a user feels, in floors: multiples of the time that it takes to start JAX."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Measured, command

Rows = Iterator[tuple[Any, ...]]
EXAMPLES = Path(__file__).parents[1] / "examples"
PROGRAM = str(Path(sys.executable).with_name("harvest-mdp"))
ROUNDS = 5


def _floor() -> float:
    return command(sys.executable, "-c", "import jax.numpy as j; j.zeros(1)").wall


def _in_floors(*words: Any, cache: str | None = None) -> tuple[Measured, float]:
    """The floor is timed just before and after, since a shared machine's speed drifts."""
    before, run = _floor(), command(PROGRAM, *map(str, words), cache=cache)
    return run, 2 * run.wall / (before + _floor())


def everyday() -> Rows:
    yield "command", "seconds", "floors", "target", "met", "peak GB"
    with tempfile.TemporaryDirectory() as folder:
        policy, rows = f"{folder}/saiga.nc", f"{folder}/rows.csv"
        counts = np.random.default_rng(0).integers(20_000, 300_000, (9900, 3))
        np.savetxt(rows, counts, "%d", ",", header="males,females,juveniles", comments="")
        solve = "solve", "saiga", "--out", policy
        census = (f"--state={x}" for x in ("population=250000", "males=0.3", "females=0.2"))
        deer = "solve", EXAMPLES / "deer.toml", "--out", f"{folder}/deer.nc"
        cases = (
            ("`solve-policy saiga --out`, empty cache", solve, None, 3.5),
            ("the same, compiled code on disk", solve, folder, 2.2),
            ("`advise`, one census, code on disk", ("advise", policy, *census), folder, 1.5),
            ("`advise`, 9,900 rows", ("advise", policy, "--census", rows), folder, 2.0),
            ("`solve-policy examples/deer.toml --out`, empty cache", deer, None, 3.5),
            ("`evaluate saiga`, empty cache", ("evaluate", "saiga", "--policy", policy), None, 3.0),
        )
        for what, words, cache, most in cases:
            if cache:
                command(PROGRAM, *words, cache=cache)
            runs = sorted(
                (_in_floors(*words, cache=cache) for _ in range(ROUNDS)), key=lambda x: x[1]
            )
            run, floors = runs[ROUNDS // 2]
            yield what, run.wall, floors, most, "yes" if floors <= most else "no", run.peak
        run, floors = _in_floors("report", "saiga", "--out", f"{folder}/report.html")
        yield "`report saiga`, empty cache", run.wall, floors, "", "", run.peak


def tenfold() -> Rows:
    """The filter, the fit and the search, at a usual size and at ten times that."""
    yield "what", "size", "seconds", "floors", "peak GB"
    mouflon = EXAMPLES / "mouflon.toml"
    with tempfile.TemporaryDirectory() as folder:
        policy, history, model = (Path(folder, x) for x in ("a.nc", "history.csv", "herd.toml"))
        command(PROGRAM, "solve", str(mouflon), "--out", str(policy))
        cases = (
            ("filter", "years", 100, history, _history, ("advise", policy, "--census", history)),
            ("fit", "years", 20, history, _history, ("fit", mouflon, "--census", history)),
            ("search", "classes", 6, model, _aged_herd, ("solve", model)),
        )
        for what, unit, usual, path, text_of, words in cases:
            for size in (usual, 10 * usual):
                path.write_text(text_of(size), encoding="utf-8")
                run, floors = _in_floors(*words)
                yield what, f"{size:,} {unit}", run.wall, floors, run.peak


def _history(years: int) -> str:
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
