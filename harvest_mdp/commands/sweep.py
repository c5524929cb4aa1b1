"""`harvest-mdp sweep`."""

from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.flags.problem import ProblemFlags
from harvest_mdp.flags.simulation import SimulationFlags
from harvest_mdp.flags.workers import WorkerFlags
from harvest_mdp.printing import experiments

_COLUMNS = (
    *("setting", "value", "policy", "on_target", "total", "discounted_total"),
    *("change_percent", "extinction_probability", "regret"),
)

Vary = Annotated[
    list[str],
    Option(metavar="KEY=V1,V2", help="Values to try, one setting at a time. Repeat for each."),
]
KeptPolicy = Annotated[
    str | None,
    Option("--policy", metavar="POLICY", help="The policy to keep. By default the base optimum."),
]


def sweep(
    *,
    problem: ProblemFlags,
    vary: Vary,
    policy: KeptPolicy = None,
    no_resolve: single.NoResolve = False,
    simulation: SimulationFlags,
    where: WorkerFlags,
    output: OutputFlags,
) -> None:
    """Change one setting at a time, with the policy solved again and with it kept."""
    import evaluation
    from evaluation.comparing.worlds import written

    stated, how = simulation.world(problem), {"resolve": not no_resolve, **simulation.keywords()}
    with where.runner(f"Sweeping {stated.name}") as runner:
        table = evaluation.sweep(stated, single.choices(vary), policy, runner=runner, **how)
        output.save(table, "tornado_chart")
    if output.json:
        experiments.print_rows(table)
        return
    values = table["value"].map(written, na_action="ignore").fillna("")
    experiments.show_rows(table.assign(value=values), _COLUMNS)
    experiments.show_notes(table, output.csv, output.figure)
