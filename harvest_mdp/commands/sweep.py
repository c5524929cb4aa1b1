"""`harvest-mdp sweep`."""

from typing import Annotated

from typer import Option

from harvest_mdp import experiment_output as output
from harvest_mdp import options, running

_COLUMNS = (
    *("setting", "value", "policy", "total", "discounted_total"),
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
    problem: options.ProblemName,
    vary: Vary,
    policy: KeptPolicy = None,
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
    """Change one setting at a time, with the policy solved again and with it kept."""
    import evaluation
    from evaluation.comparing.worlds import written

    output.require_destinations(csv, figure)
    stated = options.load_problem(problem, settings, grid)
    with running.runner(f"Sweeping {stated.name}", workers, scheduler, cells) as runner:
        table = evaluation.sweep(
            stated.with_criterion(discount=discount, horizon=horizon),
            output.choices(vary),
            policy,
            resolve=not no_resolve,
            years=years,
            paths=paths,
            seed=seed,
            start=options.pairs(start),
            imperfections=options.imperfections(census_cv, census_bias, census_interval, kill_cv),
            runner=runner,
        )
        output.save(table, csv, figure, "tornado_chart")
    if json:
        output.print_rows(table)
        return
    values = table["value"].map(written, na_action="ignore").fillna("")
    output.show_rows(table.assign(value=values), _COLUMNS)
    output.show_notes(table, csv, figure)
