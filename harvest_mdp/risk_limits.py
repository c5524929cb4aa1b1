"""The flags `--limit` and `--frontier` of the solve command, and what they print."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp import experiment_output as output
from harvest_mdp.terminal import figure, print_json, progress, say, show_table

if TYPE_CHECKING:
    from evaluation.risk.limiting import LimitedSolution
    from mdp import Problem

Limits = Annotated[
    list[str] | None,
    Option(
        "--limit",
        metavar="LIMIT",
        help="Cap a risk: below:population=3e5,years=30,chance=0.05, no-hunt:share=0.1 or "
        "extinct:chance=0.01. Repeat for each.",
    ),
]
Frontier = Annotated[
    bool, Option("--frontier", help="Also show the best yield as the first limit is varied.")
]
FrontierFigure = Annotated[
    Path | None, Option("--figure", metavar="FILE", help="Draw the frontier: .png, .pdf or .svg.")
]


def solve_within(
    problem: "Problem",
    limits: list[str],
    frontier: bool,
    picture: Path | None,
    method: str,
    out: Path | None,
    csv: Path | None,
    json: bool,
) -> None:
    import evaluation
    from mdp import InputError
    from policies import save

    frontier = frontier or picture is not None
    if csv and not frontier:
        raise InputError(
            "A policy within limits has no one table, so --csv writes its frontier. Add "
            "--frontier, or save the policy with --out and use `advise --census`."
        )
    output.require_destinations(csv, picture)
    with progress(f"Solving {problem.name} within limits") as show:
        found = evaluation.limit_risk(
            problem, limits, frontier=frontier, method=method, progress=show
        )
        if out:
            show("saving")
            save(found.policy, out)
        if found.frontier is not None:
            output.save(found.frontier, csv, picture, "risk_frontier")
    if json:
        print_json(found.to_dict())
        return
    _summarise(found)
    if saved := [str(path) for path in (out, csv, picture) if path]:
        say(f"Saved to {' and '.join(saved)}.")
    if not out:
        say("Add --out FILE.nc to save the policy for `advise`.")


def _summarise(found: "LimitedSolution") -> None:
    problem = found.policy.problem
    unit = f" {problem.reward_unit}" if problem.reward_unit else ""
    say(problem.description or problem.name, "bold")
    say(
        f"{found.measure}: {figure(found.value)}{unit} within the limits, and "
        f"{figure(found.unlimited_value)} without."
    )
    say(f"Simulated total of {found.years} years, undiscounted: {figure(found.simulated_total)}.")
    show_table(
        ["risk", "limit", "with no limit", "on the grid", "simulated", "±", "price of a point"],
        (
            (
                row.meaning,
                *map(_percent, (row.bound, row.unlimited, row.on_grid, row.simulated)),
                _percent(row.simulated_se),
                float(f"{row.shadow_price / 100:.2g}"),
            )
            for row in found.limits.itertuples()
        ),
    )
    say("The price is the yield that one more percentage point of risk would bring, at the margin.")
    if len(found.plans) > 1:
        say("The best policy is a lottery. Draw one plan at the start, and keep to it:")
        risks = [f"risk {number}" for number in range(1, len(found.limits) + 1)]
        rows = (
            (number, _percent(chance), value, *map(_percent, each))
            for number, chance, value, *each in found.plans.itertuples()
        )
        show_table(["plan", "chance", "yield", *risks], rows)
    if found.frontier is not None:
        say("The yield-risk frontier, on the grid:")
        points = ((_percent(risk), *rest) for risk, *rest in found.frontier.itertuples(index=False))
        show_table([found.limits["meaning"].iloc[0], "yield", "given up"], points)
    say(
        f"Found among {found.iterations} plans by the {found.policy.method} method in "
        f"{found.seconds:.1f} s, to within {found.error_bound:.1g} on this grid."
    )
    if problem.caveat:
        say(problem.caveat)


def _percent(share: float) -> str:
    return f"{share:.2%}" if share == 0 or share >= 1e-3 else f"{100 * share:.2g}%"
