"""`harvest-mdp tune`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp import experiment_output as output
from harvest_mdp import options
from harvest_mdp.commands.compare import World
from harvest_mdp.terminal import figure, print_json, progress, say, show_table

if TYPE_CHECKING:
    from evaluation.tuning.fitting import Tuned
    from mdp import Problem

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
        help="Over the worlds: the best mean yield, the best worst case, or the least regret.",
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
    int, Option(metavar="N", min=2, help="Runs for each rule tried. Use more for rare disasters.")
]

_OBJECTIVES = {"mean": "Mean yield", "worst": "Worst yield", "regret": "Largest regret"}
_BENCHMARKS = {"optimum": "optimum", "rule": "best tuned rule"}


def tune(
    problem: options.ProblemName,
    rule: Rule = "threshold",
    objective: Objective = "mean",
    world: World = None,
    benchmark: Benchmark = None,
    settings: options.Settings = None,
    years: options.Years = None,
    start: options.Start = None,
    paths: options.Paths = 10_000,
    fit_paths: FitPaths = 500,
    seed: options.Seed = 0,
    census_cv: options.CensusCv = 0.0,
    census_bias: options.CensusBias = 0.0,
    census_interval: options.CensusInterval = 1,
    kill_cv: options.KillCv = 0.0,
    horizon: options.Horizon = None,
    discount: options.Discount = None,
    grid: options.GridPoints = None,
    json: options.Json = False,
) -> None:
    """Fit the few numbers of a simple rule, and put it in a sentence."""
    import evaluation

    errors = options.imperfections(census_cv, census_bias, census_interval, kill_cv)
    stated = options.load_problem(problem, settings, grid)
    stated = stated.with_criterion(discount=discount, horizon=horizon)
    with progress(f"Tuning a rule for {stated.name}") as show:
        tuned = evaluation.tune(
            stated,
            rule,
            worlds=output.choices(world),
            objective=objective,
            benchmark=benchmark,
            years=years,
            paths=paths,
            fit_paths=fit_paths,
            seed=seed,
            start=options.pairs(start),
            imperfections=errors,
            progress=show,
        )
    if json:
        print_json(tuned.to_dict())
    else:
        _summarise(tuned, stated, paths)


def _summarise(tuned: "Tuned", problem: "Problem", paths: int) -> None:
    say(tuned.sentence, "bold")
    say(f"--policy {tuned.policy.name}\n")
    total = "discounted_total" if "discounted_total" in tuned.worlds else "total"
    unit = f", in {problem.reward_unit}" if problem.reward_unit else ""
    say(f"Yields are {tuned.years}-year {total.replace('_', ' ')}s{unit}.")
    say(
        f"{_OBJECTIVES[tuned.objective]}: {figure(tuned.score)} on {paths:,} fresh paths, and "
        f"{figure(tuned.fitted_score)} on those that the rule was fitted to."
    )
    headings = {total: "yield", f"{total}_se": "±"}
    if problem.extinct:
        headings["extinction_probability"] = "extinction"
    if tuned.benchmark:
        say(f"Regret is against the {_BENCHMARKS[tuned.benchmark]} of each world.")
        headings |= {
            "benchmark": _BENCHMARKS[tuned.benchmark],
            "regret": "regret",
            "regret_se": "±",
        }
    errors = [name for name in headings if name.endswith("_se")]
    shown = tuned.worlds[list(headings)].copy()
    shown[errors] = shown[errors].map(lambda error: float(f"{error:.2g}"))
    show_table(["world", *headings.values()], shown.itertuples())
    if tuned.leeway:
        say("Moved alone, each number costs under 1% of the yield within this range:")
        rows = (
            (name, tuned.numbers[name], *(float(f"{end:.3g}") for end in ends))
            for name, ends in tuned.leeway.items()
        )
        show_table(["number", "fitted", "from", "to"], rows)
    if problem.caveat:
        say(problem.caveat)
