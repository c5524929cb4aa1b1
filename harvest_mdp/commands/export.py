"""`harvest-mdp export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.printing.terminal import progress, say


def export(
    file: single.PolicyFile,
    csv: Annotated[Path, Option("--csv", metavar="FILE", help="The .csv or .xlsx to write.")],
    problem: single.ModelFile = None,
) -> None:
    """Write a policy file's table as a spreadsheet."""
    import problems
    from policies.policy_file import export_table, has_table, table_of
    from policies.storage.container import read_container
    from problems.loading import opened_policy

    dataset = read_container(file)
    if not has_table(dataset):
        named = problems.load(problem) if problem else None
        with progress("Working out the table"):
            dataset = table_of(opened_policy(dataset, file.name, named), dataset)
    export_table(dataset, csv)
    say(f"Saved to {csv}. {dataset.attrs.get('table_caveat', '')}".strip())
