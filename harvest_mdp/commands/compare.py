"""`harvest-mdp compare`."""

from typing import Annotated

from typer import Option

from harvest_mdp import experiment_output as output
from harvest_mdp import options, running
from harvest_mdp.terminal import say, show_table

_COLUMNS = ("policy", "world", "total", "discounted_total", "extinction_probability", "regret")
MOST_WORLDS_ACROSS = 8

Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="POLICY",
        help="A policy file, a rule, optimal, or optimal:KEY=VALUE. Repeat for each.",
    ),
]
World = Annotated[
    list[str] | None,
    Option(metavar="KEY=V1,V2", help="What may be true. Every combination is a world."),
]
Assume = Annotated[
    list[str] | None,
    Option(metavar="KEY=V1,V2", help="Add the optimum for each. These are the default worlds."),
]


def compare(
    problem: options.ProblemName,
    policies: Policies = None,
    world: World = None,
    assume: Assume = None,
    settings: options.Settings = None,
    no_resolve: output.NoResolve = False,
    years: options.Years = None,
    start: options.Start = None,
    paths: options.Paths = 10_000,
    seed: options.Seed = 0,
    census_cv: options.CensusCv = 0.0,
    census_bias: options.CensusBias = 0.0,
    census_interval: options.CensusInterval = 1,
    kill_cv: options.KillCv = 0.0,
    horizon: options.Horizon = None,
    discount: options.Discount = None,
    grid: options.GridPoints = None,
    workers: running.Workers = None,
    scheduler: running.Scheduler = None,
    cells: running.Cells = None,
    csv: options.Csv = None,
    figure: output.FigureFile = None,
    json: options.Json = False,
) -> None:
    """Run several policies in several worlds, and show the regret of each."""
    import evaluation
    from evaluation.comparing.regret import regret_matrix

    output.require_destinations(csv, figure)
    stated = options.load_problem(problem, settings, grid)
    with running.runner(f"Comparing in {stated.name}", workers, scheduler, cells) as runner:
        table = evaluation.compare(
            stated.with_criterion(discount=discount, horizon=horizon),
            policies or (),
            worlds=output.choices(world),
            assume=output.choices(assume),
            resolve=not no_resolve,
            years=years,
            paths=paths,
            seed=seed,
            start=options.pairs(start),
            imperfections=options.imperfections(census_cv, census_bias, census_interval, kill_cv),
            runner=runner,
        )
        output.save(table, csv, figure, "regret_map")
    if json:
        output.print_rows(table)
        return
    output.show_rows(table, (c for c in _COLUMNS if c != "world" or world or assume))
    regrets = regret_matrix(table)
    if regrets.shape[1] > 1:
        say("Regret by world", "bold")
        across = list(regrets.columns) if regrets.shape[1] <= MOST_WORLDS_ACROSS else []
        rows = ((name, *row[across], row.max()) for name, row in regrets.iterrows())
        show_table(["policy", *across, "worst"], rows)
    output.show_notes(table, csv, figure)
