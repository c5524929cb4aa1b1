"""Print every benchmark as a Markdown table, or only the sections named on the command line."""

import compileall
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from _harvest_mdp_guard import PACKAGES
from benchmarks.measure import Measured, Rows, case, command
from benchmarks.release import fitting, readme, waits
from benchmarks.sizes import options, tenfold, units

_PROGRAMS = Path(sys.executable).parent
_TIMINGS = ("cold s", "warm s", "peak GB", "difference")


def reproduction() -> Rows:
    yield "what", "seconds", "peak GB"
    with tempfile.TemporaryDirectory() as folder:
        run = command(str(_PROGRAMS / "harvest-mdp"), "reproduce", "saiga", "--out", folder)
    yield "cold `harvest-mdp reproduce saiga`", run.wall, run.peak
    yield "a further saiga solve, new parameter", case("ours.further_solve").result["warm"], ""
    yield "100,000 paths of a rule, warm", case("ours.rule_paths").result["warm"], ""


def _compared(
    size: Any, runs: dict[str, Measured], limit: float, exact: Any = None, over: Any = np.nanmax
) -> Rows:
    """A row a solver, with its difference `over` the states from `exact` or the first solver."""
    reference = next(iter(runs.values())).result["values"] if exact is None else exact
    for solver, run in runs.items():
        difference = over(np.abs(run.result["values"] - reference)) / np.nanmax(reference)
        if not difference <= limit:
            raise SystemExit(f"At size {size}, {solver} is off by {difference:.3g} of the most.")
        yield size, solver, run.result["cold"], run.result["warm"], run.peak, f"{difference:.0e}"


def saiga() -> Rows:
    yield "points an axis", "solver", *_TIMINGS
    for points in (16, 26, 51):
        exact = None
        if points <= 26:  # at 51 QuantEcon's matrix would not fit in memory
            same = {
                "QuantEcon": case("quantecon_peer.saiga", points=points),
                "grid, unsplit year": case("ours.saiga_unsplit", points=points),
            }
            yield from _compared(points, same, 1e-3, over=np.nanmedian)
            exact = same["QuantEcon"].result["values"]
        # These interpolate after the hunt, and so solve a slightly different table.
        runs = {m: case("ours.saiga", points=points, method=m) for m in ("grid", "escapement")}
        yield from _compared(points, runs, 2 / points, exact, np.nanmedian)


def sweep() -> Rows:
    yield "points an axis", "solver", *_TIMINGS
    for points in (24, 51):  # ten times the states
        runs = {
            "grid": case("ours.saiga_sweep", points=points),
            "MDPax": case("mdpax_peer.saiga_sweep", points=points),
        }
        yield from _compared(points, runs, 2.5 / points)


def escapement() -> Rows:
    yield "nodes", "sweep s", "against linear growth", "solve s", "peak GB", "gain"
    runs = {points: case("ours.escapement", points=points) for points in (51, 110, 201)}
    for points, run in runs.items():
        linear = runs[51].result["sweep"] * (points / 51) ** 3
        found = run.result
        yield (
            f"{points}³",
            found["sweep"],
            found["sweep"] / linear,
            found["solve"],
            run.peak,
            f"{found['gain']:.3f}",
        )


def _as_tables(workload: str, states: int) -> dict[str, Measured]:
    solvers = {"table": "ours", "QuantEcon": "quantecon", "mdpsolver": "mdpsolver"}
    return {k: case(f"tables.{v}", workload=workload, states=states) for k, v in solvers.items()}


def fishery() -> Rows:
    yield "states", "solver", *_TIMINGS
    for states in (301, 3001):
        runs = {m: case("ours.fishery", states=states, method=m) for m in ("grid", "escapement")}
        runs |= _as_tables("fishery", states)
        if states < 1000:  # its value iteration takes minutes on the larger grid
            runs["MDPax"] = case("mdpax_peer.fishery", states=states)
        yield from _compared(f"{states:,}", runs, 1e-5)


