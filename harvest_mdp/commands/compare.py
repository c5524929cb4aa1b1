"""`harvest-mdp compare`."""

from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.flags.problem import ProblemFlags
from harvest_mdp.flags.simulation import SimulationFlags
from harvest_mdp.flags.workers import WorkerFlags
from harvest_mdp.printing import experiments
from harvest_mdp.printing.terminal import say, show_table

_COLUMNS = (
    "policy",
    "world",
    "on_target",
    "total",
    "discounted_total",
    "extinction_probability",
    "final_population",
    "falling",
    "regret",
)
MOST_WORLDS_ACROSS = 8

Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="POLICY",
        help="A policy file, a rule, optimal, hedged, or optimal:KEY=VALUE. Repeat for each.",
    ),
]
Assume = Annotated[
    list[str] | None,
    Option(metavar="KEY=V1,V2", help="Add the optimum for each. These are the default worlds."),
]


def compare(
    *,
    problem: ProblemFlags,
    policies: Policies = None,
    world: single.World = None,
    assume: Assume = None,
    no_resolve: single.NoResolve = False,
    simulation: SimulationFlags,
    where: WorkerFlags,
    output: OutputFlags,
) -> None:
    """Run several policies in several worlds, and show the regret of each."""
    import evaluation
    from evaluation.comparing.regret import regret_matrix

    stated = simulation.world(problem)
    with where.runner(f"Comparing in {stated.name}") as runner:
        table = evaluation.compare(
            stated,
            policies or (),
            worlds=single.choices(world),
            assume=single.choices(assume),
            resolve=not no_resolve,
            runner=runner,
            **simulation.keywords(),
        )
        output.save(table, "regret_map")
    if output.json:
        experiments.print_rows(table)
        return
    experiments.show_rows(table, (c for c in _COLUMNS if c != "world" or world or assume))
    regrets = regret_matrix(table)
    if regrets.shape[1] > 1:
        say("Regret by world", "bold")
        across = list(regrets.columns) if regrets.shape[1] <= MOST_WORLDS_ACROSS else []
        rows = ((name, *row[across], row.max()) for name, row in regrets.iterrows())
        show_table(["policy", *across, "worst"], rows)
    experiments.show_notes(table, output.csv, output.figure)
