"""A policy within limits on risk as it is shown in the terminal."""

from evaluation.limit_checks.result import LimitedSolution
from harvest_mdp.printing.terminal import elapsed, say, show_table
from mdp.display import figure, percent, significant


def summarise(found: LimitedSolution) -> None:
    problem = found.policy.problem
    measure, shown = problem.aim.measure, problem.aim.shown
    unit = f" {problem.reward_unit}" if problem.reward_unit else ""
    say(problem.description or problem.name, "bold")
    say(
        f"{found.measure}: {figure(shown(found.value))}{unit} within the limits, and "
        f"{figure(shown(found.unlimited_value))} without."
    )
    say(
        f"Simulated total of {found.years} years, undiscounted: "
        f"{figure(shown(found.simulated_total))}."
    )
    show_table(
        ["risk", "limit", "with no limit", "on the grid", "simulated", "±", "price of a point"],
        (
            (
                row.meaning,
                *map(_percent, (row.bound, row.unlimited, row.on_grid, row.simulated)),
                _percent(row.simulated_se),
                significant(row.shadow_price / 100, 2),
            )
            for row in found.limits.itertuples()
        ),
    )
    say(
        f"The price is the {measure} that one more percentage point of risk would "
        f"{'save' if measure == 'cost' else 'bring'}, at the margin."
    )
    if len(found.plans) > 1:
        say("The best policy is a lottery. Draw one plan at the start, and keep to it:")
        risks = [f"risk {number}" for number in range(1, len(found.limits) + 1)]
        rows = (
            (number, _percent(chance), shown(value), *map(_percent, each))
            for number, chance, value, *each in found.plans.itertuples()
        )
        show_table(["plan", "chance", measure, *risks], rows)
    if found.frontier is not None:
        say(f"The {measure}-risk frontier, on the grid:")
        points = (
            (_percent(risk), shown(value), lost)
            for risk, value, lost in found.frontier.itertuples(index=False)
        )
        show_table([found.limits["meaning"].iloc[0], measure, "given up"], points)
    say(
        f"Found by the {found.policy.method} method in {elapsed():.1f} s, to within "
        f"{figure(found.error_bound, 1)} on this grid."
    )
    if problem.caveat:
        say(problem.caveat)


def _percent(share: float) -> str:
    return percent(share, decimals=2) if share == 0 or share >= 1e-3 else percent(share, 2)
