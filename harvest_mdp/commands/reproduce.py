"""`harvest-mdp reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harvest_mdp import options
from harvest_mdp.terminal import print_json, progress, say, show_table

LONGEST_TABLE_SHOWN = 50


def reproduce(
    name: Annotated[str, Argument(metavar="NAME", help="A built-in model that has a source.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for tables and figures.")],
    paths: Annotated[
        int | None, Option(metavar="N", min=2, help="Simulated paths for each figure.")
    ] = None,
    grid: options.GridPoints = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Recompute a source's tables and figures, beside the published values."""
    from evaluation.reproductions import study
    from evaluation.runner import Runner

    with progress(f"Reproducing {name}") as show:
        effort = study.Effort(paths=paths, grid=grid, seed=seed, runner=Runner(progress=show))
        result = study.reproduce(name, out, effort)
    if json:
        tables = {key: table.to_dict("records") for key, table in result.tables.items()}
        print_json({"tables": tables, "figures": list(result.figures), "notes": result.notes})
        return
    for key, table in result.tables.items():
        say(table.attrs.get("title", key), "bold")
        if len(table) <= LONGEST_TABLE_SHOWN:
            show_table([c.replace("_", " ") for c in table.columns], table.itertuples(index=False))
        else:
            say(f"{len(table):,} rows: see {key}.csv.\n")
    for note in result.notes:
        say(note)
    say(f"Wrote {len(result.tables)} tables and {len(result.figures)} figures to {out}.")
