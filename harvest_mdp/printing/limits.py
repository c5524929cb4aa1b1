"""A policy within limits on risk as it is shown in the terminal."""

from evaluation.limit_checks.result import LimitedSolution
from evaluation.limit_checks.verdicts import risk_in_words
from harvest_mdp.printing.terminal import elapsed, say, show_table
from mdp.belief import errors_in_words
from mdp.display import figure, listed, percent, significant, with_error
from policies.solved import SolvedPolicy


def summarise(found: LimitedSolution) -> None:
    policy, problem = found.policy, found.policy.problem
    unit = f" {problem.reward_unit}" if problem.reward_unit else ""
    say(problem.description or problem.name, "bold")
    if isinstance(policy, SolvedPolicy):
        _as_simulated(found, policy, unit)
    else:
        _on_the_grid(found, unit)
    if problem.caveat:
        say(problem.caveat)


def _as_simulated(found: LimitedSolution, policy: SolvedPolicy, unit: str) -> None:
    aim, cost = policy.problem.aim, found.unlimited_value - found.value
    say(f"{found.measure}: {with_error(aim.shown(found.value), found.value_se)}{unit}.")
    if cost or found.cost_se:
        say(f"The limits cost {with_error(significant(cost, 2), found.cost_se)}{unit}.")
    else:
        say("The limits cost nothing: the policy with no limit meets them.")
    say(f"Risks to the true herd in {found.paths:,} fresh runs, which allow for {_doubts(policy)}:")
    show_table(
        ["risk", "limit", "with no limit", "this policy"],
        (
            (
                row.meaning,
                percent(row.bound, 4),
                percent(row.unlimited, 2),
                risk_in_words(row.simulated, row.simulated_se),
            )
            for row in found.limits.itertuples()
        ),
    )
    if found.frontier is not None:
        say(f"The {aim.measure}-risk frontier, as simulated:")
        points = (
            (
                risk_in_words(row.risk, row.risk_se),
                aim.shown(row.value),
                with_error(significant(row.cost, 2), row.cost_se),
            )
            for row in found.frontier.itertuples()
        )
        show_table([found.limits["meaning"].iloc[0], aim.measure, "given up"], points)
    say(
        f"Each ± is one standard error. Found by the {found.method} method with a price on each "
        f"risk, in {elapsed():.1f} s. That does not prove it the best."
    )


def _doubts(policy: SolvedPolicy) -> str:
    doubts = ["chance", *[errors_in_words(policy.problem)] * (not policy.problem.is_exact)]
    if policy.fitted:
        doubts.append("all that the fit leaves unknown")
    elif len(policy.candidates) > 1:
        weighed = policy.solution.objective.weighs
        doubts.append("the candidates by their weights" if weighed else "the worst candidate")
    return listed(doubts)


def _on_the_grid(found: LimitedSolution, unit: str) -> None:
    measure, shown = found.policy.problem.aim.measure, found.policy.problem.aim.shown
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
        f"Found by the {found.method} method in {elapsed():.1f} s, to within "
        f"{figure(found.error_bound, 1)} on this grid."
    )


def _percent(share: float) -> str:
    return percent(share, decimals=2) if share == 0 or share >= 1e-3 else percent(share, 2)
