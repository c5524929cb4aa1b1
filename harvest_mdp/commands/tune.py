"""`harvest-mdp tune`."""

from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.problem import ProblemFlags
from harvest_mdp.flags.simulation import SimulationFlags
from harvest_mdp.printing.terminal import print_json, progress

Rule = Annotated[
    str,
    Option(
        "--rule",
        metavar="RULE",
        help="threshold, constant-rate, constant-quota, constant-escapement or constant. Numbers "
        "after it are held, or searched if a range: threshold:rate=0.1,level=2e5..8e5.",
    ),
]
Objective = Annotated[
    str,
    Option(
        metavar="mean|worst|regret",
        help="Over the worlds: the best mean, the best worst case, or the least regret.",
    ),
]
Benchmark = Annotated[
    str | None,
    Option(
        metavar="optimum|rule",
        help="What regret is against in each world. By default its optimum, if it can be solved.",
    ),
]
FitPaths = Annotated[
    int | None, Option(metavar="N", min=2, help="Runs for each rule. More for rare disasters.")
]


def tune(
    *,
    problem: ProblemFlags,
    rule: Rule = "threshold",
    objective: Objective = "mean",
    world: single.World = None,
    benchmark: Benchmark = None,
    limits: single.Limits = None,
    fit_paths: FitPaths = None,
    simulation: SimulationFlags,
    json: single.Json = False,
) -> None:
    """Fit the few numbers of a simple rule, and put it in a sentence."""
    import evaluation
    from harvest_mdp.printing.tuning import summarise

    how, stated = simulation.keywords(), simulation.world(problem)
    with progress(f"Tuning a rule for {stated.name}") as show:
        tuned = evaluation.tune(
            stated,
            rule,
            worlds=single.choices(world),
            objective=objective,
            benchmark=benchmark,
            limits=limits or (),
            fit_paths=fit_paths,
            progress=show,
            **how,
        )
    if json:
        print_json(tuned.to_dict())
    else:
        summarise(tuned, stated, how["imperfections"].met_in(stated))
