"""`harvest-mdp export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp import options
from harvest_mdp.terminal import say


def export(
    file: options.PolicyFile,
    csv: Annotated[Path, Option("--csv", metavar="FILE", help="The .csv or .xlsx to write.")],
) -> None:
    """Write a policy file's table as a spreadsheet."""
    from policies.container import read_container
    from policies.file import export_table

    export_table(read_container(file), csv)
    say(f"Saved to {csv}.")
