"""`harvest-mdp export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.printing.terminal import say


def export(
    file: single.PolicyFile,
    csv: Annotated[Path, Option("--csv", metavar="FILE", help="The .csv or .xlsx to write.")],
) -> None:
    """Write a policy file's table as a spreadsheet."""
    from policies.storage.container import read_container
    from policies.storage.policy_file import export_table

    dataset = read_container(file)
    export_table(dataset, csv)
    say(f"Saved to {csv}. {dataset.attrs.get('table_caveat', '')}".strip())
