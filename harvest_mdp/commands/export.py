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

    dataset = read_container(file)
    export_table(dataset, csv)
    say(f"Saved to {csv}. {dataset.attrs.get('table_caveat', '')}".strip())