def tables() -> Rows:
    yield "states", "solver", *_TIMINGS
    for states in (100_000, 1_000_000):
        exact = case("tables.ours", workload="random", states=states, accuracy=1e-10)
        yield from _compared(
            f"{states:,}", _as_tables("random", states), 1e-5, exact.result["values"]
        )


def hedging() -> Rows:
    yield "policy", "error", "earns", "standard error", "herds lost"
    for (scenario, cv), found in case("hedging.saiga_hedged", paths=256).result.items():
        yield f"saiga {scenario}, hedged", f"CV {cv}", *found
    for scenario, found in case("hedging.saiga_adaptive", paths=256).result.items():
        yield f"saiga {scenario}, adaptive over four", "CV 0.1", *found
    for sd, found in case("hedging.fishery", paths=2048).result.items():
        yield "noisy fishery, hedged", f"SD {sd}", *found


def hedging_costs() -> Rows:
    yield "what", "seconds", "plain solves"
    solve, ducks = str(_PROGRAMS / "solve-policy"), str(Path(__file__).with_name("ducks.py"))
    cases = {
        "saiga": ("cold hedged saiga solve, saved", "--census-cv 0.1"),
        ducks: (
            "cold adaptive mallard solve, saved",
            "--adaptive mortality --adaptive recruitment",
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for problem, (what, flags) in cases.items():
            plain, run = (
                command(solve, problem, "--out", f"{folder}/a.nc", *x) for x in ((), flags.split())
            )
            yield what, run.wall, run.wall / plain.wall
    warm = case("hedging.saiga_costs").result
    yield "1,000 hedged saiga paths, warm", warm["paths"], warm["paths"] / warm["solve"]


def fits() -> Rows:
    yield "what", "found", "standard error or range", "should be"
    for name, share in case("fitting.calibration", histories=100).result.items():
        yield f"90% intervals that cover `{name}`", share, 0.03, 0.9
    for name, (true, value, low, high) in case("fitting.deer").result.items():
        yield f"deer `{name}`", value, f"{low:.3f} to {high:.3f}", true
    quotas, errors = case("fitting.quotas_by_seed", seeds=10).result.T
    yield "SD of the mouflon's quota between seeds", quotas.std(ddof=1), "", errors.mean()


def policies_of_fits() -> Rows:
    yield "what", "found", "standard error"
    for name, rows in case("fitting.closed_loop", stocks=12).result.items():
        for what, column in zip(("yield in MSYs", "collapses"), rows.T, strict=True):
            yield (
                f"policy for the {name}: {what}",
                column.mean(),
                column.std() / len(rows) ** 0.5,
            )


def fit_costs() -> Rows:
    """Set HISTORY to time another file of catches and an index."""
    yield "sampler", "cold s", "effective draws", "median growth rate"
    path = os.environ.get("HISTORY", str(Path(__file__).parents[1] / "examples/catches.csv"))
    for name in ("ours", "every_state_sampled"):
        yield name.replace("_", " "), *case(f"fitting.{name}", path=path).result.values()


SECTIONS = {
    section.__name__: section
    for section in (
        waits,
        fitting,
        readme,
        units,
        options,
        tenfold,
        reproduction,
        saiga,
        sweep,
        escapement,
        fishery,
        tables,
        hedging,
        hedging_costs,
        fits,
        policies_of_fits,
        fit_costs,
    )
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        raise SystemExit(f"There is no section {unknown.pop()}. Choose from {', '.join(SECTIONS)}.")
    # pip gives the peers bytecode, but not an editable install, where it may never be written.
    for package in PACKAGES:
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    for name in names or SECTIONS:
        print(f"\n## {name}\n")
        for number, row in enumerate(SECTIONS[name]()):
            cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
            print(f"| {' | '.join(cells)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main(sys.argv[1:])
