"""`harvest-mdp reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harvest_mdp.flags import single
from harvest_mdp.flags.workers import WorkerFlags
from harvest_mdp.printing.terminal import print_json, say, show_frame

LONGEST_TABLE_SHOWN = 50


def reproduce(
    *,
    name: Annotated[str, Argument(metavar="NAME", help="A built-in model that has a source.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for tables and figures.")],
    paths: Annotated[
        int | None, Option(metavar="N", min=2, help="Simulated paths for each figure.")
    ] = None,
    grid: single.GridPoints = None,
    seed: single.Seed = 0,
    where: WorkerFlags,
    json: single.Json = False,
) -> None:
    """Recompute a source's tables and figures, beside the published values."""
    from evaluation.reproductions import study

    with where.runner(f"Reproducing {name}") as runner:
        effort = study.Effort(paths=paths, grid=grid, seed=seed, runner=runner)
        result = study.reproduce(name, out, effort)
    if json:
        tables = {key: table.to_dict("records") for key, table in result.tables.items()}
        print_json({"tables": tables, "figures": list(result.figures), "notes": result.notes})
        return
    for key, table in result.tables.items():
        say(table.attrs.get("title", key), "bold")
        if len(table) <= LONGEST_TABLE_SHOWN:
            shown = table.drop(columns=table.attrs.get("file_only", []))
            show_frame(shown.reset_index(drop=True))
        else:
            say(f"{len(table):,} rows: see {key}.csv.\n")
    for note in result.notes:
        say(note)
    say(f"Wrote {len(result.tables)} tables and {len(result.figures)} figures to {out}.")
