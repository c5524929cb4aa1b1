"""A tuned rule as it is shown in the terminal."""

from evaluation import Imperfections
from evaluation.limit_checks.verdicts import risk_in_words
from evaluation.tuning.fitting import Tuned
from harvest_mdp.printing.conditions import show_errors
from harvest_mdp.printing.terminal import say, show_table
from mdp import Problem
from mdp.display import figure, percent, significant

_OBJECTIVES = {"mean": "Mean {}", "worst": "Worst {}", "regret": "Largest regret"}
_BENCHMARKS = {"optimum": "optimum", "rule": "best tuned rule"}


def summarise(tuned: Tuned, problem: Problem, errors: Imperfections) -> None:
    say(tuned.sentence, "bold")
    say(f"--policy {tuned.policy.name}\n")
    total = "discounted_total" if "discounted_total" in tuned.worlds else "total"
    unit = f", in {problem.reward_unit}" if problem.reward_unit else ""
    measure, as_shown = problem.aim.measure, problem.aim.shown
    scores = [
        x if tuned.objective == "regret" else as_shown(x) for x in (tuned.score, tuned.fitted_score)
    ]
    say(f"{measure.capitalize()}s are {tuned.years}-year {total.replace('_', ' ')}s{unit}.")
    say(
        f"{_OBJECTIVES[tuned.objective].format(measure)}: {figure(scores[0])} on {tuned.paths:,} "
        "fresh paths, "
        f"and {figure(scores[1])} on those that the rule was fitted to."
    )
    show_errors(vars(errors), tuned.errors_in)
    worlds, headings = tuned.worlds.copy(), {total: measure, f"{total}_se": "±"}
    for name in worlds.columns.intersection([total, "benchmark"]):
        worlds[name] = as_shown(worlds[name])
    if "on_target" in worlds:
        headings["on_target"] = "share of years on target"
    if total == "total":
        worlds["yearly"], headings["yearly"] = worlds[total] / tuned.years, "a year"
    if worlds["final_population"].notna().any():
        headings["final_population"] = "left at the end"
    if problem.extinct:
        headings["extinction_probability"] = problem.aim.loss
    if tuned.benchmark:
        say(f"Regret is against the {_BENCHMARKS[tuned.benchmark]} of each world.")
        headings |= {
            "benchmark": _BENCHMARKS[tuned.benchmark],
            "regret": "regret",
            "regret_se": "±",
        }
    spreads = [name for name in headings if name.endswith("_se")]
    shown = worlds[list(headings)].copy()
    shown[spreads] = shown[spreads].map(significant, digits=2)
    show_table(["world", *headings.values()], shown.itertuples())
    if tuned.limits is not None:
        say("Risks to the true herd in fresh runs, each ± one standard error:")
        risks = (
            (row.meaning, percent(row.bound, 4), risk_in_words(row.simulated, row.simulated_se))
            for row in tuned.limits.itertuples()
        )
        show_table(["risk", "limit", "this rule"], risks)
    if tuned.leeway:
        kept = ", and keeps to the limits," * (tuned.limits is not None)
        say(f"Moved alone, each number changes the {measure} by under 1%{kept} within this range:")
        rows = (
            (name, tuned.numbers[name], *(significant(end, 3) for end in ends))
            for name, ends in tuned.leeway.items()
        )
        show_table(["number", "fitted", "from", "to"], rows)
    if problem.caveat:
        say(problem.caveat)
