"""The waits that a user feels, as shares of those of the last release in the same run."""

import compileall
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np

from benchmarks.histories import DEER, deer_history, mouflon_history
from benchmarks.measure import Measured, Rows, command

ROOT, RELEASE, COMMIT = Path(__file__).parents[1], "0.2.0", "cdd0d3c"
MOUFLON, COUNTS = ROOT / "examples/mouflon.toml", ROOT / "examples/mouflon.csv"
ROUNDS = 3
HEADINGS = ("command", "seconds", f"{RELEASE}", "share", "peak GB", f"{RELEASE} GB")


@dataclass(frozen=True)
class Version:
    source: Path
    folder: Path  # for its own files, since a format may differ

    def __call__(self, *words: object, warm: bool = False) -> Measured:
        return command(
            *(sys.executable, "-m", "harvest_mdp", *map(str, words)),
            cache=str(self.folder / "code") if warm else None,
            folder=self.folder,
            variables={"PYTHONPATH": str(self.source)},
        )


@contextmanager
def versions() -> Iterator[tuple[Version, Version]]:
    """This checkout and the release, on the same Python and libraries."""
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        source, new, old = (Path(scratch, name) for name in ("source", "new", "old"))
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(source, filter="data")
        compileall.compile_dir(source, quiet=1)
        new.mkdir(), old.mkdir()
        yield Version(ROOT, new), Version(source, old)


def compared(
    both: Sequence[Version], what: str, *words: object, warm: bool = False, rounds: int = ROUNDS
) -> tuple[object, ...]:
    """Medians. The two take turns, since a shared machine's speed drifts."""
    runs = [[version(*words, warm=warm) for version in both] for _ in range(warm + rounds)][warm:]
    seconds, peaks = np.median([[(x.wall, x.peak) for x in pair] for pair in runs], axis=0).T
    return what, *seconds, np.median([new.wall / old.wall for new, old in runs]), *peaks


def waits() -> Rows:
    yield HEADINGS
    with versions() as both:
        for version in both:
            version("fit", MOUFLON, "--census", COUNTS, "--out", "fit.nc")
        solve = "solve", MOUFLON, "--fit", "fit.nc", "--out", "policy.nc"
        advise = "advise", "policy.nc", "--census", COUNTS
        yield compared(both, "`solve-policy --fit`, mouflon", *solve)
        yield compared(both, "`advise --census`", *advise)
        yield compared(both, "the same again, with its compiled code", *advise, warm=True)
        yield compared(both, "`solve-policy saiga --out`", "solve", "saiga", "--out", "saiga.nc")
        run = "evaluate", "saiga", "--policy", "saiga.nc", "--json"
        yield compared(both, "`evaluate saiga`, with that policy", *run, rounds=1)
        totals = [json.loads(version(*run).result)["total"]["mean"] for version in both]
        if not np.isclose(*totals, rtol=2e-3):
            raise SystemExit(f"The saiga's simulated yields differ: {totals}.")


def fitting() -> Rows:
    """Set HISTORY to time another file of catches and an index."""
    yield HEADINGS
    catches = Path(os.environ.get("HISTORY", ROOT / "examples/catches.csv")).resolve()
    with versions() as both:
        long, deer = (both[0].folder / name for name in ("long.csv", "deer.csv"))
        long.write_text(mouflon_history(200), encoding="utf-8")
        deer.write_text(deer_history().to_csv(index_label="year"), encoding="utf-8")
        rates = [f"--estimate={name}=0.3..1" for name in DEER]
        cases = {
            f"`fit biomass`, {catches.stem}": ("biomass", "--census", catches),
            "`fit`, mouflon, 25 years": (MOUFLON, "--census", COUNTS),
            "the same, 200 years": (MOUFLON, "--census", long),
            "`fit`, deer of three classes": (
                *(ROOT / "examples/deer.toml", "--census", deer, "--census-cv", 0.1, *rates),
            ),
        }
        for what, words in cases.items():
            yield compared(both, what, "fit", *words, "--out", "fit.nc", rounds=1)


def readme() -> Rows:
    """From a spreadsheet to a quota, with the cache empty at first, as a new user has it."""
    yield HEADINGS[:4]
    steps = [
        ("fit", MOUFLON, "--census", COUNTS, "--out", "fit.nc"),
        ("solve", MOUFLON, "--fit", "fit.nc", "--out", "policy.nc"),
        ("advise", "policy.nc", "--census", COUNTS),
    ]
    quotas = (f"--option=cull={kill}" for kill in (0, 100, 150))
    table = "options", "fit.nc", *quotas, "--below", "mouflon=600", "--figure", "options.png"
    with versions() as (new, old):
        before = sum(
            old(*x, warm=True).wall for x in (*steps[:2], (*steps[2], "--figure", "a.png"))
        )
        now = sum(new(*x, warm=True).wall for x in (steps[0], table, *steps[1:]))
    yield "the README's commands, as each release has them", now, before, now / before
